"""Mappings and DataFrames as columns of one length."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Table
from .grammar import Column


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
