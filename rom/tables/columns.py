"""A table as columns of one length, and what counts as a number among their cells."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_PLAIN = str.maketrans(",dD", ".ee")


def is_number(text: str) -> bool:
    """Whether a text is a number, with either decimal mark, and with E or Fortran's D."""
    return bool(_NUMBER.fullmatch(text))


def to_floats(texts: Sequence[str]) -> NDArray[Any]:
    """Return texts as doubles. If some are no numbers, these stay text in an array of objects."""
    if all(map(_NUMBER.fullmatch, texts)):
        return np.array(list(map(float, " ".join(texts).translate(_PLAIN).split())))
    return np.array([float(x.translate(_PLAIN)) if is_number(x) else x for x in texts], object)


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading, with the numbers by which messages call their rows."""

    heading: str
    cells: NDArray[Any]
    rows: Sequence[int]
    is_index: bool = False

    def fault(self, i: int, cause: str) -> ValueError:
        """The error for the i-th cell."""
        return ValueError(f"row {self.rows[i]}, column {self.heading}: {cause}")

    def text(self, i: int) -> str:
        """The i-th cell, as a table would show it."""
        cell = self.cells[i]
        if isinstance(cell, float):
            return "" if np.isnan(cell) else f"{cell:.12g}"
        return "" if cell is None else str(cell).strip()

    def texts(self) -> list[str]:
        """All cells, as a table would show them."""
        return [self.text(i) for i in range(len(self.cells))]

    def numbers(self) -> NDArray[np.float64]:
        """The cells as finite doubles."""
        if self.cells.dtype.kind in "biuf":
            values = self.cells.astype(np.float64)
        else:
            values = np.array([self._number(i) for i in range(len(self.cells))])
        finite = np.isfinite(values)
        if not finite.all():
            i = int(finite.argmin())
            raise self.fault(i, "it is empty or NaN" if np.isnan(values[i]) else "it is too large")
        return values

    def counts_rows(self) -> bool:
        """Whether the cells are whole numbers that rise by one from row to row."""
        if self.cells.dtype.kind not in "iuf" or len(self.cells) < 2:
            return False
        return bool(self.cells[0] % 1 == 0 and (self.cells[1:] == self.cells[:-1] + 1).all())

    def _number(self, i: int) -> float:
        cell = self.cells[i]
        if isinstance(cell, numbers.Real | np.bool_) and not isinstance(cell, np.timedelta64):
            return float(cell)
        text = self.text(i)
        try:
            value = float(text)
            if np.isfinite(value) and "_" not in text:
                return value
        except ValueError:
            pass
        raise self.fault(i, f"{text[:40]!r} is not a number" if text else "the cell is empty")


class Table(dict[str, NDArray[Any]]):
    """The columns of a file by their headings, units included. Other cells than numbers stay text.

    It knows its place in the file, so that errors can name it.
    """

    origin: str  # the file's name
    rows: Sequence[int]  # the number of each row in the file
    header_row: int | None


def is_table(obj: object) -> bool:
    """Whether `obj` has named columns: a mapping, or a DataFrame."""
    return isinstance(obj, Mapping) or (hasattr(obj, "columns") and hasattr(obj, "items"))


def columns_of(table: Any) -> list[Column]:
    """Return the columns, a DataFrame's index among them. A single value fills its column."""
    if not is_table(table):
        raise ValueError(f"expected a mapping or a DataFrame, not {type(table).__name__}")
    named = [(_heading(key), _cells(values, key)) for key, values in table.items()]
    lengths = {name: len(cells) for name, cells in named if cells.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise ValueError(f"its columns differ in their numbers of rows: {listed}")
    length = max(lengths.values(), default=0)
    if not length:
        raise ValueError("it has no rows: give a sequence of times t, or of an input's values")

    is_mapping = isinstance(table, Mapping)
    rows = table.rows if isinstance(table, Table) else range(length)
    columns = [Column(name, np.broadcast_to(cells, length), rows) for name, cells in named]
    if not is_mapping and hasattr(table, "index"):
        name = table.index.name
        heading = "index" if name is None else _heading(name)
        columns.append(Column(heading, _cells(table.index, heading), rows, is_index=True))
    return columns


def _heading(key: object) -> str:
    """A header of two rows gives pairs of a name and a unit."""
    if isinstance(key, tuple) and len(key) == 2:
        name, unit = (str(part).strip() for part in key)
        return name if not unit or unit.startswith("Unnamed:") else f"{name} [{unit.strip('[]')}]"
    return str(key).strip()


def _cells(values: Any, name: object) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"the column {name!r} has masked values: fill them in")
    try:
        cells = np.asarray(values)
    except ValueError:
        cells = np.empty((0, 0))
    if cells.ndim > 1:
        raise ValueError(f"the column {name!r} must be one value, or a flat sequence of them")
    return cells
