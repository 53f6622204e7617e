"""Full models: assembly, time stepping, problem files, and adapters for outside solvers."""

from rom.tables import read_table

from .assembly import parabolic
from .builtin import channel, cube, heat, module, pipe
from .catalogue.biot import biot
from .catalogue.block import block
from .catalogue.fokker import fokker
from .catalogue.graetz import graetz
from .catalogue.option import option
from .catalogue.species import species
from .catalogue.swirl import swirl
from .devices import battery, inverter, package
from .forms import from_forms
from .loading import from_box, from_matrices
from .meshes import blocks, grid
from .outside import SolverError, from_command, from_solver, from_step
from .problem import Problem
from .processes import workers
from .python_file import load

__all__ = [
    "Problem",
    "SolverError",
    "battery",
    "biot",
    "block",
    "blocks",
    "channel",
    "cube",
    "fokker",
    "from_box",
    "from_command",
    "from_forms",
    "from_matrices",
    "from_solver",
    "from_step",
    "graetz",
    "grid",
    "heat",
    "inverter",
    "load",
    "module",
    "option",
    "package",
    "parabolic",
    "pipe",
    "read_table",
    "species",
    "swirl",
    "workers",
]
