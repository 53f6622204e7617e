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
_DEVICES: dict[str, Callable[[], fom.Problem]] = {  # `bench` takes these only by name
    "battery": fom.battery,
    "inverter": fom.inverter,
    "package": fom.package,
}


def find_problem(name: str) -> fom.Problem:
    """Return a built-in problem, or load a TOML or Python file. `./heat` is a file called heat."""
    if name in _DEVICES and Path(name).is_file():  # such a file opened before the name was taken
        return fom.load(name)
    built_in = PROBLEMS | _DEVICES
    if name in built_in:
        return built_in[name]()
    if not Path(name).exists() and ".py:" not in name.lower():
        near = get_close_matches(name.lower(), built_in, 1)
        known = ", ".join(built_in)
        hint = f"did you mean {near[0]!r}? (there are: {known})" if near else f"there are: {known}"
        raise ValueError(f"{name} is neither a file nor a built-in problem; {hint}")
    return fom.load(name)
