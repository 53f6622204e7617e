"""From a method to its row: its errors in the test runs, its bounds, its worst case, its times."""

import random
import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from .answers import Answer, Claim, answer_of
from .contest import Contest, TrueRun, outputs_of
from .rows import Row
from .task import Task, Usage
from .worst_case import Judge

Method = Callable[[Task, int], Any]

_ROUND_OFF = 1e-13  # of the largest value: the solver's runs are no more exact than this
_EXPLODED = 1e6  # the relative error at which a model counts as unstable
_OFFLINE_SECONDS = 0.6  # for repeating a method, which is called at most three times
_ONLINE_SECONDS = 0.15
_MOST_ONLINE_RUNS = 25


@dataclass(frozen=True, eq=False)
class _Errors:
    """The errors of a claim at each step, and that claim's bounds on them."""

    state: Array | None
    outputs: Array | None
    claim: Claim


def score_method(
    row: Row, method: Method, contest: Contest, judge: Judge, settings: Mapping[str, Any]
) -> Row:
    """Call a method, and fill in its row."""

    def call(usage: Usage) -> tuple[Any, float]:
        task = Task(contest, judge, settings, usage)
        random.seed(contest.seed)
        np.random.seed(contest.seed % 2**32)  # noqa: NPY002, for packages that draw from it
        start = time.perf_counter()
        returned = method(task, row.order)
        return returned, time.perf_counter() - start - usage.suite_seconds

    usage = Usage()
    returned, seconds = call(usage)
    answer = answer_of(returned, contest, row.order)
    row = with_errors(row, answer, contest, contest.tests)
    row = replace(row, access=usage.access, solver_steps=usage.solver_steps)
    if answer.linear is not None and not answer.linear.report.stable:
        row = replace(row, status="unstable")
    if row.status == "ok":
        row = replace(row, worst_case=judge.worst_case(answer))
    row = with_online_time(row, answer, contest.tests[0].inputs)

    times = [seconds]
    while len(times) < 3 and sum(times) < _OFFLINE_SECONDS:
        times.append(call(Usage())[1])
    return replace(row, offline_seconds=statistics.median(times), offline_spread=_spread(times))


def score_limit(row: Row, contest: Contest, judge: Judge) -> Row:
    """Fill in the least errors that a linear model of the row's order can have."""
    least = judge.least_worst_case(row.order)
    return replace(
        row,
        state_error=judge.least_state_error(row.order),
        output_error=None if contest.problem.n_inputs else least,  # its only run is its worst
        worst_case=least,
    )


def with_online_time(row: Row, answer: Answer, inputs: Array) -> Row:
    """Time one run of the model."""
    times: list[float] = []
    while len(times) < _MOST_ONLINE_RUNS:
        own = inputs.copy()
        start = time.perf_counter()
        answer.online(own)
        times.append(time.perf_counter() - start)
        if sum(times) > _ONLINE_SECONDS * (1 if len(times) >= 3 else 10):
            break
    return replace(row, online_seconds=statistics.median(times), online_spread=_spread(times))


def with_errors(row: Row, answer: Answer, contest: Contest, runs: Sequence[TrueRun]) -> Row:
    """Compare a model with the solver at every step of these runs."""
    errors = [_errors(answer.claim(run.inputs), run, contest) for run in runs]
    state = _joined([each.state for each in errors])
    outputs = _joined([each.outputs for each in errors])
    bound = _joined([each.claim.bound for each in errors])
    lower = _joined([each.claim.lower for each in errors])
    output_bound = _joined([each.claim.output_bound for each in errors])
    broken = np.zeros(sum(run.inputs.shape[1] + 1 for run in runs), dtype=bool)

    sizes = np.max([np.abs(run.outputs).max(axis=1) for run in runs], axis=0)[:, None]
    moves = sizes[:, 0] > 0
    if outputs is not None and moves.any():
        outputs = outputs[moves] / sizes[moves]
        row = replace(row, output_error=float(outputs.max()))
        if output_bound is not None:
            output_bound = output_bound[moves] / sizes[moves]
            broken |= ~(outputs <= output_bound + _ROUND_OFF).all(axis=0)
            row = _with_bound(row, outputs, output_bound, broken)

    size = max(run.largest for run in runs) or 1.0
    if state is not None:
        row = replace(row, state_error=float(state.max() / size))
        if bound is not None:  # its effectivity takes the place of the outputs'
            broken |= ~(state <= bound + _ROUND_OFF * size)
            if lower is not None:
                broken |= ~(lower <= state + _ROUND_OFF * size)
            row = _with_bound(row, state / size, bound / size, broken)

    has_exploded = max(row.state_error or 0, row.output_error or 0) > _EXPLODED
    return replace(row, status="unstable") if has_exploded else row


def _with_bound(row: Row, errors: Array, bounds: Array, broken: Any) -> Row:
    bounds = np.where(np.isnan(bounds), np.inf, bounds)
    total = float(errors.sum())
    return replace(
        row,
        effectivity=float(bounds.sum()) / total if 0 < total < np.inf else None,
        violations=int(broken.sum()),
        certified_error=float(bounds.max()),
    )


def _errors(claim: Claim, run: TrueRun, contest: Contest) -> _Errors:
    """An error that is not a number counts as infinite."""
    distances = []

    def fields(states: Callable[[slice], Array]) -> Iterator[Array]:
        """Lifting is the costly part, so each piece serves both the state and the outputs."""
        first = 0
        for piece in run.pieces():
            theirs = states(slice(first, first + piece.shape[1]))
            first += piece.shape[1]
            distances.append(contest.norm.of(piece - theirs))
            yield theirs

    state = None
    outputs = claim.outputs
    if claim.states is not None:
        read = outputs_of(contest.problem, fields(claim.states), run.inputs)
        outputs = read if outputs is None else outputs
        state = np.nan_to_num(np.concatenate(distances), nan=np.inf, posinf=np.inf)
    if outputs is not None:
        outputs = np.nan_to_num(np.abs(outputs - run.outputs), nan=np.inf, posinf=np.inf)
    return _Errors(state, outputs, claim)


def _joined(parts: Sequence[Array | None]) -> Array | None:
    """The runs one after another."""
    given = [part for part in parts if part is not None]
    if given and len(given) < len(parts):
        raise ValueError("its function returned other keys in one run than in another")
    return np.concatenate(given, axis=-1) if given else None


def _spread(times: Sequence[float]) -> float | None:
    """The interquartile range."""
    if len(times) < 2:
        return None
    low, high = np.percentile(times, [25, 75])
    return float(high - low)
