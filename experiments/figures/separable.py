"""The pipe's solver, stepped by its structure. The figures take millions of its steps.

On a tensor grid with constant coefficients, forward Euler acts on each axis alone: for the nodes as
a matrix W, a step is `X W + W Yᵀ`. The figures' claims compare this with the assembled matrices.
"""

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.sparse.linalg import splu

import fom

from ..arrays import Array

_RUNS_AT_ONCE = 20  # which stay in the cache


class SeparableBox:
    """The black box of a problem whose A is `X ⊗ I + I ⊗ Y`."""

    def __init__(self, problem: fom.Problem) -> None:
        assert problem.geometry is not None
        self.n_states = problem.n_states
        self.n_inputs = problem.n_inputs
        x = problem.geometry.points[problem.geometry.state_nodes, 0]
        across = int((x == x[0]).sum())
        (left, right, load) = problem.step_matrices()

        # The change of a step keeps digits that the step itself, near the identity, would lose.
        solve = splu(left.tocsc()).solve
        change = solve((right - left).toarray())
        self._b = solve(load.toarray())
        along = change[::across, ::across]
        self._y = change[:across, :across] - change[0, 0] * np.eye(across)
        whole = np.kron(along, np.eye(across)) + np.kron(np.eye(len(along)), self._y)
        if np.abs(whole - change).max() > 1e-12:
            raise ValueError("the steps of this problem do not act on each axis alone")
        self._x, self._y = (
            np.ascontiguousarray(along + np.eye(len(along))),
            np.asfortranarray(self._y),
        )

    def query(self, initial: Array, inputs: Array) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        runs, _, steps = inputs.shape
        states = np.empty((steps + 1, runs, self.n_states))
        states[0] = initial
        is_forced = bool(inputs.any())
        if is_forced:
            signals = inputs.transpose(2, 0, 1).reshape(steps * runs, -1)
            np.matmul(signals, self._b.T, out=states[1:].reshape(steps * runs, -1))
        fields = states.reshape(steps + 1, runs, len(self._x), len(self._y)).transpose(0, 2, 1, 3)
        for first in range(0, runs, _RUNS_AT_ONCE):
            self._advance(fields[:, :, first : first + _RUNS_AT_ONCE], is_forced)
        return states.transpose(1, 2, 0)

    def _advance(self, fields: Array, is_forced: bool) -> None:
        """With the runs between the two axes, X and Y each take one product for all of them."""
        before = fields[0].copy()
        after = np.empty(fields.shape[1:])
        along = len(self._x)
        across = len(self._y)
        for field in fields[1:]:
            if is_forced:
                after[:] = field
            by_x = after.reshape(along, -1).T
            by_y = after.reshape(-1, across).T
            dgemm(1.0, before.reshape(along, -1).T, self._x.T, is_forced, by_x, overwrite_c=True)
            dgemm(1.0, self._y, before.reshape(-1, across).T, 1.0, by_y, overwrite_c=True)
            field[:] = after
            before, after = after, before
