"""The largest error of all inputs within ranges, at one set of constant parameters.

Let Sⱼ be the step response of the small model's distance from the reference model, and let each
input lie within cⱼ ± rⱼ. With Vⱼ(t) the distance that Sⱼ has travelled by the time t, the largest
distance at that time is exactly

    | Σⱼ cⱼ Sⱼ(t) |  +  Σⱼ rⱼ Vⱼ(t).

The reference model's own margin is added. `margin.py` bounds it by the largest residual, and that
is at most `Σⱼ (|cⱼ| + rⱼ)` times the distance that the residual's step response travels.
An extreme value moves no more than its worst node.

A symmetric model gives those responses by its real modes. With flow the modes are ill-conditioned,
so we take powers of the step instead, and bound the sums as `rom/bounds/distance.py` does.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from rom.bounds import EVALUATION, Distance, Limits
from rom.core.numerics import lag_windows, row_norms
from rom.core.problems import Array, Indices

from .curves import Curves, edges_for, variation
from .margin import EnergyMargin
from .system import GalerkinModel, Modes, combined

_ROWS_AT_ONCE = 512
_MOST_KEPT = 2**23  # numbers
_WINDOWS = 8  # to each doubling of the time, where a flow's responses are only sampled
_FADED = 1e-4  # of a response, beyond which it is not sampled
_MOST_DOUBLINGS = 48


class WorstAtValues(NamedTuple):
    """For each output, or for all nodes if there is none."""

    distance: Array  # between the two models
    margin: Array
    rows: Indices  # the row of `GalerkinModel.watched` that decides it

    @property
    def error(self) -> Array:
        """The distance from the full model."""
        return self.distance + self.margin


def pair_at(
    system: GalerkinModel,
    margin: EnergyMargin,
    values: Array,
    limits: Limits,
    dt: float | None,
    low_pass: float = 0.0,
) -> "Pair":
    """The reference model at these constant parameters."""
    kind = ModalPair if system.is_symmetric else FlowPair
    return kind(system, margin, values, limits, dt, low_pass)


@dataclass(frozen=True, eq=False)
class Pair(ABC):
    """A reference model at constant parameters, beside which any of its leading blocks can be set.

    Unless `proved` is asked for, curves are only sampled. That is a little low, and far cheaper.
    """

    system: GalerkinModel
    margin: EnergyMargin
    values: Array  # (d,)
    limits: Limits
    dt: float | None  # None: exactly in time
    low_pass: float = 0.0  # exactly in time: the time constant of a filter that the inputs pass

    @property
    @abstractmethod
    def edges(self) -> Array:
        """The ends of the windows in time, from 0 to infinity."""

    @property
    @abstractmethod
    def steady(self) -> Array:
        """The steady states (m, c) of each unit input."""

    @abstractmethod
    def faded(self, states: Array) -> Array:
        """What is left of `states` (m, k) with no input, at each of the `edges`: (m, k, T).

        The result is in the coordinates of `shapes`.
        """

    @property
    @abstractmethod
    def shapes(self) -> Array:
        """The matrix (m, m) that turns the coordinates of a response into states."""

    @abstractmethod
    def step_responses(self) -> Array:
        """The coordinates (m, c, T) at the `edges`, after a unit step on each input."""

    @abstractmethod
    def round_offs(self, largest: Array) -> Array:
        """The most that round-off adds to the residual, for inputs up to each column (c, k)."""

    def round_off(self, largest: Array) -> float:
        """The same for one set of inputs (c,)."""
        return float(self.round_offs(largest[:, None])[0])

    @abstractmethod
    def beside(self, system: GalerkinModel, margin: EnergyMargin, directions: Array) -> Self:
        """The same for `system` and `margin`, on the basis `U directions`."""

    @abstractmethod
    def _residual_paths(self, proved: bool) -> Array:
        """How far the residual travels after a unit step on each input: (c,)."""

    @abstractmethod
    def _distances(self, order: int, proved: bool) -> Array:
        """The largest distance between the two models, in each watched row."""

    def within(self, limits: Limits) -> Self:
        """The same for other inputs. It keeps what does not depend on them."""
        pair = replace(self, limits=limits)
        of_the_inputs = ("limits", "_watched_moves")
        vars(pair).update({x: known for x, known in vars(self).items() if x not in of_the_inputs})
        return pair

    @property
    def effects(self) -> Array:
        """The norm in K of each unit input's steady state: (c,)."""
        loads = combined(self.system.loads, self.values)
        return np.sqrt(np.abs(np.vecdot(self.steady.T, loads.T)))

    def largest_change(self, direct: Array) -> float:
        """How far constant inputs move any output. `direct` (q, c) is what they do at once."""
        q = len(direct)
        steady = self._watched @ self.steady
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
        largest = self.limits.largest  # |cⱼ| + rⱼ
        largest_residual = self._residual_paths(proved) @ largest + self.round_off(largest)
        gains = self.margin.gains(self.values, self.dt)
        return (gains[1:] if len(gains) > 1 else gains) * largest_residual

    @cached_property
    def _watched(self) -> Array:
        return self.system.watched(self.values)

    @property
    def _residual(self) -> list[Array]:
        """The residual's factors on the states and on the inputs."""
        return np.hsplit(combined(self.margin.residual, self.values), [self.system.size])

    def _scaled(self, gains: Array) -> Array:
        """The gains of `Σⱼ cⱼ Sⱼ`, and then those of each `rⱼ Sⱼ`."""
        c = self.limits.centre
        r = self.limits.radius
        return np.column_stack([gains @ c, gains[:, r > 0] * r[r > 0]])


