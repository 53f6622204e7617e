"""The largest error of all inputs within ranges, at one set of constant parameters.

Let Sⱼ be the step response of the small model's distance from the reference model, and let each
input lie within cⱼ ± rⱼ. With Vⱼ(t) the distance that Sⱼ has travelled by the time t, the largest
distance at that time is exactly

    | Σⱼ cⱼ Sⱼ(t) |  +  Σⱼ rⱼ Vⱼ(t).

The reference model's own margin is added. `margin.py` bounds it by the largest residual, and that
is at most `Σⱼ (|cⱼ| + rⱼ)` times the distance that the residual's step response travels.
An extreme value moves no more than its worst node.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rom.bounds import EVALUATION, Limits
from rom.core.problems import Array, Indices

from .curves import Curves, edges_for, variation
from .margin import EnergyMargin
from .system import GalerkinModel, Modes, combined

_ROWS_AT_ONCE = 512


class WorstAtValues(NamedTuple):
    """For each output, or for all nodes if there is none."""

    distance: Array  # between the two models
    margin: Array
    rows: Indices  # the row of `GalerkinModel.watched` that decides it

    @property
    def error(self) -> Array:
        """The distance from the full model."""
        return self.distance + self.margin


@dataclass(frozen=True, eq=False)
class Pair:
    """A reference model at constant parameters, beside which any of its leading blocks can be set.

    Unless `proved` is asked for, curves are only sampled. That is a little low, and far cheaper.
    """

    system: GalerkinModel
    margin: EnergyMargin
    values: Array  # (d,)
    limits: Limits
    dt: float | None  # None: exactly in time

    @cached_property
    def modes(self) -> Modes:
        """The reference model's."""
        return self.system.modes(self.values)

    @cached_property
    def edges(self) -> Array:
        """The windows in time. The modes of a leading block lie between those of the whole."""
        return edges_for(self.modes.rates(self.dt), self.dt)

    def beside(self, system: GalerkinModel, margin: EnergyMargin, directions: Array) -> "Pair":
        """The same for `system` and `margin`, on the basis `U directions`. It keeps its modes."""
        pair = replace(self, system=system, margin=margin)
        vars(pair)["modes"] = self.modes._replace(shapes=directions.T @ self.modes.shapes)
        return pair

    def start_from(self, before: "Pair") -> Array:
        """The steady states (m, c) of each unit input at other parameters, in this pair's modes."""
        steady = before.modes.shapes @ before.modes.gains
        return self.modes.shapes.T @ (combined(self.system.stiffness, self.values) @ steady)

    def largest_change(self, direct: Array) -> float:
        """How far constant inputs move any output. `direct` (q, c) is what they do at once."""
        rows = self.system.watched(self.values)
        modes = self.modes
        steady = rows @ (modes.shapes @ modes.gains)
        steady[: len(direct)] += direct
        centre = self.limits.centre.copy()
        radius = self.limits.radius
        at_start = np.zeros(len(rows))
        at_start[: len(direct)] = direct[:, -1] * centre[-1]
        middle = steady @ centre - at_start
        spread = np.abs(steady) @ radius
        changes = np.abs(middle) + spread
        for output, sign, nodes in self.system.extremes:  # the node that is the extreme counts
            region = slice(len(direct) + nodes.start, len(direct) + nodes.stop)
            ends = [(sign * middle[region] + side * spread[region]).max() for side in (1, -1)]
            changes[region] = 0
            changes[output] = max(ends[0], -ends[1])
        return float(changes.max())

    def worst_case(self, order: int, *, proved: bool = False) -> WorstAtValues:
        """The worst case of the model of this order."""
        distances = self._distances(order, proved)
        worst = np.array([x.start + distances[x].argmax() for x in self.system.regions])
        return WorstAtValues(distances[worst], self._margins(proved), worst)

    def distance(self, order: int) -> Array:
        """Only the sampled distance of each output between the two models."""
        distances = self._distances(order, proved=False)
        return np.array([distances[region].max() for region in self.system.regions])

    def _distances(self, order: int, proved: bool) -> Array:
        small = self.system.leading(order).modes(self.values)
        watched = self.system.watched(self.values)
        rates = np.concatenate([self.modes.rates(self.dt), small.rates(self.dt)])
        gains = np.vstack([self._gains(self.modes), -self._gains(small)])
        distances = np.empty(len(watched))
        for first in range(0, len(watched), _ROWS_AT_ONCE):
            rows = watched[first : first + _ROWS_AT_ONCE]
            shapes = np.hstack([rows @ self.modes.shapes, rows[:, :order] @ small.shapes])
            distances[first : first + _ROWS_AT_ONCE] = self._reach(
                Curves(shapes, gains, rates), proved
            )
        return distances

    def round_off(self, largest: Array) -> float:
        """The most that round-off adds to the residual, under inputs up to `largest` (c,)."""
        modes = np.abs(self.modes.gains) @ largest  # a mode is a mean of its input
        values = self.values[:, None]
        state = float(np.linalg.norm(modes))
        products = self.system.products(values, np.sqrt(self.modes.times @ modes**2))
        return float(self.margin.round_off(values, state, largest[:, None], products)[0])

    def _gains(self, modes: Modes) -> Array:
        """The gains of all centres together, and then those of each radius."""
        varied = np.flatnonzero(self.limits.radius)
        radii = modes.gains[:, varied] * self.limits.radius[varied]
        return np.column_stack([modes.gains @ self.limits.centre, radii])

    def _reach(self, curves: Curves, proved: bool) -> Array:
        moves = curves.moves(self.edges)
        paths = variation(curves, self.edges, self.dt) if proved else np.abs(moves)
        # Within a window, a curve strays from its two ends by at most half its path.
        ends = np.abs(np.cumsum(np.pad(moves[:, 0], ((0, 0), (1, 0))), axis=1))
        centred = np.maximum(ends[:, 1:], (ends[:, :-1] + ends[:, 1:] + paths[:, 0]) / 2)
        round_off = EVALUATION * np.abs(curves.rows) @ np.abs(curves.gains).sum(axis=1)
        return (centred + np.cumsum(paths[:, 1:].sum(axis=1), axis=1)).max(axis=1) + round_off

    def _margins(self, proved: bool) -> Array:
        modes = self.modes
        margin = self.margin
        largest = self.limits.largest
        on_states, on_inputs = np.hsplit(combined(margin.residual, self.values), [len(modes.times)])
        curves = Curves(on_states @ modes.shapes, modes.gains, modes.rates(self.dt), on_inputs)
        if proved:
            paths = variation(curves, self.edges, self.dt, as_vector=True)[0]
        else:
            paths = np.linalg.norm(curves.moves(self.edges), axis=0)
        residual = paths.sum(axis=1) @ largest + self.round_off(largest)
        norms = margin.norms_at(self.values)
        rungs = len(margin.ladder(self.values, self.dt))
        return (norms[1:] if len(norms) > 1 else norms) * np.sqrt(rungs) * residual
