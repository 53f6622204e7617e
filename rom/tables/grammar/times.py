"""A time column becomes seconds, whether it holds numbers, Unix times, durations or dates."""

from collections.abc import Sequence
from datetime import UTC, timedelta

import numpy as np

from .columns import Column
from .dates import Timeline, read_dates
from .stamps import is_stamp
from .units import seconds_in

_UNIX_FIRST = 6e8  # seconds since 1970: the year 1989
_UNIX_LAST = 4.2e9  # the year 2103


def read_times(columns: Sequence[Column], unit: str, dt: float) -> Timeline:
    """Read the times of a table's rows.

    Parameters
    ----------
    columns : sequence of Column
        The time column, or a column of dates and one of clock times.
    unit : str
        The unit of time that the heading states, or "".
    dt : float
        The time step, in s. Numbers that begin within the first step are never Unix times.

    Returns
    -------
    Timeline
        Plain numbers keep their zero. Dates, clock times and Unix times count from the first row.

    Raises
    ------
    ValueError
        If a cell is no time, or day and month cannot be told apart.
    """
    column = columns[0]
    if is_stamp(column.cells[0]):
        return read_dates(columns)
    if isinstance(column.cells[0], timedelta | np.timedelta64):
        seconds = column.cells.astype("timedelta64[ns]") / np.timedelta64(1, "s")
        return Timeline(Column(column.heading, seconds, column.rows).numbers())

    numbers = column.numbers()
    for each in [unit] if unit else ["s", "ms", "us", "ns"]:
        size = seconds_in(each) or 1.0
        first = size * float(numbers[0])
        if size <= 1 and max(_UNIX_FIRST, 2 * dt) < first < _UNIX_LAST:
            start = np.datetime64(round(1e6 * first), "us")
            doubt = f"its times are taken as Unix times in {each}, from {start} UTC on"
            doubts = [] if unit or each == "s" else [doubt]
            return Timeline(
                (size * (numbers - numbers[0])).round(6), start, [UTC] * len(numbers), doubts
            )
    with np.errstate(over="ignore"):  # the limit on the steps refuses it
        return Timeline((seconds_in(unit) or 1.0) * numbers)
