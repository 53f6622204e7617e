"""From the equations of a body to a certified network."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.bounds.energy import (
    CHANGING_ALLOWANCE,
    Box,
    EnergyCertificate,
    History,
    Loop,
    Pair,
    Parts,
    Promise,
    WorstAtValues,
    allowance_for,
    box_of,
    certify,
    closed,
    histories,
    largest_responses,
    limits_of,
    sampled_promise,
    with_changing,
)
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Input, Labels, Problem, conduction_of, count
from rom.core.progress import Progress
from rom.core.queries import CertificationError
from rom.core.ranges import Ranges, has_ranges, narrowed, opened, with_ranges
from rom.core.text import plainly_rounded_up, spaced
from rom.model import Evidence, Network, Report, metadata_of, of_runaway

from ..description import describe
from ..selection import Goal, MaxError, out_of_reach, request
from .anchors import FAILURE_PROBABILITY, anchor
from .choice import lowest_order
from .enrichment import grow, grow_at, grow_for_impedances
from .feedback import leaving_room, measure_loop, reaching_runaway
from .space import Space
from .task import DEFAULT_TOL, Task

# The share of the goal that the margin may take while the order is unknown, and then of the error.
_ROUGH = 0.3
_SHARP = 0.06
_LOOSE = 0.15  # a margin above this share of the error is worth another search
_SMALLEST_SHARE = 1e-4  # of the largest error: a smaller one need not be bounded sharply
_MOST_ROUNDS = 4
_MOST_SEARCHES = 3
_MOST_CORNERS = 16
_FIRST_TOL = 0.01  # of the rough model that tells what a loop adds to the error
_ROOMS = (1.01, 1.005, 1.015)  # on the responses that the goal is planned with, try by try
_SEARCH_GAINS = 1.06  # about what a new search finds beyond the histories that beat another order
_FAR_WORSE = 3.0  # the factor by which jumps must raise an error, for a warning


@only_numpys_threads()
def reduce(
    problem: Problem,
    *,
    max_error: MaxError | None = None,
    tol: float | None = None,
    order: int | None = None,
    ranges: Ranges | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Network:
    """Reduce a problem to one small model for all values of its parameters.

    Give at most one of `max_error`, `tol` and `order`.

    Parameters
    ----------
    problem : problem
        A mesh, forms or matrices, with backward Euler. It may have parameters, flow, and losses
        that follow the temperature.
    max_error : float or mapping by output, optional
        Take the smallest model whose guarantee is at most this, in each output's unit, with
        constant parameters and with changing ones. The worst of both are found by searches.
    tol : float, optional
        Take the smallest model whose guarantee is at most this fraction of the largest change of
        any output, at the same constant parameters. The default is 1e-3. It warns if
        parameters that change during a run can make an error over three times as large.
    order : int, optional
        Take the model with this many states.
    ranges : mapping from a name to (low, high), optional
        The ranges of inputs in place of the problem's, or narrower ranges of parameters.
    seed : int
        The seed of the random test runs and of the searches.
    progress : bool
        Show how far the work is, on standard error.

    Returns
    -------
    Network

    Raises
    ------
    ValueError
        If nothing cools the problem, or if its mass matrix is not symmetric and definite.
    CertificationError
        If the goal cannot be met, or losses can run away. The message says what can be had.

    Examples
    --------
    >>> rod = fom.parabolic(
    ...     fom.grid([1], [50]), dt=0.01, steps=100, robin={"right": "h"},
    ...     parameters={"h": {"range": [1, 100]}},
    ...     inputs={"q": {"flux": "left", "range": [0, 5]}}, outputs={"hot": {"max": "domain"}},
    ... )
    >>> bool(rom.reduce(rod, max_error=0.01).guarantee().error[0] <= 0.01)
    True
    """
    problem, body = conduction_of(problem)
    described = describe(problem)
    if described.labels.initial_field is not None:
        raise ValueError("a network starts from a uniform value, not an initial field: use learn")
    labels, ranges = narrowed(
        replace(described.labels, parameters=tuple(problem.parameters), fixed=()), ranges
    )
    for ours, theirs in zip(labels.parameters, problem.parameters, strict=True):
        if ours.default != theirs.default:
            warnings.warn(
                f"ranges leaves out the default of {ours.name}, which is {theirs.default:g}. "
                f"The network's default is {ours.default:g}",
                stacklevel=3,
            )
    if tol is None and order is None and max_error is None:
        tol = DEFAULT_TOL
    asked = request(labels, tol=tol, order=order, max_error=max_error, ranges=ranges, inputs=None)
    labels = asked.labels
    n = len(body.ports.free)
    if asked.order and asked.order > n:
        raise ValueError(f"order {asked.order} is above the problem's {n} free states")
    goal = Goal(problem.steps, described.n_states, asked.order, asked.tol, asked.max_error)
    rng = np.random.default_rng(count(seed, "seed", least=0))
    outputs = described.outputs.for_a_guarantee()
    box = box_of(labels)
    with Progress("factorizing", show=progress) as bar:
        samples = _samples(box, rng)
        anchored = anchor(body, outputs, box, problem.dt, rng, bar)
        loop = measure_loop(body, labels, anchored.margin, problem.dt)
        limits = _limits(opened(labels), body.ports.loads)
        task = Task(goal, box, limits, problem.dt, body.ports.direct, samples)
        work = _Work(Space(body, outputs, anchored), loop, labels, seed, rng, bar)
        parts, chosen, promise = _closed_loop(work, task) if loop else _open_loop(work, task)
    if goal.max_error is None and not goal.order:
        _warn_of_jumps(promise, loop, labels, box)

    notes = []
    if loop and has_ranges(labels):
        weakest = parts.margin.shares(box.low[:, None])[:, 0]
        notes.append(of_runaway(loop.runaway(with_ranges(labels, None), weakest)))
    report = Report(
        n_states=described.n_states,
        order=chosen,
        reference_order=parts.system.size,
        horizon=problem.steps,
        certified_error=promise.relative_error,
        failure_probability=FAILURE_PROBABILITY,
        steps=0,
        runs=0,
        noise=0.0,
        stable=True,
        _evidence=Evidence("reduce", tuple(notes)),
    )
    is_own = False
    if has_ranges(labels):
        own = with_ranges(labels, None)
        is_own = np.array_equal(limits[:2], limits_of(opened(own))[:2])
    certificate = EnergyCertificate(parts, chosen, [promise] if is_own else [])
    return Network(report, labels, metadata_of(labels), certificate)


class _Work(NamedTuple):
    """What all steps of `reduce` share."""

    space: Space
    loop: Loop | None
    labels: Labels
    seed: int
    rng: np.random.Generator
    bar: Progress


def _open_loop(work: _Work, task: Task) -> tuple[Parts, int, Promise]:
    """Grow the reference model, and find the lowest order that meets the goal."""
    space = work.space
    bar = work.bar
    box = task.box
    bar.begin("growing the reference model", unit="vectors")
    _grow_enough(space, task, work.rng, bar)
    grow_for_impedances(space, work.labels, bar)
    for searches in range(1, _MOST_SEARCHES + 1):
        bar.begin("measuring its residual")
        directions, pairs, likely = task.sorted(space.system, space.margin())
        parts = space.parts(pairs[0].system, pairs[0].margin, directions, work.loop)
        stiffest = space.body.stiffest(box.high)
        chosen, promise = _certified_order(
            parts, task, pairs, likely, work.labels, work.seed, bar, stiffest
        )
        is_last = searches == _MOST_SEARCHES
        if is_last or not _grow_where_loose(space, task, parts, chosen, promise, bar):
            break
    if box.changes.any() and not task.covers_jumps:
        bar.begin("searching the worst changes of the parameters")
        found = histories(parts.system, chosen, task.limits, box, task.dt, promise)
        promise = with_changing(promise, found, parts.system, parts.margin, task.limits, task.dt)
    return parts, chosen, promise


def _closed_loop(work: _Work, task: Task) -> tuple[Parts, int, Promise]:
    """The same, with room in the goal for what the loop adds. A rough model tells how much."""
    loop = work.loop
    assert loop
    space = work.space
    goal = task.goal
    if not has_ranges(work.labels):  # then there is no guarantee, and tol is that of the open loop
        return _open_loop(work, task)
    labels = with_ranges(work.labels, None)
    rough = replace(task, goal=replace(goal, max_error=None, tol=_FIRST_TOL))
    work.bar.begin("growing the reference model", unit="vectors")
    grow(space, task.box, task.limits, task.dt, rough.allowed, work.rng, work.bar)
    parts = space.parts(space.system, space.estimated_margin(), np.eye(space.size), loop)
    box = replace(task.box, changes=task.box.changes & task.covers_jumps)
    Z = largest_responses(parts, box, task.dt, proved=False).changing
    for room in _ROOMS:
        feedback = loop.feedback(labels, room * Z)
        if not np.isfinite(feedback).all():
            break
        parts, chosen, promise = _open_loop(work, replace(task, goal=leaving_room(goal, feedback)))
        responses = largest_responses(parts, task.box, task.dt, proved=True)
        Z = responses.changing if task.covers_jumps else responses.constant
        promise = promise._replace(responses=responses)
        error, changing = closed(promise, loop, labels)
        magnified = error.max() / promise.error.max() if promise.error.any() else 1.0
        promise = promise._replace(relative_error=magnified * promise.relative_error)
        allowed = np.inf if goal.max_error is None else goal.max_error
        if (
            (changing <= allowed).all()
            and promise.relative_error <= goal.tol
            and magnified < np.inf
        ):
            return parts, chosen, promise
    gains = np.abs(np.linalg.eigvals(loop.gains(labels, Z)[len(labels.outputs) :]))
    raise reaching_runaway(labels, 1 / (room * gains.max()))


def _limits(labels: Labels, loads: Array) -> Limits:
    """The inputs' ranges. Where those are unknown or move nothing, inputs make unit steps."""
    if has_ranges(labels):
        limits = limits_of(with_ranges(labels, None))
        if (loads @ np.column_stack([limits.centre, np.diag(limits.radius)])).any():
            return limits

    def unit_step(each: Input) -> Input:
        rest = (labels.start or 0.0) * each.is_level
        return replace(each, range=each.range or (rest, rest + 1))

    limits = limits_of(replace(labels, inputs=tuple(map(unit_step, labels.inputs))))
    if not (loads @ np.diag(limits.largest)).any():
        raise ValueError("no input acts on the body: give it [inputs], a flux, a source or a B")
    return limits


