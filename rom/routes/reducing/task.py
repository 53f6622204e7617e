"""What `reduce` is asked for, and the lowest order that meets it at a sample of parameters."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.bounds.energy import (
    CHANGING_ALLOWANCE,
    Box,
    EnergyMargin,
    GalerkinModel,
    History,
    Pair,
    allowance_for,
    combined,
    distances_near,
    pair_at,
    rough_histories,
)
from rom.core.numerics import triangle
from rom.core.problems import Array

from ..selection import Goal
from .choice import (
    history_snapshots,
    jump_snapshots,
    lowest_order,
    sorted_directions,
    step_snapshots,
)

DEFAULT_TOL = 1e-3
_ROOM = 1.05
# Residuals are measured in units of the allowed error, so a smaller one would overflow their
# squares. It only guides the search: the model is judged by the goal itself.
_LEAST_ALLOWED = 1e-100
# The weights of a single jump of the parameters, and of the worst histories, beside the steps.
_JUMP = 0.25
_HISTORY = 0.15
# These two bring the package from order 36 to below 30.
_SORTINGS = 4
_SMALLER = 0.85
_LARGE = 15_000  # basis vectors times inputs, beyond which more sortings cost more than they gain


class Sorted(NamedTuple):
    """A reference model whose leading blocks are good small models."""

    directions: Array  # (m, m): the rotation of its basis
    pairs: list[Pair]  # the rotated model, at each sample
    likely: int  # an order that about meets the goal


@dataclass(frozen=True, eq=False)
class Task:
    """The goal, and the inputs and parameters within which it is to be met."""

    goal: Goal
    box: Box
    limits: Limits
    dt: float
    direct: Array  # (d + 1, q, c): what the inputs do to the outputs at once
    samples: Array  # (k, d): the parameters at which the small model is trained

    @property
    def covers_jumps(self) -> bool:
        """Whether the goal is also about parameters that change."""
        return self.goal.max_error is not None and bool(self.box.changes.any())

    def pairs(self, system: GalerkinModel, margin: EnergyMargin) -> list[Pair]:
        """The reference model at each sample."""
        return [pair_at(system, margin, values, self.limits, self.dt) for values in self.samples]

    def allowed(self, pair: Pair) -> Array:
        """The error that each output may have at these parameters. An order starts from `tol`."""
        if self.goal.max_error is not None:
            return np.maximum(self.goal.max_error, _LEAST_ALLOWED)
        change = pair.largest_change(combined(self.direct, pair.values)) or 1.0
        tol = DEFAULT_TOL if self.goal.order else self.goal.tol
        return np.full(len(pair.system.regions), max(tol * change, _LEAST_ALLOWED))

    def sorted(self, system: GalerkinModel, margin: EnergyMargin) -> Sorted:
        """Sort the basis, and find an order that should do."""
        pairs = self.pairs(system, margin)
        allowed = np.array([self.allowed(pair) for pair in pairs])
        if self.covers_jumps:
            return self._sorted_for_jumps(pairs, allowed[0])
        return self._sorted_for_constants(pairs, allowed)

    def is_enough_for(
        self, known: list[History], system: GalerkinModel, order: int, room: float = 1.0
    ) -> bool:
        """Whether this order meets `max_error` near the histories that were worst for another."""
        distances = distances_near(system, order, self.limits, self.dt, known)
        allowed = np.inf if self.goal.max_error is None else self.goal.max_error
        return bool((room * CHANGING_ALLOWANCE * distances <= allowed).all())

    def _sorted_for_constants(self, pairs: list[Pair], allowed: Array) -> Sorted:
        """Each of `pairs` counts by the errors `allowed` (k, q) there.

        The POD's norm favours some parameters over others. So we sort a few times, and each time
        give more weight to the samples at which a slightly smaller model does worst.
        """
        factors = [triangle(step_snapshots(pair).T) for pair in pairs]
        scales = allowed.min(axis=1)
        tried = []
        is_large = pairs[0].system.size * len(self.limits.centre) > _LARGE
        for _ in range(1 if len(pairs) == 1 or is_large else _SORTINGS):
            found = self._sorted_by(
                pairs, _joined(x / y for x, y in zip(factors, scales, strict=True))
            )
            smaller = found.likely if self.goal.order else max(1, round(_SMALLER * found.likely))
            distances = np.array([pair.distance(smaller) for pair in found.pairs])
            excesses = (distances / allowed).max(axis=1)
            tried.append(((found.likely, excesses.max()), found))
            if excesses.any():
                scales = scales / np.sqrt(np.maximum(excesses / excesses.max(), 1e-2))
        return min(tried, key=lambda each: each[0])[1]

    def _sorted_for_jumps(self, pairs: list[Pair], allowed: Array) -> Sorted:
        """Sort by steps and single jumps. Then add the histories that harm such a model most."""
        box = self.box
        system = pairs[0].system
        further_ends = np.where(self.samples < box.middle, box.high, box.low)
        origins = np.where(box.changes, further_ends, self.samples)
        before = replace(self, samples=origins).pairs(system, pairs[0].margin)
        factor = _joined(
            np.hstack([step_snapshots(pair), _JUMP * jump_snapshots(pair, origin)]).T
            for pair, origin in zip(pairs, before, strict=True)
        )
        first = self._sorted_by(pairs, factor)
        rotated = first.pairs[0].system
        hard = rough_histories(rotated, first.likely, self.limits, self.dt, box)
        excesses = _ROOM * CHANGING_ALLOWANCE * np.array([x.distance for x in hard]) / allowed
        if excesses.max() <= 1:
            return first
        shares = _HISTORY * np.sqrt(len(pairs)) * excesses / np.linalg.norm(excesses)
        for share, history in zip(shares, hard, strict=True):
            factor = triangle(factor, share * history_snapshots(system, history, self.dt).T)
        second = self._sorted_by(pairs, factor)
        is_enough = partial(self.is_enough_for, hard, second.pairs[0].system, room=_ROOM)
        return second._replace(likely=lowest_order(is_enough, second.likely, system.size))

    def _sorted_by(self, pairs: list[Pair], factor: Array) -> Sorted:
        """Sort by the rows of `factor`. The order is that for constant parameters."""
        directions = sorted_directions(pairs, factor)
        system = pairs[0].system.rotated(directions)
        margin = pairs[0].margin.rotated(directions)
        rotated = [pair.beside(system, margin, directions) for pair in pairs]
        return Sorted(directions, rotated, self._order(rotated))

    def _order(self, pairs: list[Pair]) -> int:
        """The lowest order whose distance from the reference model leaves room for the margin."""
        size = pairs[0].system.size
        if self.goal.order:
            return min(self.goal.order, size)
        order = 1
        for pair in pairs:
            order = lowest_order(partial(self._is_enough, pair, self.allowed(pair)), order, size)
        return order

    def _is_enough(self, pair: Pair, allowed: Array, order: int) -> bool:
        return bool((_ROOM * allowance_for(self.box) * pair.distance(order) <= allowed).all())


def _joined(blocks: Iterable[Array]) -> Array:
    """A triangular factor of the rows of all blocks."""
    return reduce(triangle, blocks)
