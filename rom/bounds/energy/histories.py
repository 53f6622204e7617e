"""Searching for the inputs and parameters under which the small model ends furthest off.

`sweeps.py` takes a history to a local maximum, among a few choices of the parameters. There are
many such maxima, so this search goes from wide to fine:

1. Many histories begin as a jump between two random choices. The parameters that may change choose
   among the corners of their ranges. Those that may not are tried at several values.
2. Each output's best history is varied, for as long as that gains. Its constant parameters move
   along their ranges. It is offered the neighbours of its choices, and it is stretched in time.
3. The stretches of the best few are halved, since parameters that switch quickly pump more heat.

A smaller reference model judges all those tries, and the whole one then measures the best.
What is found is an example, and no proof.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from rom.bounds import Limits
from rom.core.problems import Array, Indices

from .search import Box
from .sweeps import Propagators, Stretch, Sweeper, Tries, gaps, most, stretches, worst_inputs
from .system import GalerkinModel, combined

_REMEMBERED = 6.0  # time constants
_OF_EACH_LENGTH = 3  # stretches, before any are halved
_SINGLE_STEPS = 20  # at the end, where pulses of one step do most harm
_HALVINGS = 3
_AHEAD = 40  # basis vectors beyond the small model's, with which the tries are judged
_RUNS = 12  # through random corners, that those vectors are made from
_COLUMNS = 3  # sets of inputs in each of those runs
_SWITCHING = 0.3  # the share of the starts that switch back and forth
_VARIED = 3  # histories of each output
_FINALISTS = 4
_HOPEFUL = 0.7  # of the best distance, which a finalist must reach
_MANY_OUTPUTS = 24
_LEADERS = 4
_NEIGHBOURS = 16
_MOST_ROUNDS = 4
_SMALL_GAIN = 1.01


class _Effort(NamedTuple):
    """How wide the first step of the search is."""

    corners: int  # of the parameters that may change
    held: int  # corners of the others
    starts: int  # for each output


_MANY = _Effort(corners=64, held=8, starts=32)
_FEW = _Effort(corners=16, held=4, starts=12)


class History(NamedTuple):
    """Inputs and parameters that are constant over each of S stretches."""

    distance: float  # between the two models, at the end
    lengths: Indices  # (S,), in steps
    inputs: Array  # (c, S)
    values: Array  # (d, S)


class _Best(NamedTuple):
    """The best history so far for one output."""

    history: History
    output: int
    row: int  # of `GalerkinModel.watched`
    state: Array = np.empty(0)  # at the end, if it was swept


class _Group(NamedTuple):
    """T tries that choose among the same parameters. `Tries` explains the fields."""

    choices: Array  # (k, d)
    chosen: Indices  # (S, T)
    inputs: Array  # (S, T, c)
    outputs: Indices  # (T,)
    signs: Array  # (T,)


def constant_histories(
    system: GalerkinModel, order: int, limits: Limits, dt: float, values: Array, rows: Indices
) -> list[History]:
    """The worst inputs for each of `rows` (q,), at its own constant parameters `values` (q, d)."""
    lengths = _lengths(system, dt, values, _OF_EACH_LENGTH * 2**_HALVINGS)
    return _Search(system, order, limits, dt, lengths).at_constants(values, rows)


def worst_histories(
    system: GalerkinModel,
    order: int,
    limits: Limits,
    dt: float,
    box: Box,
    values: Array,
    rows: Indices,
    give_up_above: Array | float = np.inf,
) -> list[History]:
    """Search for each output's worst history.

    Its worst constant parameters `values` (q, d) and its worst row there are one of the starts. The
    search ends early once some output's distance exceeds `give_up_above`.
    """
    lengths = _lengths(system, dt, box.low[None], _OF_EACH_LENGTH)
    whole = _Search(system, order, limits, dt, lengths)
    rng = np.random.default_rng(0)
    judge = whole.smaller_judge(box, rng)
    found = judge.explored(box, whole.at_constants(values, rows), rng)

    def if_too_far(tries: list[_Best]) -> list[History]:
        best = _best_of(tries, 1)
        if not np.any([each.history.distance for each in best] > np.asarray(give_up_above)):
            return []
        measured = whole.measured(best)  # the whole reference model has the last word
        return (
            measured if np.any([x.distance for x in measured] > np.asarray(give_up_above)) else []
        )

    too_far = if_too_far(found)
    if too_far:
        return too_far
    if len(rows) <= _MANY_OUTPUTS:
        best = judge.varied(box, _best_of(found, _VARIED), rng)
        return if_too_far(best) or whole.measured(judge.halved(_finalists(best + found)))
    # The cost grows with the cube of the outputs. So only the worst few are varied, and all others
    # try the parameters that were worst for those.
    leaders = sorted(_best_of(found, 1), key=lambda each: -each.history.distance)[:_LEADERS]
    leaders = judge.varied(box, sorted(leaders, key=lambda each: each.output), rng)
    groups = [_for_all_outputs(each.history, len(rows)) for each in leaders]
    found += leaders + judge.swept(groups, lengths, 2)
    return whole.measured(judge.halved(_best_of(found, 1)))


def rough_histories(
    system: GalerkinModel, order: int, limits: Limits, dt: float, box: Box
) -> list[History]:
    """Only a small part of the first step of that search."""
    lengths = _lengths(system, dt, box.low[None], _OF_EACH_LENGTH)
    judge = _Search(system.leading(order + _AHEAD), order, limits, dt, lengths)
    groups = judge.random_starts(box, box.low[None], _FEW, np.random.default_rng(1))
    return [each.history for each in _best_of(judge.swept(groups, lengths, 1), 1)]


def distances_near(
    system: GalerkinModel, order: int, limits: Limits, dt: float, known: Sequence[History]
) -> Array:
    """The distance of each output that a few sweeps reach from its `known` history.

    That is a quick way to see that an order is too low, once a search has beaten another order.
    """
    judge = _Search(system.leading(order + _AHEAD), order, limits, dt, known[0].lengths)
    groups = [_alone(history, output) for output, history in enumerate(known)]
    return np.array([each.history.distance for each in judge.swept(groups, known[0].lengths, 2)])


def highest_states(
    system: GalerkinModel, limits: Limits, dt: float, box: Box, rng: np.random.Generator
) -> Array:
    """For each output of one model, the state (q, m) at which a brief search finds it highest."""
    lengths = _lengths(system, dt, box.low[None], 2 * _OF_EACH_LENGTH)
    alone = _Search(system, 0, limits, dt, lengths)  # its distance from no model is its value
    groups = alone.random_starts(box, box.low[None], _FEW._replace(starts=0), rng)
    upwards = [group._replace(signs=np.abs(group.signs)) for group in groups]
    return np.array([each.state for each in _best_of(alone.swept(upwards, lengths, 2), 1)])


def _lengths(system: GalerkinModel, dt: float, values: Array, of_each: int) -> Indices:
    """Stretches that get shorter towards the end, and outlast the memory at `values` (k, d)."""
    inverses = (np.linalg.inv(combined(system.stiffness, x)) for x in np.unique(values, axis=0))
    steps = _REMEMBERED * max(map(np.linalg.norm, inverses)) / dt  # no time constant is longer
    lengths = [1] * max(_SINGLE_STEPS, 2 * of_each)
    singles = len(lengths)
    while sum(lengths) < min(steps, 2**60):
        lengths.append(2 ** (1 + (len(lengths) - singles) // of_each))
    return np.array(lengths[::-1])


@dataclass(frozen=True, eq=False)
class _Search:
    """The steps of the search, with `system` as the reference model."""

    system: GalerkinModel
    order: int
    limits: Limits
    dt: float
    lengths: Indices  # of the stretches, before any are halved

    @cached_property
    def _propagators(self) -> Propagators:
        return Propagators(self.system, self.order, self.dt, self.lengths[0])

    def smaller_judge(self, box: Box, rng: np.random.Generator) -> "_Search":
        """The same search with a smaller reference model, which is made for jumps.

        Beyond the small model's basis, it has the POD of runs through random corners. Each takes
        a long step, and then ever shorter ones.
        """
        system = self.system
        n = self.order
        if system.size <= n + 1.5 * _AHEAD:
            return self
        snapshots = []
        for _ in range(_RUNS):
            x = np.zeros((system.size, _COLUMNS))
            held = box.values(np.clip(rng.uniform(-1, 2, len(box.low)), 0, 1))
            for time in self.dt * self.lengths[rng.integers(3) :: 3]:
                corner = np.where(rng.random(len(box.low)) < 0.5, box.low, box.high)
                values = np.where(box.changes, corner, held)
                u = worst_inputs(rng.normal(size=(_COLUMNS, len(self.limits.centre))), self.limits)
                left = np.eye(system.size) + time * combined(system.stiffness, values)
                x = np.linalg.solve(left, x + time * combined(system.loads, values) @ u.T)
                snapshots.append(x[n:])
        pod = np.linalg.svd(np.hstack(snapshots), full_matrices=False)[0][:, :_AHEAD]
        return replace(self, system=system.rotated(block_diag(np.eye(n), pod)))

    def at_constants(self, values: Array, rows: Indices) -> list[History]:
        """The worst inputs for each row, at its own constant parameters."""
        lengths = self.lengths
        plans = [
            _Best(History(0.0, lengths, np.empty(0), x[:, None].repeat(len(lengths), 1)), i, row)
            for i, (x, row) in enumerate(zip(values, rows, strict=True))
        ]
        return self.measured(plans)

    def explored(self, box: Box, known: list[History], rng: np.random.Generator) -> list[_Best]:
        """Begin from the `known` history of each output, and from random jumps."""
        lengths = self.lengths
        own = np.unique(np.hstack([history.values for history in known]).T, axis=0)
        effort = _MANY
        if len(known) > _MANY_OUTPUTS:
            effort = _FEW._replace(starts=8)
            own = own[:0]
        jumps = self.random_starts(box, own, effort, rng)
        starts = [_alone(history, output) for output, history in enumerate(known)]
        return self.swept(jumps, lengths, 2) + self.swept(starts, lengths, 0)

    def random_starts(
        self, box: Box, own: Array, effort: _Effort, rng: np.random.Generator
    ) -> list[_Group]:
        """One group of random jumps for each of several values of the constant parameters.

        Those values, and the groups' choices, are corners, the middle, and the sets `own` (k, d).
        """

        def spread(is_free: NDArray[np.bool_], most: int) -> Array:
            part = replace(box, high=np.where(is_free, box.high, box.low))
            values = [part.some_corners(most, rng), part.middle, np.where(is_free, own, box.low)]
            return np.unique(np.vstack(values), axis=0)

        held = spread(~box.changes, effort.held)
        offered = spread(box.changes, max(_NEIGHBOURS, effort.corners // len(held)))
        pairs = max(2, effort.starts // len(held) // 2)  # one try for each sign
        outputs = np.arange(len(self.system.regions)).repeat(2 * pairs)
        return [self._jumps(np.where(box.changes, offered, x), outputs, rng) for x in held]

    def _jumps(self, choices: Array, outputs: Indices, rng: np.random.Generator) -> _Group:
        """Tries in which the inputs and the choice jump once at random, or after each stretch."""
        size = len(self.lengths)
        count = len(outputs)
        stretch = np.arange(size)[:, None]
        is_late = stretch >= rng.integers(size, size=count)
        is_switching = rng.random(count) < _SWITCHING
        is_late ^= is_switching & (stretch % 2 == size % 2)
        pairs = rng.integers(len(choices), size=(2, count))
        chosen = np.where(is_late, pairs[0], pairs[1])
        ends = worst_inputs(rng.normal(size=(2, count, len(self.limits.centre))), self.limits)
        inputs = np.where(is_late[:, :, None], ends[0], ends[1])
        return _Group(choices, chosen, inputs, outputs, np.resize([1.0, -1.0], count))

    def varied(self, box: Box, best: list[_Best], rng: np.random.Generator) -> list[_Best]:
        """Vary the best histories, until that gains little for any output."""
        lengths = self.lengths
        active = best
        best = _best_of(best, 1)
        for _ in range(_MOST_ROUNDS):
            before = best
            groups = [_with_neighbours(box, each, rng) for each in active]
            active = _best_of(self.swept(groups, lengths, 2), 1)
            groups = [group for each in active for group in _with_other_constants(box, each, rng)]
            active = _best_of(active + self.swept(groups, lengths, 1), 1)
            best = _best_of(best + active, 1)
            active = [
                new
                for new, old in zip(best, before, strict=True)
                if new.history.distance > _SMALL_GAIN * old.history.distance
            ]
            if not active:
                break
        return best

    def halved(self, finalists: list[_Best]) -> list[_Best]:
        """Cut the stretches finer, until that gains little. Return the best for each output."""
        best = _best_of(finalists, 1)
        for _ in range(_HALVINGS):
            before = np.array([each.history.distance for each in finalists])
            finer = [_finer(each.history) for each in finalists]
            groups = [_alone(x, each.output) for x, each in zip(finer, finalists, strict=True)]
            finalists = self.swept(groups, finer[0].lengths, 2)
            best = _best_of(finalists, 1)
            # A history goes on if it leads, or if two more such gains would let it lead.
            distances = np.array([each.history.distance for each in finalists])
            leading = np.array([best[each.output].history.distance for each in finalists])
            hopes = distances + 2 * np.maximum(distances - before, 0)
            if (hopes <= _SMALL_GAIN**2 * leading).all():
                break
            finalists = list(compress(finalists, hopes >= leading))
        return best

    def swept(self, groups: list[_Group], lengths: Indices, sweeps: int) -> list[_Best]:
        """Improve all tries of these groups, and return them."""
        found = []
        for batch in self._batches(groups):
            k = max(len(group.choices) for group in batch)
            choices = np.array([x.choices[np.arange(k) % len(x.choices)] for x in batch])
            outputs = np.array([group.outputs for group in batch])
            tries = Tries(
                chosen=np.stack([group.chosen for group in batch], axis=1),
                inputs=np.stack([group.inputs for group in batch], axis=1),
                outputs=outputs,
                signs=np.array([group.signs for group in batch]),
                rows=np.zeros_like(outputs),
            )
            sweeper = Sweeper(self._propagators, self.limits, choices, lengths)
            distances, states = sweeper.improve(tries, sweeps)
            for (g, t), distance in np.ndenumerate(distances):
                values = choices[g, tries.chosen[:, g, t]]
                history = History(float(distance), lengths, tries.inputs[:, g, t].T, values.T)
                found.append(
                    _Best(history, int(outputs[g, t]), int(tries.rows[g, t]), states[g, t])
                )
        return found

    def _batches(self, groups: list[_Group]) -> Iterator[list[_Group]]:
        """Sweeping groups together is faster, as long as their matrices fit in memory."""
        k = max((len(group.choices) for group in groups), default=1)
        count = max(1, self._propagators.capacity // k)
        return (groups[first : first + count] for first in range(0, len(groups), count))

    def measured(self, best: Sequence[_Best]) -> list[History]:
        """Keep the parameters of each history, and find its worst inputs and its distance.

        The adjoint runs from the short stretches to the long ones. So each set of parameters needs
        only the latest of its squared matrices, however large the reference model is.
        """
        lengths = best[0].history.lengths
        doublings: dict[tuple[float, ...], Iterator[Stretch]] = {}
        latest: dict[tuple[float, ...], tuple[int, Stretch]] = {}

        def stretch_of(values: Array, length: int) -> Stretch:
            key = tuple(values)
            if key not in doublings:
                doublings[key] = stretches(self.system, self.order, self.dt, values[None, None])
                latest[key] = 1, next(doublings[key])
            while latest[key][0] < length:
                latest[key] = 2 * latest[key][0], next(doublings[key])
            return latest[key][1]

        rows = [self.system.watched(x.history.values[:, -1])[x.row] for x in best]
        adjoints = gaps(np.array(rows), self.order)[:, None, None]
        effects = np.empty((len(best), len(lengths), len(self.limits.centre)))
        for s in reversed(range(len(lengths))):
            for i, each in enumerate(best):
                stretch = stretch_of(each.history.values[:, s], lengths[s])
                effects[i, s] = adjoints[i, 0, 0] @ stretch.B[0, 0]
                adjoints[i] = stretch.backwards(adjoints[i])[0]

        found = []
        for each, own in zip(best, effects, strict=True):
            signed = np.copysign(1, own.sum(axis=0) @ self.limits.centre) * own
            distance = float(most(signed, self.limits).sum())
            inputs = worst_inputs(signed, self.limits).T
            found.append(History(distance, lengths, inputs, each.history.values))
        return found


def _best_of(found: list[_Best], count: int) -> list[_Best]:
    """For one output after another, the best few whose distances differ."""
    kept: dict[int, list[_Best]] = {}
    for each in sorted(found, key=lambda x: (x.output, -x.history.distance)):
        better = kept.setdefault(each.output, [])
        is_new = not better or _SMALL_GAIN * each.history.distance < better[-1].history.distance
        if is_new and len(better) < count:
            better.append(each)
    return [each for better in kept.values() for each in better]


def _finalists(found: list[_Best]) -> list[_Best]:
    """The best few of each output that differ in kind, and so may gain unequally from finer cuts.

    The kind of a history is the inputs that it begins with, and the parameters that it ends with.
    """
    kinds: dict[int, dict[tuple[float, ...], _Best]] = {}
    for each in sorted(found, key=lambda x: (x.output, -x.history.distance)):
        better = kinds.setdefault(each.output, {})
        leader = next(iter(better.values()), each)
        if len(better) < _FINALISTS and each.history.distance >= _HOPEFUL * leader.history.distance:
            last = each.history.values[:, -1]
            better.setdefault((*last, *each.history.inputs[:, 0]), each)
    return [each for better in kinds.values() for each in better.values()]


def _alone(history: History, output: int) -> _Group:
    """One try, which chooses among the parameters that this history has."""
    choices, chosen = np.unique(history.values.T, axis=0, return_inverse=True)
    inputs = history.inputs.T[:, None]
    return _Group(choices, chosen.reshape(-1, 1), inputs, np.array([output]), np.zeros(1))


def _for_all_outputs(history: History, q: int) -> _Group:
    """The same history as a try for each output."""
    group = _alone(history, 0)
    chosen = group.chosen.repeat(q, axis=1)
    return _Group(group.choices, chosen, group.inputs.repeat(q, axis=1), np.arange(q), np.zeros(q))


def _with_neighbours(box: Box, best: _Best, rng: np.random.Generator) -> _Group:
    """The history, and copies that are faster and slower, with some more choices.

    Each new choice is that of a random stretch, with one parameter moved: to the other end of its
    range, to anywhere in it, or a little.
    """
    group = _alone(best.history, best.output)
    size = len(group.chosen)
    count = min(_NEIGHBOURS, 4 * box.changes.sum())
    shares = box.shares(best.history.values.T[rng.integers(size, size=count)])
    kinds = [shares < 0.5, rng.random(shares.shape), shares + rng.normal(0, 0.15, shares.shape)]
    moved = np.clip(np.choose(rng.integers(3, size=shares.shape), kinds), 0, 1)
    is_moved = rng.choice(np.flatnonzero(box.changes), (count, 1)) == np.arange(len(box.low))
    new = np.where(box.changes, box.values(np.where(is_moved, moved, shares)), group.choices[0])
    shifts = np.array([0, -1, 1, -2, 2, -4, 4, 8])
    places = np.clip(np.arange(size)[:, None] + shifts, 0, size - 1)
    return _Group(
        choices=np.vstack([group.choices, new]),
        chosen=group.chosen[places, 0],
        inputs=group.inputs[places, 0],
        outputs=group.outputs.repeat(len(shifts)),
        signs=np.zeros(len(shifts)),
    )


def _with_other_constants(box: Box, best: _Best, rng: np.random.Generator) -> Iterator[_Group]:
    """The history with one of its constant parameters moved, in each of several ways."""
    group = _alone(best.history, best.output)
    shares = box.shares(group.choices[0])
    for i in np.flatnonzero(~box.changes & (box.high > box.low)):
        step = rng.uniform(0.04, 0.15)
        places = [0, 1, *(np.arange(2) + rng.random()) / 2, shares[i] - step, shares[i] + step]
        for place in set(np.clip(places, 0, 1)) - {shares[i]}:
            choices = group.choices.copy()
            choices[:, i] = box.values(np.full(len(shares), place))[i]
            yield group._replace(choices=choices)


def _finer(history: History) -> History:
    """The same history, with each stretch of several steps cut in two."""
    parts = np.minimum(history.lengths, 2)
    return History(
        history.distance,
        (history.lengths // parts).repeat(parts),
        history.inputs.repeat(parts, axis=1),
        history.values.repeat(parts, axis=1),
    )
