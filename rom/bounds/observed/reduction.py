"""A small model with its reference model and their bases, and how the two follow a long run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import Readout
from rom.core.problems import Array

from .balancing import Balancer, Focus
from .past import Past
from .reference import Comparison, OnGap, Reference
from .runs import Run
from .small import SmallModel
from .worst_case import worst_case


@dataclass(frozen=True, eq=False)
class Reduction:
    """A small model and its reference model, each with its basis."""

    basis: Array  # (N, m): U
    reference: Reference
    small: SmallModel
    small_basis: Array | None  # (N, n): V, or None if the small model has no field
    focus: Focus | None = None  # what it was balanced for, if it was

    @classmethod
    def leading(cls, basis: Array, reference: Reference, order: int) -> "Reduction":
        """The reduction whose small model is the reference model's leading block."""
        return cls(basis, reference, reference.leading(order), basis[:, :order])

    @property
    def order(self) -> int:
        """The dimension n of the small model."""
        return self.small.order

    def with_order(self, order: int) -> "Reduction":
        """The same reference model, with a small model of another order that is made alike."""
        reference = self.reference
        if self.focus:
            limits = self.focus.limits
            balancer = Balancer(reference, self.focus)
            best, _ = balancer.best(order, lambda x: worst_case(reference, x.small, limits).error)
            return replace(self, small=best.small, small_basis=self.basis @ best.directions)
        if self.small.apart:
            raise ValueError("the small model was given, so it has only its own order")
        return Reduction.leading(self.basis, reference, order)

    def whole(self) -> "Reduction":
        """The reference model as its own small model."""
        return Reduction.leading(self.basis, self.reference, self.reference.size)

    def gap_fields(self, gap: Array) -> Array:
        """The differences (k, N) of the two models' fields, for rows of the gap."""
        if not self.small.apart:
            return gap @ self.basis.T[: gap.shape[1]]
        assert self.small_basis is not None
        own, small = np.hsplit(gap, [self.reference.size])
        return own @ self.basis.T + small @ self.small_basis.T


class Follower:
    """A small model beside its reference model, along a run that comes a stretch at a time.

    Column 0 of each stretch repeats the last one of the stretch before.
    """

    def __init__(
        self,
        reduction: Reduction,
        run: Run,
        steps: int,
        all_inputs: Callable[[], Iterable[Array]],
        start: Array | None = None,
    ) -> None:
        """`run` has the start, unless the small model has a `start` of its own.

        `all_inputs` gives the inputs of all `steps`, in stretches.
        """
        self._reference = reduction.reference
        self._small = reduction.small
        self._bounding = self._reference.bounding(self._small, run, steps)
        self._run = run
        self._state = start
        self._past = Past(all_inputs)

    @property
    def memory(self) -> int:
        """The first stretch should have at least this many steps, for the sharpest sums."""
        return self._bounding.margin.memory

    @property
    def gap_readout(self) -> Readout:
        """What the outputs read of the gap that `compare` shows."""
        return self._reference.gap_readout(self._small, self._bounding.size)

    def simulate(self, inputs: Array) -> Array:
        """Advance the small model through the next inputs (p, k). Return its states (n, k + 1)."""
        self._run = self._run._replace(inputs=inputs)
        start = self._small.start(self._run) if self._state is None else self._state
        reduced = self._small.advance(start, inputs)
        self._state = reduced[:, -1]
        return reduced

    def compare(self, reduced: Array, on_gap: OnGap | None = None) -> Comparison:
        """Advance the reference model through the stretch that `simulate` has just returned."""
        run = self._run
        result = self._reference.stretch_beside(
            self._small, reduced, run, self._bounding, self._past, on_gap
        )
        self._run = Run(result.end, 0.0, run.inputs, run.slip)
        self._past.steps += run.inputs.shape[1]
        return result
