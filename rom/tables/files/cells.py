"""From the lines of a table to numbers, as spreadsheets and people write them."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..columns import Column, is_number, to_floats
from ..stamps import is_stamp

DELIMITERS = (",", ";", "\t", "|", " ")

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_AFTER_CLOCK = re.compile(r"[AaPp][Mm]|UTC|GMT|[A-Z]{1,2}[SDE]T|[+-]\d\d:\d\d")


class Line(NamedTuple):
    """A line that is not blank, with its number in the file."""

    row: int
    text: str


def split(line: Line, delimiter: str) -> list[str]:
    """Return the cells of a line, without quotes and stray spaces."""
    text = line.text.replace("\u2212", "-")
    if '"' not in text:
        return text.split() if delimiter == " " else [x.strip() for x in text.split(delimiter)]
    if delimiter == " ":
        text = " ".join(text.split())
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"row {line.row} cannot be split into cells ({error})") from None
    return [cell.strip() for cell in cells]


def is_one_stamp(cell: str) -> bool:
    """Whether a cell is a date or a clock time, unlike a row that is cut at the wrong delimiter."""
    is_row = re.search(r"[,;|\t]", cell) or all(map(is_number, cell.split()))
    return not is_row and is_stamp(cell)


def is_numeric(line: Line) -> bool:
    """Whether a line holds numbers and nothing else."""
    words = re.split(r"[\s,;|\"]+", line.text.replace("\u2212", "-"))
    return all(is_number(word) for word in words if word)


def texts(lines: Sequence[Line], delimiter: str, headings: Sequence[str]) -> list[Sequence[str]]:
    """Return the cells of each column. One without a heading must be empty."""
    width = len(headings)
    rows = [split(line, delimiter) for line in lines]
    for line, cells in zip(lines, rows, strict=True):
        if len(cells) > width and delimiter == " ":
            _join_stamps(cells, width)
        if len(cells) != width:
            if any(cells[width:]):
                raise ValueError(
                    f"row {line.row} has more cells than the table's {width} columns. "
                    "With decimal commas, separate the columns by semicolons"
                )
            cells[:] = (cells + [""] * width)[:width]

    columns: list[Sequence[str]] = list(zip(*rows, strict=True))
    for i, (heading, column) in enumerate(zip(headings, columns, strict=True), start=1):
        if not heading and any(column):
            row = next(line.row for line, cell in zip(lines, column, strict=True) if cell)
            raise ValueError(f"row {row}: column {i} has a value, but no name in the header")
    return columns


def is_row_count(lines: Sequence[Line], delimiter: str) -> bool:
    """Whether the first column counts the rows, as the index that pandas and R save."""
    return as_column(lines, [split(line, delimiter)[0] for line in lines], "").counts_rows()


def _join_stamps(cells: list[str], width: int) -> None:
    """Spaces that separate the columns also split `1/15/2024 6:00 PM`."""
    for i in range(len(cells) - 1, 0, -1):
        continues = ":" in cells[i] or _AFTER_CLOCK.fullmatch(cells[i])
        if len(cells) > width and continues and is_one_stamp(cells[i - 1]):
            cells[i - 1 : i + 1] = [f"{cells[i - 1]} {cells[i]}"]


def as_column(lines: Sequence[Line], cells: Sequence[str], heading: str) -> Column:
    """Return the cells of these lines as a column, with doubles for those that are numbers."""
    return Column(heading, to_floats(cells), [line.row for line in lines])


def check_marks(lines: Sequence[Line], columns: Sequence[Sequence[str]], delimiter: str) -> None:
    """Refuse numbers in which a point or a comma may separate thousands."""

    def first_with(mark: str) -> tuple[int, str] | None:
        rows = zip(lines, zip(*marked[mark], strict=True), strict=False)
        found = ((line.row, x) for line, cells in rows for x in cells if mark in x and is_number(x))
        return next(found, None)

    marked = {mark: [x for x in columns if mark in "".join(x)] for mark in ".,"}
    point = first_with(".")
    comma = first_with(",")
    if point and comma:
        (row, cell), (other_row, other) = sorted([point, comma])
        raise ValueError(
            f"row {row} has {cell} and row {other_row} has {other}: use one decimal mark, "
            "and no thousands separators"
        )
    mark, foreign = (".", point) if delimiter == ";" else (",", comma)
    with_mark = (x for cells in marked[mark] for x in cells if mark in x and is_number(x))
    if foreign and all(map(_GROUPED.fullmatch, with_mark)):
        raise ValueError(
            f"row {foreign[0]}: {foreign[1]} could have a decimal mark or a thousands separator. "
            "Drop the separator, or write one more decimal digit"
        )
