"""A table that was read from a file. It knows its place there, so that errors can name it."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray


class Table(dict[str, NDArray[Any]]):
    """Columns by their headings, units included. Cells that are no numbers stay text."""

    origin: str  # the file's name
    rows: Sequence[int]  # the number of each row in the file
    header_row: int | None
