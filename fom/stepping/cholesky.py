"""Sparse Cholesky factors. That one exists proves that a matrix is positive definite."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rom.core.problems import Array, Factor

from .factors import definite_pardiso


def cholesky(matrix: sparse.csr_array) -> Factor | None:
    """Factorize a symmetric matrix, or return None if it is not positive definite."""
    if (matrix.diagonal() <= 0).any():
        return None
    is_large, factor = definite_pardiso(matrix)
    if is_large:
        return factor
    try:
        options = {"SymmetricMode": True, "Equil": False}
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        return None
    # Without pivoting, U is D Lᵀ, and D has the signs of the eigenvalues.
    is_definite = (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all()
    return _SuperLU(lu) if is_definite else None


@dataclass(frozen=True)
class _SuperLU:
    """SuperLU only solves with the whole matrix G Gᵀ, so the half solves multiply by G too."""

    lu: Any

    @cached_property
    def _g(self) -> sparse.csr_array:
        scaled = self.lu.L @ sparse.diags_array(np.sqrt(self.lu.U.diagonal()))
        return sparse.csr_array(scaled)[self.lu.perm_r]

    def solve(self, columns: Array) -> Array:
        return self.lu.solve(columns)

    def whiten(self, columns: Array) -> Array:
        return self._g.T @ self.solve(columns)

    def colour(self, columns: Array) -> Array:
        return self.solve(self._g @ columns)
