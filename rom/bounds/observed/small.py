"""The small model: the one that the user gets, and whose error is to be bounded."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rom.bounds import Readout
from rom.core.numerics import Recurrence, triangle
from rom.core.problems import Array

from .runs import Run


@dataclass(frozen=True, eq=False)
class Apart:
    """What relates a small model to a reference model of which it is no block."""

    # T, with ‖T [x; z]‖ = ‖U x + V z‖ for the two bases. It is None if the small model has none.
    joint: Array | None
    feedthrough: Array  # (q, p): what it passes from inputs to outputs, beyond what the solver does
    projector: Array  # (n, m): from the reference model's start to its own


@dataclass(frozen=True, eq=False)
class SmallModel:
    """The model `w̃[k+1] = a w̃[k] + b g[k+1]`.

    It may be anyone's. If it is the reference model's leading block, `apart` is None. The two can
    then be compared coordinate by coordinate, which is faster and loses no digits.
    """

    a: Array
    b: Array
    readout: Readout  # of its n states
    apart: Apart | None = None

    @property
    def order(self) -> int:
        """The dimension n."""
        return len(self.a)

    @cached_property
    def radius(self) -> float:
        """The spectral radius."""
        return float(np.abs(np.linalg.eigvals(self.a)).max(initial=0))

    @cached_property
    def recurrence(self) -> Recurrence:
        """What steps it. That keeps the powers of a for the next run."""
        return Recurrence(self.a, self.b)

    def restricted(self, directions: Array) -> "SmallModel":
        """The same model, beside the reference model on the basis `U directions`."""
        assert self.apart
        joint = self.apart.joint
        if joint is not None:
            own, small = np.hsplit(joint, [len(directions)])
            joint = triangle(np.hstack([own @ directions, small]))
        projector = self.apart.projector @ directions
        return replace(self, apart=Apart(joint, self.apart.feedthrough, projector))

    def start(self, run: Run) -> Array:
        """Its first state, in a run of the reference model."""
        if run.steady:
            left = np.eye(self.order) - self.a
            try:
                return np.linalg.solve(left, self.b @ run.inputs[:, 0]).astype(float)
            except np.linalg.LinAlgError:
                raise ValueError("the small model has no steady state to start in") from None
        if self.apart:
            return self.apart.projector @ run.start
        return run.start[: self.order]

    def advance(self, start: Array, inputs: Array) -> Array:
        """The states (n, K + 1) from `start`, for inputs (p, K)."""
        if not self.order:
            return np.empty((0, inputs.shape[1] + 1))
        return self.recurrence.advance(start, inputs)
