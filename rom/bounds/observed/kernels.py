"""A linear model's error is a convolution, so its response to a step bounds it for every input.

For input j, let sⱼ[l] bound the error of the model's step response at step l, and hⱼ[l] that of its
impulse response at lag l. An input is a sum of impulses, and also a sum of steps. So, from rest,

    ‖error[k]‖  ≤  Σⱼ min( Σ_l hⱼ[l] |gⱼ[k-l]|,  Σ_l sⱼ[l] |gⱼ[k-l+1] - gⱼ[k-l]| ).

The second form is far smaller for smooth inputs. Both hold in any norm, and each norm is a channel.

The kernels have L steps. Inputs that are older add `tailⱼ · max |gⱼ|`, where the tail is the sum of
all later hⱼ. The second form then begins with a step of the height gⱼ[k-L], and adds `sⱼ[L]` times
that. All this assumes only that the solver is linear and time-invariant.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from rom.bounds import Limits
from rom.core.numerics import convolve_above
from rom.core.problems import Array

from .past import Past


@dataclass(frozen=True, eq=False)
class Kernels:
    """The errors of responses, over L steps and beyond."""

    steps: Array  # (channels, p, L): s[1], ..., s[L]
    impulses: Array  # (channels, p, L): h[0], ..., h[L-1]
    tails: Array  # (channels, p): Σ_{l≥L} h[l]; infinite where nothing is known

    @property
    def length(self) -> int:
        """The number L of steps."""
        return self.steps.shape[2]

    def convolved(
        self, inputs: Array, past: Past | None = None, *, one_form: bool = False
    ) -> Array:
        """Bound the error in each channel, (channels, K + 1), for `inputs` (p, K) from rest.

        With `one_form`, the sum that is less over the whole run serves at every step.
        """
        past = past or Past()
        length = self.length
        columns = inputs.shape[1] + 1
        if one_form and not past.steps:
            past.levels_win = self._levels_win(past.all_inputs() if past.all_inputs else [inputs])
        wins = past.levels_win
        largest = past.recent_largest_input.joined(past.largest_input.of(np.abs(inputs)), length)
        inputs = past.inputs.joined(inputs, length)
        margin = np.zeros((len(self.steps), inputs.shape[1] + 1))
        for j in np.flatnonzero(largest.any(axis=1)):
            levels = np.abs(inputs[j])
            changes = np.abs(np.diff(inputs[j], prepend=0))
            old = levels[:-length]
            oldest = largest[j, :-length]
            for i, total in enumerate(margin[:, 1:]):
                s = self.steps[i, j]
                h = self.impulses[i, j]
                tail = self.tails[i, j]
                forms = []
                if wins is None or wins[i, j]:
                    forms.append(convolve_above(h, levels))
                if wins is None or not wins[i, j]:
                    forms.append(convolve_above(s, changes))
                    forms[-1][length:] += s[-1] * old
                total += reduce(np.minimum, forms)
                total[length:] += tail * oldest if tail < np.inf else np.where(oldest, tail, 0)
        return margin[:, -columns:]

    def _levels_win(self, stretches: Iterable[Array]) -> Array:
        """Whether the first form is less over the whole run: (channels, p)."""
        p = self.steps.shape[1]
        levels = np.zeros(p)
        changes = np.zeros(p)
        recent = np.zeros((p, 1))
        for inputs in stretches:
            levels += np.abs(inputs).sum(axis=1)
            changes += np.abs(np.diff(inputs, prepend=recent[:, -1:])).sum(axis=1)
            recent = np.hstack([recent, inputs])[:, -self.length :]
        old = levels - np.abs(recent).sum(axis=1)
        second = self.steps.sum(axis=2) * changes + self.steps[:, :, -1] * old
        return self.impulses.sum(axis=2) * levels <= second

    def worst(self, limits: Limits) -> Array:
        """The largest error in each channel within `limits`."""
        margin = self.steps[:, :, : limits.steps].max(axis=2) @ np.abs(limits.centre)
        margin += self.impulses[:, :, : limits.steps].sum(axis=2) @ limits.radius
        if limits.steps is None or limits.steps > self.length:
            margin += np.where(limits.largest > 0, self.tails, 0) @ limits.largest
        return margin
