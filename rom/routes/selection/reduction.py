"""Choosing the small model, and the smallest reference model that bounds it sharply.

1. Sort the directions of the most accurate model by the POD of the training runs.
2. Take the smallest stable order that meets the goal.
3. Every certified prediction runs the reference model too. So shrink it, for as long as its own
   margin stays negligible beside the small model's error.

None of this affects whether the bounds hold: only how sharp they are, and what they cost.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.bounds.observed import (
    Comparison,
    Focus,
    Reference,
    Run,
    SmallModel,
    worst_case,
    worst_margin,
)
from rom.core.problems import Array

from .basis import pod, second_moments, snapshots
from .order import Choice, certified_error, choose_order
from .request import Goal

# The largest share of the small model's error that the margin may be.
OF_A_RUN = 0.01
_OF_A_GUARANTEE = 0.03  # which also keeps the bounds sharp in runs far beyond the horizon

_SHRINK = 0.92  # each size of the reference model that is tried, over the next larger one


class Selection(NamedTuple):
    """A reference model, and the small model, which is its leading block unless it is `small`."""

    reference: Reference
    directions: Array  # (the leading directions of the model that was given, m of this one)
    choice: Choice
    error: float | None  # certified on the training runs; it may be infinite before `with_error`
    final: bool  # whether a larger basis would be of no use
    small: SmallModel | None = None
    small_directions: Array | None = None  # (m, n): its basis on the reference model's, if it is
    focus: Focus | None = None  # what it was balanced for, if it was


def select_order(full: Reference, goal: Goal, training: Sequence[Run]) -> Selection:
    """Steps 1 and 2, for a reference model that must stay whole."""
    return with_error(_ordered(full, goal, training)[0], goal, training)


def select(full: Reference, goal: Goal, training: Sequence[Run], unseen: Run) -> Selection:
    """All three steps. `full` has its directions sorted by weight; `unseen` is an untrained run."""
    top, moments = _ordered(full, goal, training)
    order = top.choice.order
    if order is None:
        return top
    if top.choice.least[0] > goal.tol:  # the best there is, in place of the goal
        goal = replace(goal, tol=np.inf)
    on_unseen = top.reference.compare(order, unseen.restricted(top.directions))
    allowed = OF_A_RUN * _total_error(on_unseen)
    promise = None
    if goal.limits:
        promise = worst_case(top.reference, top.reference.leading(order), goal.limits)

    def error_if_sharp(model: Reference, directions: Array) -> float:
        if goal.limits and promise:
            margin, at_noise_level = worst_margin(model, goal.limits)
            if not (at_noise_level or (margin <= _OF_A_GUARANTEE * promise.error).all()):
                return np.inf
            if goal.max_error is not None and model is not top.reference:
                worst = worst_case(model, model.leading(order), goal.limits, margin, goal.max_error)
                if not (worst.error <= goal.max_error).all():
                    return np.inf
        runs = [run.restricted(directions) for run in training]
        return training_error_if_sharp(model, order, goal, runs, OF_A_RUN)

    for size in sizes_to_try(order, full.size):
        goal.on_try()
        leading = full.restricted(np.eye(size)).compare(0, unseen.restricted(np.eye(size)))
        if not _total(leading.margins.state) <= allowed:  # one run rules out most sizes
            continue
        directions = pod(moments, size)
        model = full.restricted(directions)
        if goal.order or model.is_stable(model.leading(order), goal.horizon):
            error = error_if_sharp(model, directions)
            if error < np.inf:
                return Selection(model, directions, top.choice, error, final=True)
    if is_within(on_unseen, OF_A_RUN):
        error = error_if_sharp(top.reference, top.directions)
        if error < np.inf:
            return top._replace(error=error, final=True)
    return top


def sizes_to_try(least: int, whole: int) -> list[int]:
    """Sizes of a reference model below its whole size, rising."""
    shrinkings = np.arange(np.log(least / whole) / np.log(_SHRINK))
    return sorted({least, *np.ceil(whole * _SHRINK**shrinkings).astype(int)})[:-1]


def training_error_if_sharp(
    model: Reference, order: int, goal: Goal, runs: Sequence[Run], share: float
) -> float:
    """The certified error on `runs`. It is infinite if it misses `tol`, or is not sharp."""
    error = 0.0
    for run in runs:
        result = model.compare(order, run)
        error = max(error, certified_error(result, goal))
        if error > goal.tol or not is_within(result, share):
            return np.inf
    return error


def is_within(result: Comparison, share: float) -> bool:
    """Whether the margin is at most this share of the error, or mostly noise."""
    margins = result.margins
    return margins.at_noise_level or _total(margins.state) <= share * _total_error(result) < np.inf


def _ordered(full: Reference, goal: Goal, training: Sequence[Run]) -> tuple[Selection, Array]:
    """Steps 1 and 2. Also return the POD's moments."""
    taken = [snapshots(full, run) for run in training]
    moments = second_moments(taken, full.size, goal.least_size)
    directions = pod(moments, full.size)
    model = full.restricted(directions)
    runs = [run.restricted(directions) for run in training]
    rotated = [each._replace(states=directions.T @ each.states) for each in taken]
    choice = choose_order(model, goal, runs, rotated)
    return Selection(model, directions, choice, np.inf, choice.limited_by_noise), moments


def with_error(chosen: Selection, goal: Goal, training: Sequence[Run]) -> Selection:
    """Fill in the certified error. That is costly, and so left out of a selection until now."""
    order = chosen.choice.order
    if order is None or chosen.error != np.inf:
        return chosen
    runs = (run.restricted(chosen.directions) for run in training)
    errors = [certified_error(chosen.reference.compare(order, run), goal) for run in runs]
    return chosen._replace(error=max(errors))


def _total_error(result: Comparison) -> float:
    """Σ d over the run. An unstable model's distance counts only up to the state's size."""
    return _total(np.minimum(result.distance, result.size))


def _total(values: Array) -> float:
    with np.errstate(over="ignore"):
        return float(values.sum())
