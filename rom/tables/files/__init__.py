"""Tables, as text or as workbooks, become named columns.

`read_table` finds the table of some inputs, and leaves what its headings and dates mean to whoever
puts it on a time grid. `read_columns` reads a solver's table of probes.
"""

from .grid import Grid
from .inputs import read_table
from .probes import read_columns

__all__ = ["Grid", "read_columns", "read_table"]
