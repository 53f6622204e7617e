"""Intel's PARDISO, from the extra "large", for matrices with much fill.

What it promises, and what is done about the rest:

- Its factors serve one call at a time, and cannot be pickled. `factors` sees to both.
- Intel's OpenMP survives a fork, and GNU's does not. MKL is told to take Intel's.
- Only the classic factorization, used here, may be solved with another number of threads than
  made it, as a forked worker does. The two-level one then gives wrong answers.
"""

import os
import platform
import sys
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module, metadata
from types import ModuleType

import numpy as np
from scipy import sparse

from rom.core.problems import Array

from .trial import Solve

# The platforms in the extra's marker.
IS_OFFERED = (sys.platform, platform.machine()) in (("linux", "x86_64"), ("win32", "AMD64"))

_DEFINITE = 2
_GENERAL = 11
_OWN_SETTINGS = 1
_ORDERING = 2
_TINY_PIVOT = 10
_SCALING = 11
_MATCHING = 13
_COMMON = {_OWN_SETTINGS: 1, _ORDERING: 2}  # nested dissection
_SETTINGS = {
    _DEFINITE: _COMMON,
    _GENERAL: _COMMON | {_TINY_PIVOT: 13, _SCALING: 1, _MATCHING: 1},
}
_INTEL_THREADS = 0
# The phases that solve with one triangular factor.
_FORWARD = 331
_BACKWARD = 333
_OUT_OF_MEMORY = (-2, -9)
_ZERO_PIVOT = -4
_CAUSES = {
    -1: "inconsistent input",
    -3: "the reordering failed",
    -4: "a zero pivot",
    -5: "an internal error",
    -6: "the reordering failed",
    -7: "a singular diagonal",
    -8: "its 32-bit integers overflow",
}


@cache
def library() -> ModuleType | None:
    """The module pypardiso, if it is installed and finds MKL."""
    os.environ.setdefault("KMP_BLOCKTIME", "0")  # its idle threads would spin on NumPy's cores
    try:
        # Left to itself, it searches the whole environment for this file, for every matrix.
        for file in metadata.files("mkl") or ():
            if "mkl_rt" in file.name:
                os.environ.setdefault("PYPARDISO_MKL_RT", os.path.abspath(str(file.locate())))
    except metadata.PackageNotFoundError:
        pass  # conda's MKL
    try:
        module = import_module("pypardiso")
    except (ImportError, OSError):
        return None
    module.ps.libmkl.MKL_Set_Threading_Layer(_INTEL_THREADS)
    return module


def pardiso_solvers(module: ModuleType, matrix: sparse.csr_array) -> Iterator[Solve]:
    """Yield the factorizations that succeed, the cheapest first. A failure gives a warning."""
    for kind in (_DEFINITE, _GENERAL) if _is_symmetric(matrix) else (_GENERAL,):
        try:
            yield _Factors(module, matrix, kind).solve
        except module.pardiso_wrapper.PyPardisoError as error:
            if error.value in _OUT_OF_MEMORY:
                raise MemoryError(
                    f"the factors of {matrix.shape[0]:,} unknowns do not fit"
                ) from None
            if (kind, error.value) != (_DEFINITE, _ZERO_PIVOT):  # that only means "not definite"
                instead = "its general factorization" if kind == _DEFINITE else "the slower SuperLU"
                warnings.warn(f"{_failure(error.value)}, so {instead} takes over", stacklevel=2)


def definite_factors(module: ModuleType, matrix: sparse.csr_array) -> "_Factors | None":
    """The Cholesky factors of a symmetric matrix, or None if it is not positive definite."""
    try:
        return _Factors(module, matrix, _DEFINITE)
    except module.pardiso_wrapper.PyPardisoError as error:
        if error.value == _ZERO_PIVOT:
            return None
        kind = MemoryError if error.value in _OUT_OF_MEMORY else OSError
        raise kind(_failure(error.value)) from None


def _failure(code: int) -> str:
    cause = "too little memory" if code in _OUT_OF_MEMORY else _CAUSES.get(code, "see MKL's manual")
    return f"the sparse solver PARDISO failed with error {code} ({cause})"


class _Factors:
    def __init__(self, module: ModuleType, matrix: sparse.csr_array, kind: int) -> None:
        solver = module.PyPardisoSolver(kind)
        for number, value in _SETTINGS[kind].items():
            solver.set_iparm(number, value)
        weakref.finalize(self, solver.free_memory, everything=True).atexit = False
        stored = sparse.triu(matrix, format="csr") if kind == _DEFINITE else matrix
        solver.factorize(stored)
        self._solver = solver
        self._stored = stored
        self._error = module.pardiso_wrapper.PyPardisoError

    def solve(self, columns: Array) -> Array:
        with self._naming_errors():
            return self._solver.solve(self._stored, columns)

    def whiten(self, columns: Array) -> Array:
        return self._half(_FORWARD, columns)

    def colour(self, columns: Array) -> Array:
        return self._half(_BACKWARD, columns)

    def _half(self, phase: int, columns: Array) -> Array:
        """pypardiso has no public way to ask for these phases, so a test holds this call."""
        self._solver.set_phase(phase)
        with self._naming_errors():
            return self._solver._call_pardiso(self._stored, np.asfortranarray(columns, dtype=float))

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except self._error as error:
            kind = MemoryError if error.value in _OUT_OF_MEMORY else OSError
            raise kind(_failure(error.value)) from None


def _is_symmetric(matrix: sparse.csr_array) -> bool:
    """Up to the round-off of assembly, and with a positive diagonal."""
    diagonal = matrix.diagonal()
    if diagonal.min() <= 0:
        return False
    gaps = (matrix - matrix.T).tocoo()
    roots = np.sqrt(diagonal)
    return bool((np.abs(gaps.data) <= 4e-15 * roots[gaps.row] * roots[gaps.col]).all())
