"""A run that a network is asked for: its inputs, its parameters and its start."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import Array, Labels, Parameter, choices, number, real_array
from rom.tables import Row, Schedule, extent_of, is_table, schedule_of

from .ranges import rest_inputs

Values = Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Case:
    """A run, checked."""

    schedule: Schedule  # the inputs, and then the parameters
    span: Array  # (d, 2): the lowest and the highest value of each parameter
    start: float  # the uniform temperature from which the run counts
    is_steady: bool  # whether it begins in the steady state of its first step instead
    rest: Array  # (p,): the inputs that go with `start`

    @property
    def steps(self) -> int:
        """The number K of steps."""
        return self.schedule.steps

    def without_parameters(self) -> "Case":
        """The same run, for a network whose parameters have been fixed."""
        return replace(self, span=np.empty((0, 2)))

    def stretch(self, steps: slice) -> tuple[Array, Array]:
        """The network's inputs u (c, k) and the parameters (d, k), for some of the K steps."""
        rows = self.schedule.stretch(steps)
        p = len(self.rest)
        inputs = np.empty((p + 1, rows.shape[1]))
        inputs[:p] = rows[:p] - self.rest[:, None]
        inputs[p] = self.start
        return inputs, np.clip(rows[p : p + len(self.span)], self.span[:, :1], self.span[:, 1:])


def case_of(
    labels: Labels,
    inputs: Any,
    initial: object,
    parameters: Values | None,
    average: bool,
    copy: bool = False,
) -> Case:
    """Check the arguments of `predict`. With `copy`, the caller may change its arrays later."""
    given = dict(parameters or {})
    p = len(labels.inputs)
    check_names(labels, given)
    columns = replace(labels, inputs=labels.columns) if is_table(inputs) else labels
    schedule = schedule_of(inputs, columns, average, copy=copy)
    rows = list(schedule.rows)
    steps = schedule.steps
    rows += [np.broadcast_to(x.default, steps) for x in labels.parameters[len(rows) - p :]]
    span = np.empty((len(labels.parameters), 2))
    for i, each in enumerate(labels.parameters):
        row = rows[p + i]
        if each.name in given:
            if is_table(inputs) and extent_of(row) != (each.default, each.default):
                raise ValueError(f"{each.name} is in the table and in parameters: give it once")
            row = _values(each, given[each.name], steps)
            rows[p + i] = np.broadcast_to(row.copy() if copy else row, steps)
        span[i] = _checked_span(each, row, labels.dt) if steps else each.default

    is_steady = isinstance(initial, str) and initial == "steady"
    if is_steady:
        if not steps:
            raise ValueError("a steady start needs an input: give at least one step")
    elif not (initial is None or isinstance(initial, numbers.Real)):
        raise ValueError(
            f'a network starts from a uniform temperature or from "steady", not {initial!r:.60}'
        )
    start = labels.start or 0.0 if initial is None or is_steady else number(initial, "initial")
    schedule = replace(schedule, rows=rows) if labels.parameters else schedule
    return Case(schedule, span, start, is_steady, rest_inputs(labels, start))


def check_names(labels: Labels, given: Values) -> None:
    """Refuse a name that is no parameter's."""
    for name in given:
        if name not in labels.parameter_names:
            hint = (
                choices(str(name), labels.parameter_names) if labels.parameters else "it has none"
            )
            raise ValueError(f"the network has no parameter {name!r}; {hint}")


def checked_value(each: Parameter, given: ArrayLike) -> float:
    """One value of a parameter, within its range."""
    return float(_checked_span(each, _values(each, given, 1).reshape(()), None)[0])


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
    (least, most) = extent_of(row)
    (low, high) = each.range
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
