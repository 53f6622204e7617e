"""Time stepping with sparse matrices, hidden behind `query`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rom.core.problems import Array, LinearBox, RoundOff, query_arrays

from .digits import round_off_of_a_step
from .factors import factors_of

_FEW = 3


class MatrixBox(LinearBox):
    """The black box of `left w[k+1] = right w[k] + load g[k+1]`."""

    def __init__(
        self,
        left: sparse.csr_array,
        right: sparse.csr_array,
        load: sparse.csr_array,
        is_copy: bool = False,
        lost_digits: str | None = None,
    ) -> None:
        self.n_states: int = load.shape[0]
        self.n_inputs: int = load.shape[1]
        self._left = left
        self._right = right
        self._load = load
        self._lost_digits = lost_digits
        self._factors = factors_of(left, advise=not is_copy)

    def __reduce__(self) -> tuple[Any, ...]:
        # Factors cannot be pickled. A worker finds its own again through `factors_of`.
        return MatrixBox, (self._left, self._right, self._load, True, self._lost_digits)

    def _round_off(self) -> RoundOff:
        share = round_off_of_a_step(self._factors.few, self._left.diagonal())
        return RoundOff(share, self._lost_digits)

    def query(self, initial: ArrayLike, inputs: ArrayLike) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        initial, inputs = query_arrays(initial, inputs, self.n_states, self.n_inputs)
        runs, _, steps = inputs.shape
        solve = self._factors.few if runs <= _FEW else self._factors.many
        forced = np.abs(inputs).sum(axis=(0, 1)) > 0

        states = np.empty((steps + 1, self.n_states, runs))
        states[0] = initial.T
        with np.errstate(over="ignore", invalid="ignore"):  # the caller judges a blow-up
            for k in range(steps if runs else 0):
                rhs = self._right @ states[k]
                if forced[k]:
                    rhs += self._load @ inputs[:, :, k].T
                states[k + 1] = solve(rhs)
        return states.T