def _samples(box: Box, rng: np.random.Generator) -> Array:
    """The parameters at which the small model is trained: corners, and a Sobol set."""
    d = len(box.low)
    corners = box.corners
    if not d:
        return corners
    from scipy.stats import qmc  # which takes a second to import

    if len(corners) > _MOST_CORNERS:
        corners = np.vstack([corners[[0, -1]], rng.permutation(corners[1:-1])[:_MOST_CORNERS]])
    inside = qmc.Sobol(d, seed=rng).random(4 if d == 1 else 16)
    return np.vstack([corners, box.values(inside)])


def _grow_enough(space: Space, task: Task, rng: np.random.Generator, bar: Progress) -> None:
    """Grow roughly, see what errors the small model will have, and grow until those are sharp."""
    grow(space, task.box, task.limits, task.dt, lambda x: _ROUGH * task.allowed(x), rng, bar)
    errors = np.full(len(space.system.regions), np.inf)
    for _ in range(_MOST_ROUNDS):
        _, pairs, order = task.sorted(space.system, space.estimated_margin())
        found = np.max([pair.distance(order) for pair in pairs], axis=0)
        if order == space.size:  # the reference model is not yet better than the small one
            found = _SHARP * np.minimum(errors, task.allowed(pairs[0]))
        found = np.maximum(found, _SMALLEST_SHARE * found.max())
        if (errors <= 1.5 * found).all():
            break
        errors = found
        size = space.size

        def allowed(pair: Pair, errors: Array = errors) -> Array:
            return _SHARP * (errors if task.goal.order else np.minimum(errors, task.allowed(pair)))

        grow(space, task.box, task.limits, task.dt, allowed, rng, bar)
        if space.size == size or size > 2 * order:  # a little more will not move the errors
            break
    while task.goal.order and space.size < task.goal.order:  # the responses span too little
        missing = task.goal.order - space.size
        space.add(rng.standard_normal((space.vectors.shape[1], missing)))


