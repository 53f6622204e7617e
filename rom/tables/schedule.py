"""From a table to the inputs of each step of a run, which are read a stretch at a time."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Input, Labels, input_array

from .columns import Column, Table, columns_of, is_table
from .headings import input_heading
from .matching import Match, match_columns
from .sampling import STRETCH, Sampled, Signal
from .timeline import Timeline, read_times
from .unit_checks import check_units

Row = Array | Sampled  # (K,)
_MAX_STEPS = 100_000_000
_FAR = 0.1  # of an input's extent
_TIME_SLACK = 0.01  # steps, for times that were rounded when saved
_ASK_FOR_UNIT = "Are its times in seconds? If not, put their unit into the header, as in t [h]"


class SkippedRow(NamedTuple):
    """A row at the table's start from which no step takes anything, as before a jump at t = 0."""

    number: int
    values: dict[str, float]  # those that are far from the first step's


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a table or an array asks for."""

    rows: Array | Sequence[Row]  # one for each input
    steps: int
    timeline: Timeline | None = None
    dt: float = 1.0
    skipped: SkippedRow | None = None

    def stretch(self, steps: slice) -> Array:
        """The inputs (p, k) of some consecutive steps."""
        if isinstance(self.rows, np.ndarray):
            return self.rows[:, steps]
        amount = len(range(self.steps)[steps])
        return np.array([row[steps] for row in self.rows]).reshape(len(self.rows), amount)

    @property
    def inputs(self) -> Array:
        """The inputs (p, K) of all steps."""
        return self.stretch(slice(None))

    @cached_property
    def extent(self) -> Array:
        """The lowest and the highest value of each input, (p, 2); or (p, 0) without steps."""
        if not self.steps:
            return np.empty((len(self.rows), 0))
        if isinstance(self.rows, np.ndarray):
            return np.array([self.rows.min(axis=1), self.rows.max(axis=1)]).T
        return np.array([extent_of(row) for row in self.rows]).reshape(-1, 2)

    def dates_at(self, states: NDArray[Any]) -> NDArray[Any] | None:
        """The dates after these numbers of steps: datetime64, or datetimes if they have a zone."""
        return self.timeline.dates(self.dt * states.astype(float)) if self.timeline else None

    @property
    def dates(self) -> NDArray[Any] | None:
        """The date of each state (K + 1,), if the table has dates."""
        return self.dates_at(np.arange(self.steps + 1))


def extent_of(row: Row) -> tuple[float, float]:
    """The lowest and the highest value of a row that has some."""
    return row.extent if isinstance(row, Sampled) else (row.min(), row.max())


def schedule_of(inputs: Any, labels: Labels, average: bool, *, copy: bool = False) -> Schedule:
    """Read a table, or check an array (p, K). With `copy`, the caller may change that later."""
    if is_table(inputs):
        return on_grid(inputs, labels, average=average)
    if isinstance(inputs, str | PathLike):
        raise ValueError(f"inputs is the name of a file: pass fom.read_table({str(inputs)!r})")
    if average:
        raise ValueError("average needs a table with times, not an array of steps")
    g = input_array(inputs, len(labels.inputs))
    return Schedule(g.copy() if copy else g, g.shape[1])


def on_grid(table: Any, labels: Labels, *, average: bool = False) -> Schedule:
    """Return the inputs of each step, for a mapping or a DataFrame.

    With `average`, a step takes the table's mean over it, unless the input is `at_end`.
    """
    origin = table.origin if isinstance(table, Table) else "the table"
    doubts: list[str] = []
    try:
        schedule = _schedule(table, labels, average, doubts)
    except (ValueError, OverflowError) as error:  # the calendar ends with the years 1 and 9999
        raise ValueError(f"{origin}: {error}") from None
    for doubt in doubts:
        warnings.warn(f"{origin}: {doubt}", stacklevel=2)
    return schedule


def _schedule(table: Any, labels: Labels, average: bool, doubts: list[str]) -> Schedule:
    columns = columns_of(table)
    match = _match(table, _without_fixed(columns, labels), labels.inputs)
    doubts += match.doubts
    given = {name: found.column.numbers() for name, found in match.inputs.items()}
    stated = [
        (x, match.inputs[x.name].unit, given[x.name]) for x in labels.inputs if x.name in given
    ]
    doubts += check_units([x for x in stated if x[1]], labels)

    rows = len(columns[0].cells)
    samples = [
        given[x.name] if x.name in given else np.broadcast_to(np.float64(x.default), rows)
        for x in labels.inputs
    ]
    if match.time is None:
        return Schedule(np.array(samples).reshape(len(samples), rows), rows)
    if labels.dt is None:
        raise ValueError(
            "it has a time column, but the model has no time step: "
            "drop that column, and give one row for each step"
        )

    timeline = read_times(match.time.columns, match.time.unit, labels.dt)
    times = timeline.seconds
    _check_order(times, samples, match.time.columns[-1])
    is_bare = not match.time.unit and match.time.columns[0].cells.dtype.kind in "iuf"
    steps = _count_steps(times, labels.dt, labels.theta, is_bare, doubts)
    doubts += timeline.doubts
    found = []
    for each, values in zip(labels.inputs, samples, strict=True):
        theta = _theta(each, labels, average)
        found.append(_row(Sampled(Signal(times, values), labels.dt, steps, theta), each, doubts))
    schedule = Schedule(found, steps, timeline, labels.dt)
    skipped = _skipped_row(schedule, labels, samples, match.time.columns[-1])
    rows_of_steps = found if steps > STRETCH else schedule.inputs
    return Schedule(rows_of_steps, steps, timeline, labels.dt, skipped)


def _skipped_row(
    schedule: Schedule, labels: Labels, samples: Sequence[Array], column: Column
) -> SkippedRow | None:
    """The last row that a later one replaces before the first step reads it, if it matters."""
    assert schedule.timeline is not None
    read_at = schedule.dt if labels.theta == 1 else 0.0
    replaced = int(np.searchsorted(schedule.timeline.seconds, read_at, side="right")) - 1
    if replaced < 1 or not samples:
        return None
    first = schedule.stretch(slice(1))[:, 0]
    is_far = np.array(
        [
            np.abs(values[:replaced] - taken) > _FAR * np.ptp(values) + 1e-12 * abs(taken)
            for values, taken in zip(samples, first, strict=True)
        ]
    )
    # A row from which the first step's values are reached along a ramp is no jump.
    is_far[:, np.diff(schedule.timeline.seconds[: replaced + 1]) >= schedule.dt / 2] = False
    if not is_far.any():
        return None
    i = int(np.flatnonzero(is_far.any(axis=0))[-1])
    entries = zip(labels.input_names, samples, is_far[:, i], strict=True)
    far = {name: float(values[i]) for name, values, differs in entries if differs}
    return SkippedRow(int(column.rows[i]), far)


def _theta(each: Input, labels: Labels, average: bool) -> float | None:
    """The weight of a step's end in the value that it takes of an input, or None for the mean."""
    if each.at_end:
        return 1.0
    if average:
        return None
    return 0.0 if labels.theta is None else labels.theta


