"""The black box, and how it is asked: checked, counted, in parallel and cached."""

from .cache import Cache
from .solver import Solver, check_executor

__all__ = [
    "Cache",
    "Solver",
    "check_executor",
]
