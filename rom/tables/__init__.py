"""Named columns become the inputs of each step: names, units, dates and the time grid.

Files, mappings and DataFrames all pass through here, so that one set of rules holds for them.
"""

from .columns import Table
from .grammar import (
    TIME_UNITS,
    Column,
    TimeHeading,
    Timeline,
    has_day,
    input_heading,
    is_counter,
    is_number,
    is_stamp,
    is_unit,
    name_and_unit,
    name_key,
    read_times,
    same_unit,
    seconds_in,
    temperature_scale,
    time_heading,
    to_floats,
    units_named,
)
from .sampling import STRETCH, spans
from .schedule import on_grid, schedule_of
from .steps import Row, Schedule, extent_of
from .table import is_table

__all__ = [
    "STRETCH",
    "TIME_UNITS",
    "Column",
    "Row",
    "Schedule",
    "Table",
    "TimeHeading",
    "Timeline",
    "extent_of",
    "has_day",
    "input_heading",
    "is_counter",
    "is_number",
    "is_stamp",
    "is_table",
    "is_unit",
    "name_and_unit",
    "name_key",
    "on_grid",
    "read_times",
    "same_unit",
    "schedule_of",
    "seconds_in",
    "spans",
    "temperature_scale",
    "time_heading",
    "to_floats",
    "units_named",
]
