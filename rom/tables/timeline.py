"""A time column becomes seconds, whether it holds numbers, Unix times, durations or dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Column
from .stamps import NO_YEAR, has_day, is_stamp, read_clock, read_day, read_offset, split_stamp
from .units import unit_seconds

_HOUR = 3600.0
_DAY = 86400.0
_ORDERS = {
    "dmy": r"d+\W?m+\W?y+|tt\W?mm\W?j+|(?<!y\W)dd/mm",
    "mdy": r"m+\W?d+\W?y+|(?<!y\W)mm/dd",
    "ymd": r"y+\W?m+\W?d+",
}
_NAMED_ZONE = re.compile(
    r"(Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(/[\w-]+)+"
)
_ZONE_REMEDY = "add the offsets, as in 02:00+01:00, or the zone, as in date [Europe/Berlin]"
_UNIX_FIRST = 6e8  # seconds since 1970: the year 1989
_UNIX_LAST = 4.2e9  # the year 2103


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a table's rows."""

    seconds: NDArray[np.float64]
    start: np.datetime64 | None = None  # the date of the first row, in UTC if there are zones
    zones: Sequence[tzinfo] = ()  # one for each row, or none
    doubts: list[str] = field(default_factory=list)

    def dates(self, grid: NDArray[np.float64]) -> NDArray[Any] | None:
        """The dates at these times, each in the zone of the last row before it."""
        if self.start is None:
            return None
        dates = self.start + _spans(grid)
        if not self.zones:
            whole = dates.astype("datetime64[s]")
            return whole if (whole == dates).all() else dates
        rows = np.searchsorted(self.seconds, grid + 1e-6) - 1
        pairs = zip(dates.tolist(), rows.tolist(), strict=True)
        return np.array([x.replace(tzinfo=UTC).astimezone(self.zones[i]) for x, i in pairs])


def read_times(columns: Sequence[Column], unit: str, dt: float) -> Timeline:
    """Read the times of a table's rows.

    Parameters
    ----------
    columns : sequence of Column
        The time column, or a column of dates and one of clock times.
    unit : str
        The unit of time that the heading states, or "".
    dt : float
        The time step, in s. Numbers that begin within the first step are never Unix times.

    Returns
    -------
    Timeline
        Plain numbers keep their zero. Dates, clock times and Unix times count from the first row.

    Raises
    ------
    ValueError
        If a cell is no time, or day and month cannot be told apart.
    """
    column = columns[0]
    if is_stamp(column.cells[0]):
        return _read_dates(columns)
    if isinstance(column.cells[0], timedelta | np.timedelta64):
        seconds = column.cells.astype("timedelta64[ns]") / np.timedelta64(1, "s")
        return Timeline(Column(column.heading, seconds, column.rows).numbers())

    numbers = column.numbers()
    for each in [unit] if unit else ["s", "ms", "us", "ns"]:
        size = unit_seconds(each)
        first = size * float(numbers[0])
        if size <= 1 and max(_UNIX_FIRST, 2 * dt) < first < _UNIX_LAST:
            start = np.datetime64(round(1e6 * first), "us")
            doubt = f"its times are taken as Unix times in {each}, from {start} UTC on"
            doubts = [] if unit or each == "s" else [doubt]
            return Timeline(
                (size * (numbers - numbers[0])).round(6), start, [UTC] * len(numbers), doubts
            )
    with np.errstate(over="ignore"):  # the limit on the steps refuses it
        return Timeline(unit_seconds(unit) * numbers)


def _read_dates(columns: Sequence[Column]) -> Timeline:
    """Read one column of dates or of clock times, or one of each."""
    first = columns[0]
    if not has_day(first.cells[0]):
        return Timeline(_elapsed_on_clock(first))

    doubts: list[str] = []
    readings, offsets = _wall_clocks(columns)
    wall = _choose_order(first, readings, doubts)
    if wall[0] < np.datetime64("0100"):  # no real year, so no dates and no daylight saving
        seconds = (wall - wall[0]) / np.timedelta64(1, "s")
        typical = ["its months come from different years, and are joined into one year"]
        has_years = len(split_stamp(first.text(0))[0]) > len("01/31")
        return Timeline(seconds, doubts=typical * has_years + _skipped_days(seconds, first))
    zone = _zone_in(" ".join(x.heading for x in columns)) if offsets is None else None
    if zone:
        offsets = _offsets_in(zone, wall, first)
    else:
        zone = getattr(first.cells[0], "tzinfo", None)
        if any(getattr(cell, "tzinfo", None) != zone for cell in first.cells if zone):
            zone = None
    if offsets is None:
        seconds = (wall - wall[0]) / np.timedelta64(1, "s")
        start = None if doubts else wall[0]
        return Timeline(seconds, start, (), doubts + _daylight_saving(wall, seconds, first))

    utc = wall - _spans(offsets)
    fixed = {x: timezone(timedelta(seconds=x)) for x in set(offsets.tolist())}
    zones = [zone or fixed[x] for x in offsets.tolist()]
    return Timeline(
        (utc - utc[0]) / np.timedelta64(1, "s"), None if doubts else utc[0], zones, doubts
    )


