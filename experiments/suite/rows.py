"""A row of results, and `results.csv`."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..output import write_csv

LIMIT = "limit"  # the method that has no model


@dataclass(frozen=True)
class Row:
    """One method on one problem at one order. `docs/suite.md` defines the columns."""

    problem: str
    method: str
    order: int
    access: str | None = None
    status: str = "ok"
    state_error: float | None = None
    output_error: float | None = None
    worst_case: float | None = None
    effectivity: float | None = None
    violations: int | None = None
    solver_steps: int | None = None
    offline_seconds: float | None = None
    online_seconds: float | None = None
    certified_error: float | None = None
    offline_spread: float | None = None
    online_spread: float | None = None

    @property
    def key(self) -> tuple[str, str, int]:
        """What tells it from the other rows."""
        return self.problem, self.method, self.order

    @property
    def is_measured(self) -> bool:
        """Whether the method gave a model, stable or not."""
        return self.status in ("ok", "unstable")


COLUMNS = tuple(each.name for each in fields(Row))
_TEXTS = ("problem", "method", "access", "status")
_COUNTS = ("order", "violations", "solver_steps")


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    """A cell that does not apply is empty."""
    columns = {}
    for name in COLUMNS:
        cells = [vars(row)[name] for row in rows]
        if name in ("problem", "method"):
            columns[name] = np.array(cells, dtype=str)
        else:
            columns[name] = np.array(cells, dtype=object)
    write_csv(path, columns)


def read_rows(path: Path) -> list[Row]:
    """Read what `write_rows` wrote."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = [line for line in csv.DictReader(file) if any(line.values())]
        return [Row(**{name: _value(name, line[name]) for name in COLUMNS}) for line in lines]
    except (KeyError, ValueError, TypeError, csv.Error):
        raise ValueError(f"{path} is not as certirom bench wrote it") from None


def _value(name: str, text: str) -> Any:
    if text == "" and name not in ("problem", "method", "order", "status"):
        return None
    if name not in _TEXTS:
        return int(text) if name in _COUNTS else float(text)
    is_guarded = text[:1] == "'" and text[1:].lstrip().startswith(("=", "+", "-", "@"))
    return text[1:] if is_guarded else text  # `write_csv` keeps spreadsheets from running it
