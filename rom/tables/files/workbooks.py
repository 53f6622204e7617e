"""Excel's workbooks, as rows of text with tabs between the cells."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_MAX_BYTES = 1_000_000_000
_UNCALCULATED = "=? (open the workbook and save it)"  # stands for a formula that has no value

_Rows = list[list[Any]]


class _TooLargeError(ValueError):
    """A workbook would fill the memory if it were unpacked."""


def is_workbook(data: bytes) -> bool:
    """Whether a file is a spreadsheet's own, whatever its ending."""
    return data.startswith((_ZIP, _OLE))


def worksheets(data: bytes) -> list[tuple[str, list[str]]]:
    """Return the name and the rows of each visible sheet, the one that was open first."""
    if data.startswith(_OLE):
        raise ValueError("it is an .xls workbook, or has a password: save it as .xlsx or CSV")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl skips
            found = _calculated(data)
    except (_TooLargeError, MemoryError):
        raise
    except Exception:  # zipfile, the XML parser and openpyxl have a dozen ways to say so
        raise ValueError(
            "it is no .xlsx workbook, or is damaged: save it as .xlsx or CSV"
        ) from None
    return [(name, ["\t".join(map(_text, row)) for row in rows]) for name, rows in found.items()]


def _calculated(data: bytes) -> dict[str, _Rows]:
    """The cells, with each formula replaced by the value that was saved with it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MAX_BYTES:
            raise _TooLargeError(f"it unpacks to more than {_MAX_BYTES:,} bytes: save it as CSV")
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))

    found = _cells(data, data_only=False)
    formulas = [
        (name, i, j)
        for name, rows in found.items()
        for i, row in enumerate(rows)
        for j, cell in enumerate(row)
        if cell is ...
    ]
    if formulas:
        saved = _cells(data, data_only=True)
        results = [saved[name][i][j] for name, i, j in formulas]
        # Libraries that write formulas cannot calculate them, and save nothing, or zeros.
        are_blanks = is_stale and all(_is_zero(x) for x in results)
        for (name, i, j), result in zip(formulas, results, strict=True):
            found[name][i][j] = _UNCALCULATED if are_blanks or result is None else result
    return found


def _is_zero(value: object) -> bool:
    return not value or value == datetime.time()


def _cells(data: bytes, *, data_only: bool) -> dict[str, _Rows]:
    """The values in each sheet. A formula is `...`, unless `data_only`."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    found = {}
    for sheet in sorted(book.worksheets, key=lambda x: x is not book.active):
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs declare too few rows
            found[sheet.title] = [
                [_value(cell, book.epoch) for cell in row] for row in sheet.iter_rows()
            ]
    return found


def _value(cell: Any, epoch: datetime.datetime) -> object:
    if cell.data_type == "f":
        return ...
    if isinstance(cell.value, datetime.datetime):
        # A workbook counts days from 1900 or from 1904, so 24:00 comes as a date in that January.
        is_1904 = epoch.year == 1904
        since = cell.value - (epoch if is_1904 else datetime.datetime(1899, 12, 31))
        if 0 <= since.days < 32:
            return since
    return "" if cell.data_type == "str" and cell.value is None else cell.value


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case datetime.timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case str():
            words = " ".join(value.split())
            return '"' + words.replace('"', '""') + '"' if '"' in words else words
    return str(value)
