"""Formats that are known by name. Some become plain tables, and the others are refused."""

import re
from collections.abc import Sequence

from .cells import Line, split

_UNREAD = {
    r"LOCATION,.*\nDESIGN CONDITIONS,": (
        "it is an EPW weather file, which is not read: export the columns that you need as CSV, "
        "with a column of dates, and the inputs' names as the header"
    ),
    r"(?s)#1\b.*?^\s*(double|float)\s+\w+\s*\(\s*\d+\s*,\s*\d+\s*\)": (
        "it is a Modelica table, which does not name its columns: export it as CSV, or put a "
        "header with t and the columns' names in place of its lines '#1' and 'double'"
    ),
    r"(?s)% Model:.*^% (Coordinates|Grid)\s*$": (
        "it is a sectionwise or grid export of COMSOL: export the data again, with the data "
        "format Spreadsheet"
    ),
}
_PVGIS_ROW = re.compile(r'\s*"?\d{8}:\d{4}\b')
_TOP = 100  # lines


def plain_lines(lines: list[Line]) -> list[Line]:
    """Return the lines of a file without those that a known format puts around its table.

    Raises
    ------
    ValueError
        If the file is in a format that we know, but do not read.
    """
    top = "\n".join(line.text for line in lines[:_TOP])
    for pattern, refusal in _UNREAD.items():
        if re.match(pattern, top, re.MULTILINE):
            raise ValueError(refusal)
    toa5 = re.match(r'"?TOA5"?([,;\t])', top)
    if toa5:
        return _campbell(lines, toa5[1])
    if any(_PVGIS_ROW.match(line.text) for line in lines[:_TOP]):
        return _pvgis(lines)
    return lines


def _campbell(lines: Sequence[Line], delimiter: str) -> list[Line]:
    """Four lines tell the station, the names, the units, and how each value was averaged."""
    if len(lines) < 5:
        raise ValueError("it is a Campbell TOA5 file that has no rows below its four of header")
    units = ["" if cell in ("TS", "RN") else cell for cell in split(lines[2], delimiter)]
    row = [Line(lines[2].row, delimiter.join(f"[{x}]" if x else "" for x in units))]
    return [lines[1], *(row if any(units) else []), *lines[4:]]


def _pvgis(lines: Sequence[Line]) -> list[Line]:
    """The site and a table of months come before the header, and a legend after the rows."""
    rows = [i for i, line in enumerate(lines) if _PVGIS_ROW.match(line.text)]
    is_site = lines[0].text.lstrip('"').startswith("Latitude")
    end = len(lines)
    while end > rows[-1] + 1 and re.match(r'"?([^\d\s][^\s:]*: |PVGIS)', lines[end - 1].text):
        end -= 1
    return list(lines[max(rows[0] - 1, 0) if is_site else 0 : end])
