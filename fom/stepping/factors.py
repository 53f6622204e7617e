"""The choice of a sparse solver for a matrix. Each is tried out before it is trusted."""

import hashlib
import os
import threading
import warnings
from collections import OrderedDict
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from rom.core.problems import Array, Factor

from . import pardiso
from .banded import banded_solvers
from .trial import Solve, Trial, try_out

# Widths, as `_width` has them: about a cube of 15³ cells or a square of 260², and a cube of 23³.
_PARDISO_PAYS = 350
_LARGE = 900
_FEWEST_FOR_PARDISO = 3000

_KEPT = 2
_recent: OrderedDict[bytes, "Factors"] = OrderedDict()
_lock = threading.RLock()  # over `_recent` and all calls of PARDISO; no fork falls within either
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class SingularMatrixError(ValueError):
    """The matrix that a time step solves with has no inverse."""


@dataclass(frozen=True)
class Factors:
    """Solvers for a few right-hand sides and for many. Threads may share them."""

    few: Solve
    many: Solve


def factors_of(matrix: sparse.csr_array, *, advise: bool) -> Factors:
    """Factorize `matrix`, unless this process has just done so. `advise` may name the extra."""
    matrix.sum_duplicates()
    digest = hashlib.sha256()
    for part in (matrix.indptr, matrix.indices, matrix.data):
        digest.update(np.ascontiguousarray(part).data)
    key = digest.digest()
    with _lock:
        if key not in _recent:
            _recent[key] = _factorize(matrix, advise)
            if len(_recent) > _KEPT:
                _recent.popitem(last=False)
        _recent.move_to_end(key)
        return _recent[key]


def solve_once(matrix: sparse.csr_array, rhs: Array) -> Array:
    """Solve with factors that are not kept. The kept ones go first, so that both need not fit."""
    matrix.sum_duplicates()
    with _lock:
        _recent.clear()
        return _factorize(matrix, advise=False).many(rhs)


def any_solver(matrix: sparse.csr_array) -> Solve:
    """A solver that is not kept, however few digits its solutions have."""
    matrix.sum_duplicates()
    with _lock:
        return _general(matrix, advise=False)[0]


def _general(matrix: sparse.csr_array, advise: bool) -> tuple[Solve, Trial]:
    if not abs(matrix).sum(axis=1).all() or not abs(matrix).sum(axis=0).all():
        raise SingularMatrixError
    return _by_pardiso(matrix, advise) or _by_superlu(matrix)


def _factorize(matrix: sparse.csr_array, advise: bool) -> Factors:
    general, trial = _general(matrix, advise)
    if not trial.is_regular:
        raise SingularMatrixError
    few, many = (
        solve if solve and try_out(solve, matrix, trial.scales).is_stable else general
        for solve in banded_solvers(matrix)
    )
    return Factors(few, many)


def _by_pardiso(matrix: sparse.csr_array, advise: bool) -> tuple[Solve, Trial] | None:
    """PARDISO pivots less than SuperLU does, so a hard matrix is left to that."""
    module = _pardiso_for(matrix, advise)
    if module is None:
        return None
    for solve in pardiso.pardiso_solvers(module, matrix):
        trial = try_out(solve, matrix)
        if trial.is_stable:
            return partial(_alone, solve), trial
    return None


def definite_pardiso(matrix: sparse.csr_array) -> tuple[bool, Factor | None]:
    """Whether PARDISO takes a symmetric matrix; and its factors, if that is positive definite."""
    module = _pardiso_for(matrix, advise=True)
    if module is None:
        return False, None
    with _lock:
        return True, pardiso.definite_factors(module, matrix)


def _pardiso_for(matrix: sparse.csr_array, advise: bool) -> ModuleType | None:
    """The library, if it is installed and pays for this matrix."""
    if matrix.shape[0] < _FEWEST_FOR_PARDISO:
        return None
    width = _width(matrix)
    if width < _PARDISO_PAYS:
        return None
    module = pardiso.library()
    if module is None and advise and width >= _LARGE and pardiso.IS_OFFERED:
        _mention_the_extra()
    return module


def _alone(solve: Solve, rhs: Array) -> Array:
    with _lock:
        return solve(rhs)


def _width(matrix: sparse.csr_array) -> float:
    """The mean bandwidth in a good numbering: about the unknowns in a cross-section of the mesh."""
    place = np.argsort(reverse_cuthill_mckee(matrix))
    first = np.minimum.reduceat(place[matrix.indices], matrix.indptr[:-1])
    return float(np.abs(place - first).mean())


@cache  # so that it is said once
def _mention_the_extra() -> None:
    warnings.warn(
        'a problem of this size is solved several times as fast with the extra "large": in the '
        'project\'s folder, pip install ".[large]"',
        stacklevel=2,
    )


def _by_superlu(matrix: sparse.csr_array) -> tuple[Solve, Trial]:
    """Equations of very different sizes mislead the pivoting. They are then scaled alike."""
    sizes = abs(matrix).sum(axis=1)
    solve = _superlu(matrix)
    if solve:
        trial = try_out(solve, matrix)
        if trial.is_stable:
            return solve, trial
        sizes = trial.row_sizes if np.isfinite(trial.row_sizes).all() else sizes

    weights = np.exp2(-np.round(np.log2(sizes)))  # powers of two add no round-off
    scaled = _superlu(sparse.csr_array(sparse.diags_array(weights) @ matrix))
    if not scaled:
        raise SingularMatrixError

    def weighted(rhs: Array) -> Array:
        return scaled(weights[:, None] * rhs)

    return weighted, try_out(weighted, matrix)


def _superlu(matrix: sparse.csr_array) -> Solve | None:
    # Where the diagonal can serve as the pivots, a symmetric ordering halves the fill.
    settings: dict[str, Any] = {}
    if (abs(matrix.diagonal()) >= 0.1 * abs(matrix).max(axis=0).toarray().ravel()).all():
        settings = {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": 0.05,
            "options": {"SymmetricMode": True},
        }
    try:
        return splu(matrix.tocsc(), **settings).solve
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        return None
