"""Matrices that are affine in the parameters: one term for each, and one for none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from rom.core.problems import Array, Parameter, number


@dataclass(frozen=True, eq=False)
class Term:
    """What one parameter multiplies, or what none does, in the shapes and signs of a `Problem`.

    As there, None stands for zero. The mass matrix depends on no parameter.
    """

    stiffness: sparse.csr_array
    load: sparse.csr_array
    outputs: Array | None = None
    feedthrough: Array | None = None
    lagged: Array | None = None  # with backward Euler, only term 0 has one
    _pins: sparse.csr_array | None = None  # (p, N + p + N): see `Load.pin`


def summed(terms: Sequence[Term], values: Sequence[float]) -> dict[str, Any]:
    """The matrices at some values of the parameters."""
    total = dict(vars(terms[0]))
    for value, term in zip(values, terms[1:], strict=True):
        for name, part in vars(term).items():
            if part is not None:
                total[name] = value * part if total[name] is None else total[name] + value * part
    return total


def with_rows(terms: Sequence[Term], q: int, rows: Array) -> list[Term]:
    """Add plain outputs (f, N), which depend on no parameter, after the q that there are."""

    def padded(matrix: Array | None) -> Array | None:
        return None if matrix is None else np.pad(matrix, ((0, len(rows)), (0, 0)))

    longer = [
        replace(
            x, outputs=padded(x.outputs), feedthrough=padded(x.feedthrough), lagged=padded(x.lagged)
        )
        for x in terms
    ]
    own = np.zeros((q, rows.shape[1])) if terms[0].outputs is None else terms[0].outputs
    return [replace(longer[0], outputs=np.vstack([own, rows])), *longer[1:]]


def within(parameter: Parameter, value: float) -> float:
    """Return `value` if it lies in the parameter's range."""
    low, high = parameter.range
    value = number(value, f"the parameter {parameter.name!r}")
    if not low <= value <= high:
        raise ValueError(
            f"the parameter {parameter.name!r} is {value:.15g}, outside its range, "
            f"{low:g} to {high:g}"
        )
    return value
