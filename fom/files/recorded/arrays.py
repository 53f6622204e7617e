"""Plain arrays in .npy, .npz and MAT files, and tables of probes."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from rom.core.problems import Array
from rom.tables import Grid, read_columns

from ...limits import RefusalError
from ..matrices import read_variables
from .series import LARGE, Nodes, Series, choose_field


class Transient(NamedTuple):
    """The time grid that a run should fit."""

    dt: float
    steps: int


class Steady(NamedTuple):
    """One state is wanted, on this many nodes if that is known."""

    size: int | None


def read_probe_table(path: Path, kind: Transient, time: str | int | None) -> Series:
    """Read a table with a column for each probe."""
    times, names, values = read_columns(path, Grid(kind.dt, kind.steps), time)
    if times is None and len(names) == kind.steps + 1 != values.shape[1]:
        raise RefusalError(
            "it seems to have a column for each time: give it a row for each time, and a column t"
        )
    nodes = Nodes(np.array(names), labelled=True, are_probes=True)
    return Series(path, nodes, times, values)


def read_probe_state(path: Path, size: int | None, time: str | int | None) -> Series:
    """Read a table whose last row is a state. One column may also list the `size` nodes."""
    timed = None
    with suppress(ValueError):  # a steady run's table need not have the time column of the others
        timed = read_columns(path, time=time)
    times, names, values = timed if timed and size in (None, len(timed[1])) else read_columns(path)
    if times is None and values.shape == (1, size) and size != 1:
        return Series(path, Nodes(np.arange(values.size)), None, values.T)
    return Series(path, Nodes(np.array(names), labelled=True, are_probes=True), times, values)


def read_npy(path: Path, kind: Transient | Steady) -> Series:
    """Read an array. A large one stays on disk."""
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError, TokenError, SyntaxError) as error:
        raise RefusalError(f"it is incomplete, or is no array of numbers ({error})") from None
    times, values = _oriented(array if array.nbytes > LARGE else np.array(array), None, kind)
    return Series(path, Nodes(np.arange(len(values))), times, values)


def read_archive(path: Path, wanted: str | None, kind: Transient | Steady, first: int) -> Series:
    """Read a variable of an .npz or MAT file, whose nodes count from `first`."""
    names = read_variables(path, [])
    clocks = [x for x in names if x == "t" or x.lower() in ("time", "times", "tout")]
    others = [name for name in names if name not in clocks]
    variables = read_variables(path, [*clocks, *(others if wanted is None else [wanted])])
    if len(clocks) > 1:
        raise RefusalError(f"both {clocks[0]} and {clocks[1]} could be its times: keep one")
    times = np.asarray(variables[clocks[0]], dtype=float).ravel() if clocks else None
    if wanted is None:
        others = _candidates({x: variables[x] for x in others}, times, kind)
    name = choose_field(others, wanted)
    times, values = _oriented(np.asarray(variables[name]), times, kind)
    return Series(path, Nodes(first + np.arange(len(values))), times, values, name or None)


def _candidates(
    variables: Mapping[str, Any], times: Array | None, kind: Transient | Steady
) -> list[str]:
    """The variables that could be the values, unlike a time step or the nodes' coordinates."""
    arrays = [name for name, x in variables.items() if np.size(x) > 1]
    if isinstance(kind, Steady):
        frames = 1 if times is None else len(times)
        fitting = [name for name, x in variables.items() if np.size(x) / frames == kind.size]
        return fitting or arrays or list(variables)
    frames = kind.steps + 1 if times is None else len(times)
    return [name for name in arrays if frames in np.shape(variables[name])] or arrays


def _oriented(
    array: Any, times: Array | None, kind: Transient | Steady
) -> tuple[Array | None, Any]:
    """Return the times, and the values as (N, T). Time runs along the first or the last axis."""
    if array.dtype.kind not in "iuf" or not array.size:
        raise RefusalError(f"it holds no array of real numbers, but {array.dtype} {array.shape}")
    array = np.atleast_1d(array)
    readings = [array.reshape(-1, array.shape[-1])]
    if array.ndim > 1:
        readings.append(array.reshape(len(array), -1).T)
    if isinstance(kind, Steady):
        return times, _states(array, readings, times, kind.size)
    dt, steps = kind
    if times is None:
        for values in readings:
            if len(values) > 1 and _is_clock(values[0], dt):
                return np.array(values[0], dtype=float), values[1:]
    lengths = (steps + 1, steps) if times is None else (len(times),)
    fitting = [values for values in readings if values.shape[1] in lengths]
    if not fitting and times is None:
        raise RefusalError(
            f"its shape is {array.shape}, but {steps} steps make {steps + 1} frames: the solver "
            "stopped early, or [time] steps is wrong. For other frames, save their times as t "
            "beside the values, in an .npz or MAT file"
        )
    if not fitting:
        raise RefusalError(f"its shape is {array.shape}, but it has {lengths[0]} times")
    if len(fitting) > 1 and not np.array_equal(*fitting):
        fitting = [x for x in fitting if x.shape[1] == lengths[0] and np.ptp(x[:, 0]) == 0]
        if len(fitting) != 1:
            raise RefusalError(
                f"its shape is {array.shape}, so either axis could be time: record a few steps "
                "more or fewer"
            )
    return times, fitting[0]


def _states(array: Any, readings: list[Any], times: Array | None, size: int | None) -> Any:
    """The whole array as one frame, or else the reading whose nodes and times fit."""
    if (times is None or len(times) == 1) and size in (None, array.size):
        return array.reshape(-1, 1)
    fitting = [
        x for x in readings if size in (None, len(x)) and (times is None or len(times) == len(x.T))
    ]
    if not fitting or not np.array_equal(fitting[0], fitting[-1]):
        nodes = "node" if size is None else f"of the {size:,} nodes"
        raise RefusalError(
            f"its shape is {array.shape}: save the state alone, with one value for each {nodes}"
        )
    return fitting[0]


def _is_clock(row: Any, dt: float) -> bool:
    """Whether these are the times of the steps, as in a table's first column."""
    ticks = np.arange(len(row)) + (row[0] != 0)
    ends = (4, len(row))  # a look at its beginning spares reading through a file on disk
    return len(row) > 3 and all(np.allclose(row[:n], dt * ticks[:n], 1e-5, 0) for n in ends)
