"""Which column of a table is the time.

One search serves tables of inputs and tables of probes. They differ in which heading they trust
most, since a probe may have any name: beside `flow-time`, `t` is a probe.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

from rom.core.problems import choices

from .columns import Column
from .headings import name_and_unit, name_key, time_heading
from .stamps import has_day, is_stamp
from .units import TIME_UNITS, seconds_in

_Rank = tuple[int, ...]  # the lowest is the time


@dataclass(frozen=True)
class TimeColumn:
    """Where a table has its times."""

    columns: list[Column]  # one, or one of dates and one of clock times
    unit: str = ""  # that of plain numbers, if it is stated


class _Claim(IntEnum):
    """Why a column beside inputs could be the time, from the best reason to the worst."""

    BARE_NAME = auto()  # t, time
    USUAL_NAME = auto()  # t [h], elapsed
    STAMPS = auto()
    DURATIONS = auto()
    OTHER_NAME = auto()  # Zeit, flow-time
    CAPITAL_T = auto()
    UNREADABLE = auto()  # its heading names the time, but its unit or its cells do not fit


def find_time(columns: Sequence[Column], *, among_probes: bool = False) -> TimeColumn | None:
    """Return the column whose heading or whose dates make it the time, if there is one.

    Raises
    ------
    ValueError
        If two columns have the same claim, or if the best one does not hold times.
    """
    ranks: dict[Column, _Rank] = {}
    for place, column in enumerate(columns):
        rank = _rank_among_probes(column, place) if among_probes else _rank_among_inputs(column)
        if rank is not None:
            ranks[column] = rank
    if not ranks:
        return None
    best, *rivals = _best_of(ranks)
    if is_stamp(best.cells[0]):
        return _with_partner(best, columns)

    heading = time_heading(best.heading)
    if heading is None or _is_index_of_durations(best):
        return TimeColumn([best])
    if heading.is_date and not among_probes:
        remedy = "write it like 2024-01-15 06:00, or give its cells a format of dates"
        raise best.fault(0, f"{best.text(0)[:40]!r} is not a date: {remedy}")
    found = _in_unit(best, heading.unit)
    if rivals:
        raise ValueError("the column 't' appears twice")
    return found


def chosen_time(columns: Mapping[str, Column], key: str | int) -> TimeColumn:
    """Return the column that `time` in `[recorded]` names, or counts from 1."""
    names = list(columns)
    if isinstance(key, int):
        if not 1 <= key <= len(names):
            raise ValueError(f"time = {key} in [recorded], but its columns are 1 to {len(names)}")
        found = [names[key - 1]]
    else:
        alike = [x for x in names if name_key(key) in (name_key(x), name_key(name_and_unit(x)[0]))]
        found = [key] if key in names else alike
    if len(found) != 1:
        raise ValueError(
            f"time = {key!r} in [recorded] names no one column; {choices(str(key), names)}"
        )

    column = columns[found[0]]
    if is_stamp(column.cells[0]):
        return _with_partner(column, list(columns.values()))
    heading = time_heading(column.heading)
    return _in_unit(column, heading.unit if heading else name_and_unit(column.heading)[1])


def _rank_among_inputs(column: Column) -> _Rank | None:
    """A DataFrame's index comes last. A heading with no unit goes before its like with one."""
    claim = _claim(column)
    if claim is None:
        return None
    heading = time_heading(column.heading)
    has_unit = heading is not None and bool(heading.unit) and claim != _Claim.UNREADABLE
    return column.is_index, claim, has_unit


def _claim(column: Column) -> _Claim | None:
    """Numbers are the time if their heading says so, and dates under any heading."""
    if is_stamp(column.cells[0]):
        return _Claim.STAMPS
    if _is_index_of_durations(column):
        return _Claim.DURATIONS
    heading = time_heading(column.heading)
    if heading is None:
        return None
    if heading.is_date or not heading.seconds:
        return None if heading.may_be_temperature else _Claim.UNREADABLE
    if heading.may_be_temperature and column.text(0) != "0":
        return _Claim.CAPITAL_T
    if name_key(column.heading) in ("t", "time"):
        return _Claim.BARE_NAME
    return _Claim.USUAL_NAME if heading.is_plain else _Claim.OTHER_NAME


def _is_index_of_durations(column: Column) -> bool:
    return column.is_index and column.cells.dtype.kind == "m"


def _rank_among_probes(column: Column, place: int) -> _Rank | None:
    """The first column wins, of those whose names are as unlikely to be a probe's."""
    heading = time_heading(column.heading)
    has_stamps = is_stamp(column.cells[0])
    if heading is None or heading.may_be_temperature:
        return (4, place) if has_stamps and place == 0 else None
    name = name_key(heading.name)
    if not (heading.seconds or has_stamps):
        return None if name == "t" else (0, place)  # first, so that its unit is refused
    if name in ("elapsed", "epoch", "datum"):  # beside `t`, `elapsed` is the computer's time
        return 3, place
    return (2 if name == "t" else 1), place


def _best_of(ranks: Mapping[Column, _Rank]) -> list[Column]:
    lowest = min(ranks.values())
    return [column for column, rank in ranks.items() if rank == lowest]


def _in_unit(column: Column, unit: str) -> TimeColumn:
    if unit and not seconds_in(unit):
        raise ValueError(f"the column {column.heading!r} must be in {TIME_UNITS}")
    return TimeColumn([column], unit)


def _with_partner(column: Column, columns: Sequence[Column]) -> TimeColumn:
    """Dates and clock times may have a column each. Of several, a heading must name one."""
    stamps = [x for x in columns if x.is_index == column.is_index and is_stamp(x.cells[0])]
    days = [x for x in stamps if has_day(x.cells[0])]
    clocks = [x for x in stamps if x not in days]
    return TimeColumn([_the_one(group) for group in (days, clocks) if group])


def _the_one(stamps: Sequence[Column]) -> Column:
    ranks: dict[Column, _Rank] = {}
    for column in stamps:
        heading = time_heading(column.heading)
        is_usual = heading is not None and (heading.is_plain or heading.is_date)
        ranks[column] = (not is_usual, heading is None)
    best, *rivals = _best_of(ranks)
    if rivals:
        raise ValueError(
            f"both {best.heading!r} and {rivals[0].heading!r} could be the time: "
            "call one of them time, and the other something else"
        )
    return best
