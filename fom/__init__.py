"""Full models: assembly, time stepping, problem files, and adapters for outside solvers."""

from ._adapters import from_solver, from_step
from ._builtin import channel, cube, heat, pipe
from ._command import SolverError, from_command
from ._matrices import from_matrices
from ._meshes import grid
from ._parabolic import parabolic
from ._problem import Problem
from ._problem_file import load

__all__ = [
    "Problem",
    "SolverError",
    "channel",
    "cube",
    "from_command",
    "from_matrices",
    "from_solver",
    "from_step",
    "grid",
    "heat",
    "load",
    "parabolic",
    "pipe",
]
