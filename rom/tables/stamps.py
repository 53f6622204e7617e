"""The text of one date or clock time."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

NO_YEAR = 4  # stands for the year of a date that has none. It is a leap year.

_MONTHS = (
    "january januar janvier jän",
    "february februar février",
    "march märz mrz mars",
    "april avril",
    "may mai",
    "june juni juin",
    "july juli juillet",
    "august août",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember décembre",
)
_ZONES = {
    0: "Z UT UTC GMT WET",
    1: "CET MEZ WEST BST",
    2: "CEST MESZ EET",
    3: "EEST",
    9: "JST",
    10: "AEST",
    11: "AEDT",
    -4: "EDT",
    -5: "EST CDT",
    -6: "CST MDT",
    -7: "MST PDT",
    -8: "PST",
}
_HOURS_EAST = {name: hours for hours, names in _ZONES.items() for name in names.split()}

_CLOCK_START = re.compile(r"(?<![\d:+])\d+:\d\d(?!\d)")
_CLOCK = re.compile(
    r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\.?)?\s*(.*)", re.IGNORECASE
)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])([01]?\d)(?::?([0-5]\d))?(?: ?[A-Z]{3,4}|\[.*])?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_DAY = re.compile(r"(\w+)(\. ?|[-/ ])(\w+)(?:\. ?|, ?|[-/ ])(\d{1,4})\.?")
_DURATION = re.compile(r"(\d{1,6}) days?,? (\d\d?)(:.*)")
_PVGIS = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)")
_PACKED = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d.*")


def is_stamp(cell: object) -> bool:
    """Whether a cell is a date or a clock time."""
    if isinstance(cell, timedelta | np.timedelta64):
        return False
    day, clock = split_stamp(str(cell).strip())
    return has_day(cell) or (not day and bool(clock))


def has_day(cell: object) -> bool:
    """Whether a cell is a date."""
    return isinstance(cell, np.datetime64) or bool(read_day(split_stamp(str(cell).strip())[0]))


def split_stamp(text: str) -> tuple[str, str]:
    """The day and the clock time in a text, either of which may be empty."""
    match = _DURATION.fullmatch(text)
    if match:
        return "", f"{24 * int(match[1]) + int(match[2])}{match[3]}"
    match = _PVGIS.fullmatch(text)
    if match:
        return match.expand(r"\1-\2-\3"), match.expand(r"\4:\5")
    match = _CLOCK_START.search(text)
    if match:
        return text[: match.start()].rstrip("T_-,; \xa0"), text[match.start() :]
    if _PACKED.fullmatch(text):
        try:
            day, _, clock = datetime.fromisoformat(text).isoformat().partition("T")
        except ValueError:
            return text, ""
        return day, clock
    return text, ""


@lru_cache(maxsize=1024)
def read_day(text: str) -> dict[str, date]:
    """Each day that a text can mean, by the order of its parts: "dmy", "mdy" or "ymd"."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", " ".join(text.lower().split())))
    if re.fullmatch(r"\d\d/\d\d", text):
        text += f"/{NO_YEAR:04}"
    match = _DAY.fullmatch(text)
    if not match:
        return {}
    first, mark, second, third = match.groups()
    parts = [first, second, third]
    if len(first) == 4 and first.isdigit():
        orders = ["ymd"]
    elif mark.startswith(".") and first.isdigit():
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy"] + ["ymd"] * (mark == "-" and len(third) == 2 and second.isdigit())
    days = {order: _day(*(parts[order.index(x)] for x in "ymd")) for order in orders}
    if not (first + second).isdigit():  # the name of the month leaves no doubt
        days = {"ymd": next(filter(None, days.values()), None)}
    return {order: day for order, day in days.items() if day}


def _day(year: str, month: str, day: str) -> date | None:
    if not month.isdigit():
        spelt = [any(x.startswith(month) for x in names.split()) for names in _MONTHS]
        month = str(spelt.index(True) + 1) if len(month) >= 3 and any(spelt) else "0"
    try:
        century = {2: 1900 if int(year) >= 69 else 2000, 4: 0}[len(year)]
        return date(century + int(year), int(month), int(day))
    except (KeyError, ValueError, OverflowError):
        return None


def read_clock(text: str) -> tuple[float, float | None] | None:
    """The seconds since midnight, and the seconds east of UTC if a zone follows."""
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hours = int(match[1])
    half = match[4]
    zone = match[5]
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half in "pP" else 0)
    offset = read_offset(zone)
    if zone and offset is None and zone not in ("h", "Uhr"):
        return None
    seconds = 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
    return seconds, offset


def read_offset(zone: str) -> float | None:
    """The seconds by which a zone, like `+01:00` or `CET`, is east of UTC."""
    match = _OFFSET.fullmatch(zone)
    if match:
        east = timedelta(hours=int(match[2]), minutes=int(match[3] or 0)).total_seconds()
        return east if match[1] == "+" else -east
    hours = _HOURS_EAST.get(zone.upper())
    return None if hours is None else 3600.0 * hours
