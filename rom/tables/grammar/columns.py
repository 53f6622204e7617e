"""The cells under one heading, and what counts as a number among them."""

import numbers
import re
from collections.abc import Sequence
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
