"""The bounds on the errors of the state and of outputs (Sections 3.2 and 3.5)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rom.core.numerics import convolve_closely
from rom.core.problems import Array, real_array

# In the first step with a residual, bound and error are equal in exact arithmetic. Rounding
# upwards settles that tie on the safe side.
_ROUND_UP = 1 + 1e-9


def state_bound(growth: ArrayLike, residual_norms: ArrayLike, initial_error: float = 0.0) -> Array:
    """Bound the state error by `Δ[k] = c[k] initial_error + Σ_l c[k-l-1] ‖r[l+1]‖`.

    Parameters
    ----------
    growth : array (J + 1,)
        Numbers `c[l] ≥ ‖Aˡ‖₂`, such as ξ.
    residual_norms : array (K,)
        ‖r[1]‖, ..., ‖r[K]‖, with K ≤ J.
    initial_error : float
        The norm of the error at step 0.

    Returns
    -------
    array (K + 1,)
        Δ, with `‖w[k] - V w̃[k]‖₂ ≤ Δ[k]`.

    Raises
    ------
    ValueError
        If a shape is wrong, K exceeds J, or a value is negative.

    Examples
    --------
    >>> paper.state_bound([1, 0.5, 0.25], [2, 2]).round(6)
    array([0., 2., 3.])
    """
    growth = real_array(growth, "growth")
    residuals = real_array(residual_norms, "residual_norms")
    if growth.ndim != 1 or residuals.ndim != 1:
        raise ValueError("growth and residual_norms must have shapes (J + 1,) and (K,)")
    if len(residuals) >= len(growth):
        raise ValueError(
            f"the prediction has {len(residuals)} steps, but ξ covers only {len(growth) - 1}: "
            f"shorten it, or sample ξ for steps={len(residuals)}"
        )
    # `growth` is c, and `terms[l]` is the error that enters at step l.
    terms = np.concatenate([[real_array(initial_error, "initial_error")], residuals])
    if min(terms.min(), growth.min()) < 0:
        raise ValueError("growth, residual_norms and initial_error are norms: none may be negative")
    sums = np.cumsum(terms) if (growth == 1).all() else convolve_closely(growth, terms)
    return _ROUND_UP * sums


def output_bound(outputs: ArrayLike, bound: Array) -> Array:
    """Bound the error of outputs by that of the state.

    Parameters
    ----------
    outputs : array (q, N) or (N,)
        The matrix C, or one row of it.
    bound : array (K + 1,)
        The bound Δ on the state error.

    Returns
    -------
    array (K + 1,)
        `‖C‖₂ Δ[k]`, which bounds `‖C w[k] - C V w̃[k]‖₂`.

    Raises
    ------
    ValueError
        If C is not real and finite.
    """
    return float(np.linalg.norm(np.atleast_2d(real_array(outputs, "outputs")), 2)) * bound
