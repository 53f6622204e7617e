"""A solver's table of probes, whose columns may be called anything."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rom.core.problems import Array

from ..columns import Column, is_number
from ..headings import is_counter, name_key, time_heading
from ..time_column import TimeColumn, chosen_time, find_time
from ..timeline import read_times
from ..units import seconds_in
from .cells import Line, as_column, check_marks, is_one_stamp, split, texts
from .comsol import (
    check_times,
    is_comsol,
    is_data_export,
    long_headings,
    read_data_export,
    without_facts,
)
from .grid import Grid, second_clock, time_units, unnamed_time
from .headers import headings, spaced_headings, units_in, unused_units, with_units
from .sheets import Sheet, sheets, without_comments

Probes = tuple[Array | None, tuple[str, ...], Array]

_SPOILT = re.compile(r"\d+|nan|NaN|#N/A|#[A-Z/0]+[!?]")  # no title, but a number gone wrong


def read_columns(
    path: str | os.PathLike[str], grid: Grid | None = None, time: str | int | None = None
) -> Probes:
    """Read a table with a column for each probe. A column that counts the steps is left out.

    Parameters
    ----------
    path : path
        A text file or a workbook.
    grid : Grid, optional
        The recording's time step and length. Times that no heading vouches for must fit them.
    time : str or int, optional
        The name of the time column, or its number counted from 1.

    Returns
    -------
    times : (T,) array or None
        In seconds.
    names : tuple of N str
        As the header has them, with their units, or else `probe1, probe2, …`.
    values : (N, T) array

    Raises
    ------
    ValueError
        If the table cannot be read, or its time column could only be guessed.
    """
    data = Path(path).read_bytes()
    doubts: list[str] = []
    try:
        sheet, *others = sheets(data, lambda x: (any(map(_delimiter, x.lines[:200])),))
        if others:
            raise ValueError(
                f"the sheets {sheet.name!r} and {others[0].name!r} both hold numbers: "
                "give each run a file of its own"
            )
        probes = _read(sheet, grid, time, doubts)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return probes


def _read(sheet: Sheet, grid: Grid | None, key: str | int | None, doubts: list[str]) -> Probes:
    body, delimiter, width = _body(sheet)
    top = [x for x in sheet.lines if x.row < body[0].row]
    above = without_facts(top)
    if is_data_export(top, is_steady=grid is None):
        return read_data_export(top[-1], body, delimiter, grid)

    header = _names(above, delimiter, width)
    names = header or [f"column {i + 1}" for i in range(width)]
    if not names[0] and split(body[0], delimiter)[0]:
        names[0] = "Unnamed: 0"  # as pandas calls its index
    twice = [name for name, amount in Counter(names).items() if name and amount > 1]
    if twice:
        raise ValueError(f"the column {twice[0]!r} appears twice")
    cells = {x: y for x, y in zip(names, texts(body, delimiter, names), strict=True) if x}
    check_marks(body, list(cells.values()), delimiter)
    columns = {name: as_column(body, column, name) for name, column in cells.items()}

    comments = None if header else "\n".join(line.text for line in above)
    time, probes = _roles(columns, grid, key, comments)
    if not probes:
        raise ValueError("it has no column of values")
    values = np.array([x.numbers() for x in probes])
    labels = tuple(x.heading if header else f"probe{i + 1}" for i, x in enumerate(probes))
    if time is None:
        return None, labels, values
    first = time.columns[0]
    unit = time.unit
    timeline = read_times(time.columns, unit, grid.dt if grid else 0.0)
    if key is None and first.heading == "X" and is_comsol(top):  # the axis of a plot
        check_times(timeline.seconds, grid)
    rival = second_clock(first, probes[0]) if not header and key is None else None
    if rival:
        doubts.append(rival)
    if first.cells.dtype == float and (not unit or (not header and seconds_in(unit) == 1)):
        titles = [x for x in above if not (header and _cut(x, delimiter, width))]
        doubts += unused_units(titles, of_time=True)
    if timeline.start is not None:  # the other doubts are of dates that a recording has no use for
        doubts += timeline.doubts
    return timeline.seconds, labels, values


def _roles(
    columns: dict[str, Column], grid: Grid | None, key: str | int | None, comments: str | None
) -> tuple[TimeColumn | None, list[Column]]:
    """The time and the probes. `comments` is None if the table has a header."""
    every = list(columns.values())
    time = find_time(every, among_probes=True) if key is None else chosen_time(columns, key)
    probes = [x for x in every if not _counts_steps(x, has_time=time is not None)]
    if time is None and probes:
        time = unnamed_time(probes, grid, comments)
    elif time is not None and comments is not None:
        time = TimeColumn(time.columns, next(iter(time_units(comments)), ""))
        before = every[: every.index(time.columns[0])]
        probes = [x for x in probes if not (x in before and (x.counts_rows() or len(x.cells) == 1))]
    return time, [x for x in probes if time is None or x not in time.columns]


def _counts_steps(column: Column, *, has_time: bool) -> bool:
    """An index without a name may hold the times, unless another column does."""
    if column.heading == "Unnamed: 0" and not has_time:
        return column.counts_rows()
    return is_counter(column.heading)


def _delimiter(line: Line) -> str | None:
    """What cuts a line into numbers, if anything does."""
    for delimiter in (";", "\t", "|", ",", " "):
        cells = [cell for cell in split(line, delimiter) if cell]
        if cells and (delimiter == " " or delimiter in line.text):
            is_timed = all(is_number(x) or is_one_stamp(x) for x in cells[:3])
            if is_timed and all(map(is_number, cells[3:])):
                return delimiter
    return None


def _body(sheet: Sheet) -> tuple[list[Line], str, int]:
    """The rows of numbers, their delimiter, and how many cells they have."""
    lines = without_comments(sheet.lines)
    last = next(filter(_delimiter, reversed(lines)), None)
    if last is None:
        raise ValueError(
            "it has no rows of numbers alone. Every column is a probe, so remove those with text"
        )
    delimiter = "\t" if sheet.name else _delimiter(last) or " "
    is_single = len(split(last, delimiter)) == 1

    def is_row(line: Line) -> bool:
        cells = [cell for cell in split(line, delimiter) if cell] or [""]
        return (is_single or len(split(line, delimiter)) > 1) and (
            is_number(cells[0]) or is_one_stamp(cells[0]) or bool(_SPOILT.fullmatch(cells[0]))
        )

    body = lines[lines.index(next(filter(is_row, lines), last)) :]
    ends = (split(line, delimiter) for line in (body[0], last))
    return body, delimiter, max(i + 1 for cells in ends for i, cell in enumerate(cells) if cell)


def _names(above: Sequence[Line], delimiter: str, width: int) -> list[str] | None:
    """The header: of the lines that have a cell for each column, the last that names the time."""
    found: list[list[str]] = []
    for i, line in enumerate(above):
        cells = _cut(line, delimiter, width)
        if cells is None:
            continue
        if i + 1 < len(above):
            cells = _with_second_line(cells, above[i + 1], delimiter)
        if not found or not units_in(line, delimiter, width, is_below=False):
            found.append(cells)
    timed = [cells for cells in found if any(map(time_heading, cells))]
    titles = without_comments(above)
    if titles and not found:
        raise ValueError(
            f"its rows have {width} cells, but row {titles[-1].row} does not name as many columns"
        )
    return (timed or found)[-1] if found else None


def _with_second_line(cells: list[str], below: Line, delimiter: str) -> list[str]:
    """The headings, with what the line below them adds."""
    # OpenFOAM numbers the probes in one line, and names the time in the next.
    if name_key(below.text.strip("#% \t")) == "time":
        return ["time", *cells[1:]]
    units = units_in(below, delimiter, len(cells), is_below=False)
    if units:
        return with_units(cells, units)
    units = units_in(below, delimiter, len(cells), is_below=True)
    if not units:
        return cells
    # The others may be any second heading, but the time's unit must not be lost.
    pairs = zip(cells, units, strict=True)
    return with_units(cells, [x if time_heading(y) and seconds_in(x) else "" for y, x in pairs])


def _cut(line: Line, delimiter: str, width: int) -> list[str] | None:
    line = Line(line.row, re.sub(r'^\s*\((".*")\)\s*$', r"\1", line.text))  # as Fluent has it
    cells = headings(line, delimiter)
    if delimiter != " " and len(cells) >= width and cells[width - 1] and not any(cells[width:]):
        return cells[:width]
    spaced = spaced_headings(line, width) if delimiter in " \t" else None
    if spaced:
        return spaced
    cells = long_headings(line, delimiter) if line.text.startswith("%") else []
    return cells if len(cells) == width == len(set(cells)) else None
