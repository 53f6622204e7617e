"""Bounds on ‖Aˡ‖₂ from random initial states (Section 3.5)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, eigsh

from rom.core.numerics import gram_matrices, largest_singular_values, triangle
from rom.core.problems import Array, BlackBox, count, positive, rows, sizes
from rom.core.queries import ask, no_inputs, pieces

_NEGLIGIBLE = 1e-8
_CANCELS = 1e-2
_LARGE = 400  # a rank
_FIRST_COMPRESSION = 30
_WORK_ENTRIES = 2**22
_RUNS_AT_ONCE = 20  # which stay in the cache


def probability_lower_bound(gamma: float, samples: int, steps: int) -> float:
    """Bound from below the probability that `ξ[l] ≥ ‖Aˡ‖₂` for all l together.

    Parameters
    ----------
    gamma : float
        The safety factor γ on the squared norms.
    samples : int
        The number M of random test runs.
    steps : int
        The number J of steps that ξ covers.

    Returns
    -------
    float
        P_LB(γ, M, J) = max(0, 1 - J F(1/γ)ᴹ), where F is the χ² distribution of one degree.

    Raises
    ------
    ValueError
        If an argument is not positive.

    Examples
    --------
    >>> round(paper.probability_lower_bound(1.0, 25, 500), 3)
    0.964
    """
    miss = math.erf(math.sqrt(0.5 / positive(gamma, "gamma")))
    return max(0.0, 1 - count(steps, "steps") * miss ** count(samples, "samples"))


def sample_growth(
    box: BlackBox, steps: int, samples: int, gamma: float, rng: np.random.Generator
) -> Array:
    """Bound ‖Aˡ‖₂ by running the solver from M Gaussian states z. This takes M J solver steps.

    Parameters
    ----------
    box : rom.BlackBox
        The solver.
    steps : int
        The number J of steps that ξ covers.
    samples : int
        The number M of random test runs.
    gamma : float
        The safety factor γ on the squared norms.
    rng : numpy.random.Generator
        The source of the random initial states.

    Returns
    -------
    array (J + 1,)
        `ξ[l] = sqrt(γ max ‖Aˡ z‖²)`, and ξ[0] = 1. With probability P_LB, `ξ[l] ≥ ‖Aˡ‖₂` for all l
        together.

    Raises
    ------
    ValueError
        If an argument has a wrong shape, or is out of range.
    rom.CertificationError
        If the solver's answer has a wrong shape, or is not finite.
    """
    n_states, _ = sizes(box)
    gamma = positive(gamma, "gamma")
    z = rng.standard_normal((count(samples, "samples"), n_states))
    largest = [x.max(axis=1) for x in _squared_norms(box, z, count(steps, "steps"))]
    return np.concatenate([[1.0], np.sqrt(gamma * np.concatenate(largest))])


def power_norms(
    box: BlackBox, steps: int, sample_sets: Sequence[ArrayLike] = ()
) -> tuple[Array, Array]:
    """Compute the true norms ‖Aˡ‖₂, and beside them ξ for many sets of samples.

    This gives what `sample_growth` gives, for any number of samples at one price. It runs the
    identity, and keeps `Aˡ = Y C` with as few columns in Y as the numerical rank of Aˡ.
    Diffusion soon makes that rank small. It needs N² memory, so it suits small problems.
    It drops singular values below 1e-8 of the largest, and is about that accurate.

    Parameters
    ----------
    box : rom.BlackBox
        The solver.
    steps : int
        The number J of steps that ξ covers.
    sample_sets : sequence of array (M, N)
        Sets of initial states z.

    Returns
    -------
    norms : array (J + 1,)
        ‖Aˡ‖₂.
    growth : array (sets, J + 1)
        ξ for γ = 1, from each set.

    Raises
    ------
    ValueError
        If an argument has a wrong shape, or is out of range.
    rom.CertificationError
        If the solver's answer has a wrong shape, or is not finite.
    """
    n_states, _ = sizes(box)
    sets = [rows(z, n_states, "a set of samples") for z in sample_sets]
    if not all(map(len, sets)):
        raise ValueError("a set of samples is empty")
    firsts = np.cumsum([0, *map(len, sets)])[:-1]
    norms = np.ones(count(steps, "steps") + 1)
    growth = np.ones((len(sets), steps + 1))
    block = np.eye(n_states)  # Yᵀ
    samples = np.vstack([np.empty((0, n_states)), *sets]).T  # C z, for every z
    starts = samples.T
    done = 0
    compressed = _FIRST_COMPRESSION  # the step at which the rank was last lowered
    plain = 0  # the steps for which the samples are run one by one

    def largest_in_each_set(squares: Array) -> Array:
        return np.sqrt(np.abs(np.maximum.reduceat(squares, firsts, axis=1))).T

    while done < steps:
        rank, width = samples.shape
        fits = _WORK_ENTRIES // (rank * max(n_states, width))
        length = 1 if rank > _LARGE else min(fits, done // 4, steps - done - 1) + 1
        states = _free_runs(box, block, length)
        now = slice(done + 1, done + length + 1)
        if rank > _LARGE:  # the samples are then cheaper to step than to mix: see below
            bound = norms[1] * norms[done] if done else None
            norms[now] = _norm_of_large(states[:, :, 0], bound)
            plain = done + 1
        else:
            grams = gram_matrices(states)
            norms[now] = largest_singular_values(grams)
            growth[:, now] = largest_in_each_set(_quadratic_forms(grams, samples))
        block = states[:, :, -1]
        done = done + length
        if done >= 1.3 * compressed:
            kept = _surviving(block)
            compressed = done
            block = kept @ block
            samples = kept @ samples

    if plain and sets:
        groups = np.split(starts, range(_RUNS_AT_ONCE, len(starts), _RUNS_AT_ONCE))
        squares = np.hstack([np.vstack([*_squared_norms(box, z, plain)]) for z in groups])
        growth[:, 1 : plain + 1] = largest_in_each_set(squares)
    return norms, growth


def _squared_norms(box: BlackBox, starts: Array, steps: int) -> Iterator[Array]:
    """‖Aˡ z‖² for l = 1, ..., `steps` and each of `starts`, in pieces (k, M)."""
    for piece in pieces(partial(ask, box), starts, no_inputs(len(starts), box.n_inputs, steps)):
        yield np.einsum("ijk,ijk->ki", piece, piece)


def _surviving(block: Array) -> Array:
    """Orthonormal mixtures of the runs that are not negligible. So ‖Aˡ‖ stays ‖Y‖."""
    _, values, mixes = np.linalg.svd(triangle(block.T))
    return mixes[values >= _NEGLIGIBLE * values[0]]


def _free_runs(box: BlackBox, starts: Array, steps: int) -> Array:
    return ask(box, starts, no_inputs(len(starts), box.n_inputs, steps), first=1)


def _norm_of_large(block: Array, bound: float | None) -> float:
    """By Lanczos's method on the inverse of `bound² - Gram matrix`, for one Cholesky factor."""
    squares = np.vecdot(block, block)
    tails = np.cumsum(squares[::-1])[::-1]  # rows that are left out change ‖block‖² by no more
    block = block[: max(2, int((tails > _NEGLIGIBLE * squares.max()).sum()))]
    gram = block @ block.T
    if bound is None:
        return float(largest_singular_values(gram[None])[0])
    shift = (1 + 1e-6) * bound**2 + 1e-300
    n = len(gram)
    factor = cho_factor(shift * np.eye(n) - gram, check_finite=False)
    inverse = LinearOperator(
        (n, n), lambda x: cho_solve(factor, x, check_finite=False), dtype=float
    )
    start = np.cos(np.arange(n) ** 2.0) + 1
    (largest,) = eigsh(inverse, 1, v0=start, tol=1e-10, return_eigenvectors=False)
    square = shift - 1 / largest
    if square < _CANCELS * shift:  # the bound was loose, so the difference has lost its digits
        return float(largest_singular_values(gram[None])[0])
    return math.sqrt(square)


def _quadratic_forms(grams: Array, samples: Array) -> Array:
    """`zᵀ G z` for each of `grams` (k, r, r) and each column z of `samples` (r, M): (k, M)."""
    length, rank, _ = grams.shape
    width = samples.shape[1]
    if length < rank:
        images = (grams.reshape(-1, rank) @ samples).reshape(length, rank, width)
        return np.einsum("krm,rm->km", images, samples)
    i, j = np.triu_indices(rank)
    return (grams[:, i, j] * np.where(i == j, 1, 2)) @ (samples[i] * samples[j])
