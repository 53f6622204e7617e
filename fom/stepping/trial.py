"""Trying a solver on known solutions, with verdicts that do not depend on the states' units."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rom.core.problems import Array

Solve = Callable[[Array], Array]  # (N, m) -> (N, m)

_SOLUTIONS = 4
_NO_DIGITS = 1e-2


@dataclass(frozen=True)
class Trial:
    """How a solver did."""

    scales: Array  # (N,): the size of each state in the known solutions
    row_sizes: Array  # (N,): the size of each equation's terms, with such states
    residual: float  # relative to `row_sizes`
    error: float  # relative to `scales`

    @property
    def is_stable(self) -> bool:
        """Whether it solved the equations to round-off, whose share grows with their number."""
        return self.residual <= 1e-14 + 4e-16 * math.sqrt(len(self.scales))

    @property
    def is_regular(self) -> bool:
        """Round-off hides most singular matrices from a factorization, but not from a solve."""
        return self.error < _NO_DIGITS


def try_out(solve: Solve, matrix: sparse.csr_array, scales: Array | None = None) -> Trial:
    """Solve for rough known solutions, whose states have `scales` or sizes that suit the matrix.

    Those come from a power iteration on |M⁻¹| |M|, whose leading eigenvector gives the units in
    which M has its smallest condition number. It starts low, since it mends too small a size
    at once, but spreads too large a one.
    """
    n = matrix.shape[0]
    magnitudes = abs(matrix)
    rough = np.cos(np.arange(1.0, n * _SOLUTIONS + 1) ** 2).reshape(n, _SOLUTIONS)
    with np.errstate(all="ignore"):
        if scales is None:
            scales = 1 / magnitudes.sum(axis=0)
            for _ in range(2):
                scales = scales + np.abs(solve((magnitudes @ scales)[:, None] * rough)).max(axis=1)
        known = scales[:, None] * rough
        row_sizes = magnitudes @ scales
        rhs = matrix @ known
        found = solve(rhs)
        residual = np.abs(matrix @ found - rhs).max(axis=1) / row_sizes
        error = np.abs(found - known).max(axis=1) / scales
    return Trial(scales, row_sizes, float(residual.max()), float(error.max()))
