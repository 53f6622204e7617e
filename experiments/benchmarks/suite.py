"""The built-in problems by name, and the way from a name or a file to a problem."""

from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path

import fom

PROBLEMS: dict[str, Callable[[], fom.Problem]] = {
    "heat": fom.heat,
    "pipe": fom.pipe,
    "cube": fom.cube,
    "channel": fom.channel,
    "module": fom.module,
}
BUILT_IN: dict[str, Callable[[], fom.Problem]] = {
    **PROBLEMS,  # `bench` takes the others only by name
    "battery": fom.battery,
    "inverter": fom.inverter,
    "package": fom.package,
    "block": fom.block,
    "graetz": fom.graetz,
    "swirl": fom.swirl,
    "species": fom.species,
    "biot": fom.biot,
    "fokker": fom.fokker,
    "option": fom.option,
}


def find_problem(name: str) -> fom.Problem:
    """Return a built-in problem, or load a TOML or Python file. `./heat` is a file called heat."""
    if name not in PROBLEMS and Path(name).is_file():  # it opened before its name was a built-in's
        return fom.load(name)
    if name in BUILT_IN:
        return BUILT_IN[name]()
    if not Path(name).exists() and ".py:" not in name.lower():
        near = get_close_matches(name.lower(), BUILT_IN, 1)
        known = ", ".join(BUILT_IN)
        hint = f"did you mean {near[0]!r}? (there are: {known})" if near else f"there are: {known}"
        raise ValueError(f"{name} is neither a file nor a built-in problem; {hint}")
    return fom.load(name)
