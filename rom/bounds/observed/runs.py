"""What goes into a bound, and what comes out of it."""

from typing import NamedTuple

import numpy as np

from rom.core.norms import Norm
from rom.core.problems import Array


class Run(NamedTuple):
    """A run's data, in the reference model's terms."""

    start: Array  # (m,): Uᵀ w[0]
    missed: float  # ‖w[0] - U Uᵀ w[0]‖
    inputs: Array  # (p, K), with a row for the constant input if there is one
    slip: float = 0.0  # what the round-off of a level beneath the run adds at each step
    steady: bool = False  # in place of `start`: the first input has acted for ever

    @classmethod
    def from_state(
        cls, state: Array, basis: Array, inputs: Array, norm: Norm | None = None
    ) -> "Run":
        """The run from a state (N,), for a basis (N, m) that is orthonormal in `norm`."""
        start = (norm.matrix @ state if norm else state) @ basis
        rest = state - basis @ start
        missed = np.hypot.reduce(norm.coordinates(rest) if norm else rest, initial=0)
        # At step 0 this is the whole error, so it is rounded up by all that N terms can lose.
        return cls(start, float(missed * (1 + len(state) * np.finfo(float).eps)), inputs)

    def restricted(self, directions: Array) -> "Run":
        """The same run for the basis `U directions`."""
        start = self.start[: len(directions)] @ directions
        lost = self.start - np.pad(directions @ start, (0, len(self.start) - len(directions)))
        missed = float(np.hypot(self.missed, np.linalg.norm(lost)))
        return self._replace(start=start, missed=missed)


class Margins(NamedTuple):
    """Bounds on the reference model's own error: at each step, or the worst of many runs."""

    state: Array  # Δ, in the 2-norm
    node: Array  # in the maximum norm
    outputs: Array  # with a row for each output
    at_noise_level: bool  # whether they are mostly noise, which no larger basis can lower
