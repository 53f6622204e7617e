"""What `[inputs]` and `[units]` say, whichever kind of problem they belong to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rom.core.problems import Follows, Input, choices, labelled, number
from rom.tables import temperature_scale

from .problem import Problem

Recipes = Mapping[str, Mapping[str, Any]]


def recipes(table: Recipes | None, what: str) -> dict[str, Mapping[str, Any]]:
    """Check that `table` gives each of its inputs or outputs a name, and a table of keys."""
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise ValueError(f"{what}s must map each {what}'s name to a table, not {table!r}")
    for name, recipe in table.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(
                f"{'an' if what[0] in 'io' else 'a'} {what} needs a name, not {name!r}"
            )
        if not isinstance(recipe, Mapping):
            raise ValueError(f"{what} {name!r} must be a table in {{braces}}, not {recipe!r}")
    return dict(table)


def described(name: str, recipe: Mapping[str, Any], other_keys: Collection[str] = ()) -> Input:
    """Read an input's `default` and `range`. The caller reads its `other_keys`."""
    known = [*other_keys, "default", "range"]
    for key in recipe:
        if key not in known:
            raise ValueError(f"unknown key {key!r}; {choices(str(key), known)}")
    default = None if recipe.get("default") is None else number(recipe["default"], "default")
    limits = None if recipe.get("range") is None else _limits(recipe["range"])
    if default is not None and limits is not None and not limits[0] <= default <= limits[1]:
        raise ValueError(
            f"its default of {default:g} lies outside its range, {limits[0]:g} to {limits[1]:g}"
        )
    return Input(name, default, limits)


def follows_of(given: Any) -> Follows:
    """Read a power's `follows`."""
    if not isinstance(given, Mapping) or set(given) != {"at", "factor"}:
        raise ValueError(
            f"follows has two lists, as in {{ at = [25, 175], factor = [1, 2] }}, but is {given!r}"
        )
    for key, values in given.items():
        if not isinstance(values, list | tuple | np.ndarray) or len(values) < 2:
            raise ValueError(f"{key} in follows must list two or more numbers, not {values!r}")
    at = tuple(number(x, "each of at in follows") for x in given["at"])
    factor = tuple(number(x, "each factor in follows") for x in given["factor"])
    if len(at) != len(factor):
        raise ValueError(f"follows has {len(at)} temperatures in at, but {len(factor)} factors")
    if (np.diff(at) <= 0).any():
        raise ValueError(f"the temperatures in follows must rise, but at is {list(at)}")
    if min(factor) < 0:
        raise ValueError(f"a factor in follows must not be negative, but one is {min(factor):g}")
    return Follows(at, factor)


def _limits(given: Any) -> tuple[float, float]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise ValueError(f"range must be [lowest, highest], not {given!r}")
    low, high = (number(end, "each end of range") for end in given)
    if low > high:
        raise ValueError(f"range must be [lowest, highest]: write [{high:g}, {low:g}]")
    return low, high


def with_inputs(
    problem: Problem, table: Recipes | None, other_keys: Collection[str] = ()
) -> Problem:
    """Name the inputs of matrices or of a program, in order. An empty table leaves u1, u2, ..."""
    inputs = []
    for name, recipe in recipes(table, "input").items():
        with labelled(f"input {name!r}"):
            inputs.append(described(name, recipe, other_keys))
    if inputs and len(inputs) != problem.n_inputs:
        raise ValueError(
            f"the problem has {problem.n_inputs} inputs, but [inputs] names {len(inputs)}: "
            "name each of them, in order"
        )
    return replace(problem, inputs=tuple(inputs)) if inputs else problem


def temperature_unit(table: Mapping[str, str] | None) -> str | None:
    """Read `[units]`. Return "°C", "K", or None if the unit of temperature is not stated."""
    if not isinstance(table, Mapping | None) or set(table or ()) - {"temperature"}:
        raise ValueError(f'units has one key, as in {{"temperature": "°C"}}, but is {table!r}')
    given = (table or {}).get("temperature")
    if given is None:
        return None
    scale = temperature_scale(given) if isinstance(given, str) else None
    if scale not in ("°C", "K"):
        raise ValueError(f'the unit of temperature must be "°C", "C", "degC" or "K", not {given!r}')
    return scale


def with_unit(
    problem: Problem, unit: str | None, temperatures: Sequence[int] | None = None
) -> Problem:
    """Label the temperatures. Unless these outputs are listed, a stated `unit` is that of all."""
    if temperatures is None:
        temperatures = range(len(problem.output_names)) if unit else problem.temperatures
    inputs = tuple(replace(x, unit=unit) if x.is_level else x for x in problem.inputs)
    return replace(problem, inputs=inputs, temperatures=tuple(temperatures), temperature_unit=unit)
