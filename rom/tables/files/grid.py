"""The time grid of a recording, as evidence for times that no heading vouches for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rom.core.problems import Array

from ..columns import Column
from ..headings import name_and_unit, units_named
from ..time_column import TimeColumn
from ..units import seconds_in, unit_seconds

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


def unnamed_time(
    columns: Sequence[Column], grid: Grid | None, comments: str | None
) -> TimeColumn | None:
    """Return the first column, if it is plainly the time.

    `comments` is the text above a table without a header, and None if the table has one.
    A column that merely could be the time is refused.
    """
    first = columns[0]
    if first.heading == "X":  # as in Abaqus's reports
        return TimeColumn([first])
    times = first.numbers()
    gaps = np.diff(times)
    if len(gaps) < 2 or gaps.min() <= 0:
        return None
    is_even = np.ptp(gaps) <= _ROUNDING * gaps.min()
    if comments is not None and is_even:
        return TimeColumn([first], "" if grid is None else _fitting_unit(columns, grid, comments))
    if comments is not None or is_even or seconds_in(name_and_unit(first.heading)[1]):
        raise ValueError(
            f"its first column could be the time or a probe ({first.heading}): {_REMEDY}"
        )
    return None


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
    units = [x for x in (*time_units(comments), "s") if grid.fits(unit_seconds(x) * times)]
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
