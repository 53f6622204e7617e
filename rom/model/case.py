"""From the arguments of `predict` to a checked `Case`."""

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds import Case
from rom.core.problems import Array, Labels, Parameter, choices, number, real_array
from rom.tables import Row, Schedule, extent_of, is_table, schedule_of

Inputs = ArrayLike | Mapping[str, Any]
Initial = ArrayLike | Literal["steady"] | Mapping[str, float] | None
Values = Mapping[str, ArrayLike]


def case_of(
    labels: Labels,
    inputs: Any,
    initial: Initial = None,
    parameters: Values | None = None,
    *,
    average: bool = False,
    copy: bool = False,
) -> Case:
    """Check the arguments of `predict`. With `copy`, the caller may change its arrays later."""
    given = dict(parameters or {})
    check_names(labels, given)
    has_columns = bool(labels.parameters) and is_table(inputs)
    # A value that is given stands in for the default, so that a column which differs is noticed.
    stand_ins = tuple(
        replace(x, default=checked_value(x, given[x.name]))
        if isinstance(given.get(x.name), numbers.Real)
        else x
        for x in labels.parameters
    )
    stated = replace(labels, parameters=stand_ins)
    columns = replace(labels, inputs=stated.columns) if has_columns else labels
    schedule = schedule_of(inputs, columns, average, copy=copy)
    span = np.empty((0, 2))
    if labels.parameters:
        schedule, span = _with_parameters(stated, schedule, given, copy)

    if isinstance(initial, numbers.Real):
        return Case(labels, schedule, span, number(initial, "initial"))
    if not isinstance(initial, str | Mapping):
        return Case(labels, schedule, span, initial)
    if isinstance(initial, str) and initial != "steady":
        raise ValueError(f'initial must be a number, a state or "steady", not {initial!r}')
    if not schedule.steps:
        raise ValueError("a steady start needs an input: give at least one step")
    steady = Case(labels, schedule, span, is_steady=True)
    if isinstance(initial, Mapping):
        return _with_lead(steady, initial)
    if schedule.skipped:
        row, values = schedule.skipped
        pairs = ",".join(f"{name}={value:g}" for name, value in values.items())
        warnings.warn(
            f"the steady start is that of the first step, which takes nothing from row {row} of "
            f"the table. To start from the steady state of that row, give --initial {pairs}, or "
            f"initial={values} in Python",
            stacklevel=3,
        )
    return steady


def check_names(labels: Labels, given: Values) -> None:
    """Refuse a name that is no parameter's."""
    for name in given:
        if name not in labels.parameter_names:
            names = labels.parameter_names
            hint = choices(str(name), names) if names else "it has none"
            raise ValueError(f"the model has no parameter {name!r}; {hint}")


def checked_value(each: Parameter, given: ArrayLike) -> float:
    """One value of a parameter, within its range."""
    value = _values(each, given, 1).reshape(())
    return float(_checked_span(each, value, None)[0])


def _with_lead(case: Case, values: Mapping[str, float]) -> Case:
    """Start from the steady state of these values. The others are those of the first step."""
    labels = case.labels
    names = [each.name for each in labels.columns]
    lead = case.first[:, 0].copy()
    for name, value in values.items():
        if name not in names:
            hint = choices(str(name), names)
            raise ValueError(f"initial: no input or parameter is called {name!r}; {hint}")
        lead[names.index(name)] = number(value, f"initial {name}")

    span = case.span.copy()
    for i, each in enumerate(labels.parameters):
        value = checked_value(each, lead[len(labels.inputs) + i])
        if each.constant and value != span[i, 0]:
            raise ValueError(
                f"the parameter {each.name!r} is constant during a run, but it is {value:.10g} at "
                f"the start, and {span[i, 0]:.10g} after it"
            )
        span[i, 0] = min(span[i, 0], value)
        span[i, 1] = max(span[i, 1], value)
    return replace(case, span=span, lead=lead)


def _with_parameters(
    labels: Labels, schedule: Schedule, given: Values, copy: bool
) -> tuple[Schedule, Array]:
    """Give the schedule a row for each parameter. Also return their lowest and highest values."""
    p = len(labels.inputs)
    steps = schedule.steps
    rows = list(schedule.rows)
    has_columns = len(rows) > p
    if not has_columns:
        rows += [np.broadcast_to(each.default, steps) for each in labels.parameters]
    span = np.empty((len(labels.parameters), 2))
    for i, each in enumerate(labels.parameters):
        row = rows[p + i]
        if each.name in given:
            if has_columns and extent_of(row) != (each.default, each.default):
                raise ValueError(
                    f"{each.name} is in the table and in parameters (--at): give it once"
                )
            row = _values(each, given[each.name], steps)
            rows[p + i] = np.broadcast_to(row.copy() if copy else row, steps)
        span[i] = _checked_span(each, row, labels.dt) if steps else each.default
    return replace(schedule, rows=rows), span


def _values(each: Parameter, given: ArrayLike, steps: int) -> Array:
    values = real_array(given, f"the parameter {each.name!r}")
    if values.shape not in ((), (steps,)):
        raise ValueError(
            f"the parameter {each.name!r} must be a number, or have one value for each of the "
            f"{steps:,} steps, not the shape {values.shape}"
        )
    return values


def _checked_span(each: Parameter, row: Row, dt: float | None) -> tuple[float, float]:
    """The lowest and the highest of a parameter's values, which may be a single number."""
    least, most = extent_of(row)
    low, high = each.range
    slack = 1e-12 * max(abs(low), abs(high))  # for the round-off of interpolating a table

    def first_outside(low: float, high: float) -> str:
        if isinstance(row, np.ndarray) and not row.ndim:
            return f"{least:.10g}"
        values = row[:]
        k = int(((values < low) | (values > high)).argmax())
        return f"{values[k]:.10g} at t = {(k + 1) * (dt or 1):g}"

    if least < low - slack or most > high + slack:
        raise ValueError(
            f"the parameter {each.name!r} is {first_outside(low - slack, high + slack)}, outside "
            f"its range of {low:g} to {high:g}. The model has no bound there: widen the range, "
            "and reduce again"
        )
    if each.constant and least < most:
        first = row[:1][0]
        raise ValueError(
            f"the parameter {each.name!r} is constant during a run, but it changes from "
            f"{first:.10g} to {first_outside(first, first)}"
        )
    return min(max(least, low), high), min(max(most, low), high)
