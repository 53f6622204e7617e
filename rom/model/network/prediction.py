"""A run of a network, with its bounds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.bounds import EVALUATION
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Labels
from rom.model import Series, Steps, Tally, signs_of, thinned

from .case import Case
from .parts import Parts
from .running import results, stretches

_NODES_AT_ONCE = 4096


@dataclass(frozen=True, eq=False, repr=False)
class NetworkPrediction(Series):
    """A run of a network, with bounds that hold at every step. Column 0 is the start.

    It keeps the outputs and their bounds. The states are computed when first asked for.
    """

    _parts: Parts
    _order: int
    _case: Case

    @property
    def reduced(self) -> Array:
        """The small model's own states (n, K + 1)."""
        return self._coordinates[: self._order]

    def states(self, steps: Steps = None) -> Array:
        """Build the predicted field on all nodes.

        Parameters
        ----------
        steps : int, slice or sequence of int, optional
            The columns to build it for, which are the steps unless `every` was given. The default
            is all of them.

        Returns
        -------
        array (N, len(steps))
            One step gives the shape (N,).

        Raises
        ------
        ValueError
            If the run has no such step.
        """
        reduced, inputs = np.split(self._chosen(self._coordinates, steps), [self._order])
        field = self._parts.basis[:, : self._order] @ reduced + self._parts.lift @ inputs
        if not self._case.is_steady:  # `lift` has the nodes of a stiff film as after the start
            is_start = np.arange(self._coordinates.shape[1])[None] == 0
            np.copyto(field, self._case.start, where=self._chosen(1.0 * is_start, steps) > 0)
        return field

    @only_numpys_threads()
    def field_error(self) -> Array:
        """Bound the error of the worst node.

        Returns
        -------
        array (K + 1,)
            No node of `states()` is further from the truth than this, in the field's unit.
        """
        if not self._labels.outputs:
            return self._kept[0]
        errors = _field_errors(self._parts, self._order, self._dt, self._case)
        return thinned(errors, self.steps, self._every)[0]

    def __repr__(self) -> str:
        return f"<Prediction: {self.steps} steps of a network, {len(self.outputs)} outputs>"

    def _results(self) -> Iterator[Array]:
        return _results(self._parts, self._order, self._labels, self._case)

    def _names(self) -> dict[str, int]:
        return super()._names() if self._labels.outputs else {"field_error": 0}

    @cached_property
    def _coordinates(self) -> Array:
        """The states x, and below them the u that sets the field."""
        return _coordinates(self._parts, self._order, self._dt, self._case, self._every)


def simulate(parts: Parts, order: int, dt: float, case: Case) -> Array:
    """The small model's states (n, K + 1)."""
    return _coordinates(parts, order, dt, case, 1)[:order]


@only_numpys_threads()
def predict(parts: Parts, order: int, labels: Labels, case: Case, every: int) -> NetworkPrediction:
    """Run both models, and keep only the outputs and their bounds."""
    if (case.span[:, 0] == case.span[:, 1]).all():  # every sum over their terms is then taken once
        parts = parts.fixed(case.span[:, 0])
        case = case.without_parameters()
    tally = Tally(signs_of(parts.system.extremes if labels.outputs else (), len(labels.outputs)))
    kept = thinned(_results(parts, order, labels, case), case.steps, every, tally)
    return NetworkPrediction(labels, case.schedule, every, kept, tally, parts, order, case)


@only_numpys_threads()
def _coordinates(parts: Parts, order: int, dt: float, case: Case, every: int) -> Array:
    shapes = parts.stepper(order, dt, case.span).shapes
    columns = (
        np.vstack([shapes @ x.coordinates.T, x.inputs])
        for (x,) in stretches(parts, [order], dt, case)
    )
    return thinned(columns, case.steps, every)


def _results(parts: Parts, order: int, labels: Labels, case: Case) -> Iterator[Array]:
    dt = labels.dt or 1.0
    if not labels.outputs:
        return _field_errors(parts, order, dt, case)
    return (np.vstack([x.outputs, x.errors]) for x in results(parts, order, dt, case))


def _field_errors(parts: Parts, order: int, dt: float, case: Case) -> Iterator[Array]:
    small, whole = (parts.stepper(x, dt, case.span).shapes for x in (order, parts.system.size))
    blocks = np.array_split(parts.basis, -(-len(parts.basis) // _NODES_AT_ONCE))
    lifts = np.abs(parts.lift).max(axis=0)
    for each in results(parts, order, dt, case):
        gaps = whole @ each.whole.coordinates.T
        gaps[:order] -= small @ each.small.coordinates.T
        largest = np.max([np.abs(rows @ gaps).max(axis=0) for rows in blocks], axis=0)
        round_off = EVALUATION * lifts @ np.abs(each.whole.inputs)
        yield (largest + each.node_margin + round_off)[None]
