"""A table with no header: the inputs in order, after the time if there is one."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..columns import is_number, to_floats
from ..headings import name_key
from .cells import Line, as_column, check_marks, is_numeric, is_one_stamp, split, texts
from .sheets import Sheet, without_comments

Columns = dict[str, NDArray[Any]]

_STAMPS = ["(date)", "(clock)"]


def read_headless(
    sheet: Sheet, names: Sequence[str], needed: Sequence[str]
) -> tuple[Columns, list[Line]]:
    """Try every delimiter and every layout. Exactly one reading must make sense."""
    lines = without_comments(sheet.lines)
    if not lines:
        raise ValueError("it has no rows of numbers")
    expected = _expected(names, needed)
    if not is_numeric(lines[0]) and not any(_stamps(lines[0], x) for x in sheet.delimiters):
        raise ValueError(
            f"no header names its columns, and row {lines[0].row} is not numbers: "
            f"{lines[0].text.strip()[:60]!r}. Expected the columns {expected}"
        )

    readings: list[Columns] = []
    faults = []
    for delimiter in sheet.delimiters:
        for layout in _layouts(lines[0], delimiter, names, needed):
            try:
                reading = _read(lines, delimiter, layout, names)
            except ValueError as error:
                faults.append((-len(layout), str(error)))
            else:
                if not any(_same(reading, other) for other in readings):
                    readings.append(reading)
    # A column that repeats itself is the time only if it can be nothing else.
    likely = [x for x in readings if not _has_jumps(x, names)] or readings
    is_contested = faults or len(readings) > 1
    if len(likely) == 1 and not (is_contested and _may_be_times(likely[0], lines)):
        return likely[0], lines
    if faults and not readings:
        raise ValueError(min(faults)[1] + " (it has no header)")
    cause = "can be read in more than one way" if readings else "has the wrong number of columns"
    raise ValueError(f"it has no header, and {cause}. Add a header with {expected}")


def _expected(names: Sequence[str], needed: Sequence[str]) -> str:
    optional = " and ".join(["t", *(name for name in names if name not in needed)])
    return f"{', '.join(needed) or '(none)'}, and optionally {optional}"


def _stamps(line: Line, delimiter: str) -> int:
    """How many dates and clock times come before the numbers of a line."""
    cells = [cell for cell in split(line, delimiter) if cell]
    amount = len(list(takewhile(is_one_stamp, cells)))
    return amount if amount <= 2 and all(map(is_number, cells[amount:])) else 0


def _layouts(
    line: Line, delimiter: str, names: Sequence[str], needed: Sequence[str]
) -> Iterator[list[str]]:
    free = [x for x in ("t", "time", "time [s]") if x not in map(name_key, names)]
    stamps = _stamps(line, delimiter)
    width = len([cell for cell in split(line, delimiter) if cell])
    for times in [_STAMPS[:stamps]] if stamps else [[], free[:1]]:
        for inputs in dict.fromkeys([tuple(names), tuple(needed)]):
            if len(times) + len(inputs) == width:
                yield [*times, *inputs]


def _read(
    lines: Sequence[Line], delimiter: str, layout: list[str], names: Sequence[str]
) -> Columns:
    cells = texts(lines, delimiter, layout)
    columns = {
        heading: to_floats(column)
        if heading in _STAMPS
        else as_column(lines, column, heading).numbers()
        for heading, column in zip(layout, cells, strict=True)
    }
    check_marks(lines, cells, delimiter)
    times = columns[layout[0]]
    if layout[0] in (*names, *_STAMPS):
        return columns
    falls = times[1:] < times[:-1]
    if falls.any():
        i = int(falls.argmax()) + 1
        cause = f"times must increase, but {times[i]:g} follows {times[i - 1]:g}"
        raise ValueError(f"row {lines[i].row}: {cause}")
    return columns


def _has_jumps(reading: Columns, names: Sequence[str]) -> bool:
    heading, first = next(iter(reading.items()))
    return heading not in names and bool((first[1:] == first[:-1]).any())


def _same(a: Columns, b: Columns) -> bool:
    return a.keys() == b.keys() and all(np.array_equal(a[name], b[name]) for name in a)


def _may_be_times(reading: Columns, lines: Sequence[Line]) -> bool:
    """`0,5` `1,3` `1,4` may be times and values, rather than decimal commas."""
    if len(reading) > 1 or not all("," in line.text for line in lines):
        return False
    whole = np.trunc(next(iter(reading.values())))
    return bool(2 * (np.diff(whole) > 0).sum() >= len(whole))
