"""The margin of a fitted model: its errors on the recorded step responses, carried to any input.

For inputs g from rest, and in each channel (the 2-norm, the maximum norm, and each output),

    Δ[k]  =  convolved(g)[k]  +  start_error  +  noise  +  lag · (1 + Σⱼ max |gⱼ| / |sizeⱼ|).

- `convolved` sums the reference model's measured errors over the inputs; see `kernels.py`.
- `start_error` is the error of the recorded start, from which every prediction sets out.
- `noise` is the rounding of the solver's run with which the prediction will be compared. It grows
  where that run's values may exceed the recorded ones.
- `lag` is how far an iterative solver may stay behind. It counts once for that run, and once more
  for each step response, scaled from the step's size to the largest input so far.

It assumes a linear, time-invariant solver. After the recording's L steps it also assumes the
kernels' tails, and `evidence` says what supports those.

A steady run shows only the sum of what its step response and the rest run have left to do. The
tails give all of that sum to the step, so their bound shrinks with the load. Since it may as well
belong to the rest run, Δ gets `unassigned · (1 - max |gⱼ| / |sizeⱼ|)` more after L steps, where
that is positive. This assumes that the two parts do not cancel.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from rom.bounds import Limits
from rom.core.numerics import window_factors
from rom.core.problems import Array

from .kernels import Kernels
from .past import Past
from .runs import Margins, Run

if TYPE_CHECKING:
    from .reference import Reference

# What follows the recording: steady runs measure it, the user vouches for it, or nothing is known.
Sequel = Literal["steady", "settled", "none"]
_AFTER_THE_RECORDING = {
    "steady": "each node going straight to its steady value after the recording, with no detour",
    "settled": "your word that it has settled at the recording's end",
    "none": "its having settled at the recording's end",
}


@dataclass(frozen=True, eq=False)
class MeasuredMargin:
    """All that bounds the error of a reference model that was fitted to step responses."""

    kernels: Kernels
    start_error: Array  # (channels,)
    noise: Array  # (channels,): for values up to `peak`
    lag: Array  # (channels,)
    sizes: Array  # (p,): the magnitude of each recorded step
    peak: float  # the largest recorded value
    rest_peak: float  # the largest value of the rest run, to which the responses add
    reach: float  # no node moves further than `reach ‖U x‖` for the reference model's state x
    evidence: Sequel
    unassigned: Array  # (channels, p): what a steady run shows and the model misses, at full load

    takes_any_start = False
    is_measured = True
    node_norm = 1.0
    growth_rate = np.inf

    @property
    def decays(self) -> bool:
        """Whether the margin stays finite for all time."""
        return bool(np.isfinite(self.kernels.tails).all())

    @property
    def holds_for_all_time(self) -> bool:
        """Whether it also has evidence for that."""
        return self.decays and self.evidence != "none"

    def ending_with_the_recording(self) -> "MeasuredMargin":
        """The same margin, but infinite after L steps."""
        tails = np.full_like(self.kernels.tails, np.inf)
        return replace(self, kernels=replace(self.kernels, tails=tails))

    def restricted(self, directions: Array, lost: Array) -> "MeasuredMargin":
        """Kernels survive a rotation of the basis, but not a cut."""
        assert directions.shape[0] == directions.shape[1]
        return self

    def on_outputs(self, margin: Array) -> float:
        """Nothing: the noise in each output's channel is never below round-off."""
        return 0.0

    def explained(self, limits: Limits, share: float) -> tuple[str, str]:
        """What it rests on; and advice, if it is too large at this `share` of a model's error."""
        assumptions = "its being linear and time-invariant"
        if limits.steps is None or limits.steps > self.kernels.length:
            assumptions += f", and on {_AFTER_THE_RECORDING[self.evidence]}"
            if self.evidence == "steady" and self.unassigned.any():
                assumptions += ", where the rest run must have settled"
        if share <= 0.5:
            return assumptions, ""
        if self.is_mostly_tail(limits):
            return assumptions, "Much of it is what may still follow that end: record longer."
        digits = int(np.ceil(np.log10(10 * share)))
        return assumptions, (
            "Much of it is the recording's rounding and noise, which add up over its steps: "
            f"{digits} more digit{'s' * (digits > 1)} would make that part small."
        )

    @property
    def memory(self) -> int:
        """The number of steps that its sums look back over."""
        return self.kernels.length

    def measure(self, z: Array) -> Array:
        """What `along` needs of each row of z: nothing."""
        return np.empty((0, len(z)))

    def along(self, run: Run, measured: Array, size: Array, rounding: Array, past: Past) -> Margins:
        """The margins at each step."""
        length = self.kernels.length
        loads = past.largest_load.of(np.abs(np.pad(run.inputs, ((0, 0), (1, 0)))))
        margin = self._of_the_solver(past.largest_size.of(size), loads)
        margin += self.kernels.convolved(run.inputs, past)
        old = past.recent_largest_load.joined(loads[:, 1:], length)[:, :-length][:, -len(size) :]
        margin[:, len(size) - old.shape[1] :] += self._of_the_rest_run(old)
        return Margins(margin[0], margin[1], margin[2:], at_noise_level=True)

    def worst(self, reference: "Reference", limits: Limits) -> Margins:
        """The largest margins of its reference model within `limits`."""
        metric = reference.metric
        size = sum(
            limits.largest[j] * np.linalg.norm(window if metric is None else metric @ window)
            for j in np.flatnonzero(limits.largest)
            for window in window_factors(reference.a, reference.b[:, j], limits.steps)
        )
        loads = limits.largest[:, None]
        margin = self._of_the_solver(np.array([size]), loads)[:, 0] + self.kernels.worst(limits)
        if limits.steps is None or limits.steps > self.kernels.length:
            margin += self._of_the_rest_run(loads)[:, 0]
        return Margins(margin[0], margin[1], margin[2:], at_noise_level=True)

    def is_mostly_tail(self, limits: Limits) -> bool:
        """Whether a longer recording would lower the worst margin more than further digits."""
        within = limits._replace(steps=self.kernels.length)
        return bool(self.kernels.worst(limits)[1] > 2 * self.kernels.worst(within)[1])

    def _of_the_solver(self, size: Array, loads: Array) -> Array:
        """The start's error, the noise and the lag, for states and inputs up to these sizes."""
        # A solver's error grows with its values, and tenfold where they gain a digit.
        values = np.maximum(self.rest_peak + self.reach * size, self.peak)
        decades = np.floor(np.log10(values)) - np.floor(np.log10(self.peak))
        growth = np.maximum(values / self.peak, 10**decades)
        lags = np.outer(self.lag, 1 + (1 / self.sizes) @ loads)
        return self.start_error[:, None] + np.outer(self.noise, growth) + lags

    def _of_the_rest_run(self, loads: Array) -> Array:
        """What the rest run may still do, beyond what the tails count at these loads."""
        return self.unassigned @ np.maximum(1 - loads / self.sizes[:, None], 0)
