"""The reference model, the margins that bound its own error, and the worst case of all inputs."""

from .growth import Growth
from .kernels import Kernels
from .margin import ObservedMargin
from .measured import Evidence, MeasuredMargin
from .past import Past
from .reference import LONG_RUN, Comparison, Follower, Reduction, Reference
from .residual import Residual
from .runs import Run
from .shortcut import Shortcut
from .worst_case import WorstCase, worst_case, worst_margin

__all__ = [
    "LONG_RUN",
    "Comparison",
    "Evidence",
    "Follower",
    "Growth",
    "Kernels",
    "MeasuredMargin",
    "ObservedMargin",
    "Past",
    "Reduction",
    "Reference",
    "Residual",
    "Run",
    "Shortcut",
    "WorstCase",
    "worst_case",
    "worst_margin",
]
