"""Algorithm 2: the offline phase, and the online phase."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rom.core.numerics import advance, row_norms
from rom.core.problems import Array, BlackBox, input_array, state_vector

from .bounds import state_bound
from .inference import (
    ResidualOperators,
    departure_from_galerkin,
    infer_operators,
    infer_residual_operators,
)
from .powers import probability_lower_bound, sample_growth
from .runs import pod, reproject

_ROUND_OFF = 1e-9  # of the state: two ways to the Galerkin model differ by less in a step


@dataclass(frozen=True, eq=False)
class LearnedModel:
    """All that the offline phase learns.

    Attributes
    ----------
    basis : array (N, n)
        V, with orthonormal columns.
    A : array (n, n)
        The reduced operator Ã.
    B : array (n, p)
        The reduced operator B̃.
    residual_operators : ResidualOperators
        They give the norm of a residual without the solver.
    growth : array (J + 1,)
        ξ, which bounds ‖Aˡ‖₂.
    probability : float
        P_LB: ξ is large enough with at least this probability.
    """

    basis: Array
    A: Array
    B: Array
    residual_operators: ResidualOperators
    growth: Array
    probability: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """A prediction: `‖w[k] - basis @ reduced[:, k]‖₂ ≤ bound[k]`.

    Attributes
    ----------
    reduced : array (n, K + 1)
        The reduced states.
    residual_norms : array (K,)
        ‖r[1]‖, ..., ‖r[K]‖.
    bound : array (K + 1,)
        The bound on the state error.
    """

    reduced: Array
    residual_norms: Array
    bound: Array


def offline(
    box: BlackBox,
    snapshots: Array | Iterable[ArrayLike],
    order: int,
    inputs: ArrayLike,
    *,
    steps: int,
    samples: int,
    gamma: float = 1.0,
    rng: np.random.Generator,
    initial: ArrayLike | None = None,
) -> LearnedModel:
    """Learn a model and its error estimator: the offline phase of Algorithm 2.

    Parameters
    ----------
    box : rom.BlackBox
        The solver.
    snapshots : array (N, K), or iterable of array (N, k)
        The snapshot matrix, or its pieces, which are never held together.
    order : int
        The number n of basis vectors.
    inputs : array (p, K)
        The training input for re-projection. It must be rich, such as white noise.
    steps : int
        The number J of steps that ξ covers.
    samples : int
        The number M of random test runs.
    gamma : float
        The safety factor γ on the squared norms.
    rng : numpy.random.Generator
        The source of the random initial states.
    initial : array (N,), optional
        The initial state. The default is zero.

    Returns
    -------
    LearnedModel
        It can predict up to J steps.

    Raises
    ------
    ValueError
        If an argument is wrong, or if the data are too few or too poor for this order.
    rom.CertificationError
        If the solver's answer has a wrong shape, or is not finite.

    Examples
    --------
    >>> box, rng = fom.heat(cells=20).black_box(), np.random.default_rng(0)
    >>> g = rng.standard_normal((1, 100))
    >>> runs = paper.snapshots(box, g)
    >>> model = paper.offline(box, runs, 4, g, steps=50, samples=25, rng=rng)
    >>> paper.online(model, np.ones(50)).bound.shape
    (51,)
    """
    probability = probability_lower_bound(gamma, samples, steps)
    basis = pod(snapshots, order)
    run = reproject(box, basis, inputs, initial)
    a, b = infer_operators(run)
    residual_operators = infer_residual_operators(a, b, run)
    growth = sample_growth(box, steps, samples, gamma, rng)
    return LearnedModel(basis, a, b, residual_operators, growth, probability)


def online(
    model: LearnedModel,
    inputs: ArrayLike,
    initial: ArrayLike | None = None,
    *,
    deterministic: bool = False,
) -> Estimate:
    """Predict without the solver: the online phase of Algorithm 2.

    Parameters
    ----------
    model : LearnedModel
        What `offline` returned.
    inputs : array (p, K)
        Column k is `g[k+1]`.
    initial : array (N,), optional
        The initial state. The default is zero.
    deterministic : bool
        Whether to take 1 for ξ. The bound then holds for sure and for any K, but only if the caller
        knows that ‖A‖₂ ≤ 1. Otherwise it holds with `model.probability`.

    Returns
    -------
    Estimate
        The reduced states, and the bound on their error.

    Raises
    ------
    ValueError
        If a shape is wrong, ξ covers fewer than K steps, or the reduced model overflows.

    Warns
    -----
    UserWarning
        If `model.A` and `model.B` are not the Galerkin model that the residual operators belong to.
        The paper's estimator does not cover them, so the residual gets the term that it lacks.
    """
    departure = departure_from_galerkin(model.residual_operators, model.A, model.B)
    inputs = input_array(inputs, model.B.shape[1])
    initial = state_vector(initial, len(model.basis))
    reduced = advance(model.A, model.B, model.basis.T @ initial, inputs)
    with np.errstate(over="ignore", invalid="ignore"):
        # The paper's residual is orthogonal to the basis. Other operators add a part within it.
        outside = model.residual_operators.norms(reduced, inputs)
        within = np.zeros_like(outside)
        if departure.any():
            within = row_norms((departure @ np.vstack([reduced[:, :-1], inputs])).T)
        residual_norms = np.hypot(outside, within)
    if not np.isfinite(residual_norms).all():
        raise ValueError("the reduced model is unstable and overflows: choose another order")
    if within.any() and within.max() > _ROUND_OFF * row_norms(reduced.T).max():
        warnings.warn(
            "A and B are not the Galerkin model that the residual operators belong to, which the "
            f"paper's estimator assumes: their steps differ by up to {within.max():.1e}. That is "
            "added to the residual, so the bound holds, but it is not the paper's.",
            stacklevel=2,
        )
    initial_error = float(np.linalg.norm(initial - model.basis @ reduced[:, 0]))
    growth = np.ones(reduced.shape[1]) if deterministic else model.growth
    return Estimate(reduced, residual_norms, state_bound(growth, residual_norms, initial_error))
