"""The constant arrays of a header, and what they cost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array

from .controller import Program


def tables_of(program: Program) -> dict[str, NDArray[Any]]:
    """Each array by its name in C. All end with a zero, since C has no empty arrays."""
    real = np.float32 if program.single else np.float64
    n = program.size
    d = len(program.low)
    index = np.min_scalar_type((d + 1) * program.update.shape[2])
    readout = np.concatenate([program.update[:, :0], *program.readout], axis=1)
    numbers = {"start": program.start}
    layouts = {}
    for name, terms in ("update", program.update), ("readout", readout):
        numbers[name], layouts[f"{name}_layout"] = _without_zeros(np.hstack(list(terms)))
    if d == 1:
        numbers["slopes"], numbers["rotation"] = np.linalg.eigh(program.slopes[0])
    elif d > 1:
        numbers["slopes"] = program.slopes.transpose(1, 2, 0)[np.tril_indices(n)]
    if max(np.abs(x).max(initial=0) for x in numbers.values()) > np.finfo(real).max:
        raise ValueError("this model's numbers are too large for floats: export in doubles")
    return {name: np.append(x, 0).astype(real) for name, x in numbers.items()} | {
        name: np.array([*x, 0], index) for name, x in layouts.items()
    }


def _without_zeros(matrix: Array) -> tuple[Array, list[int]]:
    """The entries, and for each row its number of runs, and each run's first column and length."""
    layout = []
    for edges in np.diff(matrix != 0, prepend=False, append=False):
        first, end = np.flatnonzero(edges).reshape(-1, 2).T
        layout += [len(first), *np.column_stack([first, end - first]).ravel()]
    return matrix[matrix != 0], layout


def describe_cost(program: Program) -> str:
    """The memory, but for code and names, and the arithmetic of a step, in a sentence or two."""
    tables = tables_of(program)
    real = 4 if program.single else 8
    n = program.size
    d = len(program.low)
    p = len(program.rest)
    entries = program.update.shape[2]
    triangle = n * (n + 1) // 2 * (d > 1)
    constants = sum(x.nbytes for x in tables.values())
    constants += (p + d + 1) * (24 + 6 * real) + (len(program.signs) + 1) * 48  # on 64 bits
    state = 4 + 4 * (d > 0) + real * ((2 + program.single) * (n + 1) + d + triangle)
    state += real * (entries - n - p - 2)
    work = len(tables["update"]) + len(tables["readout"]) - 2 + 2 * (p + d * entries)
    work += n * (2 * n + 3) if d == 1 else n * n * (d > 1)  # a division counts as one
    text = (
        f"The header takes {constants / 1000:.1f} kB of constants and {state / 1000:.1f} kB of "
        f"state, and {work:,} multiplications per step."
    )
    if d > 1:
        more = d * triangle + (n**3 - n) // 6 + triangle - n
        text += f" A step in which a parameter changes takes {more:,} more."
    return text
