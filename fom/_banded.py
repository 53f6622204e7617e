"""A solver for narrow-banded matrices that turns many right-hand sides into matrix products.

SuperLU takes nearly as long for each of 16 right-hand sides as for one. Cut into blocks at least
as wide as its band, the matrix is block tridiagonal, and block elimination leaves only dense
products, which BLAS does several times faster.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ._checks import Array

_WIDEST_BAND = 64
_SMALLEST_BLOCK = 64
_FEWEST_BLOCKS = 4


@dataclass(frozen=True)
class BandedSolver:
    """The block LU factors of a matrix, padded with the identity to whole blocks."""

    inverse: Array  # (blocks, size, size): the inverted pivots
    lower: Array  # (blocks, size, band): each pivot's inverse times the block to its left
    upper: Array  # (blocks, size, band): the same for the block to its right

    def solve(self, rhs: Array) -> Array:
        """Solve for all columns of `rhs` (N, m)."""
        blocks, size, band = self.lower.shape
        padded = np.zeros((blocks * size, rhs.shape[1]))
        padded[: len(rhs)] = rhs
        x = self.inverse @ padded.reshape(blocks, size, -1)
        for lower, before, block in zip(self.lower[1:], x[:-1, -band:], x[1:], strict=True):
            block -= lower.dot(before)
        for upper, after, block in zip(self.upper[-2::-1], x[:0:-1, :band], x[-2::-1], strict=True):
            block -= upper.dot(after)
        return x.reshape(blocks * size, -1)[: len(rhs)]


def banded_solver(matrix: sparse.csr_array) -> BandedSolver | None:
    """Factorize `matrix`, or return None where this method would be slow or less accurate."""
    n = matrix.shape[0]
    entries = matrix.tocoo()
    band = int(np.abs(entries.row - entries.col).max())
    size = max(band, _SMALLEST_BLOCK)
    blocks = -(-n // size)
    if not 4 <= band <= _WIDEST_BAND or blocks < _FEWEST_BLOCKS:
        return None

    padded = sparse.block_diag([matrix, sparse.eye_array(blocks * size - n + band)], format="csr")
    inverse = np.empty((blocks, size, size))
    lower, upper = np.zeros((2, blocks, size, band))
    for i in range(blocks):
        start, stop = i * size, (i + 1) * size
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

    solver = BandedSolver(inverse, lower, upper)
    return solver if _is_backward_stable(solver, matrix) else None


def _is_backward_stable(solver: BandedSolver, matrix: sparse.csr_array) -> bool:
    """Nothing pivots between blocks, so test the factors on a rough and on a smooth solution."""
    n = matrix.shape[0]
    rhs = matrix @ np.column_stack([np.cos(np.arange(n) ** 2.0), np.ones(n)])
    x = solver.solve(rhs)
    defect = np.linalg.norm(matrix @ x - rhs, axis=0)
    return bool((defect <= 1e-15 * np.linalg.norm(abs(matrix) @ np.abs(x), axis=0)).all())
