"""A MAT file, ready for `ss`."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rom.core.realization import Continuous, ExtremeRows, Realization, delayed_inputs, state_space

from .names import distinct

_FIRST_ROW = (
    "Row 0 of an output that depends directly on an input, such as a flow, is an exception: the "
    "guarantee covers it only if you set x0(delayed_states) to the first values of the "
    "delayed_inputs. Later rows do not depend on that."
)

# The codes of types and classes in a MAT file of level 5.
_INT8 = 1
_INT32 = 5
_UINT32 = 6
_MATRIX = 14
_UTF16 = 17
_UTF32 = 18
_CELL_CLASS = 1
_CHAR_CLASS = 4


def write_mat(path: Path, realization: Realization, stem: str) -> list[str]:
    """Write the standard form, with names, ranges and the guarantee. Indices count from 1."""
    from scipy.io import savemat

    r = realization
    labels = realization.labels
    delayed = delayed_inputs(r)
    ranges = [each.range or (-np.inf, np.inf) for each in labels.inputs]
    rows = (np.array(r.rows(i)) + 1.0 for i in range(len(r.outputs)))
    numbers = {
        **dict(zip(("A", "B", "C", "D", "x0"), state_space(r), strict=True)),
        "Ts": float(labels.dt or -1),
        "input_ranges": np.array(ranges, float).reshape(-1, 2),
        "input_defaults": np.array([each.default for each in labels.inputs], float),
        "output_rows": np.fromiter(rows, dtype=object),
        "delayed_inputs": delayed + 1.0,
        "delayed_states": len(r.a) + np.arange(len(delayed)) + 1.0,
        "guarantee": r.errors,
        "guarantee_constant": r.constant_errors,
        "guaranteed_steps": _guaranteed_steps(r),
    }
    texts = {
        "input_names": labels.input_names,
        "input_units": [each.unit or "" for each in labels.inputs],
        "output_names": labels.outputs,
        "output_units": [unit or "" for unit in labels.output_units],
        "output_kinds": [_kind(output) for output in r.outputs],
        "row_names": _row_names(r),
        "statement": f"{r.statement}\n{_FIRST_ROW}" if r.d.any() else r.statement,
    }
    if r.continuous:
        numbers |= _continuous(r, r.continuous)
        texts["parameter_names"] = labels.parameter_names
        texts["parameter_units"] = [each.unit or "" for each in labels.parameters]
    with path.open("wb") as file:
        savemat(file, numbers, oned_as="column")
        file.writelines(_text_variable(name, value) for name, value in texts.items())
    return _notes(r)


def _continuous(r: Realization, e: Continuous) -> dict[str, Any]:
    """A network's equations in time. MATLAB counts the pages of an array on its last axis."""
    terms = {
        "Ac": -e.stiffness,
        "Bc": e.loads,
        "Cc": e.readout,
        "Dc": e.direct,
        "Dc_start": e.first,
    }
    parameters = r.labels.parameters
    return {name: np.moveaxis(x, 0, -1) for name, x in terms.items()} | {
        "Dc_rate": e.rate,
        "start_temperature": float(r.labels.start or 0),
        "input_is_temperature": np.array([each.is_level for each in r.labels.inputs], float),
        "parameter_ranges": np.array([each.range for each in parameters], float).reshape(-1, 2),
        "parameter_defaults": np.array([each.default for each in parameters], float),
        "parameter_is_constant": np.array([each.constant for each in parameters], float),
    }


def _notes(r: Realization) -> list[str]:
    notes = ["Use ss(A, B, C, D, Ts), and start it from x0."]
    if r.labels.parameters:
        notes.append(
            "That system has the parameters at their defaults. Ac, Bc, Cc and Dc are continuous in "
            "time, with a page for each parameter after the first."
        )
    if r.labels.dt is None:
        notes.append("The model has no time step, so Ts is -1.")
    for i, (name, output) in enumerate(zip(r.labels.outputs, r.outputs, strict=True)):
        if isinstance(output, ExtremeRows):
            notes.append(f"{name} is the {_kind(output)} of y over output_rows{{{i + 1}}}.")
    if r.d.any():
        notes.append(_FIRST_ROW)
    return notes


def _kind(output: int | ExtremeRows) -> str:
    if isinstance(output, ExtremeRows):
        return "max" if output.sign > 0 else "min"
    return "value"


def _row_names(r: Realization) -> list[str]:
    """An output's own name, or for the rows of a peak, its name with a number."""
    own = [""] * len(r.c)
    names = [f"row({row + 1})" for row in range(len(r.c))]
    for i, (name, output) in enumerate(zip(r.labels.outputs, r.outputs, strict=True)):
        if isinstance(output, ExtremeRows):
            for k, row in enumerate(r.rows(i)):
                names[row] = f"{name}({k + 1})"
        else:
            own[output] = name
    return distinct(own, [x or y for x, y in zip(own, names, strict=True)])


def _guaranteed_steps(r: Realization) -> float:
    if not np.isfinite(r.errors).any():
        return 0.0
    return np.inf if r.guaranteed_steps is None else float(r.guaranteed_steps)


def _text_variable(name: str, value: str | Sequence[str]) -> bytes:
    """A row of characters, or a column of cells with one each, to append to a file of SciPy's.

    It is in UTF-16, as MATLAB saves it. SciPy saves text in UTF-8, of which Octave cuts off a byte
    for each that goes beyond ASCII.
    """
    if not isinstance(value, str):
        cells = b"".join(_text_variable("", each) for each in value)
        return _matrix(name, _CELL_CLASS, (len(value), 1), cells)
    # Readers disagree on the length of a character that takes two units.
    if max(value, default="") > "\uffff":
        data = _element(_UTF32, value.encode("utf-32", "replace")[4:])
    else:
        data = _element(_UTF16, value.encode("utf-16", "replace")[2:])
    return _matrix(name, _CHAR_CLASS, (int(bool(value)), len(value)), data)


def _matrix(name: str, kind: int, shape: tuple[int, int], data: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("=II", kind, 0))
    size = _element(_INT32, struct.pack("=ii", *shape))
    return _element(_MATRIX, flags + size + _element(_INT8, name.encode()) + data)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)
