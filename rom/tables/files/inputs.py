"""A file of inputs becomes named columns."""

import os
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from rom.core.problems import Input

from ..columns import Table, to_floats
from ..headings import time_heading
from .cells import (
    DELIMITERS,
    Line,
    check_marks,
    is_numeric,
    is_one_stamp,
    is_row_count,
    split,
    texts,
)
from .headers import (
    TIME,
    Header,
    find_header,
    is_exact,
    meaning,
    spaced_headings,
    units_in,
    unused_units,
    with_units,
)
from .headless import Columns, read_headless
from .sheets import Sheet, sheets, without_comments


def read_table(path: str | os.PathLike[str], inputs: Sequence[Input]) -> Table:
    """Read a table of inputs from a text file or a workbook, as people save them.

    What may be a misreading, such as a second sheet that would fit too, gives a warning.

    Parameters
    ----------
    path : path
        The file.
    inputs : sequence
        The inputs to look for: `problem.inputs`, or `model.labels.inputs`.

    Returns
    -------
    dict of array (rows,)
        The columns by their headings, units included. `rom` takes it wherever it takes inputs.

    Raises
    ------
    ValueError
        If the file holds no table of these inputs. The message names the row.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> _ = Path("load.csv").write_text("t;right\\n0;0,5\\n2;1,5\\n")
    >>> fom.read_table("load.csv", fom.heat(cells=4).inputs)["right"]
    array([0.5, 1.5])
    """
    data = Path(path).read_bytes()
    origin = str(path)
    names = [each.name for each in inputs]
    needed = [each.name for each in inputs if each.default is None]
    doubts: list[str] = []
    try:
        sheet, *others = sheets(data, lambda x: (find_header(x, names).known,))
        if sheet.name is not None:
            origin += f", sheet {sheet.name!r}"
        table, lines = _read(sheet, names, needed, doubts)
    except ValueError as error:
        raise ValueError(f"{origin}: {error}") from None
    table.origin = origin

    doubts += _doubts(table, lines, names)
    if others:
        doubts.append(
            f"the sheet {others[0].name!r} would fit too, and is not used. "
            "The sheet that was open when the workbook was saved comes first"
        )
    for doubt in doubts:
        warnings.warn(f"{origin}: {doubt}", stacklevel=2)
    return table


def _read(
    sheet: Sheet, names: Sequence[str], needed: Sequence[str], doubts: list[str]
) -> tuple[Table, list[Line]]:
    header = find_header(sheet, names)
    row = None
    if header.known and _is_remark(sheet.lines[header.position], header, names, needed):
        columns, lines = read_headless(sheet, names, needed)
        doubts.append(
            f"the comment in row {sheet.lines[header.position].row} does not name the inputs, so "
            "it is no header: the columns are taken in order, and any units in it are not used"
        )
    elif header.known and not is_numeric(sheet.lines[header.position]):
        row = sheet.lines[header.position].row
        columns, lines = _below_header(sheet.lines, header, names)
        times = [(time_heading(x), column) for x, column in columns.items()]
        if any(time and not time.unit and column.dtype == float for time, column in times):
            titles = [x for x in sheet.lines if x.row < lines[0].row and x.row != row]
            doubts += unused_units(titles, of_time=True)
    elif header.exact and not header.unknown:
        raise ValueError(
            f"row {sheet.lines[header.position].row} could be numbers or the inputs' names: "
            "add a time column t"
        )
    else:
        columns, lines = read_headless(sheet, names, needed)
        doubts += unused_units([x for x in sheet.lines if x.row < lines[0].row], of_time=False)
    table = Table(columns)
    table.rows = [line.row for line in lines]
    table.header_row = row
    return table, lines


def _is_remark(line: Line, header: Header, names: Sequence[str], needed: Sequence[str]) -> bool:
    """Whether what looks most like a header is a comment that only starts like one."""
    named = {cell: meaning(cell, names) for cell in header.cells}
    names_input = any(name and is_exact(cell, name) for cell, name in named.items())
    return not (without_comments([line]) or names_input or set(needed) <= set(named.values()))


def _below_header(
    lines: Sequence[Line], header: Header, names: Sequence[str]
) -> tuple[Columns, list[Line]]:
    above = lines[: header.position]
    top, *below = lines[header.position :]
    for line in above:
        if is_numeric(line) and len(split(line, header.delimiter)) >= header.known:
            raise ValueError(
                f"row {line.row} holds numbers, but is above the header in row {top.row}"
            )
    cells, delimiter = _layout(top, header, without_comments(below))

    units = units_in(below[0], delimiter, len(cells), is_below=True) if below else None
    if units:
        below = below[1:]
    elif above:
        units = units_in(above[-1], delimiter, len(cells), is_below=False)
    if units:
        cells = with_units(cells, units)
    body = without_comments(below)
    if not body:
        raise ValueError(f"it has no rows of numbers below its header in row {top.row}")
    index = split(body[0], delimiter)[0]
    if index and not cells[0]:  # as pandas saves it
        has_time = any(meaning(cell, names) == TIME for cell in cells)
        if is_one_stamp(index):
            cells[0] = "(date)"
        elif has_time or is_row_count(body, delimiter):
            cells[0] = "Unnamed: 0"

    columns = list(zip(cells, texts(body, delimiter, cells), strict=True))
    used = _used(cells, names)
    twice = [cell for cell in used if cells.count(cell) > 1]
    if twice:
        raise ValueError(f"row {top.row}: the column {twice[0]!r} appears twice")
    check_marks(body, [column for cell, column in columns if cell in used], delimiter)
    return {cell: to_floats(column) for cell, column in columns if cell}, body


def _used(cells: Sequence[str], names: Sequence[str]) -> list[str]:
    """The headings that may be an input or the time. Beside `u`, `u [kW]` is something else."""
    meanings = {cell: meaning(cell, names) for cell in cells}
    known = {cell: name for cell, name in meanings.items() if name is not None}
    taken = {name for cell, name in known.items() if is_exact(cell, name)}
    return [cell for cell, name in known.items() if name not in taken or is_exact(cell, name)]


def _layout(top: Line, header: Header, body: Sequence[Line]) -> tuple[list[str], str]:
    """The headings and the delimiter, now that the rows can have their say."""
    if len(header.cells) == 1:
        return header.cells, "\t"  # in a single column, a comma is a decimal mark
    if body and header.delimiter == "\t" and "\t" not in body[0].text:
        return header.cells, " "
    if body and not without_comments([top]):  # NumPy's savetxt takes any text for a header
        for delimiter in (header.delimiter, *DELIMITERS):
            if len(split(body[-1], delimiter)) == len(header.cells):
                return header.cells, delimiter
    if body and header.delimiter == " ":
        width = len(split(body[-1], " "))
        if width < len(header.cells):
            return spaced_headings(top, width) or header.cells, " "
    return header.cells, header.delimiter


def _doubts(table: Table, lines: Sequence[Line], names: Sequence[str]) -> list[str]:
    """With no times, nothing else would show that a row has slipped or two cells have merged."""
    if any(meaning(x, names) == TIME or column.dtype == object for x, column in table.items()):
        return []
    gaps = [a.row + 1 for a, b in pairwise(lines) if b.row > a.row + 1]
    doubts = [f"row {row} has no numbers, and is no step" for row in gaps[:1]]
    if len(table) == 1 and len(lines) > 1 and all("," in line.text for line in lines):
        first, second = next(iter(table.values()))[:2]
        if 0 <= first < 1 <= second:
            doubts.append(
                f"{lines[1].text.strip()} is read as one number with a decimal comma. "
                "If it is a time and a value, put t into the header"
            )
    return doubts
