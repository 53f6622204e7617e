"""Which column of a table of probes is the time. No column is taken for it on a guess."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rom.core.problems import Array, choices
from rom.tables import (
    TIME_UNITS,
    Column,
    has_day,
    is_stamp,
    name_and_unit,
    name_key,
    seconds_in,
    time_heading,
    units_named,
)

_REMEDY = "name the time column with time = NUMBER in [recorded], counted from 1, or head it t [s]"
_ROUNDING = 1e-3


class Grid(NamedTuple):
    """What `[time]` says of a recording."""

    dt: float
    steps: int

    def fits(self, times: Array) -> bool:
        """Whether rising times end with the recording, or go by its step or by a finer one."""
        gaps = np.diff(times)
        if not len(gaps) or gaps.min() <= 0:
            return False
        is_finer = gaps.max() < self.dt and len(times) > self.steps + 1
        by_steps = np.allclose(gaps, self.dt, _ROUNDING, 0)
        return bool(is_finer or by_steps or self.ends(times))

    def ends(self, times: Array) -> bool:
        """Whether the last time is the end of the recording."""
        return bool(abs(times[-1] / self.dt - self.steps) <= _ROUNDING + 1e-5 * self.steps)

    def misfit(self, times: Array) -> str:
        """How times differ from the grid, in words."""
        return (
            f"{times[0]:g} to {times[-1]:g} in {len(times) - 1} steps, but [time] has "
            f"{self.steps} steps of {self.dt:g} s"
        )


def chosen_time(columns: Mapping[str, Column], key: str | int) -> tuple[list[Column], str]:
    """Return the column that `time` in `[recorded]` names, and the unit in its heading."""
    names = list(columns)
    if isinstance(key, int):
        if not 1 <= key <= len(names):
            raise ValueError(f"time = {key} in [recorded], but its columns are 1 to {len(names)}")
        found = [names[key - 1]]
    else:
        alike = [x for x in names if name_key(key) in (name_key(x), name_key(name_and_unit(x)[0]))]
        found = [key] if key in names else alike
    if len(found) != 1:
        raise ValueError(
            f"time = {key!r} in [recorded] names no one column; {choices(str(key), names)}"
        )

    column = columns[found[0]]
    if is_stamp(column.cells[0]):
        return _stamps(list(columns.values()), column), ""
    heading = time_heading(column.heading)
    unit = heading.unit if heading else name_and_unit(column.heading)[1]
    if unit and not seconds_in(unit):
        raise ValueError(f"the column {column.heading!r} must be in {TIME_UNITS}")
    return [column], unit


def named_time(columns: Sequence[Column]) -> tuple[list[Column], str]:
    """Return the columns whose heading or dates make them the time, and the heading's unit."""
    found = []
    for column in columns:
        time = time_heading(column.heading)
        if time is None or time.may_be_temperature:
            continue
        name = name_key(time.name)
        if time.seconds or is_stamp(column.cells[0]):
            # Beside `flow-time`, `t` is a probe. Beside `t`, `elapsed` is the computer's time.
            found.append(((name in ("elapsed", "epoch", "datum"), name == "t"), column, time.unit))
        elif name != "t":
            raise ValueError(f"the column {column.heading!r} must be in {TIME_UNITS}")
    _, best, unit = min(found, key=lambda x: x[0], default=(None, columns[0], ""))
    if is_stamp(best.cells[0]):
        return _stamps(columns, best), ""
    return [best] if found else [], unit


def unnamed_time(
    columns: Sequence[Column], grid: Grid | None, comments: str | None
) -> tuple[list[Column], str]:
    """Return the first column and its unit, if that column is plainly the time.

    `comments` is the text above a table without a header, and None if the table has one.
    A column that merely could be the time is refused.
    """
    first = columns[0]
    if first.heading == "X":  # as in Abaqus's reports
        return [first], ""
    times = first.numbers()
    gaps = np.diff(times)
    if len(gaps) < 2 or gaps.min() <= 0:
        return [], ""
    is_even = np.ptp(gaps) <= _ROUNDING * gaps.min()
    if comments is not None and is_even:
        return [first], "" if grid is None else _fitting_unit(columns, grid, comments)
    if comments is not None or is_even or seconds_in(name_and_unit(first.heading)[1]):
        raise ValueError(
            f"its first column could be the time or a probe ({first.heading}): {_REMEDY}"
        )
    return [], ""


def second_clock(time: Column, second: Column) -> str | None:
    """Return a warning if the times could be a count of the steps, with the true ones beside it."""
    if not time.counts_rows():
        return None
    values = second.numbers()
    gap = values[1] - values[0]
    is_clock = (
        gap > 0 and np.allclose(np.diff(values), gap, _ROUNDING, 0) and 0 <= values[0] < 1.5 * gap
    )
    if is_clock and not np.allclose(values, time.numbers()):
        return f"column 1 is taken for the time, but column 2 rises as evenly: {_REMEDY}"
    return None


def time_units(text: str) -> list[str]:
    """Return the units of time that a comment names."""
    return [unit for unit in units_named(text) if seconds_in(unit)]


def _fitting_unit(columns: Sequence[Column], grid: Grid, comments: str) -> str:
    """The unit in which the first column fits `[time]`: one that a comment names, or seconds."""
    first = columns[0]
    times = columns[0].numbers()
    units = [x for x in (*time_units(comments), "s") if grid.fits((seconds_in(x) or 1) * times)]
    if not units:
        raise ValueError(
            f"it has no header, and its first column goes from {grid.misfit(times)}: {_REMEDY}"
        )
    # A count of the steps may fit by chance.
    for other in columns[1:] if first.counts_rows() else []:
        values = other.numbers()
        gaps = np.diff(values)
        is_clock = gaps.min() > 0 and 0 <= values[0] <= 1.5 * gaps[0]
        fits = grid.ends(values) or np.allclose(gaps, grid.dt, _ROUNDING, 0)
        if is_clock and fits and not np.allclose(values, times):
            raise ValueError(
                f"it has no header, and both {first.heading} and {other.heading} could be the "
                f"time: {_REMEDY}"
            )
    return units[0]


def _stamps(columns: Sequence[Column], column: Column) -> list[Column]:
    """A column of dates or clock times, with its partner if the two are split."""
    stamps = [x for x in columns if is_stamp(x.cells[0])]
    days = [x for x in stamps if has_day(x.cells[0])]
    clocks = [x for x in stamps if x not in days]
    return days + clocks if len(days) == len(clocks) == 1 else [column]
