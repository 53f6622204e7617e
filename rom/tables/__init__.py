"""All that knows of headings, dates and units: from a table to the inputs of each step.

Files, mappings and DataFrames all pass through here, so that one set of rules holds for them.

- `files` reads text and workbooks into `columns`.
- `headings`, `units` and `stamps` say what one heading or cell means.
- `matching` finds the columns of the inputs, and `time_column` that of the time.
- `unit_checks` compares the units, and `timeline` turns the times into seconds.
- `sampling` gives each step its value, and `schedule` joins all of these.
"""

from .columns import Table, is_table
from .files import Grid, read_columns, read_table
from .headings import name_and_unit, name_key, time_heading
from .sampling import STRETCH, spans
from .schedule import Row, Schedule, extent_of, on_grid, schedule_of
from .units import same_unit, temperature_scale

__all__ = [
    "STRETCH",
    "Grid",
    "Row",
    "Schedule",
    "Table",
    "extent_of",
    "is_table",
    "name_and_unit",
    "name_key",
    "on_grid",
    "read_columns",
    "read_table",
    "same_unit",
    "schedule_of",
    "spans",
    "temperature_scale",
    "time_heading",
]
