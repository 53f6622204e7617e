"""Full models: assembly, time stepping, problem files, and adapters for outside solvers."""

from rom.tables import read_table

from .assembly import parabolic
from .builtin import channel, cube, heat, module, pipe
from .devices import battery, inverter, package
from .forms import from_forms
from .loading import from_matrices
from .meshes import blocks, grid
from .outside import SolverError, from_command, from_solver, from_step
from .problem import Problem
from .processes import workers
from .python_file import load

__all__ = [
    "Problem",
    "SolverError",
    "battery",
    "blocks",
    "channel",
    "cube",
    "from_command",
    "from_forms",
    "from_matrices",
    "from_solver",
    "from_step",
    "grid",
    "heat",
    "inverter",
    "load",
    "module",
    "package",
    "parabolic",
    "pipe",
    "read_table",
    "workers",
]
