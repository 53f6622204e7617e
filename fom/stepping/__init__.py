"""Matrices become a black box: sparse factors, and the time loop behind `query`."""

from .box import ClosedLoop, MatrixBox
from .cholesky import cholesky
from .conduction import OR_LEARN, Matrices, conduction_of
from .digits import Cause, LostDigitsError, cause_of, lost_digits, warn_of
from .factors import SingularMatrixError, solve_once

__all__ = [
    "OR_LEARN",
    "Cause",
    "ClosedLoop",
    "LostDigitsError",
    "Matrices",
    "MatrixBox",
    "SingularMatrixError",
    "cause_of",
    "cholesky",
    "conduction_of",
    "lost_digits",
    "solve_once",
    "warn_of",
]
