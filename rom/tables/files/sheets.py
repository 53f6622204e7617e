"""The lines of a text file, or of each sheet of a workbook."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rom.core.encodings import decode, unicode_encoding

from .cells import DELIMITERS, Line
from .formats import plain_lines
from .workbooks import is_workbook, worksheets

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp850", "mac-roman")
_BLANK = re.compile(r'(?!""$)[\s,;|"]*|"?sep=."?\s*|```\w*')  # "" is one column's empty cell
_COMMENT = re.compile(r"\s*[#%]+(\s|$)")  # with a space, unlike a spreadsheet's #N/A
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"[^",;\t|][^"]*$')
_QUOTED_CELLS = re.compile(r'(?:[^"]++|(?<![^,;\t|])(?:"[^"]*+")++(?![^,;\t|]))*+')
_LINES_IN_A_CELL = 10


@dataclass(frozen=True)
class Sheet:
    """Lines that may hold a table."""

    lines: list[Line]
    name: str | None = None  # only a workbook's sheets have one

    @property
    def delimiters(self) -> Sequence[str]:
        """What may separate the cells."""
        return DELIMITERS if self.name is None else ("\t",)


def sheets(data: bytes, fit: Callable[[Sheet], tuple[int, ...]]) -> list[Sheet]:
    """Return the sheets that `fit` rates highest. For text, it chooses the code page."""
    if is_workbook(data):
        found = [Sheet(_lines(rows), name) for name, rows in worksheets(data)]
        fits = [fit(sheet) for sheet in found]
        best = [x for x, its in zip(found, fits, strict=True) if its == max(fits) and x.lines]
        return best or [Sheet([])]
    page = _CODE_PAGES[0]
    if unicode_encoding(data) is None:
        page = max(_CODE_PAGES, key=lambda x: fit(_text(data[:65536], x)))
    return [_text(data, page)]


def without_comments(lines: Sequence[Line]) -> list[Line]:
    """The lines that are no comments."""
    return [line for line in lines if not _COMMENT.match(line.text)]


def _text(data: bytes, code_page: str) -> Sheet:
    rows = decode(data, code_page).split("\n")
    for i, row in enumerate(rows):
        if row.count('"') % 2 and _OPEN_QUOTE.search(row) and not _COMMENT.match(row):
            _close_quote(rows, i)
    return Sheet(_lines(rows))


def _close_quote(rows: list[str], first: int) -> None:
    """A spreadsheet saves a cell with line breaks in quotes, over several lines."""
    for last in range(first + 1, min(first + _LINES_IN_A_CELL, len(rows))):
        joined = " ".join(rows[first : last + 1])
        if joined.count('"') % 2 == 0:
            if _QUOTED_CELLS.fullmatch(joined):
                rows[first : last + 1] = [joined] + [""] * (last - first)
            return


def _lines(rows: Sequence[str]) -> list[Line]:
    numbered = enumerate(rows, start=1)
    return plain_lines([Line(i, text) for i, text in numbered if not _BLANK.fullmatch(text)])
