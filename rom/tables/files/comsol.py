"""COMSOL's text exports: its tables, and its data with a column for each time."""

import re
from collections.abc import Sequence

import numpy as np

from rom.core.problems import Array

from .cells import Line, as_column, split
from .grid import Grid

_FACT = re.compile(
    r"% (Model|Version|Date|Table|Dimension|Nodes|Expressions|Description|Length unit)[:,;\t]"
)
# Headings are padded to 25 characters, so a longer one runs into the next.
_HEADING = re.compile(r".{23}[\d)](?= [^\W\d])|.{24,}?[\d)](?=[^\W\d_])(?![^(]*\))|.+")
_AT_TIME = re.compile(r"(.+?) @ t=([-+]?\d[\d.]*(?:[eE][-+]?\d+)?)[\s,;\"]*")
_AXES = re.compile(r"%\s*((?:[xyzrXYZR](?: \(\w+\))?[\s,;\"]+)*)")


def is_comsol(above: Sequence[Line]) -> bool:
    """Whether the lines above a table's rows are those that COMSOL writes."""
    return any(re.match(r"% (Model[:,;\t].*\.mph|Version[:,;\t]\s*COMSOL)", x.text) for x in above)


def without_facts(above: Sequence[Line]) -> list[Line]:
    """Leave out the model's name, its date and the like, which could pass for a header."""
    return [line for line in above if not (_FACT.match(line.text) and is_comsol(above))]


def long_headings(line: Line, delimiter: str) -> list[str]:
    """Cut a header whose headings run together, or hold commas without being in quotes."""
    text = line.text.lstrip("% ")
    if delimiter == ",":
        return re.split(r",(?! )(?![^(]*\))", text)
    return [x.strip() for part in re.split(r"\s{2,}", text) for x in _HEADING.findall(part)]


def is_data_export(above: Sequence[Line], *, is_steady: bool) -> bool:
    """Whether the rows below these lines are points. Only a steady run may lack the times."""
    has_lengths = is_comsol(above) and any(x.text.startswith("% Length unit") for x in above)
    return bool(above) and (" @ t=" in above[-1].text or (is_steady and has_lengths))


def read_data_export(
    header: Line, body: Sequence[Line], delimiter: str, grid: Grid | None
) -> tuple[Array | None, tuple[str, ...], Array]:
    """Read a table with a row for each point, and a header like `% x y T (K) @ t=0 T (K) @ t=1`.

    Returns
    -------
    times : (T,) array, or None for a stationary study
    names : tuple of N str
        The coordinates of each point, as in "(0.5, 0)".
    values : (N, T) array
    """
    axes = _AXES.match(header.text)
    dimension = len(re.findall(r"\b[xyzrXYZR]\b", axes[1])) if axes else 0
    found = _AT_TIME.findall(header.text[axes.end() if axes else 0 :])
    times = np.array([float(time) for _, time in found])
    rows = [split(line, delimiter) for line in body]
    is_sweep = header.text.count("=") > len(found) > 0
    if is_sweep or len({name.strip() for name, _ in found}) > 1:
        raise ValueError(
            "it holds several of COMSOL's results: export one expression, for one set of parameters"
        )

    names: dict[str, None] = {}
    width = dimension + max(len(found), 1)
    for line, cells in zip(body, rows, strict=True):
        if len(cells) != width:
            raise ValueError(
                f"row {line.row} has {len(cells)} cells, but one expression has {width}"
            )
        name = f"({', '.join(cells[:dimension])})" if dimension else f"probe{len(names) + 1}"
        if name in names:  # as on the two sides of a thin layer
            name += f" of point {len(names) + 1}"
        names[name] = None
    if found:
        check_times(times, grid)
    columns = list(enumerate(zip(*rows, strict=True), start=1))[dimension:]
    values = np.column_stack([as_column(body, cells, str(i)).numbers() for i, cells in columns])
    return times if found else None, tuple(names), values


def check_times(times: Array, grid: Grid | None) -> None:
    """Refuse times that do not fit `[time]`, since COMSOL does not state their unit."""
    if grid and not grid.fits(times):
        raise ValueError(
            f"COMSOL does not state the unit of its times, which go from {grid.misfit(times)}: "
            "set the study's time unit to s, and export the times of [time]"
        )
