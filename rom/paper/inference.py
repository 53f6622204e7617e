"""The paper's two least-squares problems (Sections 3.1 and 3.3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrt

from rom.core.numerics import triangle
from rom.core.problems import Array

from .runs import Reprojection

_RANK_TOLERANCE = 1e-13


def infer_operators(*runs: Reprojection) -> tuple[Array, Array]:
    """Infer the reduced operators that minimize `Σ ‖Ã w̄[k] + B̃ g[k+1] - w̄[k+1]‖²`.

    Parameters
    ----------
    *runs : Reprojection
        One trajectory or several, on the same basis.

    Returns
    -------
    a : array (n, n)
        Ã, which equals `Vᵀ A V`.
    b : array (n, p)
        B̃, which equals `Vᵀ B`.

    Raises
    ------
    ValueError
        If there are fewer than n + p steps, or if the data are rank-deficient.
    """
    data = _data_matrix(runs)
    _require_samples(len(data), data.shape[1], "operator inference", "n + p")
    white, whitener = _whitened(data)
    operators = _galerkin_operators(runs, data, white, whitener)
    n = len(operators)
    return operators[:, :n], operators[:, n:]


@dataclass(frozen=True, eq=False)
class ResidualOperators:
    """The matrices that give the norm of a residual without the solver (Section 3.3).

    Attributes
    ----------
    M1 : array (n, n)
        `Vᵀ Aᵀ A V`.
    M2 : array (p, p)
        `Bᵀ B`.
    M3 : array (p, n)
        `Bᵀ A V`.
    """

    M1: Array
    M2: Array
    M3: Array
    _whitener: Array
    _form: Array  # S, in whitened coordinates
    _galerkin: Array  # [Ã, B̃] of the runs that S was learned from

    def norms(self, states: Array, inputs: Array) -> Array:
        """Compute the norms of the residuals of a run of the Galerkin model.

        The paper's formula for ‖r‖² subtracts terms of size ‖w̃‖². They are cancelled here
        beforehand, which leaves `zᵀ S z` with `z = [w̃[k]; g[k+1]]`. A negative value can only be
        the regression's round-off, and its size is then the best measure that there is.

        Parameters
        ----------
        states : array (n, K + 1)
            The reduced states.
        inputs : array (p, K)
            Column k is `g[k+1]`.

        Returns
        -------
        array (K,)
            ‖r[1]‖, ..., ‖r[K]‖.
        """
        z = self._whitener @ np.vstack([states[:, :-1], inputs])
        return np.sqrt(np.abs(np.einsum("ik,ik->k", z, self._form @ z)))


def infer_residual_operators(a: Array, b: Array, *runs: Reprojection) -> ResidualOperators:
    """Recover M₁, M₂, M₃ by least squares, given the reduced operators Ã and B̃.

    The unknown is `S = [[M₁, M₃ᵀ], [M₃, M₂]] - [Ã, B̃]ᵀ [Ã, B̃]`, regressed on ‖r̄‖² in coordinates
    that make the data orthonormal. That is the paper's problem, shifted and rescaled.

    Parameters
    ----------
    a : array (n, n)
        Ã.
    b : array (n, p)
        B̃.
    *runs : Reprojection
        One trajectory or several, on the same basis.

    Returns
    -------
    ResidualOperators
        M₁, M₂ and M₃.

    Raises
    ------
    ValueError
        If a shape is wrong, there are fewer than (n + p)(n + p + 1)/2 steps, or the data are rank-
        deficient.
    """
    data = _data_matrix(runs)
    n = len(runs[0].states)
    size = data.shape[1]
    if np.shape(a) != (n, n) or np.shape(b) != (n, size - n):
        raise ValueError(f"the operators must have shapes {(n, n)} and {(n, size - n)}")
    i, j = np.triu_indices(size)
    _require_samples(len(data), len(i), "the residual operators", "(n + p)(n + p + 1)/2")
    white, whitener = _whitened(data)

    rows = white.T.copy()
    products = rows[i] * rows[j]
    squares = np.concatenate([run.residual_norms for run in runs]) ** 2
    # LAPACK's recursive QR is twice as fast on a tall matrix as the one within `lstsq`.
    tall = np.vstack([products, squares]).T
    factor = np.triu(dgeqrt(min(32, *tall.shape), tall, overwrite_a=True)[0][: len(i)])
    entries, _, rank, _ = np.linalg.lstsq(factor[:, :-1], factor[:, -1], rcond=_RANK_TOLERANCE)
    _require_rank(int(rank), len(i), "D")
    form = np.zeros((size, size))
    form[i, j] = entries / 2
    form += form.T

    # ‖r̄‖ is what the projection dropped, so S belongs to the runs' own operators, whatever a and b.
    galerkin = _galerkin_operators(runs, data, white, whitener)
    full = whitener.T @ form @ whitener + galerkin.T @ galerkin
    return ResidualOperators(full[:n, :n], full[n:, n:], full[n:, :n], whitener, form, galerkin)


def departure_from_galerkin(residual_operators: ResidualOperators, a: Array, b: Array) -> Array:
    """`[a, b] - [Ã, B̃]`, where Ã and B̃ are the Galerkin model that the residuals belong to."""
    p, n = residual_operators.M3.shape
    if np.shape(a) != (n, n) or np.shape(b) != (n, p):
        raise ValueError(
            f"the residual operators belong to a model of order {n} with {p} inputs, but A and B "
            f"have shapes {np.shape(a)} and {np.shape(b)}"
        )
    return np.hstack([a, b]) - residual_operators._galerkin


def _galerkin_operators(
    runs: Sequence[Reprojection], data: Array, white: Array, whitener: Array
) -> Array:
    """[Ã, B̃], by least squares with one step of refinement."""
    targets = np.hstack([run.states[:, 1:] for run in runs])
    operators = (targets @ white) @ whitener
    operators += ((targets - operators @ data.T) @ white) @ whitener
    return operators


def _data_matrix(runs: Sequence[Reprojection]) -> Array:
    """The paper's Ψ (or Φ, for several runs): a row [w̄[k], g[k+1]] for each step."""
    if len({(len(run.states), len(run.inputs)) for run in runs}) != 1:
        raise ValueError("give at least one re-projected run, all with the same basis and inputs")
    return np.hstack([np.vstack([run.states[:, :-1], run.inputs]) for run in runs]).T


def _whitened(data: Array) -> tuple[Array, Array]:
    """Return `white` with orthonormal columns, and W with `white = data Wᵀ`."""
    scales = np.linalg.norm(data, axis=0)
    scales[scales == 0] = 1
    _, values, right = np.linalg.svd(triangle(data / scales))
    _require_rank(int((values > _RANK_TOLERANCE * values[0]).sum()), len(values), "Ψ")
    whitener = right / values[:, None] / scales
    return data @ whitener.T, whitener


def _require_samples(samples: int, needed: int, purpose: str, formula: str) -> None:
    if samples < needed:
        raise ValueError(
            f"too few samples for {purpose}: {samples} steps, but {formula} = {needed} are needed. "
            "Use a longer training input, or a lower order."
        )


def _require_rank(rank: int, needed: int, name: str) -> None:
    if rank < needed:
        raise ValueError(
            f"the data matrix {name} is rank-deficient: rank {rank} of {needed}. Train on a "
            "richer input such as white noise, add runs from other states, or lower the order."
        )
