"""The runs that a model is trained on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rom.bounds.observed import Run
from rom.core.numerics import mixed_signals, row_norms
from rom.core.problems import Array, Labels

from .system import Channels

_SHORTEST_UNSEEN = 1000  # steps. Each size of the reference model runs it, so it is kept short.


def usual_amplitudes(inputs: Sequence[Array], labels: Labels) -> Array:
    """The largest value of each input in training, in its range or by default; or else 1."""
    stated = [max(map(abs, [*(x.range or ()), x.default or 0.0])) for x in labels.inputs]
    peaks = np.max([stated, *(np.abs(run).max(axis=1) for run in inputs)], axis=0)
    return np.where(peaks > 0, peaks, 1.0)


@dataclass(frozen=True, eq=False)
class Training:
    """Runs in the reduced model's terms: with a row for the constant input, if there is one."""

    channels: Channels
    horizon: int
    given: Sequence[Array]
    with_steps: bool  # whether a unit step on each input is among them
    idle: Array  # the value of each channel where there is no input
    constant_matters: bool  # an offset may be mere round-off, as of kelvins
    rng: np.random.Generator

    def runs(self, starts: Array, missed: Array, period: int) -> tuple[list[Run], Run]:
        """Return the training runs, and a run that is not trained on.

        We train on each input from rest, and on each initial state left alone. `starts` (r, m) are
        those states' coordinates, and `missed` (r,) the norms of what the basis misses of them.
        `period` is the number of steps in which the solver forgets its past.
        """
        p = self.channels.n_inputs
        idle = self.idle
        rest = np.zeros(starts.shape[1])
        units = np.eye(len(idle))[:p]
        has_constant = len(idle) > p

        levels = list(units + idle) if self.with_steps else []
        if has_constant and (self.constant_matters or not p):
            levels.append(idle)
        if has_constant and self.with_steps:  # a large constant must not drown a step
            levels += list(units[self.channels.active[:p] > 0])
        runs = [Run(rest, 0.0, g) for g in self.given]
        runs += [Run(rest, 0.0, self.held(each)) for each in levels]
        runs += [Run(x, gap, self.held(idle)) for x, gap in zip(starts, missed, strict=True)]
        return runs, self._unseen(min(self.horizon, max(_SHORTEST_UNSEEN, period)), starts)

    def held(self, levels: Array) -> Array:
        """Inputs that stay at `levels` up to the horizon."""
        return np.broadcast_to(levels[:, None], (len(levels), self.horizon))

    def _unseen(self, steps: int, starts: Array) -> Run:
        """A run in which every input and every initial state has about the same effect."""
        signals = mixed_signals(len(self.idle), steps, self.rng)
        signals[self.channels.n_inputs :] = 1
        norms = row_norms(starts)
        start = self.rng.choice([-1, 1], len(starts)) / np.where(norms > 0, norms, 1) @ starts
        return Run(start, 0.0, self.channels.balanced[:, None] * signals)
