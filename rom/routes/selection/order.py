"""The rule for the order: the smallest one that is stable and meets the goal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rom.bounds.observed import Comparison, Reference, Run, worst_case, worst_margin
from rom.core.problems import Array

from .basis import Snapshots
from .request import Goal

_NEAR_THE_BEST = 1.1  # times the least error: what is asked for, if `tol` cannot be met
_SAMPLING_SLACK = 1.01  # the snapshots may just miss a run's peak


class Choice(NamedTuple):
    """An order, or the reason why there is none."""

    order: int | None
    least: Array  # the smallest `tol`, or `max_error` of each output, that this model can meet
    limited_by_noise: bool  # whether the goal is so near the noise that no larger basis would help


def choose_order(
    model: Reference, goal: Goal, runs: Sequence[Run], taken: Sequence[Snapshots]
) -> Choice:
    """Choose within `model`, whose directions are its POD modes on the training `runs`."""
    if goal.order is not None:
        return Choice(goal.order, np.zeros(1), limited_by_noise=False)
    if goal.max_error is not None:
        return _by_guarantee(model, goal, goal.max_error)

    alone = [model.compare(0, run) for run in runs]
    floor = max(certified_error(x._replace(distance=0 * x.distance), goal) for x in alone)
    is_noise = all(x.margins.at_noise_level for x in alone)

    def error_of(order: int, tol: Array) -> Array:
        return np.array([_training_error(model, goal, order, runs, taken, float(tol[0]))])

    choice = _search(model, goal, np.array([goal.tol]), np.array([floor]), is_noise, error_of)
    if choice.order is None and goal.or_the_best and np.isfinite(choice.least).all():
        near = _NEAR_THE_BEST * choice.least

        def error_if_close(order: int, tol: Array) -> Array:
            """A margin that peaks late must not hide a large distance early on."""
            results = (model.compare(order, run) for run in runs)
            is_far = any(
                x.distance.max() > (near - choice.least)[0] * max(x.size.max(), goal.least_size)
                for x in results
            )
            return np.array([np.inf]) if is_far else error_of(order, tol)

        best = _search(model, goal, near, choice.least, is_noise, error_if_close)
        if best.order is None:  # the reference model itself is unstable
            best = _search(model, goal, near, choice.least, is_noise, error_of)
        return best._replace(least=choice.least, limited_by_noise=choice.limited_by_noise)
    return choice


def certified_error(result: Comparison, goal: Goal) -> float:
    """An upper bound on `max ‖error‖ / max ‖w‖` over a run."""
    upper = result.upper.max()
    if not 0 < upper < np.inf:
        return float(upper)
    peak = max((result.size - result.margins.state).max(), goal.least_size)
    return float(upper / peak) if peak > 0 else np.inf


def _by_guarantee(model: Reference, goal: Goal, max_error: Array) -> Choice:
    assert goal.limits is not None
    limits = goal.limits
    margin, is_noise = worst_margin(model, goal.limits)

    def error_of(order: int, allowed: Array) -> Array:
        return worst_case(model, model.leading(order), limits, margin, give_up_above=allowed).error

    return _search(model, goal, max_error, margin, is_noise, error_of)


def _search(
    model: Reference,
    goal: Goal,
    allowed: Array,
    floor: Array,
    is_noise: bool,
    error_of: Callable[[int, Array], Array],
) -> Choice:
    """Find the smallest stable order whose error is `allowed`, or else the least possible error.

    `floor` is the reference model's own margin, and `is_noise` says whether that is mostly noise.
    `error_of(order, allowed)` may give up as soon as it knows that the error is larger.
    """
    orders = range(1, model.size + 1)

    def is_stable(order: int) -> bool:
        return model.is_stable(model.leading(order), goal.horizon)

    if (floor <= allowed).all():
        for order in orders:  # the error need not fall with the order, so we cannot bisect
            goal.on_try()
            if (error_of(order, allowed) <= allowed).all() and is_stable(order):
                return Choice(order, floor, limited_by_noise=False)

    largest = next((n for n in reversed(orders) if is_stable(n)), None)
    if largest is None:
        return Choice(None, np.full_like(floor, np.inf), limited_by_noise=False)
    least = error_of(largest, np.full_like(floor, np.inf))
    return Choice(None, least, is_noise and largest == model.size)


def _training_error(
    model: Reference,
    goal: Goal,
    order: int,
    runs: Sequence[Run],
    taken: Sequence[Snapshots],
    tol: float,
) -> float:
    """The certified error; or infinity, as soon as it is known to exceed `tol`."""
    small = []
    for run, (steps, states) in zip(runs, taken, strict=True):
        with np.errstate(over="ignore", invalid="ignore"):  # the snapshots rule out most orders
            small.append(model.simulate(order, run))
            gap = states.copy()
            gap[:order] -= small[-1][:, steps]
            distance, peak = (model.norms(x.T).max(initial=0) for x in (gap, states))
        if tol < np.inf and not distance <= _SAMPLING_SLACK * tol * max(peak, goal.least_size):
            return np.inf
    worst = 0.0
    for run, reduced in zip(runs, small, strict=True):
        worst = max(worst, certified_error(model.beside(reduced, run), goal))
        if worst > tol:
            return np.inf
    return worst
