"""A small model, a reference model, and a margin that bounds the reference model's own error.

There are two theories of the margin. `observed` rests on runs of a solver, and `energy` on the
equations themselves. Each gives a `Certificate`, which is all that the rest of `rom` sees.
"""

from .case import Case
from .certificate import BoundedRun, Certificate, WorstCase
from .distance import Distance
from .extremes import ExtremeReader
from .limits import EVALUATION, Limits
from .readout import ExtremeNodes, Outputs, Readout, one_step_later

__all__ = [
    "EVALUATION",
    "BoundedRun",
    "Case",
    "Certificate",
    "Distance",
    "ExtremeNodes",
    "ExtremeReader",
    "Limits",
    "Outputs",
    "Readout",
    "WorstCase",
    "one_step_later",
]
