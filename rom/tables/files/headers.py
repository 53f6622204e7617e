"""Finding a table's header, and the row of units that may go with it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..headings import input_heading, name_key, time_heading, units_named
from ..units import is_unit, seconds_in
from .cells import Line, is_numeric, split
from .sheets import Sheet, without_comments

TIME = ""  # stands for the time column among the inputs' names, since no input is called that

_WITHIN_LINES = 100
_BRACKETED = re.compile(r"[\[({](.*)[\])}]")
_WORD = re.compile(r"(?:[^\s\[(]+|\s*\[[^]]*]|\s*\([^)]*\)|[\[(])+")  # with its unit
_NO_UNIT = re.compile(
    r"[-+]?([.,]?\d(?!/[a-z]).*|nan|inf\w*)|.*\d{4}.*|n/?a|null|none|[#=].*", re.I
)


class Header(NamedTuple):
    """A line that may be the header."""

    known: int
    exact: int  # how many of the known are spelt with nothing after them
    unknown: int
    position: int
    delimiter: str
    cells: list[str]

    @property
    def fit(self) -> tuple[int, int, int]:
        """The larger, the likelier."""
        return self.known, self.exact, -self.unknown


def find_header(sheet: Sheet, names: Sequence[str]) -> Header:
    """The line, and the delimiter, that give the most known names. What is above is a title."""
    best = Header(0, 0, 0, 0, ",", [])
    for position, line in enumerate(sheet.lines[:_WITHIN_LINES]):
        if position and is_numeric(line):
            continue
        has_marks = re.search("[,;]", re.sub(r"\[[^]]*]|\([^)]*\)", "", line.text))
        delimiters = [x for x in sheet.delimiters if x != " " or not has_marks]
        readings = [_rated(headings(line, x), names, position, x) for x in delimiters]
        found = max(readings, key=lambda x: (x.known, -x.unknown))
        if found.fit > best.fit:
            best = found
    return best


def _rated(cells: list[str], names: Sequence[str], position: int, delimiter: str) -> Header:
    meanings = [(cell, meaning(cell, names)) for cell in cells if cell]
    known = {name for _, name in meanings if name is not None}
    exact = {name for cell, name in meanings if is_exact(cell, name)}
    unknown = sum(name is None for _, name in meanings)
    return Header(len(known), len(exact), unknown, position, delimiter, cells)


def headings(line: Line, delimiter: str) -> list[str]:
    """The cells of a header, which may be a comment. Between spaces, a unit stays with its name."""
    bare = Line(line.row, re.sub(r"^\s*[#%]+", "", line.text))
    if delimiter == " " and '"' not in bare.text:
        return [word.strip() for word in _WORD.findall(bare.text)]
    return split(bare, delimiter)


def spaced_headings(line: Line, width: int) -> list[str] | None:
    """The cells of a header between spaces, if it can be cut into `width` of them."""
    bare = Line(line.row, re.sub(r"^\s*[#%]+", "", line.text).strip())
    padded = re.split(r"\s{2,}|\t", bare.text) if '"' not in bare.text else []
    cuts = (padded, headings(bare, " "), split(bare, " "))
    return next((cells for cells in cuts if len(cells) == width), None)


def meaning(cell: str, names: Sequence[str]) -> str | None:
    """The input that a heading names, or `TIME`. Beside an input T, t is the time."""
    named = input_heading(cell, names)
    if time_heading(cell) and not (named and cell.lstrip("'").startswith(named[0])):
        return TIME
    return named[0] if named else None


def is_exact(cell: str, name: str | None) -> bool:
    """Whether a heading is the name of its input, or of the time, with nothing after it."""
    return name is not None and name_key(cell) in ((name_key(name),) if name else ("t", "time"))


def units_in(line: Line, delimiter: str, width: int, *, is_below: bool) -> list[str] | None:
    """The cells of a line beside the header, if they are units.

    A title or a comment could be anything, so there each cell must look like a unit.
    """
    is_comment = not without_comments([line]) or bool(re.match(r"\s*#[a-z\[(]", line.text))
    if delimiter == " ":
        cells = spaced_headings(line, width) or []
    else:
        cells = headings(line, delimiter) if is_comment else split(line, delimiter)
    units = [_BRACKETED.sub(r"\1", x) if _BRACKETED.fullmatch(x) else x for x in cells]
    if not any(units) or any(units[width:]) or any(map(_NO_UNIT.fullmatch, cells)):
        return None
    if (is_comment or not is_below) and not _are_plainly_units(cells, width):
        return None
    return (
        ["" if cell == "-" else x for cell, x in zip(cells, units, strict=True)] + [""] * width
    )[:width]


def _are_plainly_units(cells: Sequence[str], width: int) -> bool:
    """Whether each cell is a unit. Of several columns, one may be the time."""
    bare = [x for x in cells if x not in ("", "-") and not (width > 1 and _BRACKETED.fullmatch(x))]
    units = [x.strip("[]()") for x in bare]
    times = [x for x in units if seconds_in(x)]
    return len(cells) >= width and all(map(is_unit, units)) and len(times) <= (width > 1)


def unused_units(lines: Sequence[Line], *, of_time: bool) -> list[str]:
    """Warn of the first unit in lines that are no part of the table.

    With `of_time`, only units of time count. Seconds never do, since they are taken anyway.
    """
    return [
        f"row {line.row} names the unit {unit}, but is no header, so the numbers are taken as they "
        "are, and times as seconds. If the unit is a column's, put it into a header, as in t [h]"
        for line in lines
        for unit in units_named(line.text)
        if seconds_in(unit) != 1 and (seconds_in(unit) or not of_time)
    ][:1]


def with_units(cells: Sequence[str], units: Sequence[str]) -> list[str]:
    """Join a row of units to the header."""
    return [
        cell
        if not (cell and unit) or cell.endswith((f"[{unit}]", f"({unit})"))
        else f"{cell} [{unit}]"
        for cell, unit in zip(cells, units, strict=True)
    ]
