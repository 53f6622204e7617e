"""What `fit` has to tell: what it measured, what it assumes, and what it cannot bound."""

import math

import numpy as np

from rom.core.problems import Array

from ..recording import Runs, Survey
from ..selection import Goal
from .margin import BEYOND_ROUNDING, Measured


def caveats(runs: Runs, measured: Measured) -> tuple[str, ...]:
    """What the bounds cannot cover. Each gives a warning, and stands in the guarantee's text."""
    found = list(runs.caveats)
    if measured.untested:
        names = ", ".join(runs.problem.labels.input_names[j] for j in measured.untested)
        cause = f"no check run tests superposition for {names}"
        found.append(
            f"Assumed: linearity, since {cause if runs.checks else 'there is no check run'}. "
            "Record a run in which each input moves between rest and its step, with some time at "
            "half of it, and add it to checks."
        )
    if measured.lag.was_seen:
        found.append(
            "The solver ignores small loads or changes, as one does whose iterations stop early. "
            f"The bounds allow for a lag of {measured.lag.size:.1e}, which is an estimate. "
            "Tighten its tolerance."
        )
    is_finite = all(x.margin.decays for x in measured.parts)
    if measured.main.margin.evidence != "none" and not is_finite:
        claim = "the steady runs" if measured.main.margin.evidence == "steady" else "settled = true"
        found.append(
            f"The recording has not settled ({', '.join(measured.unsettled)}), whatever {claim} "
            "may say, so the bounds end with it."
        )
    return tuple(found)


def notes(
    runs: Runs, seen: Survey, measured: Measured, goal: Goal, error: float
) -> tuple[str, ...]:
    """The other findings of a fitted model's report."""
    found = [_measured(seen, measured)]
    if runs.checks and not measured.untested:
        amount = len(runs.checks)
        found.append(
            f"Checked: {amount} run{'s' * (amount > 1)} that took no part in the fit "
            f"{'lie' if amount > 1 else 'lies'} within the margin. For other loads, also far "
            "smaller ones, linearity is assumed."
        )
    found.append(unsettled(measured, goal) or _beyond(runs, measured, goal))
    if runs.rest is None:
        found.append("Assumed: the start is steady, since there is no rest run.")
    elif measured.base.drift:
        found.append(
            "The start is not steady, so the model has extra states that replay its drift."
        )
    elif seen.rest_change > seen.resolution:
        found.append(
            f"Assumed: the rest run, which moves by {seen.rest_change:.1e}, stays within "
            "twice that."
        )
    if error > goal.tol:
        found.append(
            f"The recording cannot meet the default tol of {goal.tol:g}, so this is the best model "
            f"that it allows. {remedy(goal, np.array([error]), measured, seen)}"
        )
    return (*found, *runs.notes)


def remedy(goal: Goal, least: Array, measured: Measured, seen: Survey) -> str:
    """What limits the accuracy, and what would meet the goal."""
    asked = goal.tol if goal.max_error is None else goal.max_error
    excess = float(np.max(least / np.maximum(asked, 1e-200)))  # a smaller goal would overflow it
    if not math.isfinite(excess):
        return "The responses have not settled, or the training inputs outlast them: record longer."
    if goal.limits and measured.main.margin.is_mostly_tail(goal.limits):
        return "The limit is what the responses may still do after the recording: record longer."
    digits = max(1, math.ceil(math.log10(1.5 * excess)))
    more = f"{digits} more digit{'s' * (digits > 1)}"
    if measured.noise > BEYOND_ROUNDING * seen.resolution:
        return (
            f"The limit is noise of {measured.noise:.1e} in the responses, which no linear model "
            f"follows. A solver that is accurate to {more} would help, or larger steps."
        )
    return (
        f"The limit is the recording's resolution of {seen.resolution:.1e}. Writing {more} would "
        "help, or larger steps."
    )


def _measured(seen: Survey, measured: Measured) -> str:
    text = (
        "Measured: the model's distance from each recorded step response, at every node and step. "
        f"The bounds also allow for values that are off by {seen.resolution:.1e}"
    )
    if measured.noise > BEYOND_ROUNDING * seen.resolution:
        text += f", and for noise of {measured.noise:.1e} that the fit shows"
    return text + "."


def unsettled(measured: Measured, goal: Goal) -> str | None:
    """The note that tells if the recording ended too early for any bound on what follows."""
    if all(x.margin.decays for x in measured.parts):
        return None
    return (
        f"The recording has not settled ({', '.join(measured.unsettled)}), so the bounds are "
        f"infinite beyond its {goal.horizon:,} steps. Record about {measured.steps_needed:,} "
        "steps, or for as long as you want to predict."
    )


def _beyond(runs: Runs, measured: Measured, goal: Goal) -> str:
    """What is known of the time after the recording."""
    steps = f"{goal.horizon:,}"
    evidence = measured.main.margin.evidence
    if evidence == "steady":
        return (
            f"Measured: what each response has left to do after the {steps} recorded steps, by its "
            "steady run. Assumed: each node goes straight to its steady value."
        )
    if evidence == "settled":
        return f"Assumed: beyond the {steps} recorded steps nothing slower follows, as you state."
    names = runs.problem.labels.input_names
    lacking = [name for name, state in zip(names, runs.steady, strict=True) if state is None]
    return (
        f"The guarantee covers the {steps} recorded steps, since a slower mode may follow them. "
        f"For all time, give a steady run for {', '.join(lacking)}, or state settled = true."
    )
