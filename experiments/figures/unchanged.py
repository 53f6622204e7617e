"""Leaving a figure's files as they are, where a new run differs from them by round-off alone."""

import csv
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.image import imread

from ..arrays import Array
from ..study import Panel, Result, draw, table_names

# How far another BLAS may move a number. Most move by under 1e-6 of their column's largest. The
# smallest learned residuals move by 1% of themselves, since their regression amplifies round-off.
_OF_ITS_COLUMN = 1e-5
_OF_ITSELF = 0.05


def with_stored_numbers(result: Result, folder: Path, stem: str) -> Result | None:
    """The result with the numbers of its tables in `folder`, or None if any really differs."""
    stored = {}
    for name, panel in table_names(result, stem).items():
        columns = _read(folder / name)
        if list(columns) != list(panel.columns) or not _agree(panel, columns):
            return None
        stored[panel] = replace(panel, columns=columns)
    return replace(result, panels=[stored.get(panel, panel) for panel in result.panels])


def same_record(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether two records agree in all but their time, and the digits that their claims found."""

    def lasting(record: dict[str, Any]) -> dict[str, Any]:
        claims = [[text, *verdict] for text, _, *verdict in record.get("claims", [])]
        return record | {"seconds": None, "claims": claims}

    return lasting(old) == lasting(new)


def draw_if_different(result: Result, path: Path, warning: str) -> None:
    """Draw a result, unless `path` is a PNG that looks the same."""
    if path.suffix == ".png" and path.exists():
        with tempfile.TemporaryDirectory() as scratch:
            draw(result, Path(scratch, path.name), warning)
            if _look_alike(path, Path(scratch, path.name)):
                return
    draw(result, path, warning)


def _look_alike(old: Path, new: Path) -> bool:
    try:
        before = imread(old)
        after = imread(new)
    except (OSError, SyntaxError):  # Pillow's two words for a damaged picture
        return False
    return before.shape == after.shape and bool(np.abs(before - after).max() < 0.1)


def _read(path: Path) -> dict[str, Array]:
    try:
        header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        return dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    except (OSError, ValueError):
        return {}


def _agree(panel: Panel, stored: dict[str, Array]) -> bool:
    for name, new in panel.columns.items():
        noise = _OF_ITS_COLUMN * np.abs(new).max()
        if panel.kind in ("orders", "spread", "history"):  # a logarithmic axis shows small numbers
            noise = np.minimum(noise, _OF_ITSELF * np.abs(new))
        if new.shape != stored[name].shape or not (abs(new - stored[name]) <= noise).all():
            return False
    return True
