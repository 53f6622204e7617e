"""Growing the reference model until its margin is small. This affects sharpness, never validity.

We look for the parameters and the time at which the residual of a step response matters most. One
factorization of `M / time + K(θ)` then turns the largest residuals around that time into new basis
vectors, a few times over. Solving with the loads themselves would stall, since what they add is
lost in the orthogonalization.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.bounds.energy import Box, EnergyMargin, Pair, combined, pair_at, weights
from rom.core.problems import Array, Labels
from rom.core.progress import Progress
from rom.export.impedance import memory, powers_of

from .anchors import definite
from .space import Space

_MOST_VECTORS = 1500
_SOLVES_FOR_EACH = 5  # factorization
_NEAR = 6.0  # the factor in time within which one factorization serves
_WEAKEST = 0.03  # of the largest residual, that is still worth a vector
_MOST_CORNERS = 16
_HELD_INPUT = 0.05  # of the strongest input's effect
# The aim is a proved margin of 1% of an impedance. It can be 2.6 times the estimate used here.
_OF_AN_IMPEDANCE = 0.0035
_TINY = 1e-100
_EARLY = 30.0  # residuals count from this many times before the first step

# From the reference model at some parameters, to the margin that each output may have there.
Allowed = Callable[[Pair], Array]


class _Case(NamedTuple):
    """A step on each input at some parameters; and a jump to those, if any may change."""

    values: Array
    before: Array | None


class _Need(NamedTuple):
    """How a case does."""

    excess: float  # its margin over the allowed one
    times: Array  # (T,)
    coordinates: Array  # (m + c, runs, T): of each run's residual, scaled so that 1 is too much
    residuals: Array  # (s, runs, T): their sketches
    shapes: Array  # (m, m): they turn the first m coordinates into states

    @property
    def worst_time(self) -> float:
        """When the residuals are largest."""
        return float(self.times[np.linalg.norm(self.residuals, axis=0).sum(axis=0).argmax()])

    def largest_near(self, time: float) -> Array:
        """The coordinates (m + c, k) of the residuals that matter most around this time."""
        is_near = np.abs(np.log(self.times / time)) <= np.log(_NEAR)
        sketches = self.residuals[:, :, is_near].reshape(len(self.residuals), -1)
        _, strengths, mixes = np.linalg.svd(sketches, full_matrices=False)
        largest = strengths.max(initial=0)
        harmless = 0.25 / self.residuals.shape[1]
        mixes = mixes[strengths >= max(_WEAKEST * largest, min(largest, harmless))]
        mixed = self.coordinates[:, :, is_near].reshape(len(self.coordinates), -1) @ mixes.T
        own, inputs = np.vsplit(mixed, [len(self.shapes)])
        return np.vstack([self.shapes @ own, inputs])


def grow(
    space: Space,
    box: Box,
    limits: Limits,
    dt: float,
    allowed: Allowed,
    rng: np.random.Generator,
    bar: Progress,
) -> None:
    """Grow until the corners are served, and then until fresh random parameters are too."""

    def drawn(values: Array) -> _Case:
        """A jump to these parameters, from the high end or from a random corner."""
        origin = box.high if (values < box.high).any() else box.low
        if rng.random() < 0.5:
            origin = rng.choice(corners)
        return _Case(values, np.where(box.changes, origin, values) if box.changes.any() else None)

    d = len(box.low)
    corners = box.corners
    cases = [drawn(x) for x in rng.permutation(corners)[:_MOST_CORNERS]]
    if box.changes.any():
        cases.append(_Case(box.high, np.where(box.changes, box.low, box.high)))
    while True:
        size = space.size
        cases += [drawn(box.values(rng.random(d))) for _ in range(3 * min(d, 3))]
        _serve_all(space, cases, lambda case: _need(space, case, limits, dt, allowed), bar)
        if space.size == size or not d:
            return
        cases = []


def grow_at(
    space: Space, samples: Array, limits: Limits, dt: float, room: Array, bar: Progress
) -> None:
    """Grow until each output's margin is within its `room`, at these constant parameters (k, d)."""
    cases = [_Case(values, None) for values in samples]
    _serve_all(space, cases, lambda case: _need(space, case, limits, dt, lambda _: room), bar)


def grow_for_impedances(space: Space, labels: Labels, bar: Progress) -> None:
    """Grow until each power's own step response is sharp from the first step on, however small.

    That is asked only at the parameters' defaults, which keeps it cheap.
    """
    powers = powers_of(labels, space.body.ports.pins)
    if not (powers and labels.temperatures and space.body.is_symmetric):
        return
    case = _Case(np.array([each.default for each in labels.parameters]), None)

    def need_of(case: _Case) -> _Need:
        return _of_impedances(space, case.values, powers, labels)

    before = 0
    need = need_of(case)
    while need.excess > 1 and before < space.size < _MOST_VECTORS:
        before = space.size
        need = _serve(space, case, need, need_of)
        bar.advance(space.size - before)


def _serve_all(
    space: Space, cases: list[_Case], need_of: Callable[[_Case], _Need], bar: Progress
) -> None:
    """Serve the neediest case first. Growth only lowers an excess, so an old one can guide that."""
    excesses = np.array([need_of(case).excess for case in cases])
    while excesses.max() > 1 and space.size < _MOST_VECTORS:
        worst = int(excesses.argmax())
        need = need_of(cases[worst])
        excesses[worst] = need.excess
        if need.excess > max(1, excesses.max() / 2):
            before = space.size
            need = _serve(space, cases[worst], need, need_of)
            excesses[worst] = need.excess if space.size > before else 0
            bar.advance(space.size - before)


