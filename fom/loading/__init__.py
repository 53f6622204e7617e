"""A problem file, another code's matrices or a black box becomes a `Problem`."""

from .black_box import from_box
from .matrices import from_matrices
from .problem_file import load

__all__ = ["from_box", "from_matrices", "load"]