def _without_fixed(columns: Sequence[Column], labels: Labels) -> list[Column]:
    """A column for a parameter that the model holds fixed may only repeat that value."""
    fixed = dict(labels.fixed)
    others = []
    for column in columns:
        named = input_heading(column.heading, [*labels.input_names, *fixed]) if fixed else None
        if not named or named[0] not in fixed:
            others.append(column)
            continue
        name = named[0]
        differs = ~np.isclose(column.numbers(), fixed[name], rtol=1e-12, atol=0)
        if differs.any():
            i = int(differs.argmax())
            raise column.fault(
                i,
                f"the parameter {name!r} is {column.text(i)}, but it is held at {fixed[name]:g} "
                "here. Only a network from reduce lets it vary; otherwise drop that column",
            )
    return others


def _match(table: Any, columns: Sequence[Column], inputs: Sequence[Input]) -> Match:
    try:
        return match_columns(columns, inputs)
    except ValueError as error:
        row = table.header_row if isinstance(table, Table) else None
        if row is None or str(error).startswith("row "):
            raise
        raise ValueError(f"row {row}: {error}") from None


def _check_order(times: Array, samples: Sequence[Array], column: Column) -> None:
    falls = times[1:] < times[:-1]
    if falls.any():
        i = int(falls.argmax()) + 1
        raise ValueError(
            f"row {column.rows[i]}: times must increase, "
            f"but {column.text(i)} follows {column.text(i - 1)}"
        )
    for values in samples:
        is_new = (values[1:-1] != values[:-2]) & (values[1:-1] != values[2:])
        is_lost = is_new & (times[2:] == times[:-2])
        if is_lost.any():
            i = int(is_lost.argmax()) + 2
            raise ValueError(
                f"row {column.rows[i]}: the time {column.text(i)} comes for the third time, "
                "but a jump has two rows. Write the times with more digits"
            )


def _count_steps(
    times: Array, dt: float, theta: float | None, is_bare: bool, doubts: list[str]
) -> int:
    """The number K of steps. `is_bare` tells that the table's times have no unit."""
    first = float(times[0])
    last = float(times[-1])
    question = f". {_ASK_FOR_UNIT}" if is_bare else ""
    if first > dt * ((theta == 1) + _TIME_SLACK):  # backward Euler has no use for u(0)
        raise ValueError(f"its times start at {first:g}: add a row for t = 0")
    if max(last, -first) / dt > _MAX_STEPS:
        far = max(last, first, key=abs)
        raise ValueError(
            f"its time {far:g} is {abs(far) / dt:.3g} steps of {dt:g} away, "
            f"beyond the limit of {_MAX_STEPS:,}{question}"
        )
    steps = math.floor(max(last / dt, 0) + _TIME_SLACK)
    if steps < 1:
        raise ValueError(f"its last time, {last:g}, is less than one step of {dt:g}{question}")

    has_rest = last / dt - steps > _TIME_SLACK
    # Hours taken for seconds make a run of few steps, with many rows in each.
    is_crowded = steps < 100 and len(times) > 4 * (steps + 1)
    if is_bare and dt >= 10 and (is_crowded or (has_rest and steps < 5)):
        doubts.append(f"its {len(times):,} rows make only {steps} steps of {dt:g} s{question}")
    if has_rest or first < -_TIME_SLACK * dt:
        doubts.append(
            f"it covers t = {first:g} to {last:g}, but the steps cover 0 to {steps * dt:g}"
        )
    return steps


def _row(taken: Sampled, each: Input, doubts: list[str]) -> Row:
    values = taken.signal.values
    dt = taken.dt
    if (values == values[0]).all():
        return np.broadcast_to(values[0], taken.steps)
    if taken.theta is None:
        return taken
    low, high = taken.extent
    size = max(high - low, 1.0) if each.is_level else max(high, -low)
    k = taken.misread_step(size)
    if k is not None:
        remedy = "Use --average (average=True in Python) to give each step the table's mean"
        if each.at_end:
            remedy = "Learn with a smaller step, since --average leaves a fixed value as it is"
        doubts.append(
            f"{each.name} changes faster than steps of {dt:g} can follow: a pulse falls "
            f"between them, from t = {k * dt:g} to {(k + 1) * dt:g}. {remedy}"
        )
    return taken
