"""The method of Uy and Peherstorfer (arXiv:2005.05890), as printed.

`offline` and `online` are Algorithm 2. The other functions are its steps, one by one.
States and their errors are in the unit of the field, and each input is in its own unit.
"""

from .algorithm import Estimate, LearnedModel, offline, online
from .bounds import output_bound, state_bound
from .inference import ResidualOperators, infer_operators, infer_residual_operators
from .powers import power_norms, probability_lower_bound, sample_growth
from .runs import Reprojection, pod, reproject, reproject_orders, snapshots

__all__ = [
    "Estimate",
    "LearnedModel",
    "Reprojection",
    "ResidualOperators",
    "infer_operators",
    "infer_residual_operators",
    "offline",
    "online",
    "output_bound",
    "pod",
    "power_norms",
    "probability_lower_bound",
    "reproject",
    "reproject_orders",
    "sample_growth",
    "snapshots",
    "state_bound",
]
