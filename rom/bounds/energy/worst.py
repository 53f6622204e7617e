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
    low_pass: float = 0.0  # exactly in time: the time constant of a filter that the inputs pass

    @cached_property
    def modes(self) -> Modes:
        """The reference model's."""
        return self.system.modes(self.values)

    @cached_property
    def edges(self) -> Array:
        """The windows in time. The modes of a leading block lie between those of the whole."""
        of_filter = [1 / self.low_pass] if self.low_pass else []
        return edges_for(np.append(self._rates, of_filter), self.dt)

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
        q = len(direct)
        steady = self._watched @ (self.modes.shapes @ self.modes.gains)
        steady[:q] += direct
        middle = steady @ self.limits.centre
        middle[:q] -= direct[:, -1] * self.limits.centre[-1]  # the outputs at the start
        spread = np.abs(steady) @ self.limits.radius
        changes = np.abs(middle) + spread
        for output, sign, nodes in self.system.extremes:  # the node that is the extreme counts
            region = slice(q + nodes.start, q + nodes.stop)
            highest = (sign * middle[region] + spread[region]).max()
            lowest = (sign * middle[region] - spread[region]).max()
            changes[region] = 0
            changes[output] = max(highest, -lowest)
        return float(changes.max())

    def worst_case(self, order: int, *, proved: bool = False) -> WorstAtValues:
        """The worst case of the model of this order."""
        distances = self._distances(order, proved)
        worst = np.array([x.start + distances[x].argmax() for x in self.system.regions])
        return WorstAtValues(distances[worst], self.margins(proved=proved), worst)

    def distance(self, order: int) -> Array:
        """Only the sampled distance of each output between the two models."""
        distances = self._distances(order, proved=False)
        return np.array([distances[region].max() for region in self.system.regions])

    def margins(self, *, proved: bool = False) -> Array:
        """Only the reference model's margin in each output."""
        modes = self.modes
        largest = self.limits.largest  # |cⱼ| + rⱼ
        residual = combined(self.margin.residual, self.values)
        on_states = residual[:, : self.system.size]
        on_inputs = residual[:, self.system.size :]
        curves = self._filtered(
            Curves(on_states @ modes.shapes, modes.gains, self._rates, on_inputs)
        )
        if proved:
            travelled = variation(curves, self.edges, self.dt, as_vector=True)[0]
        else:
            travelled = np.linalg.norm(curves.moves(self.edges), axis=0)
        largest_residual = travelled.sum(axis=1) @ largest + self.round_off(largest)
        norms = self.margin.norms_at(self.values)
        of_outputs = norms[1:] if len(norms) > 1 else norms
        rungs = len(self.margin.ladder(self.values, self.dt))
        return of_outputs * np.sqrt(rungs) * largest_residual

    def round_off(self, largest: Array) -> float:
        """The most that round-off adds to the residual, under inputs up to `largest` (c,)."""
        modes = np.abs(self.modes.gains) @ largest  # a mode is a mean of its input
        values = self.values[:, None]
        state = float(np.linalg.norm(modes))
        products = self.system.products(values, np.sqrt(self.modes.times @ modes**2))
        return float(self.margin.round_off(values, state, largest[:, None], products)[0])

    @cached_property
    def _rates(self) -> Array:
        return self.modes.rates(self.dt)

    @cached_property
    def _watched(self) -> Array:
        return self.system.watched(self.values)

    def _distances(self, order: int, proved: bool) -> Array:
        """The largest distance between the two models, in each watched row."""
        small = self.system.leading(order).modes(self.values)
        rates = np.concatenate([self._rates, small.rates(self.dt)])
        gains = np.concatenate([self.modes.gains, -small.gains])
        distances = np.empty(len(self._watched))
        for first in range(0, len(distances), _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            rows = self._watched[some]
            on_modes = np.hstack([rows @ self.modes.shapes, rows[:, :order] @ small.shapes])
            curves = self._filtered(Curves(on_modes, gains, rates))
            distances[some] = self._reach(
                Curves(curves.rows, self._scaled(curves.gains), curves.rates), proved
            )
        return distances

    def _filtered(self, curves: Curves) -> Curves:
        """The last input is the start temperature, which no filter delays."""
        if not self.low_pass:
            return curves
        return curves.smoothed(self.low_pass, len(self.limits.centre) - 1)

    def _scaled(self, gains: Array) -> Array:
        """The gains of `Σⱼ cⱼ Sⱼ`, and then those of each `rⱼ Sⱼ`."""
        c = self.limits.centre
        r = self.limits.radius
        return np.column_stack([gains @ c, gains[:, r > 0] * r[r > 0]])

    def _reach(self, curves: Curves, proved: bool) -> Array:
        """Bound `|Σⱼ cⱼ Sⱼ(t)| + Σⱼ rⱼ Vⱼ(t)` over all t, from the curves that `_scaled` lists."""
        moves = curves.moves(self.edges)
        travelled = variation(curves, self.edges, self.dt) if proved else np.abs(moves)
        # Within a window, |Σⱼ cⱼ Sⱼ| exceeds the mean of its two ends by at most half its path.
        after = np.cumsum(moves[:, 0], axis=1)
        before = after - moves[:, 0]
        within = (np.abs(before) + np.abs(after) + travelled[:, 0]) / 2
        sum_c_S = np.maximum(np.abs(after), within)
        sum_r_V = np.cumsum(travelled[:, 1:].sum(axis=1), axis=1)
        round_off = EVALUATION * np.abs(curves.rows) @ np.abs(curves.gains).sum(axis=1)
        return (sum_c_S + sum_r_V).max(axis=1) + round_off
