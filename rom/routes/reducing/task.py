"""What `reduce` is asked for, and the lowest order that meets it at a sample of parameters."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.bounds.energy import Box, EnergyMargin, GalerkinModel, Pair, combined, worst_histories
from rom.core.problems import Array

from ..selection import Goal
from .choice import lowest_order, sorted_directions

DEFAULT_TOL = 1e-3
_ROOM = 1.05
# Residuals are measured in units of the allowed error, so a smaller one would overflow their
# squares. It only guides the search: the model is judged by the goal itself.
_LEAST_ALLOWED = 1e-100
_AHEAD = 100  # sorted basis vectors, which are enough to judge a small model roughly
# These two bring the package from order 36 to below 30.
_SORTINGS = 4
_SMALLER = 0.85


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
        return [Pair(system, margin, values, self.limits, self.dt) for values in self.samples]

    def allowed(self, pair: Pair) -> Array:
        """The error that each output may have at these parameters. An order starts from `tol`."""
        if self.goal.max_error is not None:
            return np.maximum(self.goal.max_error, _LEAST_ALLOWED)
        change = pair.largest_change(combined(self.direct, pair.values)) or 1.0
        tol = DEFAULT_TOL if self.goal.order else self.goal.tol
        return np.full(len(pair.system.regions), max(tol * change, _LEAST_ALLOWED))

    def sorted(self, system: GalerkinModel, margin: EnergyMargin) -> Sorted:
        """Sort the basis, and find an order that should do.

        The POD's norm favours some parameters over others. So we sort a few times, and each time
        give more weight to the samples at which a slightly smaller model does worst.
        """
        pairs = self.pairs(system, margin)
        before = []
        if self.covers_jumps:  # to each sample from the further end of the ranges
            box = self.box
            is_low = self.samples < box.values(np.full(len(box.low), 0.5))
            ends = np.where(box.changes, np.where(is_low, box.high, box.low), self.samples)
            before = replace(self, samples=ends).pairs(system, margin)
        allowed = np.array([self.allowed(pair) for pair in pairs])
        scales = allowed.min(axis=1)
        tried = []
        for _ in range(1 if len(pairs) == 1 or self.covers_jumps else _SORTINGS):
            directions = sorted_directions(pairs, scales, before)
            rotated = system.rotated(directions), margin.rotated(directions)
            own = [pair.beside(*rotated, directions) for pair in pairs]
            order = self._order(own)
            smaller = order if self.goal.order else max(1, round(_SMALLER * order))
            excesses = (np.array([pair.distance(smaller) for pair in own]) / allowed).max(axis=1)
            tried.append(((order, excesses.max()), Sorted(directions, own, order)))
            scales = scales / np.sqrt(np.maximum(excesses / (excesses.max() or 1), 1e-2))
        return min(tried, key=lambda each: each[0])[1]

    def _order(self, pairs: list[Pair]) -> int:
        """The lowest order whose distance from the reference model leaves room for the margin."""
        size = pairs[0].system.size
        if self.goal.order:
            return min(self.goal.order, size)
        order = 1
        hardest = pairs[0]
        for pair in pairs:
            own = lowest_order(partial(self._is_enough, pair), order, size)
            if own > order:
                order = own
                hardest = pair
        if not self.covers_jumps:
            return order
        return lowest_order(partial(self._is_enough_for_jumps, hardest), order, size)

    def _is_enough(self, pair: Pair, order: int) -> bool:
        return bool((_ROOM * pair.distance(order) <= self.allowed(pair)).all())

    def _is_enough_for_jumps(self, pair: Pair, order: int) -> bool:
        """A quick search, between the two ends of the ranges and beside a part of the basis."""
        ends = np.where(self.box.changes, [self.box.low, self.box.high], pair.values)
        targets = [(i, row, 0) for i, row in enumerate(pair.worst_case(order).rows)]
        judge = pair.system.leading(order + _AHEAD)
        found = worst_histories(judge, order, self.limits, self.dt, ends, targets)
        return bool((_ROOM * np.array([x.distance for x in found]) <= self.allowed(pair)).all())
