"""Which column of a table is which input, and which columns may be passed over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

from rom.core.problems import Input

from .columns import Column
from .headings import input_heading, is_counter, name_key, time_heading
from .stamps import is_stamp
from .time_column import TimeColumn, find_time
from .units import seconds_in


class Found(NamedTuple):
    """A column, and the unit that its heading states, or ""."""

    column: Column
    unit: str = ""


@dataclass(frozen=True)
class Match:
    """What each column is for."""

    inputs: dict[str, Found]
    time: TimeColumn | None
    doubts: list[str]


def match_columns(columns: Sequence[Column], inputs: Sequence[Input]) -> Match:
    """Find the inputs and the time.

    An unknown column of numbers might be one of them, misspelt, so it can only pass if none is
    left out.
    """
    names = [each.name for each in inputs]
    found = _inputs(columns, names)
    others = [x for x in columns if all(x is not y.column for y in found.values())]
    time = find_time(others)
    unused = [x for x in others if time is None or x not in time.columns]
    counters = [
        x for x in unused if not x.is_index and is_counter(x.heading) and (time or x.counts_rows())
    ]
    skipped = [x for x in unused if not x.is_index and x not in counters]
    headings = [x.heading for x in skipped]

    needed = [each.name for each in inputs if each.default is None]
    missing = [f"the column {name!r} is missing" for name in needed if name not in found]
    absent = [name for name in names if name not in found]
    unknown = [x.heading for x in skipped if _may_be_misspelt(x, absent, has_time=bool(time))]
    optional = " and ".join(["t", *(name for name in names if name not in needed)])
    expected = f"{', '.join(needed)}, and optionally {optional}"
    if unknown:
        advice = _choices(unknown[0], names)
        if needed and not found:
            advice += f". Expected the columns {expected}"
        raise ValueError("; ".join([*missing[:1], f"unknown column {unknown[0][:40]!r}", advice]))
    if missing:
        raise ValueError(f"{missing[0]}; expected {expected}")

    doubts = [f"no input is called {', '.join(map(repr, headings))}: not used"] if headings else []
    if not time and (counters or any(x.is_index and _could_be_times(x) for x in unused)):
        doubts.append("each row is one step. If its index holds the times, name the index t")
    return Match(found, time, doubts)


def _may_be_misspelt(column: Column, absent: Sequence[str], *, has_time: bool) -> bool:
    """Whether an unknown column could be the time or an absent input, unlike one of remarks."""
    if has_time and (not absent or is_stamp(column.cells[0])):
        return False
    if get_close_matches(name_key(column.heading), [name_key(name) for name in absent]):
        return True
    texts = [text for text in column.texts() if text]
    # An input's values begin with a number. Times in a form that we do not know have one anywhere.
    digits = re.compile(r"\W*\d|(?i:true|false)$" if has_time else r".*\d|(?i:true|false)$")
    return 2 * sum(bool(digits.match(text)) for text in texts) >= max(len(texts), 1)


def _inputs(columns: Sequence[Column], names: Sequence[str]) -> dict[str, Found]:
    """A column with a bare name goes before one with a unit, which may be another quantity."""
    claims: dict[str, list[Found]] = {}
    for column in columns:
        named = input_heading(column.heading, names)
        if named:
            claims.setdefault(named[0], []).append(Found(column, named[1]))

    found = {}
    for name, rivals in claims.items():
        time = time_heading(name)
        if time and time.is_plain and not time.unit:
            # Beside an input T, t is the time.
            rivals = [x for x in rivals if x.column.heading.startswith(name)] or [
                x for x in rivals if not seconds_in(x.unit)
            ]
        if rivals:
            found[name] = _plainest(rivals, name)
    return found


def _plainest(rivals: Sequence[Found], name: str) -> Found:
    def rank(found: Found) -> tuple[bool, bool]:
        return found.column.is_index, bool(found.unit)

    first, *others = sorted(rivals, key=rank)
    if others and rank(others[0]) == rank(first):
        raise ValueError(f"the column {name!r} appears twice")
    return first


def _could_be_times(index: Column) -> bool:
    kind = index.cells.dtype.kind
    return kind == "f" or (kind in "iu" and len(index.cells) > 1 and not index.counts_rows())


def _choices(heading: str, names: Sequence[str]) -> str:
    known = {name.lower(): name for name in ("t", *names)}
    stem = re.split(r"\s*[\[(]", heading.lower())[0]
    listed = "there are: " + ", ".join(["t", *names])
    near = get_close_matches(stem, known, n=1)
    return f"did you mean {known[near[0]]!r}? ({listed})" if near else listed
