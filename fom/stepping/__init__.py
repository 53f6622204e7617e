"""Matrices become a black box: sparse factors, and the time loop behind `query`."""

from .box import MatrixBox
from .conduction import OR_LEARN, Matrices, conduction_of
from .factors import SingularMatrixError, solve_once

__all__ = [
    "OR_LEARN",
    "Matrices",
    "MatrixBox",
    "SingularMatrixError",
    "conduction_of",
    "solve_once",
]
