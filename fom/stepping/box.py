"""Time stepping with sparse matrices, hidden behind `query`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rom.core.problems import Array, Input, LinearBox, RoundOff, query_arrays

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

    def _step(self, states: Array, inputs: Array | None) -> Array:
        """One step from the columns of `states` (N, m), with `inputs` (p, m) or with none."""
        rhs = self._right @ states
        if inputs is not None:
            rhs += self._load @ inputs
        return self._factors.few(rhs) if states.shape[1] <= _FEW else self._factors.many(rhs)

    def query(self, initial: ArrayLike, inputs: ArrayLike) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        initial, inputs = query_arrays(initial, inputs, self.n_states, self.n_inputs)
        runs, _, steps = inputs.shape
        forced = np.abs(inputs).sum(axis=(0, 1)) > 0

        states = np.empty((steps + 1, self.n_states, runs))
        states[0] = initial.T
        with np.errstate(over="ignore", invalid="ignore"):  # the caller judges a blow-up
            for k in range(steps if runs else 0):
                states[k + 1] = self._step(states[k], inputs[:, :, k].T if forced[k] else None)
        return states.T


class ClosedLoop:
    """The black box of a problem whose powers follow the temperatures at the start of each step."""

    def __init__(self, open_loop: MatrixBox, inputs: Sequence[Input], means: Array) -> None:
        self.n_states = open_loop.n_states
        self.n_inputs = open_loop.n_inputs
        self._open_loop = open_loop
        self._laws = {j: each.follows for j, each in enumerate(inputs) if each.follows}
        self._means = means

    def query(self, initial: ArrayLike, inputs: ArrayLike) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        initial, inputs = query_arrays(initial, inputs, self.n_states, self.n_inputs)
        states = np.empty((inputs.shape[2] + 1, self.n_states, len(initial)))
        states[0] = initial.T
        with np.errstate(over="ignore", invalid="ignore"):  # the caller judges a runaway
            for k, asked in enumerate(inputs.T):
                real = asked.copy()
                for (j, law), means in zip(
                    self._laws.items(), self._means @ states[k], strict=True
                ):
                    real[j] *= law.of(means)
                states[k + 1] = self._open_loop._step(states[k], real)
        return states.T
