"""Text and tables, each written whole to a file."""

import csv
import json
import platform
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from importlib.metadata import version
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rom

Columns = Mapping[str, NDArray[Any]]

_ROWS_AT_ONCE = 4096
_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_OTHER_FORMATS = """
    xls xlsm xlsb xlt xltx xltm ods fods numbers doc docx odt pptx rtf pdf html htm md tex
    json jsonl ndjson xml yaml yml toml ipynb py m c h
    mat npy npz mtx h5 hdf hdf5 nc cdf parquet pq feather arrow orc avro pkl pickle
    db sqlite sqlite3 dbf rds rdata dta sav tdms mdf mf4 fmu slx
    zip gz bz2 xz zst tar tgz 7z rar png jpg jpeg gif bmp tif tiff webp svg eps ps
    vtk vtu vtp pvd xdmf xmf msh
"""

AGAINST_THE_FULL_MODEL = "Bounds are against the full model, and leave out its mesh's own error."


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text."""
    with rom.replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    """Write JSON that people can read."""
    write_text(path, json.dumps(data, indent=1, ensure_ascii=False) + "\n")


def check_table_name(path: Path) -> None:
    """Refuse an ending that promises another format than the one that `write_table` writes."""
    if path.suffix.lower()[1:] in _OTHER_FORMATS.split():
        raise ValueError(
            f"cannot write a table as {path.suffix}: let {path.name} end in .csv, .tsv or .xlsx"
        )


def write_table(path: Path, columns: Columns) -> None:
    """Write columns of numbers or dates: as a workbook, with tabs or with commas, by the ending."""
    check_table_name(path)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, columns)
    else:
        write_csv(path, columns, "\t" if path.suffix.lower() in (".tsv", ".tab") else ",")


def write_csv(path: Path, columns: Columns, delimiter: str = ",") -> None:
    """Write numbers at full precision, and dates as ISO 8601 has them."""
    with rom.replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(_rows(columns, _for_text))


def _write_workbook(path: Path, columns: Columns) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    rows = len(next(iter(columns.values()))) + 1
    if rows > _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        raise ValueError(
            f"{rows:,} rows of {len(columns):,} columns do not fit on a sheet, which has "
            f"{_SHEET_ROWS:,} of {_SHEET_COLUMNS:,}: let {path.name} end in .csv"
        )
    with rom.replacing(path) as scratch:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("result")
        sheet.freeze_panes = "A2"
        header = [WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", x)) for x in columns]
        for i, cell in enumerate(header, start=1):
            cell.data_type = "s"  # even if it starts like a formula
            sheet.column_dimensions[get_column_letter(i)].width = 25
        sheet.append(header)
        for row in _rows(columns, _for_sheet):
            sheet.append(row)
        book.save(scratch)


def _rows(
    columns: Columns, cells: Callable[[NDArray[Any]], list[Any]]
) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        parts = (cells(values[start : start + _ROWS_AT_ONCE]) for values in columns.values())
        yield from zip(*parts, strict=True)


def _for_text(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values).tolist())
    if values.dtype.kind == "U":
        return list(map(_inert, values.tolist()))
    if values.dtype.kind == "O":
        return [x.isoformat() if isinstance(x, datetime) else x for x in values]
    return list(values.tolist())


def _for_sheet(values: NDArray[Any]) -> list[Any]:
    """A sheet has no infinity, no time zones and no dates before 1900, so these become text."""
    if values.dtype.kind == "M" and values.min() >= np.datetime64("1900-03-01"):
        return list(values.astype("datetime64[us]").tolist())
    return [str(x) if isinstance(x, float) and not isfinite(x) else x for x in _for_text(values)]


def _inert(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) or name < " " else name


def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that shape the numbers."""
    names = ["certirom", "numpy", "scipy", "scikit-fem", "matplotlib"]
    return {"python": platform.python_version()} | {name: version(name) for name in names}
