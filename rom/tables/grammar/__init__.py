"""What the headings and cells of a table mean: names, units, numbers, dates and times.

Tables of loads and tables of probes follow these same rules, in a file or in Python.
"""

from .columns import Column, is_number, to_floats
from .dates import Timeline
from .headings import (
    TimeHeading,
    input_heading,
    is_counter,
    name_and_unit,
    name_key,
    time_heading,
    units_named,
)
from .stamps import has_day, is_stamp
from .times import read_times
from .units import TIME_UNITS, is_unit, same_unit, seconds_in, temperature_scale

__all__ = [
    "TIME_UNITS",
    "Column",
    "TimeHeading",
    "Timeline",
    "has_day",
    "input_heading",
    "is_counter",
    "is_number",
    "is_stamp",
    "is_unit",
    "name_and_unit",
    "name_key",
    "read_times",
    "same_unit",
    "seconds_in",
    "temperature_scale",
    "time_heading",
    "to_floats",
    "units_named",
]
