"""Finite-element codes write `C T' + K T = F`, and often store one triangle of each matrix.

Taken as they stand, such files give a valid system with a wrong answer. Each `..._doubt` returns
the warning for one such convention, or None if the matrices do not look like it.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rom.core.problems import Array

_MOST_ROWS = 0.75
_PRINTING_ERROR = 1e-4  # relative, in a file with few digits
_PENALTY = 1e-6  # the most that the rest of a row may be, beside a diagonal that holds its node


def mirrored(matrix: sparse.csr_array) -> sparse.csr_array:
    """The symmetric matrix of which `matrix` is one triangle. Any other stays as it is."""
    if not _triangle(matrix):
        return matrix
    return sparse.csr_array(matrix + (sparse.tril(matrix, -1) + sparse.triu(matrix, 1)).T)


def triangle_doubt(a: sparse.csr_array, e: sparse.csr_array, theta: float | None) -> str | None:
    """Upwind transport is triangular too, but its mirror image would create heat."""
    in_a = _triangle(a)
    in_e = _triangle(e)
    if in_e and _definite_rows(mirrored(e)).mean() <= _MOST_ROWS:
        return None
    conduction = a if theta is not None else sparse.csr_array(a - e)
    if in_a and in_e == in_a and _dissipates(mirrored(conduction)):
        suspects = "A and E look like one triangle of symmetric matrices"
    elif in_a and _dissipates(mirrored(conduction)) and _conserves_only_if_mirrored(conduction):
        suspects = "A looks like one triangle of a symmetric matrix"
    elif in_e and not in_a and _has_couplings(a) and mirrored(e).nnz >= a.nnz:
        suspects = "E looks like one triangle of a symmetric matrix"
    else:
        return None
    return f"{suspects}. If so, say mirror = true; if nothing is missing, say mirror = false"


def sign_doubt(a: sparse.csr_array, e: sparse.csr_array, theta: float | None) -> str | None:
    """A and E are definite with the same sign."""
    dynamic = e.diagonal() != 0
    if theta is None or not dynamic.any():
        return None
    rates = a.diagonal()[dynamic] / e.diagonal()[dynamic]
    growing = (_definite_rows(a) & _definite_rows(e))[dynamic] & (rates > 0)
    if growing.mean() <= _MOST_ROWS or rates.sum() <= 0:
        return None
    return (
        "every mode seems to grow: the matrix given as A is probably the stiffness K of "
        "E w' + K w = B u, and A is -K. If so, say negate = true; if the system does grow, say "
        "negate = false"
    )


def capacity_doubt(c: sparse.csr_array, n_states: int) -> str | None:
    """C is symmetric and positive, and more than a choice of states."""
    if c.shape != (n_states, n_states) or n_states == 1:
        return None
    whole = mirrored(c)
    picks_states = (c.data == 1).all() and not _has_couplings(c)
    is_symmetric = abs(whole - whole.T).max() <= _PRINTING_ERROR * abs(whole).max()
    if picks_states or not is_symmetric or c.diagonal().min() < 0 or not _dissipates(whole):
        return None
    return (
        "C is square and there is no E, so C may be the capacity matrix. If so, give it as E: with "
        'one file, say names = { E = "C" }. If it does hold the outputs, say names = { C = "C" }'
    )


def ringing_doubt(e: sparse.csr_array, theta: float | None) -> str | None:
    """On a row with no time derivative, a θ-scheme multiplies the error by (θ - 1) / θ."""
    constraints = np.flatnonzero(abs(e).sum(axis=1) == 0)
    if theta is None or theta in (0, 1) or not len(constraints):
        return None
    scheme = "Crank-Nicolson" if theta == 0.5 else f"the scheme with theta = {theta:g}"
    return (
        f"the mass matrix E is zero in {len(constraints):,} of its rows, from row "
        f"{constraints[0] + 1} on, and {scheme} rings on such constraints: their states swing "
        'around the right value from step to step. Say scheme = "backward-euler", or eliminate '
        "those states"
    )


def lagging_doubt(
    k: sparse.csr_array, e: sparse.csr_array, loads: Iterable[Array], theta: float | None
) -> str | None:
    """A condition that was applied to both matrices gives a row `w' + w = u`, and not `w = u`.

    Such a row has the same diagonal in both, and no more than round-off beside it. In a model of
    first-order lags that is no accident, and there the other rows have that mass too.
    """
    diagonal = k.diagonal()
    beside = abs(k - sparse.diags_array(diagonal)) + abs(e - sparse.diags_array(e.diagonal()))
    is_replaced = (diagonal == e.diagonal()) & (beside.sum(axis=1) < _PENALTY * np.abs(diagonal))
    is_loaded = sum(map(np.abs, loads), np.zeros(len(diagonal))) > 0
    rows = np.flatnonzero(is_replaced & is_loaded)
    if theta is None or not len(rows) or np.isin(e.diagonal(), diagonal[rows]).all():
        return None
    return (
        f"the mass and the stiffness matrix have the same diagonal and nothing else in "
        f"{len(rows):,} of the rows with an input, from row {rows[0] + 1} on. Those states lag "
        "behind their inputs, with a time constant of 1. If they are meant to be held at them, "
        "make these rows of the mass matrix zero"
    )


def _triangle(matrix: sparse.csr_array) -> int:
    """1 if all couplings lie above the diagonal, -1 if all lie below it, and otherwise 0."""
    entries = matrix.tocoo()
    return int((entries.row < entries.col).any()) - int((entries.row > entries.col).any())


def _has_couplings(matrix: sparse.csr_array) -> bool:
    return bool(matrix.nnz > np.count_nonzero(matrix.diagonal()))


def _definite_rows(matrix: sparse.csr_array) -> NDArray[np.bool_]:
    """The rows in which no coupling outweighs the diagonal, as in every definite matrix."""
    part = ((matrix + matrix.T) / 2).tocoo()
    roots = np.sqrt(np.abs(matrix.diagonal()))
    too_strong = np.abs(part.data) > (1 + _PRINTING_ERROR) * roots[part.row] * roots[part.col]
    return np.bincount(part.row[too_strong], minlength=len(roots)) == 0


def _dissipates(matrix: sparse.csr_array) -> bool:
    """Whether it looks definite, also for a uniform field, as conduction does with either sign."""
    trace = matrix.trace()
    uniform = np.sign(trace) * matrix.sum() >= -_PRINTING_ERROR * abs(trace)
    return bool(uniform and _definite_rows(matrix).mean() > _MOST_ROWS)


def _conserves_only_if_mirrored(matrix: sparse.csr_array) -> bool:
    return _imbalance(mirrored(matrix)) < 0.1 * min(_imbalance(matrix), _imbalance(matrix.T))


def _imbalance(matrix: sparse.sparray) -> float:
    """How far a typical row is from summing to zero, as a row of conduction or transport does."""
    sums = np.abs(matrix.sum(axis=1))
    sizes = abs(matrix).sum(axis=1)
    return float(np.median(sums[sizes > 0] / sizes[sizes > 0])) if sizes.any() else 0.0
