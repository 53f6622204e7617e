"""What a line of `[parameters]` says, and the physical coefficients that a name may stand for."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rom.core.problems import Input, Parameter, choices, labelled, number, switch
from rom.tables import name_key, time_heading

from .inputs import Recipes, described, recipes

_MOST_PARAMETERS = 8
FILM_UNIT = "W/(m² K)"
CONDUCTIVITY_UNIT = "W/(m K)"


def parameters_of(table: Recipes | None, other_keys: Collection[str] = ()) -> tuple[Parameter, ...]:
    """Read each parameter's `range`, `default` and `constant`. The caller reads `other_keys`."""
    table = recipes(table, "parameter")
    if len(table) > _MOST_PARAMETERS:
        raise ValueError(
            f"there are {len(table)} parameters, beyond the limit of {_MOST_PARAMETERS}: give some "
            "a fixed value, or let one name serve in several places"
        )
    found = []
    for name, recipe in table.items():
        with labelled(f"parameter {name!r}"):
            found.append(_parameter(name, recipe, other_keys))
    return tuple(found)


def _parameter(name: str, recipe: Mapping[str, Any], other_keys: Collection[str]) -> Parameter:
    if time_heading(name):
        raise ValueError("a table would take a column of that name for the time: rename it")
    about = described(name, recipe, ("constant", *other_keys))
    if about.range is None:
        raise ValueError("it needs range = [lowest, highest]")
    low, high = about.range
    if low == high:
        raise ValueError(f"its range holds only {low:g}: widen it, or use the number itself")
    middle = math.sqrt(low) * math.sqrt(high) if low > 0 else low / 2 + high / 2
    default = min(max(middle, low), high) if about.default is None else about.default
    return Parameter(name, (low, high), default, switch(recipe.get("constant", False), "constant"))


def check_names(parameters: Sequence[Parameter], inputs: Sequence[Input]) -> None:
    """A parameter is a column of the same table as the inputs, so it needs a heading of its own."""
    taken = {name_key(each.name): f"the input {each.name!r}" for each in inputs}
    for each in parameters:
        key = name_key(each.name)
        if key in taken:
            raise ValueError(
                f"the parameter {each.name!r} and {taken[key]} would share a column of a table: "
                "rename one"
            )
        taken[key] = f"the parameter {each.name!r}"


@dataclass(frozen=True)
class Setting:
    """A coefficient that is a number, or the name of a parameter."""

    value: float | str

    def share(self, parameter: str | None) -> float:
        """Its factor in the term of a parameter, or for None, in the term that has none."""
        if isinstance(self.value, str):
            return float(self.value == parameter)
        return self.value if parameter is None else 0.0


def setting_of(value: object, what: str, parameters: Sequence[Parameter]) -> Setting:
    """Check a coefficient that must not be negative, whatever value its parameter takes."""
    if not isinstance(value, str):
        amount = number(value, what)
        if amount < 0:
            raise ValueError(f"{what} must not be negative, but is {value}")
        return Setting(amount)
    known = {each.name: each for each in parameters}
    if value not in known:
        raise ValueError(
            f"{what} must be a number or a name in [parameters] (formulas are not evaluated), but "
            f"{value!r} is an unknown parameter; {choices(value, known)}"
        )
    low = known[value].range[0]
    if low < 0:
        raise ValueError(
            f"{what} must not be negative, but the range of the parameter {value!r} begins at "
            f"{low:g}"
        )
    return Setting(value)


def extremes_of(setting: Setting, parameters: Sequence[Parameter]) -> tuple[float, float]:
    """The lowest and the highest value that a coefficient takes."""
    if isinstance(setting.value, str):
        return next(each.range for each in parameters if each.name == setting.value)
    return setting.value, setting.value


def as_used(
    table: Recipes | None,
    uses: Sequence[tuple[Setting, str | None]],
    conductivities: Sequence[Setting],
) -> tuple[Parameter, ...]:
    """The parameters of a mesh, with the units of what they stand for. A diffusion is constant."""
    uses = [*uses, *((each, CONDUCTIVITY_UNIT) for each in conductivities)]
    found = []
    for each in parameters_of(table):
        units = {unit for setting, unit in uses if setting.value == each.name}
        if not units:
            raise ValueError(
                f"the parameter {each.name!r} is not used: write its name, in quotes, in place of "
                "a film coefficient, a contact's conductance, a diffusion, a speed or a "
                "channel's rate"
            )
        is_diffusion = Setting(each.name) in conductivities
        if is_diffusion and not (table or {})[each.name].get("constant", True):
            raise ValueError(
                f"the parameter {each.name!r} is a diffusion, which is always constant during a "
                "run: take out constant = false"
            )
        unit = units.pop() if len(units) == 1 else None
        found.append(replace(each, constant=each.constant or is_diffusion, unit=unit))
    return tuple(found)
