"""What a heading names: an input, the time or a count of the rows, and perhaps a unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from .units import is_unit, seconds_in

_TIME = re.compile(
    r"(?P<plain>t|time|elapsed([ _]time)?|timestamp)|(?P<date>date|datum|date[ _/-]?time)"
    r"|(flow|physical|total|elapsed|simulation|solution|unix|epoch)[ _-]?time|zeit|unix|epoch"
)
_COUNTER = re.compile(r"(time[ _-]?)?steps?|iter(ation)?|inc(rement)?|index|record|unnamed: 0")
_NO_UNITS = ("", "-", "utc", "unix", "epoch")
_BRACKETED = re.compile(r"\[(.*)]|\((.*)\)|\{(.*)}")
_BEFORE_UNIT = re.compile(r" in | ?[/,] ?|[ _]")
_FREQUENCY = re.compile(r"(?<=]) ?\((Each Call|Detailed|TimeStep|Hourly|Daily|Monthly)\)$", re.I)
_UNIT_IN_TEXT = re.compile(
    r"[\[({]([^][(){}]{1,20})[])}]|(?:\bin |\b(?:t|time|zeit) ?[/_] ?|\bunits? ?[:=] ?)([\w°/^]+)",
    re.IGNORECASE,
)


class TimeHeading(NamedTuple):
    """A heading that names the time.

    Attributes
    ----------
    name : str
        The heading without its unit, as it is spelt.
    unit : str
        The unit that it states, or "". This need not be a unit of time: `T [K]` has "K".
    is_plain : bool
        Whether the name is one of the usual ones, which go before `Zeit` or `flow-time`.
    is_date : bool
        Whether the name promises dates.
    may_be_temperature : bool
        True for a capital T, unless a unit of time follows in brackets: `T`, `T [K]`, `T_min`.
    """

    name: str
    unit: str
    is_plain: bool
    is_date: bool
    may_be_temperature: bool

    @property
    def seconds(self) -> float | None:
        """The seconds in the unit: 1 if none is stated, and None if it is no unit of time."""
        return seconds_in(self.unit) if self.unit else 1.0


@lru_cache(maxsize=65536)
def name_key(name: str) -> str:
    """Return a name without its letter case and its stray spaces, to compare it with others."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def time_heading(heading: str) -> TimeHeading | None:
    """Return what a heading says of the time, or None if it names something else.

    Examples
    --------
    >>> time_heading("Zeit [min]").seconds
    60.0
    """
    for name, unit in _readings(heading):
        match = _TIME.fullmatch(name_key(name))
        if match:
            is_timed = seconds_in(unit) and _BRACKETED.search(heading)
            stated = "" if unit.lower() in _NO_UNITS else unit
            kinds = bool(match["plain"]), bool(match["date"]), name == "T" and not is_timed
            return TimeHeading(name, stated, *kinds)
    return None


def input_heading(heading: str, names: Sequence[str]) -> tuple[str, str] | None:
    """Find the input that a heading names. Letter case counts only between two inputs.

    Parameters
    ----------
    heading : str
        Such as `igbt`, `IGBT [W]`, `igbt/W` or `igbt in W`.
    names : sequence of str
        The names of the inputs.

    Returns
    -------
    (str, str) or None
        The input's name, and the unit that the heading states, or "".
    """
    for stem, unit in _readings(heading):
        alike = _by_key(tuple(names)).get(name_key(stem), [])
        if stem in alike or len(alike) == 1:
            return stem if stem in alike else alike[0], unit
    return None


def name_and_unit(heading: str) -> tuple[str, str]:
    """Cut any heading into its name and its unit, which is "" if it states none."""
    return next((x for x in _readings(heading) if x[1]), (heading, ""))


def is_counter(heading: str) -> bool:
    """Whether a heading names a count of the rows, such as `step` or pandas' `Unnamed: 0`."""
    return bool(_COUNTER.fullmatch(name_key(heading)))


def units_named(text: str) -> list[str]:
    """Return the units in a title or a comment, as in `Time (ms)` or `all loads in kW`."""
    found = ((match[1] or match[2]).strip() for match in _UNIT_IN_TEXT.finditer(text))
    return [unit for unit in found if is_unit(unit)]


@lru_cache(maxsize=8)
def _by_key(names: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(name_key(name), []).append(name)
    return found


@lru_cache(maxsize=65536)
def _readings(heading: str) -> list[tuple[str, str]]:
    """Each way to take a heading as a name and a unit, the plainest first."""
    spellings = dict.fromkeys([heading, heading.removeprefix("'"), heading.strip("'")])
    found = [(text, "") for text in spellings]
    for spelling in spellings:
        text = _FREQUENCY.sub("", spelling[:300])  # EnergyPlus writes `air [C](Hourly)`
        for start in (x.start() for x in re.finditer(r"[\[({]", text)):
            match = _BRACKETED.fullmatch(text, start)
            if match:
                found.append((text[:start].rstrip(" /_"), match[match.lastindex or 0].strip()))
        for gap in _BEFORE_UNIT.finditer(text):
            if is_unit(text[gap.end() :]):
                found.append((text[: gap.start()], text[gap.end() :]))
    return found
