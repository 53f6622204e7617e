"""Small pieces of dense linear algebra."""

from typing import cast

import numpy as np

from ..problems import Array


def row_norms(rows: Array) -> Array:
    """The 2-norm of each row."""
    return np.sqrt(np.vecdot(rows, rows))


def is_single_precision(values: Array) -> bool:
    """Whether every value is exactly a float32, as the answers of such a solver are."""
    return bool(np.abs(values).max() < 1e38 and (values.astype(np.float32) == values).all())


def triangle(*blocks: Array) -> Array:
    """The factor R of the stacked blocks X = Q R. It is small, and `‖R z‖ = ‖X z‖` for all z."""
    return cast(Array, np.linalg.qr(np.vstack(blocks), mode="r"))


def gram_matrices(states: Array) -> Array:
    """For runs (m, N, k), the inner products of all pairs of runs at each step: (k, m, m)."""
    return states.transpose(2, 0, 1) @ states.transpose(2, 1, 0)


def largest_singular_values(grams: Array) -> Array:
    """The spectral norm of each block, from its Gram matrix. Only small ones lose accuracy so."""
    return np.sqrt(np.linalg.eigvalsh(grams)[:, -1])


def signs(columns: Array) -> Array:
    """Factors ±1 that orient each column in a way that round-off does not change."""
    return np.copysign(1.0, np.sqrt(np.arange(1, len(columns) + 1)) @ columns)
