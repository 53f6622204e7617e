"""Bounds that rest on runs of a solver, for a reference model with constant matrices.

Start with `reference.py`. `margin.py` lists the margins, and `worst_case.py` has the guarantee.
"""

from .balancing import Balanced, Balancer, Focus
from .certificate import ObservedCertificate, drift_error
from .frame import Base, Frame, drift_run
from .growth import Growth
from .kernels import Kernels
from .margin import ObservedMargin
from .measured import MeasuredMargin, Sequel
from .past import Past
from .reduction import Reduction
from .reference import LONG_RUN, Comparison, Reference
from .residual import NetworkResidual, Residual
from .runs import Run
from .shortcut import Shortcut
from .small import Apart, SmallModel
from .worst_case import worst_case, worst_margin

__all__ = [
    "LONG_RUN",
    "Apart",
    "Balanced",
    "Balancer",
    "Base",
    "Comparison",
    "Focus",
    "Frame",
    "Growth",
    "Kernels",
    "MeasuredMargin",
    "NetworkResidual",
    "ObservedCertificate",
    "ObservedMargin",
    "Past",
    "Reduction",
    "Reference",
    "Residual",
    "Run",
    "Sequel",
    "Shortcut",
    "SmallModel",
    "drift_error",
    "drift_run",
    "worst_case",
    "worst_margin",
]