def _certified_order(
    parts: Parts,
    task: Task,
    samples: list[Pair],
    likely: int,
    labels: Labels,
    seed: int,
    bar: Progress,
    stiffest: str,
) -> tuple[int, Promise]:
    """Raise the order from a likely one, until the searches agree that it meets the goal.

    The searches are costly. So each case that beats an order is kept, and the next order that they
    get is the lowest one that withstands all those cases.
    """
    system = parts.system
    goal = task.goal
    constant = replace(task.box, changes=np.zeros_like(task.box.changes))
    hard_pairs: list[Pair] = []
    hard_histories: list[list[History]] = []

    def misses_goal(pair: Pair, worst: WorstAtValues) -> bool:
        return bool((allowance_for(task.box) * worst.error > task.allowed(pair)).any())

    def withstands(order: int) -> bool:
        if any(misses_goal(x, x.worst_case(order, proved=True)) for x in reversed(hard_pairs)):
            return False
        known = reversed(hard_histories)
        return all(task.is_enough_for(each, system, order, _SEARCH_GAINS) for each in known)

    def search(order: int, may_give_up: bool) -> Promise:
        def on_try(pair: Pair, worst: WorstAtValues) -> None:
            bar.advance()
            if may_give_up and misses_goal(pair, worst):
                hard_pairs.append(pair)
                raise _MissedError

        bar.begin(f"searching the worst case of order {order}", unit="trials")
        found = []
        if task.covers_jumps:  # jumps mostly decide the order, so they come first
            assert goal.max_error is not None
            allowed = goal.max_error if may_give_up else np.inf
            start = sampled_promise(samples, order)
            found = histories(system, order, task.limits, task.box, task.dt, start, allowed)
            hard_histories.append(found)
            if np.any(CHANGING_ALLOWANCE * np.array([x.distance for x in found]) > allowed):
                raise _MissedError
        promise = certify(
            system, parts.margin, parts.direct, order, task.limits, constant, task.dt, seed, on_try
        )
        if not found:
            return promise
        return with_changing(promise, found, system, parts.margin, task.limits, task.dt)

    order = likely
    if goal.order:
        return order, search(order, may_give_up=False)
    while True:
        with suppress(_MissedError):
            promise = search(order, may_give_up=order < system.size)
            if goal.max_error is None:
                reached = np.array([promise.relative_error])
                is_met = promise.relative_error <= goal.tol
            else:
                reached = promise.changing
                is_met = bool((reached <= goal.max_error).all())
            if is_met:
                return order, promise
            if order == system.size:
                names = labels.outputs + labels.real_losses  # the means go by their powers
                reason = out_of_reach(goal, reached, replace(labels, outputs=names))
                limit = f"round-off in the equations, whose stiffest term is {stiffest}"
                raise CertificationError(f"{reason}. The limit is {limit}.")
        order = lowest_order(withstands, order + 1, system.size)