def _serve(space: Space, case: _Case, need: _Need, need_of: Callable[[_Case], _Need]) -> _Need:
    """Add vectors for the time at which the residual is largest. Return the need that is left."""
    time = need.worst_time
    body = space.body
    solve = (
        definite(body, 1 / time, case.values).solve
        if body.is_symmetric
        else body.solver(1 / time, case.values)
    )
    for _ in range(_SOLVES_FOR_EACH):
        space.add(solve(space.residuals(case.values, need.largest_near(time))))
        need = need_of(case)
        if need.excess <= 1 or abs(np.log(need.worst_time / time)) > 2 * np.log(_NEAR):
            break
    return need


def _need(space: Space, case: _Case, limits: Limits, dt: float, allowed: Allowed) -> _Need:
    """Judge a case by each kind of run, and return the worst."""
    pair = pair_at(space.system, space.estimated_margin(), case.values, limits, dt)
    sizes = _input_sizes(pair)
    room = allowed(pair)
    needs = [_of_steps(pair, sizes, room)]
    if case.before is not None:
        before = replace(pair, values=case.before)
        needs.append(_of_a_jump(pair, before, sizes, np.maximum(room, allowed(before))))
    return max(needs, key=lambda need: need.excess)


def _input_sizes(pair: Pair) -> Array:
    """How large each input gets. One that the guarantee holds at rest counts a little, for runs."""
    effects = pair.effects
    largest = pair.limits.largest
    round_off = pair.round_offs(np.eye(len(effects)))
    is_idle = effects <= np.maximum(1e-8 * effects.max(), 1e3 * round_off)
    small = _HELD_INPUT * (effects * largest).max() / np.where(is_idle, np.inf, effects)
    return np.where(largest > 0, largest, small)


def _of_steps(pair: Pair, sizes: Array, room: Array) -> _Need:
    """A step on each input. The guarantee's margin is the length of their residuals' paths."""
    scale = (pair.margin.gains(pair.values, pair.dt)[-len(room) :] / room).max()
    need = _runs(pair, pair.step_responses(), sizes, scale)
    path = np.linalg.norm(np.diff(need.residuals, prepend=0), axis=0).sum()
    return need._replace(excess=path / max(1, scale * pair.round_off(sizes)))


def _of_a_jump(pair: Pair, before: Pair, sizes: Array, room: Array) -> _Need:
    """From each input's steady state `before`. The margin sums squares, and forgets at a rate α."""
    margin = pair.margin
    times = pair.edges[1:-1]
    rate = margin.rate(pair.values[:, None])[0]
    norms = (np.abs(weights(pair.values)) @ margin.step_norms)[-len(room) :]
    scale = (norms / room).max() / np.sqrt(rate)
    shares = np.minimum(np.diff(times, prepend=0) * rate, 0.5)
    states = pair.step_responses() + pair.faded(before.steady)
    need = _runs(pair, states, sizes, scale * np.sqrt(shares))
    squares = np.linalg.norm(need.residuals, axis=0).sum(axis=0) ** 2
    largest = np.sqrt(max(squares[times * rate < 3].sum(), squares[-1] / shares[-1]))
    return need._replace(excess=largest / max(1, scale * pair.round_off(sizes)))


def _of_impedances(space: Space, values: Array, powers: list[int], labels: Labels) -> _Need:
    """A step on each power, exact in time. Its margin is set against its region's mean rise."""
    margin = space.estimated_margin()
    modes = space.system.modes(values)
    dt = labels.dt or 1.0
    first = dt / _EARLY
    last = max(10 * modes.times[-1], 2 * dt)
    times = np.geomspace(first, last, round(8 * np.log10(last / first)))
    gains = modes.gains[:, powers]
    inputs = np.eye(modes.gains.shape[1])[:, powers]
    rises = -np.expm1(-times / modes.times[:, None])
    states = gains[:, :, None] * rises[:, None]
    coordinates = np.vstack([states, inputs[:, :, None].repeat(len(times), axis=2)])
    residuals = _residuals(margin, values, modes.shapes, coordinates)

    shares = memory(margin.ladder(values, None), np.append(0, times), times)
    rungs = shares.sum(axis=0).max()
    norm = margin.norms_at(values)[1:][list(labels.temperatures)].max() * np.sqrt(rungs)
    products = space.system.products(values[:, None], np.sqrt(modes.times @ gains**2))
    round_off = margin.round_off(values[:, None], np.linalg.norm(gains, axis=0), inputs, products)
    means = gains.T**2 @ -np.expm1(-np.maximum(times, dt) / modes.times[:, None])
    room = np.maximum(_OF_AN_IMPEDANCE * means / (norm or 1), round_off[:, None] + _TINY)
    felt = np.sqrt((residuals**2).sum(axis=0) @ shares / rungs)
    scale = np.sqrt(np.minimum(times / dt, 1)) / room
    excess = (felt / room)[:, times >= 0.8 * dt].max()
    return _Need(excess, times, coordinates * scale, residuals * scale, modes.shapes)


def _runs(pair: Pair, states: Array, sizes: Array, scale: Array | float) -> _Need:
    """Scale each unit input's `states` (m, c, T) to its size. `scale` may vary in time."""
    times = pair.edges[1:-1]
    inputs = np.eye(len(sizes))[:, :, None].repeat(len(times), axis=2)
    coordinates = np.vstack([states[:, :, 1:-1], inputs]) * sizes[:, None] * scale
    residuals = _residuals(pair.margin, pair.values, pair.shapes, coordinates)
    return _Need(0.0, times, coordinates, residuals, pair.shapes)


def _residuals(margin: EnergyMargin, values: Array, shapes: Array, coordinates: Array) -> Array:
    on_states, on_inputs = np.hsplit(combined(margin.residual, values), [len(shapes)])
    return np.tensordot(np.hstack([on_states @ shapes, on_inputs]), coordinates, 1)
