"""Recorded runs of a solver: making them, putting them on a time grid, and looking them over."""

from .recorder import FAINT, record
from .recording import Recording, runs_of
from .resolution import rounding_of
from .runs import Runs, Source, node_blocks
from .stamps import runs_on_grid
from .survey import Survey, survey

__all__ = [
    "FAINT",
    "Recording",
    "Runs",
    "Source",
    "Survey",
    "node_blocks",
    "record",
    "rounding_of",
    "runs_of",
    "runs_on_grid",
    "survey",
]
