"""Solvers for narrow-banded matrices, which beat SuperLU several times over.

For a few right-hand sides, LAPACK substitutes through the two triangular bands. For many, the
matrix is cut into blocks at least as wide as its band. It is then block tridiagonal, and block
elimination leaves only dense products, which BLAS does best.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from rom.core.problems import Array

from .trial import Solve

_WIDEST_BAND = 64
_SMALLEST_BLOCK = 64
_FEWEST_BLOCKS = 4


def banded_solvers(matrix: sparse.csr_array) -> tuple[Solve | None, Solve | None]:
    """Solvers for few and for many columns. Each is None where it is slow or less accurate."""
    entries = matrix.tocoo()
    band = int(np.abs(entries.row - entries.col).max())
    if not 4 <= band <= _WIDEST_BAND or matrix.shape[0] < _FEWEST_BLOCKS * _SMALLEST_BLOCK:
        return None, None
    few, many = (
        factors.solve if factors and _is_backward_stable(factors.solve, matrix) else None
        for factors in (_band_factors(entries, band), _block_factors(matrix, band))
    )
    return few, many


@dataclass(frozen=True)
class _BandFactors:
    """The LU factors of a matrix, in LAPACK's band storage."""

    lower: Array
    upper: Array

    def solve(self, rhs: Array) -> Array:
        halfway = lapack.dtbtrs(self.lower, rhs, uplo="L", diag="U")[0]
        return lapack.dtbtrs(self.upper, halfway, overwrite_b=True)[0]


def _band_factors(entries: sparse.coo_array, band: int) -> _BandFactors | None:
    n = entries.shape[0]
    stored = np.zeros((3 * band + 1, n), order="F")
    stored[2 * band + entries.row - entries.col, entries.col] = entries.data
    lu, pivots, singular = lapack.dgbtrf(stored, band, band, overwrite_ab=True)
    if singular or (pivots != np.arange(n)).any():
        return None
    return _BandFactors(lu[2 * band :].copy("F"), lu[band : 2 * band + 1].copy("F"))


@dataclass(frozen=True)
class _BlockFactors:
    """The block LU factors of a matrix, padded with the identity to whole blocks."""

    inverse: Array  # (blocks, size, size): the inverted pivots
    lower: Array  # (blocks, size, band): each pivot's inverse times the block to its left
    upper: Array  # (blocks, size, band): the same for the block to its right

    def solve(self, rhs: Array) -> Array:
        blocks, size, band = self.lower.shape
        padded = np.zeros((blocks * size, rhs.shape[1]))
        padded[: len(rhs)] = rhs
        x = self.inverse @ padded.reshape(blocks, size, -1)
        for lower, before, block in zip(self.lower[1:], x[:-1, -band:], x[1:], strict=True):
            block -= lower.dot(before)
        for upper, after, block in zip(self.upper[-2::-1], x[:0:-1, :band], x[-2::-1], strict=True):
            block -= upper.dot(after)
        return x.reshape(blocks * size, -1)[: len(rhs)]


def _block_factors(matrix: sparse.csr_array, band: int) -> _BlockFactors | None:
    n = matrix.shape[0]
    size = max(band, _SMALLEST_BLOCK)
    blocks = -(-n // size)
    padded = sparse.block_diag([matrix, sparse.eye_array(blocks * size - n + band)], format="csr")
    inverse = np.empty((blocks, size, size))
    lower = np.zeros((blocks, size, band))
    upper = np.zeros_like(lower)
    for i in range(blocks):
        start = i * size
        stop = (i + 1) * size
        rows = padded[start:stop]
        pivot = rows[:, start:stop].toarray()
        left = rows[:, start - band : start].toarray() if i else np.zeros((size, band))
        pivot[:, :band] -= left @ upper[i - 1, -band:]
        try:
            inverse[i] = np.linalg.inv(pivot)
        except np.linalg.LinAlgError:
            return None
        lower[i] = inverse[i] @ left
        upper[i] = inverse[i] @ rows[:, stop : stop + band].toarray()
    return _BlockFactors(inverse, lower, upper)


def _is_backward_stable(solve: Solve, matrix: sparse.csr_array) -> bool:
    """Nothing pivots between blocks, so test the factors on a rough and on a smooth solution."""
    n = matrix.shape[0]
    rhs = matrix @ np.column_stack([np.cos(np.arange(n) ** 2.0), np.ones(n)])
    x = solve(rhs)
    defect = np.linalg.norm(matrix @ x - rhs, axis=0)
    return bool((defect <= 1e-15 * np.linalg.norm(abs(matrix) @ np.abs(x), axis=0)).all())