def _reach(moves: Array, travelled: Array) -> Array:
    """Bound `|Σⱼ cⱼ Sⱼ(t)| + Σⱼ rⱼ Vⱼ(t)` over all t, from the curves that `_scaled` lists.

    Both arguments have the shape (rows, curves, windows).
    """
    # Within a window, |Σⱼ cⱼ Sⱼ| exceeds the mean of its two ends by at most half its path.
    after = np.cumsum(moves[:, 0], axis=1)
    before = after - moves[:, 0]
    within = (np.abs(before) + np.abs(after) + travelled[:, 0]) / 2
    sum_c_S = np.maximum(np.abs(after), within)
    sum_r_V = np.cumsum(travelled[:, 1:].sum(axis=1), axis=1)
    return (sum_c_S + sum_r_V).max(axis=1)


class ModalPair(Pair):
    """A symmetric model, whose responses are sums of real exponentials."""

    @cached_property
    def modes(self) -> Modes:
        """The reference model's."""
        return self.system.modes(self.values)

    @cached_property
    def edges(self) -> Array:
        # The modes of a leading block lie between those of the whole.
        of_filter = [1 / self.low_pass] if self.low_pass else []
        return edges_for(np.append(self._rates, of_filter), self.dt)

    @cached_property
    def steady(self) -> Array:
        return self.modes.shapes @ self.modes.gains

    def faded(self, states: Array) -> Array:
        shapes = self.modes.shapes
        amplitudes = shapes.T @ (combined(self.system.stiffness, self.values) @ states)
        fading = np.exp(-np.outer(self._rates, self.edges))
        return amplitudes[:, :, None] * fading[:, None]

    @property
    def shapes(self) -> Array:
        return self.modes.shapes

    def step_responses(self) -> Array:
        return self.modes.gains[:, :, None] * -np.expm1(-np.outer(self._rates, self.edges))[:, None]

    def round_offs(self, largest: Array) -> Array:
        modes = np.abs(self.modes.gains) @ largest  # a mode is a mean of its input
        values = self.values[:, None]
        products = self.system.products(values, np.sqrt(self.modes.times @ modes**2))
        return self.margin.round_off(values, row_norms(modes.T), largest, products)

    def beside(self, system: GalerkinModel, margin: EnergyMargin, directions: Array) -> Self:
        pair = replace(self, system=system, margin=margin)
        vars(pair)["modes"] = self.modes._replace(shapes=directions.T @ self.modes.shapes)
        vars(pair)["_watched_moves"] = self._watched_moves
        return pair

    @cached_property
    def _rates(self) -> Array:
        return self.modes.rates(self.dt)

    @cached_property
    def _watched_moves(self) -> Array | None:
        """The reference model's part of each order's sampled distance, if that is small to keep."""
        gains = self._scaled(self.modes.gains)
        if self.low_pass or len(self._watched) * gains.shape[1] * len(self.edges) > _MOST_KEPT:
            return None
        return Curves(self._watched @ self.modes.shapes, gains, self._rates).moves(self.edges)

    def _residual_paths(self, proved: bool) -> Array:
        on_states, on_inputs = self._residual
        modes = self.modes
        curves = Curves(on_states @ modes.shapes, modes.gains, self._rates, on_inputs)
        curves = self._filtered(curves)
        if proved:
            return variation(curves, self.edges, self.dt, as_vector=True)[0].sum(axis=1)
        return np.linalg.norm(curves.moves(self.edges), axis=0).sum(axis=1)

    def _distances(self, order: int, proved: bool) -> Array:
        small = self.system.leading(order).modes(self.values)
        if not proved and self._watched_moves is not None:
            rows = self._watched[:, :order] @ small.shapes
            curves = Curves(rows, self._scaled(small.gains), small.rates(self.dt))
            moves = self._watched_moves - curves.moves(self.edges)
            return _reach(moves, np.abs(moves))
        rates = np.concatenate([self._rates, small.rates(self.dt)])
        gains = np.concatenate([self.modes.gains, -small.gains])
        distances = np.empty(len(self._watched))
        for first in range(0, len(distances), _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            rows = self._watched[some]
            on_modes = np.hstack([rows @ self.modes.shapes, rows[:, :order] @ small.shapes])
            curves = self._filtered(Curves(on_modes, gains, rates))
            curves = Curves(curves.rows, self._scaled(curves.gains), curves.rates)
            moves = curves.moves(self.edges)
            travelled = variation(curves, self.edges, self.dt) if proved else np.abs(moves)
            round_off = EVALUATION * np.abs(curves.rows) @ np.abs(curves.gains).sum(axis=1)
            distances[some] = _reach(moves, travelled) + round_off
        return distances

    def _filtered(self, curves: Curves) -> Curves:
        """The last input is the start temperature, which no filter delays."""
        if not self.low_pass:
            return curves
        return curves.smoothed(self.low_pass, len(self.limits.centre) - 1)


class _Fading(NamedTuple):
    """The powers A, A², A⁴, … of a step. Each leads through some windows of its own length."""

    powers: list[Array]

    @classmethod
    def of(cls, step: Array, doublings: int | None = None) -> "_Fading":
        """As many as are asked for, or else until every state has faded."""
        powers = [step]
        while len(powers) < (doublings or _MOST_DOUBLINGS):
            # After these windows, 2 · _WINDOWS of the last power's lengths have passed.
            if not doublings and np.linalg.norm(powers[-1]) ** (2 * _WINDOWS) < _FADED:
                break
            powers.append(powers[-1] @ powers[-1])
        return cls(powers)

    @property
    def leaps(self) -> list[int]:
        """The number of the power that each window takes."""
        return [0] * _WINDOWS + [i for i in range(len(self.powers)) for _ in range(_WINDOWS)]

    def faded(self, states: Array) -> Array:
        """The states (m, k) at the start, after each window, and at infinity: (m, k, T)."""
        run = [states]
        for i in self.leaps:
            run.append(self.powers[i] @ run[-1])
        return np.stack([*run, 0 * states], axis=2)


class FlowPair(Pair):
    """A model that is not symmetric. It has a worst case only for its time step."""

    @cached_property
    def edges(self) -> Array:
        assert self.dt
        steps = np.cumsum(2.0 ** np.array(self._fading.leaps))
        return self.dt * np.concatenate([[0], steps, [np.inf]])

    @cached_property
    def steady(self) -> Array:
        return self.system.steady(self.values)

    def faded(self, states: Array) -> Array:
        return self._fading.faded(states)

    @property
    def shapes(self) -> Array:
        return np.eye(self.system.size)

    def step_responses(self) -> Array:
        return np.cumsum(np.pad(self._moves, ((0, 0), (0, 0), (1, 0))), axis=2)

    def round_offs(self, largest: Array) -> Array:
        # The allowance is an estimate in any case, so the sampled paths of the states will do.
        values = self.values[:, None]
        energies, lengths = self._state_paths
        products = self.system.products(values, lengths @ largest)
        return self.margin.round_off(values, energies @ largest, largest, products)

    def beside(self, system: GalerkinModel, margin: EnergyMargin, directions: Array) -> Self:
        pair = replace(self, system=system, margin=margin)
        vars(pair).update(
            edges=self.edges,
            steady=directions.T @ self.steady,
            _moves=np.tensordot(directions.T, self._moves, 1),
            _state_paths=self._state_paths,
        )
        return pair

    @cached_property
    def _step(self) -> tuple[Array, Array]:
        assert self.dt
        return self.system.step(self.values, self.dt)

    @cached_property
    def _fading(self) -> _Fading:
        return _Fading.of(self._step[0])

    @cached_property
    def _moves(self) -> Array:
        """What the step response of each input does in each window: (m, c, windows)."""
        return -np.diff(self.faded(self.steady))

    @cached_property
    def _state_paths(self) -> tuple[Array, Array]:
        """How far each step response travels, in the norm of K and in that of M."""
        moves = self._moves
        forces = np.tensordot(combined(self.system.stiffness, self.values), moves, 1)
        energies = np.sqrt(np.abs((moves * forces).sum(axis=0)))
        return energies.sum(axis=1), np.linalg.norm(moves, axis=0).sum(axis=1)

    def _residual_paths(self, proved: bool) -> Array:
        on_states, on_inputs = self._residual
        if not proved:
            moves = np.tensordot(on_states, self._moves, 1)
            moves[:, :, 0] += on_inputs
            return np.linalg.norm(moves, axis=0).sum(axis=1)
        A, B = self._step
        paths = row_norms((on_states @ B + on_inputs).T)
        for _, _, factors in lag_windows(A, (A @ B).T, None, 4):
            paths += np.linalg.norm(np.tensordot(factors, on_states.T, 1), axis=(2, 3)).sum(axis=0)
        return paths

    def _distances(self, order: int, proved: bool) -> Array:
        assert self.dt
        small = self.system.leading(order)
        A, B = small.step(self.values, self.dt)
        rows = self._watched
        if proved:
            a = block_diag(self._step[0], A)
            b = np.vstack([self._step[1], -B])
            both = Distance(a, b, np.hstack([rows, rows[:, :order]]), self.limits, np.zeros(len(a)))
            return both.largest(self.system.regions, exact=4 * _WINDOWS).upper + both.round_off()

        gaps = self._moves.copy()
        m, c, windows = gaps.shape
        fading = _Fading.of(A, (windows - 1) // _WINDOWS - 1)
        gaps[:order] += np.diff(fading.faded(small.steady(self.values)))
        gaps = self._scaled(gaps.transpose(0, 2, 1).reshape(-1, c)).reshape(m, windows, -1)
        distances = np.empty(len(rows))
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            moves = np.tensordot(rows[some], gaps, 1).transpose(0, 2, 1)
            distances[some] = _reach(moves, np.abs(moves))
        return distances
