"""The paper's data: snapshots, re-projection, and samples of the growth."""

from .powers import power_norms, probability_lower_bound, sample_growth
from .runs import Reprojection, pod, reproject, reproject_orders, snapshots

__all__ = [
    "Reprojection",
    "pod",
    "power_norms",
    "probability_lower_bound",
    "reproject",
    "reproject_orders",
    "sample_growth",
    "snapshots",
]
