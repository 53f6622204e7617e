"""What a run of the suite is asked to do, checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..benchmarks import BUILT_IN, PROBLEMS, find_problem
from ..settings import Settings, check_keys, positive, set_problem
from ..user_code import split_name
from .methods import METHODS
from .rows import LIMIT, Row

ORDERS = (3, 6, 9, 12)
THREADS = 1
DEFAULTS: dict[str, Any] = {"samples": 25, "gamma": 1.0, "time_limit": 120.0, "most_steps": None}

_ROWS_TO_PREPARE = 5  # a problem's runs and its reference may take the time of so many rows


@dataclass(frozen=True)
class MethodFile:
    """Where a method is written."""

    file: Path
    function: str = "method"


@dataclass(frozen=True)
class Plan:
    """Every method is to meet every problem at every order."""

    problems: tuple[str, ...]
    methods: dict[str, MethodFile]
    orders: tuple[int, ...]
    given: Settings  # as `--set` gave them
    seed: int
    norm: str | None

    @property
    def settings(self) -> dict[str, Any]:
        """The suite's own settings, and then those that were given for problems."""
        return DEFAULTS | dict(self.given)

    @property
    def preparation_limit(self) -> float:
        """The seconds that a problem may take before its first row."""
        return _ROWS_TO_PREPARE * max(self.settings["time_limit"], 6)

    def rows(self) -> list[Row]:
        """The rows, as yet empty."""
        return [
            Row(problem, method, order)
            for problem in self.problems
            for method in [*self.methods, LIMIT]
            for order in self.orders
        ]


def make_plan(
    problems: Sequence[str],
    methods: Sequence[str],
    orders: Sequence[int],
    given: Settings,
    *,
    seed: int,
    norm: str | None,
) -> Plan:
    """Refuse unknown names and settings. What is wrong within a file is left to its rows."""
    names = problem_names(problems)
    if "time_limit" in given:
        positive(given, "time_limit")
    if "most_steps" in given:
        if positive(given, "most_steps") % 1:
            raise ValueError("the setting most_steps must be a whole number")
        given = {**given, "most_steps": int(given["most_steps"])}
    if given.keys() - DEFAULTS.keys():
        keys = [key for name in names for key in set_problem(name, given).settings]
        check_keys(given, DEFAULTS, keys)
    return Plan(
        names, _method_files(methods), tuple(sorted(set(orders or ORDERS))), given, seed, norm
    )


def problem_names(words: Sequence[str]) -> tuple[str, ...]:
    """Write out `all`, and refuse a name that is neither built in nor a file."""
    names: list[str] = []
    for word in words or PROBLEMS:
        python = split_name(word)
        if (python[0] if python else Path(word)).is_file() or word in BUILT_IN:
            names.append(word)
        elif word == "all":
            names += BUILT_IN
        else:
            find_problem(word)  # which says what is wrong
            names.append(word)
    return tuple(dict.fromkeys(names))


def _method_files(words: Sequence[str]) -> dict[str, MethodFile]:
    found: dict[str, MethodFile] = {}
    for word in words:
        for name, method in _methods_of(word).items():
            earlier = found.setdefault(name, method)
            is_the_same = earlier.file.samefile(method.file) and earlier.function == method.function
            if name == LIMIT or not is_the_same:
                raise ValueError(f"two methods are called {name}: rename a file or a function")
    return found


def _methods_of(word: str) -> dict[str, MethodFile]:
    python = split_name(word)
    if python:
        file = python[0]
        function = python[1] or "method"
        if not file.is_file():
            raise ValueError(f"--method {word}: there is no file {file}")
        return {file.stem if function == "method" else function: MethodFile(file, function)}
    known = ["all", *METHODS, LIMIT]
    if word not in known:
        near = get_close_matches(word.lower(), known, 1)
        hint = f" Did you mean {near[0]}?" if near else ""
        raise ValueError(f"there is no method {word}.{hint} Give FILE.py, or: {', '.join(known)}")
    return {name: MethodFile(file) for name, file in METHODS.items() if word in (name, "all")}
