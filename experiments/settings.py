"""What `--set KEY=VALUE` can change: the paper's method, and a problem.

A command reads the words with `read_settings`, and refuses with `check_keys` what nothing knows.
Each part then takes its own keys, and leaves the others alone.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import fom

from .benchmarks.suite import BUILT_IN, find_problem
from .user_code import cause_of, neighbours, running, split_name

Value = bool | int | float | str
Settings = Mapping[str, Value]

PAPER_KEYS = ("samples", "gamma")  # the number M of random test runs, and the safety factor γ


@dataclass(frozen=True, eq=False)
class SetProblem:
    """A problem as its settings make it."""

    problem: fom.Problem  # with its parameters fixed
    settings: dict[str, Any]  # every key that it knows, with its value
    parameters: dict[str, float]  # those of them that are parameters
    files: tuple[Path, ...]  # that define it
    parametric: fom.Problem  # the same, with its parameters free


def read_settings(words: Sequence[str]) -> dict[str, Value]:
    """Read words of the form KEY=VALUE. The values of the paper's keys are checked here."""
    settings: dict[str, Value] = {}
    for word in words:
        key, _, text = (part.strip() for part in word.rpartition("="))
        if not key or not text:
            raise ValueError(f"--set takes KEY=VALUE, not {word!r}")
        if key in settings:
            raise ValueError(f"--set is given twice for {key}")
        settings[key] = _value(key, text)
    if "samples" in settings:
        samples = positive(settings, "samples")
        if samples % 1:
            raise ValueError(f"the setting samples must be a whole number, not {samples:g}")
        settings["samples"] = int(samples)
    if "gamma" in settings:
        positive(settings, "gamma")
    return settings


def positive(settings: Settings, key: str) -> float:
    """The value of a setting that must be a positive number."""
    value = settings[key]
    if isinstance(value, str | bool) or value <= 0:
        raise ValueError(f"the setting {key} must be a positive number, not {value!r}")
    return value


def check_keys(settings: Settings, own: Iterable[str], of_problems: Iterable[str] = ()) -> None:
    """Refuse a key that is neither the command's own nor a problem's, or that is both."""
    own = list(own)
    of_problems = list(of_problems)
    known = list(dict.fromkeys([*of_problems, *own]))
    for key in settings:
        if key in own and key in of_problems:
            raise ValueError(
                f"{key} is a setting of this command and of the problem: rename the problem's"
            )
        if key not in known:
            near = get_close_matches(key.lower(), known, 1)
            hint = f" Did you mean {near[0]}?" if near else ""
            raise ValueError(f"there is no setting {key}.{hint} There are: {', '.join(known)}")


def defaults_of(make: Callable[..., Any]) -> dict[str, Any]:
    """The settings of a function that makes a problem: its keywords with plain defaults."""
    return {
        key: each.default
        for key, each in inspect.signature(make).parameters.items()
        if isinstance(each.default, bool | int | float | str | tuple | None)
        and each.kind != each.POSITIONAL_ONLY
    }


def taken_from(settings: Settings, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, with the settings of the same keys in their place."""
    values = dict(defaults)
    for key in defaults.keys() & settings.keys():
        default = defaults[key]
        value = settings[key]
        if isinstance(default, bool) and value not in (True, False):
            raise ValueError(f"the setting {key} must be true or false, not {value!r}")
        if type(default) in (int, float, tuple) and isinstance(value, str | bool):
            raise ValueError(f"the setting {key} must be a number, not {value!r}")
        is_count = type(default) is int and isinstance(value, float) and value.is_integer()
        values[key] = int(value) if is_count else value
    return values


def set_problem(name: str, settings: Settings) -> SetProblem:
    """Make a built-in problem or that of a file, with those of the settings that it knows.

    These are its parameters, and the keywords of the function that makes it.
    """
    python = split_name(name)
    if name in BUILT_IN and not Path(name).is_file():
        keywords = taken_from(settings, defaults_of(BUILT_IN[name]))
        problem = _called(name, BUILT_IN[name], keywords)
        files = (Path(inspect.getfile(BUILT_IN[name])), *problem.files)
    elif python and python[0].is_file():
        problem, keywords, files = _from_python(name, python[0], python[1] or "problem", settings)
    else:
        problem = find_problem(name)
        keywords = {}
        files = (Path(name), *problem.files)
    parameters = taken_from(settings, {x.name: float(x.default) for x in problem.parameters})
    return SetProblem(problem.at(**parameters), keywords | parameters, parameters, files, problem)


def _from_python(
    name: str, file: Path, member: str, settings: Settings
) -> tuple[fom.Problem, dict[str, Any], tuple[Path, ...]]:
    """`fom.load` passes no keywords, so we call the file's function ourselves if it has any."""
    before = neighbours(file)
    problem = fom.load(name)
    imported = [path for key, path in neighbours(file).items() if key not in before]
    keywords: dict[str, Any] = {}
    if settings:
        with running(file) as module:
            make = vars(module).get(member)
            defaults = defaults_of(make) if inspect.isfunction(make) else {}
            keywords = taken_from(settings, defaults)
            if make and keywords != defaults:
                problem = _called(name, make, keywords, file)
                problem = replace(problem, files=(file, *problem.files))
    return problem, keywords, (*problem.files, *imported)


def _called(
    name: str, make: Callable[..., Any], keywords: Mapping[str, Any], file: Path | None = None
) -> fom.Problem:
    try:
        problem = make(**keywords)
    except Exception as error:
        raise ValueError(f"{name}: {cause_of(error, file)}") from error
    if not isinstance(problem, fom.Problem):
        raise ValueError(f"{name} takes settings only if its function returns a fom.Problem")
    return problem


def _value(key: str, text: str) -> Value:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return text
    if not math.isfinite(number):
        raise ValueError(f"the setting {key} must be finite, not {text}")
    return int(number) if text.lstrip("+-").isdigit() else number
