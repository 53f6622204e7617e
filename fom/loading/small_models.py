"""A user's small model, from a MAT or NumPy file."""

from pathlib import Path

import numpy as np

from rom.core.linear import Linear, TimedSystem

from ..files.matrices import NoMatrix, read_variables

_NAMES = ("A", "B", "C", "D", "E", "basis", "Ts")


def read_small_model(path: Path) -> TimedSystem:
    """Read A and B, with C or basis, and perhaps D and E.

    `Ts` is the time step, as in MATLAB: 0 for a continuous model, and -1 or none for any step.
    """
    variables = read_variables(path, _NAMES, needed=("A",))
    prefixes = [name.removesuffix("A") for name in variables if name.rpartition(".")[2] == "A"]
    try:
        if len(prefixes) != 1:
            raise ValueError(f"it must hold one matrix A, but its variables are {list(variables)}")
        found = {name: variables.get(prefixes[0] + name) for name in _NAMES}
        for name, matrix in found.items():
            if isinstance(matrix, NoMatrix):
                raise ValueError(f"{name} is no matrix")
        given = {name: x for name, x in found.items() if x is not None and 0 not in np.shape(x)}
        _refuse_near_misses([name.removeprefix(prefixes[0]) for name in variables])
        small = Linear(
            given.get("A", []), given.get("B"), given.get("C"), given.get("basis"), D=given.get("D")
        )
        return TimedSystem(small, given.get("E"), _time_step(given.get("Ts")))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _refuse_near_misses(names: list[str]) -> None:
    """A variable that is ignored for its spelling would leave another model than the user's."""
    meant = {name.lower(): name for name in _NAMES} | {"dt": "Ts", "sampling_time": "Ts"}
    for name in names:
        right = meant.get(name.lower())
        if right and right not in names:
            raise ValueError(f"it has a variable {name!r}: call it {right!r}, or leave it out")


def _time_step(given: object) -> float | None:
    if given is None:
        return None
    values = np.ravel(given.toarray() if hasattr(given, "toarray") else np.asarray(given))
    if values.size != 1 or not (values[0] == -1 or 0 <= values[0] < np.inf):
        raise ValueError("Ts must be one number: the time step, or 0 for a continuous model")
    return None if values[0] == -1 else float(values[0])