def _warn_of_jumps(promise: Promise, loop: Loop | None, labels: Labels, box: Box) -> None:
    """`tol` refers to constant parameters. Say so, if changing ones are far worse."""
    q = len(labels.outputs) or 1
    if promise.responses is not None:
        error, changing = closed(promise, loop, with_ranges(labels, None))
        promise = promise._replace(error=error, changing=changing)
    is_far_worse = (promise.changing > _FAR_WORSE * promise.error)[:q]
    if not is_far_worse.any():
        return
    worst = int(np.where(is_far_worse, promise.changing[:q], 0).argmax())
    name = labels.outputs[worst] if labels.outputs else "a node"
    unit = spaced(labels.error_units[worst]) if labels.outputs else ""
    moving = " or ".join(
        x.name for x, may in zip(labels.parameters, box.changes, strict=True) if may
    )
    loads = "" if has_ranges(labels) else ", for unit steps on the inputs that have no range"
    ranges = "" if has_ranges(labels) else "give each input a range, and "
    warnings.warn(
        f"tol refers to constant parameters. If {moving} changes during a run, a search found that "
        f"{name} can be off by {plainly_rounded_up(promise.changing[worst])}{unit} in place of "
        f"{plainly_rounded_up(promise.error[worst])}{unit}{loads}. To cover that, {ranges}ask for "
        "max_error (--max-error) instead. Or mark a parameter that never changes as constant",
        stacklevel=4,
    )


def _grow_where_loose(
    space: Space, task: Task, parts: Parts, order: int, promise: Promise, bar: Progress
) -> bool:
    """The search may end at parameters that growth never tried. Grow there, and say if we did."""
    samples = np.unique(promise.values, axis=0)
    pairs = replace(task, samples=samples).pairs(parts.system, parts.margin)
    distances, margins = np.max([pair.worst_case(order)[:2] for pair in pairs], axis=0)
    errors = np.maximum(distances, _SMALLEST_SHARE * promise.error.max())
    if (margins > _LOOSE * errors).any():
        bar.begin("growing the reference model", unit="vectors")
        grow_at(space, samples, task.limits, task.dt, _SHARP * errors, bar)
    return space.size > parts.system.size


class _MissedError(Exception):
    """It ends a search as soon as the order is known to miss the goal."""