def _spans(seconds: NDArray[np.float64]) -> NDArray[Any]:
    return np.rint(1e6 * seconds).astype("timedelta64[us]")


def _clocks(
    column: Column, texts: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """The seconds since midnight, and the offsets from UTC if there are any."""
    known = {text: read_clock(text) for text in dict.fromkeys(texts)}
    for text, clock in known.items():
        if clock is None:
            i = texts.index(text)
            cause = f"{column.text(i)[:40]!r} has no clock time like 06:30 or 06:30:00+01:00"
            raise column.fault(i, cause if column.text(i) else "the cell is empty")
    seconds, offsets = np.array([known[text] for text in texts], dtype=float).T
    is_bare = np.isnan(offsets)
    if is_bare.any() and not is_bare.all():
        raise column.fault(int(is_bare.argmax()), "it has no time zone, but other rows have one")
    return seconds, None if is_bare.all() else offsets


def _elapsed_on_clock(column: Column) -> NDArray[np.float64]:
    """A clock that falls back by half a day or more has passed midnight."""
    texts = [day or clock for day, clock in map(split_stamp, column.texts())]
    if re.search(r"(?<![h:m])(mm?|min):s", column.heading.lower()):
        texts = [_with_hours(text) for text in texts]
    seconds, offsets = _clocks(column, texts)
    gaps = np.diff(seconds if offsets is None else seconds - offsets, prepend=np.nan)[1:]
    if seconds.max() <= _DAY:
        gaps = np.where(gaps <= -_DAY / 2, gaps + _DAY, gaps)
    return np.concatenate([[0], np.cumsum(gaps)]).round(9)


def _with_hours(text: str) -> str:
    match = re.fullmatch(r"(\d{1,9})(:[^:]*)", text)
    if match:
        return f"{int(match[1]) // 60}:{int(match[1]) % 60:02}{match[2]}"
    return text


def _wall_clocks(
    columns: Sequence[Column],
) -> tuple[dict[str, NDArray[Any]], NDArray[np.float64] | None]:
    """What the clock on the wall showed, for each order of day and month that all rows allow."""
    first = columns[0]
    last = columns[-1]
    if first.cells.dtype.kind == "M":
        readings = {"ymd": first.cells.astype("datetime64[us]")}
        offsets = None
        is_empty = np.isnat(first.cells)
        if is_empty.any():
            raise first.fault(int(is_empty.argmax()), "the cell is empty")
        seconds = (first.cells - first.cells.astype("datetime64[D]")) / np.timedelta64(1, "s")
    else:
        days, clocks = zip(*map(split_stamp, first.texts()), strict=True)
        seconds, offsets = _clocks(first, [clock or "0:00" for clock in clocks])
        readings = {order: x + _spans(seconds) for order, x in _days(first, days).items()}
    if last is not first and not seconds.any():
        seconds, its_offsets = _clocks(last, last.texts())
        offsets = offsets if its_offsets is None else its_offsets
        readings = {order: x + _spans(seconds) for order, x in readings.items()}
    if seconds.max() > _DAY:
        raise last.fault(int(seconds.argmax()), "a day has only 24 hours")
    return readings, offsets


def _days(column: Column, texts: Sequence[str]) -> dict[str, NDArray[Any]]:
    """The days in each order that fits every row. A date with its year first fits them all."""
    heading = column.heading.lower()
    stated = [x for x, form in _ORDERS.items() if re.search(rf"\b({form})\b", heading)]
    is_energyplus = heading == "date/time" or re.match(r".{5}  \d", column.text(0))
    if is_energyplus and re.fullmatch(r"\d\d/\d\d", texts[0]):
        stated = stated or ["mdy"]
    orders = stated or list(_ORDERS)
    known = {text: read_day(text) for text in dict.fromkeys(texts)}
    for text, days in known.items():
        if set(days) == {"ymd"}:
            days = dict.fromkeys(_ORDERS, days["ymd"])
            known[text] = days
        orders = [order for order in orders if order in days]
        if not orders:
            i = texts.index(text)
            cause = (
                "has day and month in another order than the rows above, or its heading"
                if days
                else "is not a date"
            )
            raise column.fault(
                i, f"{column.text(i)[:40]!r} {cause}" if column.text(i) else "the cell is empty"
            )
    place = {text: i for i, text in enumerate(known)}
    rows = [place[text] for text in texts]
    found = {x: np.array([y[x] for y in known.values()], "datetime64[D]")[rows] for x in orders}
    is_pvgis = bool(re.fullmatch(r"\d{8}:\d{4}", column.text(0)))
    return {
        order: _with_years(days, is_pvgis).astype("datetime64[us]") for order, days in found.items()
    }


def _skipped_days(seconds: NDArray[np.float64], column: Column) -> list[str]:
    """EnergyPlus writes its design days, which lie months apart, one after the other."""
    gaps = np.diff(seconds)
    usual = float(np.median(gaps)) if len(gaps) else 0.0
    return [
        f"row {column.rows[i + 1]}: {gaps[i] / _DAY:.0f} days have no rows, and a straight line "
        "fills them. If these are separate runs, give each a table of its own"
        for i in np.flatnonzero(gaps > 2 * max(_DAY, usual))[:1].tolist()
    ]


def _choose_order(
    column: Column, readings: dict[str, NDArray[Any]], doubts: list[str]
) -> NDArray[Any]:
    """Of the orders that give dates, only one may give dates that do not run backwards."""
    forward = [x for x in readings.values() if (np.diff(x) > -np.timedelta64(1, "D")).all()]
    wall, *others = forward or list(readings.values())[:1]
    others = [x for x in others if not np.array_equal(x, wall)]
    if others:
        doubt = (
            f"day and month cannot be told apart in {column.text(0)!r}. Write dates like "
            "2024-01-15, or head the column date [dd/mm/yyyy] or date [mm/dd/yyyy]"
        )
        if not all(np.array_equal(np.diff(x), np.diff(wall)) for x in others):
            raise column.fault(0, doubt)
        doubts.append(f"{doubt}. The times are the same either way, but the result has no dates")
    return wall


def _zone_in(heading: str) -> tzinfo | None:
    from zoneinfo import ZoneInfo

    match = _NAMED_ZONE.search(heading)
    if match:
        try:
            return ZoneInfo(match[0])
        except (KeyError, ValueError, OSError):
            raise ValueError(f"the time zone {match[0]!r} is unknown: {_ZONE_REMEDY}") from None
    match = re.search(r"(?<![A-Z])(UTC|GMT)(\s*[+-][\d:]+)?", heading.upper())
    offset = read_offset(match[0]) if match else None
    return None if offset is None else timezone(timedelta(seconds=offset))


def _offsets_in(zone: tzinfo, wall: NDArray[Any], column: Column) -> NDArray[np.float64]:
    """In the hour that comes twice, the second pass starts where the clock stops rising."""
    offsets = []
    last = datetime.min
    for i, shown in enumerate(wall.tolist()):
        early, late = (zone.utcoffset(shown.replace(fold=x)) or timedelta() for x in (0, 1))
        if early < late:
            raise column.fault(i, f"{zone} skipped {shown} for daylight saving")
        offset = early if shown - early > last else late
        offsets.append(offset.total_seconds())
        last = shown - offset
    return np.array(offsets)


def _daylight_saving(wall: NDArray[Any], seconds: NDArray[np.float64], column: Column) -> list[str]:
    """Clocks change by an hour, in the first hours of a Sunday in spring or autumn."""
    gaps = np.diff(seconds)
    usual = float(np.median(gaps)) if len(gaps) > 2 else 0.0
    is_odd = np.isclose(np.abs(gaps - usual), _HOUR) & (0 < usual <= _HOUR)
    for i in np.flatnonzero(is_odd).tolist():
        shown = wall[i + 1].item()
        if shown.weekday() == 6 and shown.month in (3, 4, 9, 10, 11) and shown.hour <= 4:
            cause = f"the clock seems to change for daylight saving at {shown}"
            if gaps[i] < 0:
                raise column.fault(i + 1, f"{cause}: {_ZONE_REMEDY}")
            return [
                f"row {column.rows[i + 1]}: {cause}, and is taken as it is. Else {_ZONE_REMEDY}"
            ]
    return []


def _with_years(days: NDArray[Any], is_weather: bool) -> NDArray[Any]:
    """Give days that have no real year a made-up one, in which they follow each other.

    Weather and building data often have no year at all, or another one for each month.

    Parameters
    ----------
    days : (rows,) array of datetime64[D]
        The day of each row.
    is_weather : bool
        Whether the table is known to hold weather. Other tables are taken as a typical year, with
        each month from another year, only if their years also run backwards.

    Returns
    -------
    (rows,) array of datetime64[D]
        Real dates stay as they are. A made-up year is below 100, and has a 29 February only if a
        row falls on it.
    """
    whole_months = days.astype("datetime64[M]")
    years, months = np.divmod(whole_months.astype(int) + 12 * 1970, 12)
    day_of_month = (days - whole_months).astype(int)

    changes = np.flatnonzero(np.diff(years))
    is_typical = (
        len(changes) > 0
        and (is_weather or (np.diff(years) < 0).any())
        and (months[changes + 1] == months[changes] + 1).all()
        and (day_of_month[changes] >= 27).all()
        and (day_of_month[changes + 1] == 0).all()
    )
    if not (is_typical or (years == NO_YEAR).all()):
        return days

    new_years = np.cumsum(np.diff(months, prepend=months[0]) == -11)
    leap_days = np.flatnonzero((months == 1) & (day_of_month == 28))
    first_year = 2 * NO_YEAR - new_years[leap_days[0]] % 4 if len(leap_days) else NO_YEAR + 1
    made_up = (12 * (first_year + new_years - 1970) + months).astype("datetime64[M]")
    return made_up.astype("datetime64[D]") + day_of_month
