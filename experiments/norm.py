"""The norm in which an experiment measures states."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

import rom

from .arrays import Array
from .benchmarks import column_norms

_ROWS_AT_ONCE = 64


class Norm:
    """`‖w‖² = wᵀ W w`, with a factor `RᵀR = W`. Without a matrix W, it is the 2-norm."""

    def __init__(self, matrix: sparse.csr_array | None = None) -> None:
        self.matrix = matrix
        if matrix is None:
            return
        # Elimination along the diagonal gives Pᵀ W P = L U with U = D Lᵀ, so R is D^-½ U Pᵀ.
        options = {"SymmetricMode": True, "Equil": False}
        self._lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options=options)
        upper = sparse.csc_array(self._lu.U)
        scaled = sparse.diags_array(1 / np.sqrt(upper.diagonal())) @ upper
        self._factor = sparse.csr_array(scaled[:, self._lu.perm_c])

    def of(self, states: Array) -> Array:
        """The norm of each column."""
        if self.matrix is None:
            return column_norms(states)
        return np.sqrt(np.abs(np.einsum("ik,ik->k", states, self.matrix @ states)))

    def coordinates(self, states: Array) -> Array:
        """Multiply by R. The 2-norm of the result is the norm of `states`."""
        return states if self.matrix is None else self._factor @ states

    def states(self, coordinates: Array) -> Array:
        """Multiply by R⁻¹, which is W⁻¹ Rᵀ."""
        if self.matrix is None:
            return coordinates
        return self._lu.solve(self._factor.T @ coordinates)

    def of_rows(self, rows: Array) -> Array:
        """The most that each row c reads from a state of norm 1, which is `√(c W⁻¹ cᵀ)`."""
        if self.matrix is None:
            return column_norms(rows.T)
        return column_norms(self._factor @ self._lu.solve(np.array(rows.T)))

    def largest_entry(self, entries: NDArray[np.integer]) -> float:
        """The most that any of these entries can be, in a state of norm 1."""
        if self.matrix is None:
            return 1.0
        identity = sparse.eye_array(self.matrix.shape[0], format="csr")
        groups = np.array_split(entries, 1 + len(entries) // _ROWS_AT_ONCE)
        return max(self.of_rows(identity[x].toarray()).max(initial=0) for x in groups)


class WeightedBox:
    """A solver in the coordinates `R w`, for methods that know only the 2-norm."""

    def __init__(self, box: rom.BlackBox, norm: Norm) -> None:
        self.n_states = box.n_states
        self.n_inputs = box.n_inputs
        self._box = box
        self._norm = norm

    def query(self, initial: Array, inputs: Array) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        if self._norm.matrix is None:
            return self._box.query(initial, inputs)
        runs = self._box.query(self._norm.states(initial.T).T, inputs)
        states = np.array([self._norm.coordinates(run) for run in runs])
        states[:, :, 0] = initial
        return states
