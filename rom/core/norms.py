"""The norm in which states are measured, `‖w‖² = wᵀ W w`, if that is not the 2-norm.

With a factor `RᵀR = W`, the coordinates `z = R w` have this norm as their 2-norm. A solver in those
coordinates is again a black box, so every bound on the 2-norm carries over.
"""

from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .problems import Array, BlackBox, Problem, mass_norm_of, real_array

NormChoice: TypeAlias = Literal["mass"] | ArrayLike | sparse.sparray | sparse.spmatrix | None

_SHARES = 0.4 / 8.0 ** np.arange(17)  # of its diagonal, that W may be found to lie above


class Norm:
    """A symmetric, positive definite W. Methods take and give states as columns (N, k)."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    def __reduce__(self) -> tuple[Any, ...]:
        return Norm, (self.matrix,)  # its factors cannot be pickled

    def of(self, states: Array) -> Array:
        """The norm of each state."""
        return np.sqrt(np.abs((states * (self.matrix @ states)).sum(axis=0)))

    def coordinates(self, states: Array) -> Array:
        """Multiply by R."""
        return self._factor @ states

    def states(self, coordinates: Array) -> Array:
        """Multiply by R⁻¹, which is W⁻¹ Rᵀ."""
        return self._decomposition.solve(self._factor.T @ coordinates)

    def rows(self, rows: Array) -> Array:
        """The rows `c R⁻¹`, which read from coordinates what `rows` (q, N) read from states."""
        if not rows.any():
            return rows
        return self.coordinates(self._decomposition.solve(np.array(rows.T))).T

    @cached_property
    def node_limits(self) -> Array:
        """The most that each entry can be, in a state whose norm is 1.

        If `W ⪰ s D` for its diagonal D, then `wᵢ² ≤ 1 / (s Dᵢ)`. A factorization proves that.
        """
        diagonal = self.matrix.diagonal()
        if self.matrix.count_nonzero() == len(diagonal):
            return 1 / np.sqrt(diagonal)
        for share in _SHARES:
            if _positive_decomposition(self.matrix - sparse.diags_array(share * diagonal)):
                return 1 / np.sqrt(share * diagonal)
        raise ValueError("norm is singular up to round-off, so it cannot measure every state")

    def equals(self, other: "Norm") -> bool:
        """Whether the two differ only by round-off."""
        return bool(abs(self.matrix - other.matrix).max() <= 1e-12 * abs(self.matrix).max())

    @cached_property
    def _decomposition(self) -> SuperLU:
        found = _positive_decomposition(self.matrix)
        if found is None:
            raise ValueError("norm must be positive definite, so that every state has a size")
        return found

    @cached_property
    def _factor(self) -> sparse.csr_array:
        """R. The decomposition is `Pᵀ W P = L U` with `U = D Lᵀ`, so R is `D^-½ U Pᵀ`."""
        decomposition = self._decomposition
        upper = sparse.csc_array(decomposition.U)
        scaled = sparse.diags_array(1 / np.sqrt(upper.diagonal())) @ upper
        return sparse.csr_array(scaled[:, decomposition.perm_c])


def norm_of(choice: NormChoice, source: Problem | BlackBox | None, n_states: int) -> Norm | None:
    """Check a user's `norm`. None stands for the 2-norm."""
    if choice is None:
        return None
    if isinstance(choice, str):
        if choice != "mass":
            raise ValueError(f'norm must be "mass", a matrix or its diagonal, not {choice!r}')
        choice = mass_norm_of(source)
    if sparse.issparse(choice):
        matrix = sparse.csr_array(choice)
        real_array(matrix.data, "norm")
    else:
        array = real_array(choice, "norm")
        if array.ndim not in (1, 2):
            raise ValueError(f"norm must be a matrix or its diagonal, not of shape {array.shape}")
        matrix = sparse.csr_array(sparse.diags_array(array) if array.ndim == 1 else array)
    if matrix.shape != (n_states, n_states):
        rows, columns = matrix.shape
        raise ValueError(f"norm is {rows} x {columns}, but there are {n_states} states")
    matrix = matrix.astype(float)
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise ValueError("norm must be a symmetric matrix")
    norm = Norm(sparse.csr_array((matrix + matrix.T) / 2))
    norm.coordinates(np.zeros(n_states))  # which refuses one that is not positive definite
    return norm


def _positive_decomposition(matrix: sparse.sparray) -> SuperLU | None:
    """Eliminate along the diagonal. All pivots are then positive just if the matrix is definite."""
    if not (matrix.diagonal() > 0).all():
        return None
    try:
        found = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True, "Equil": False},
        )
    except RuntimeError:
        return None
    pivots = found.U.diagonal()[found.perm_c]
    is_definite = (found.perm_r == found.perm_c).all() and (
        pivots > 1e-14 * matrix.diagonal()
    ).all()
    return found if is_definite else None
