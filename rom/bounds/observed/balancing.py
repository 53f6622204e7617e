"""The smallest model for the outputs: the reference model's balanced truncation, refitted.

The Gramians say how strongly the inputs reach each direction of the state, and how strongly the
outputs see it. Balancing keeps the directions in which their product is largest. The reference
model stands in for the solver here too, so this needs none of the solver's matrices. We work with
square-root factors, since the Gramians themselves would lose half of the digits.

A guarantee sums the magnitude of the error's impulse response, which balancing does not minimize.
So we then refit the small model in that sum, by reweighted least squares. The exact worst case
decides whether the refit is kept. None of this affects whether bounds hold.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.core.numerics import row_norms, triangle
from rom.core.problems import Array, Indices

from .reference import Reference
from .refitting import Windows, refitted
from .small import Apart, SmallModel

_FADED = 1e-8  # the norm of a power beyond which the Gramians gain only round-off
_MOST_DOUBLINGS = 40
_ROUND_OFF = 1e-13  # of the largest Hankel singular value
_COMPARABLE = 30.0  # an output that is smaller than this beside another is of another kind
_IDLE = 1e-3  # of the strongest input's effect: what one counts for that is held at rest


class Focus(NamedTuple):
    """What a model for the outputs is made for."""

    limits: Limits  # of the inputs
    goals: Array  # (q,): the error that each output may have, or infinity if none is stated
    units: Indices  # (q,): outputs with the same number and no goal are to be equally accurate


@dataclass(frozen=True, eq=False)
class Balanced:
    """A small model whose basis is `U directions`."""

    small: SmallModel
    directions: Array  # (m, n)

    def cut(self, reference: Reference) -> "Balanced":
        """The same model, beside a leading block of the reference model that it was made from."""
        assert self.small.apart
        m = reference.size
        return _placed(
            reference, self.small, self.directions[:m], self.small.apart.projector[:, :m]
        )


class Balancer:
    """It gives the balanced models of all orders, for one reference model."""

    def __init__(self, reference: Reference, focus: Focus) -> None:
        self._reference = reference
        limits = focus.limits
        powers = _powers(reference.a, limits.steps)
        self._windows = Windows(reference, limits, powers)
        self.sizes = self._windows.largest_changes()  # of each output, within the limits
        # An output with no stated goal gets the largest share of its size that the others may have.
        is_stated = np.isfinite(focus.goals) & (self.sizes > 0)
        share = (focus.goals[is_stated] / self.sizes[is_stated]).max() if is_stated.any() else 1.0
        largest_alike = ((focus.units[:, None] == focus.units) * self.sizes).max(axis=1)
        counts_as = np.minimum(largest_alike, _COMPARABLE * self.sizes)
        scales = np.where(is_stated, focus.goals, share * counts_as)
        self._scales = np.where(scales > 0, scales, np.inf)

        loads = _loads(reference, limits)
        reached = _gramian_factor(loads, [power.T for power in powers])
        seen = _gramian_factor(_weighted_rows(reference, self._scales), powers)
        left, values, right = np.linalg.svd(seen @ reached.T, full_matrices=False)
        rank = int((values > _ROUND_OFF * values[0]).sum())
        roots = np.sqrt(values[:rank, None])
        self._directions = (right[:rank] @ reached / roots).T
        self._projector = left.T[:rank] @ seen / roots

    def truncated(self, order: int) -> Balanced:
        """The balanced truncation. Beyond the rank of the Gramians, states do nothing."""
        reference = self._reference
        directions = self._directions[:, :order]
        projector = self._projector[:order]
        projector = np.linalg.solve(projector @ directions, projector)  # of round-off
        idle = order - len(projector)
        directions = np.pad(directions, ((0, 0), (0, idle)))
        projector = np.pad(projector, ((0, idle), (0, 0)))
        a = projector @ reference.a @ directions
        readout = reference.readout.mapped(lambda rows: rows @ directions)
        small = SmallModel(a, projector @ reference.b, readout)
        return _placed(reference, small, directions, projector)

    def best(self, order: int, errors_of: Callable[[Balanced], Array]) -> tuple[Balanced, Array]:
        """The truncation or its refit, whichever has the better worst case; and its errors.

        `errors_of` gives each output's guarantee, or infinity for a model not worth refitting.
        """
        balanced = self.truncated(order)
        errors = errors_of(balanced)
        if not np.isfinite(errors).all():
            return balanced, errors
        small = refitted(balanced.small, self._windows, self._scales)
        if small is not balanced.small:
            moved = replace(balanced, small=small)
            new_errors = errors_of(moved)
            if (new_errors / self._scales).max() < (errors / self._scales).max():
                return moved, new_errors
        return balanced, errors


def _placed(
    reference: Reference, small: SmallModel, directions: Array, projector: Array
) -> Balanced:
    """Relate a model on `U directions` to the reference model."""
    joint = np.hstack([np.eye(reference.size), directions])
    if reference.metric is not None:
        joint = reference.metric @ joint
    readout = replace(small.readout, nodes=reference.readout.nodes @ directions)
    feedthrough = np.zeros((len(readout.rows), small.b.shape[1]))
    apart = Apart(joint, feedthrough, projector)
    return Balanced(SmallModel(small.a, small.b, readout, apart), directions)


def _powers(a: Array, steps: int | None) -> list[Array]:
    """a, a², a⁴, and so on, until their doublings cover `steps`, or all that has not faded."""
    powers = [a]
    while len(powers) < _MOST_DOUBLINGS and _FADED < np.linalg.norm(powers[-1]) < 1e6:
        if steps is not None and 2 ** len(powers) >= steps:
            break
        powers.append(powers[-1] @ powers[-1])
    return powers


def _gramian_factor(rows: Array, powers: list[Array]) -> Array:
    """R with `RᵀR = Σ (rows aˡ)ᵀ (rows aˡ)`. Each power doubles the number of lags l."""
    factor = triangle(rows)
    for power in powers:
        factor = triangle(factor, factor @ power)
    return factor


def _loads(reference: Reference, limits: Limits) -> Array:
    """A row for each input, scaled by its range, and one for the problem's initial field."""
    columns = reference.b.T
    effects = row_norms(columns)
    idle = _IDLE * (limits.largest * effects).max(initial=0) / np.where(effects > 0, effects, 1)
    loads = np.where(limits.largest > 0, limits.largest, idle)[:, None] * columns
    if reference.start is None:
        return loads
    change = reference.a @ reference.start - reference.start  # its run is the sum of such loads
    return np.vstack([loads, change, _IDLE * reference.start])


def _weighted_rows(reference: Reference, scales: Array) -> Array:
    """The rows of each output over its scale. The nodes of a region together count as one row."""
    readout = reference.readout
    rows = [readout.rows / scales[:, None]]
    late = readout.lagged.any(axis=1)
    rows.append((readout.rows[late] @ reference.a + readout.lagged[late]) / scales[late, None])
    for output, _, nodes in readout.extremes:
        region = readout.nodes[nodes]
        rows.append(region / (scales[output] * np.sqrt(len(region))))
    return np.vstack(rows)
