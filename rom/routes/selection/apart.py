"""Choosing for a small model that is no block of the reference: a user's, or one for the outputs.

The reference model is then cut to its smallest leading block whose margin stays negligible beside
that model's errors. This affects only how sharp the bounds are, and what they cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rom.bounds.observed import (
    Balanced,
    Balancer,
    Focus,
    Reference,
    Run,
    SmallModel,
    worst_case,
    worst_margin,
)
from rom.core.problems import Array

from .order import Choice
from .reduction import OF_A_RUN, Selection, sizes_to_try
from .request import Goal

_OF_AN_OUTPUT = 0.02  # the largest share of an output's error that the margin may be
_WORTH_A_REFIT = 2.0  # times the goal: a truncation that is this close may meet it when refitted


def select_given(full: Reference, small: SmallModel, goal: Goal, runs: Sequence[Run]) -> Selection:
    """Find the reference model for a user's model, which is given beside `full`."""

    def beside(reference: Reference) -> SmallModel:
        return small.restricted(np.eye(full.size, reference.size))

    errors = None
    if goal.limits and len(full.readout.rows) and small.radius < 1:
        errors = worst_case(full, small, goal.limits).error
    reference, is_sharp = _smallest_sharp(full, small, goal, runs, errors)
    choice = Choice(small.order, np.zeros(1), limited_by_noise=False)
    return Selection(reference, np.eye(reference.size), choice, None, is_sharp, beside(reference))


def select_for_outputs(full: Reference, goal: Goal, runs: Sequence[Run] | None) -> Selection:
    """Find the smallest balanced model that meets the goal.

    The reference model is cut so that it stays sharp in `runs`. Without them, it stays whole.
    """
    assert goal.limits
    limits = goal.limits
    q = len(full.readout.rows)
    goals = np.full(q, np.inf) if goal.max_error is None else goal.max_error
    # With an order, outputs of one unit count alike. `tol` refers to each output's own size.
    units = np.unique(goal.units, return_inverse=True)[1] if goal.order else np.arange(q)
    focus = Focus(limits, goals, units)
    balancer = Balancer(full, focus)
    sizes = np.where(balancer.sizes > 0, balancer.sizes, np.inf)
    allowed = goal.tol * sizes if goal.max_error is None else goal.max_error
    margin, is_noise = worst_margin(full, limits)

    def errors_of(balanced: Balanced, give_up_above: Array) -> Array:
        return worst_case(full, balanced.small, limits, margin, give_up_above).error

    def best_of(order: int) -> tuple[Balanced, Array]:
        goal.on_try()
        return balancer.best(order, lambda x: errors_of(x, _WORTH_A_REFIT * allowed))

    orders = [goal.order] if goal.order else range(1, full.size + 1)
    for order in orders if (margin <= allowed).all() else ():
        balanced, errors = best_of(order)
        if (errors <= allowed).all() and (
            goal.order or full.is_stable(balanced.small, goal.horizon)
        ):
            break
    else:
        least = margin if goal.max_error is not None else (margin / sizes).max(keepdims=True)
        if goal.or_the_best and np.isfinite(least).all() and goal.tol < 2 * least[0]:
            return select_for_outputs(full, replace(goal, tol=2 * least[0]), runs)
        return Selection(full, np.eye(full.size), Choice(None, least, is_noise), None, is_noise)

    def meets_the_goal(reference: Reference) -> bool:
        if goal.order or (errors <= allowed / (1 + 3 * _OF_AN_OUTPUT)).all():
            return True
        return bool(
            (worst_case(reference, balanced.cut(reference).small, limits).error <= allowed).all()
        )

    reference = full
    is_sharp = True
    if runs is not None:
        reference, is_sharp = _smallest_sharp(
            full, balanced.small, goal, runs, errors, meets_the_goal
        )
        balanced = balanced.cut(reference)
    # The cut may raise the margin a little, and so may the guarantee.
    errors = errors + np.maximum(worst_margin(reference, limits)[0] - margin, 0)
    choice = Choice(order, np.zeros(1), limited_by_noise=False)
    error = float((errors / sizes).max())
    return Selection(
        reference,
        np.eye(reference.size),
        choice,
        error,
        is_sharp,
        balanced.small,
        balanced.directions,
        focus,
    )


def _smallest_sharp(
    full: Reference,
    small: SmallModel,
    goal: Goal,
    runs: Sequence[Run],
    worst_errors: Array | None,
    is_good: Callable[[Reference], bool] = lambda reference: True,
) -> tuple[Reference, bool]:
    """The smallest leading block that is sharp; or else `full`, and whether that is of any use."""
    errors = [_total_errors(full, small, run) for run in runs]

    def is_sharp(reference: Reference, *, or_noise: bool) -> bool:
        for run, (of_the_state, of_outputs) in zip(runs, errors, strict=True):
            margins = reference.compare(0, run.restricted(np.eye(reference.size))).margins
            is_small = margins.state.sum() <= OF_A_RUN * of_the_state
            is_small &= (margins.outputs.sum(axis=1) <= _OF_AN_OUTPUT * of_outputs).all()
            if not (is_small or (or_noise and margins.at_noise_level)):
                return False
        if worst_errors is None or goal.limits is None:
            return True
        margin, is_noise = worst_margin(reference, goal.limits)
        return (or_noise and is_noise) or bool((margin <= _OF_AN_OUTPUT * worst_errors).all())

    if not is_sharp(full, or_noise=False):
        return full, is_sharp(full, or_noise=True)
    # The margin falls with the size, so we bisect.
    sizes = sizes_to_try(min(small.order, full.size), full.size)
    best = full
    while sizes:
        goal.on_try()
        middle = len(sizes) // 2
        reference = full.restricted(np.eye(sizes[middle]))
        if is_sharp(reference, or_noise=False) and is_good(reference):
            best = reference
            sizes = sizes[:middle]
        else:
            sizes = sizes[middle + 1 :]
    return best, True


def _total_errors(full: Reference, small: SmallModel, run: Run) -> tuple[float, Array]:
    """The sum over a run of the small model's distance: in the state, and in each output.

    A distance counts only up to the size of what it is of, since the model may be unstable. For a
    maximum or a minimum we take a typical node's.
    """
    result = full.compare_apart(small, run)
    states = full.simulate(full.size, run)
    with np.errstate(over="ignore", invalid="ignore"):
        outputs = np.fmin(
            result.output_distance, np.abs(full.readout.linear(states)).max(axis=1, keepdims=True)
        )
        totals = outputs.sum(axis=1)
        for output, _, nodes in full.readout.extremes:
            some = np.unique(np.linspace(nodes.start, nodes.stop - 1, 16).astype(int))
            own = full.readout.nodes[some] @ states
            gaps = np.abs(own - small.readout.nodes[some] @ result.reduced)
            totals[output] = np.median(np.fmin(gaps, np.abs(own).max()).sum(axis=1))
    has_field = small.apart is None or small.apart.joint is not None
    state = float(np.fmin(result.distance, result.size).sum()) if has_field else np.inf
    return state, np.where(totals > 0, totals, np.inf)
