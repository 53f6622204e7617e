"""`reduce`: one model for all parameters and time scales, from symmetric equations."""

from .one_run import reduced_run
from .route import reduce

__all__ = ["reduce", "reduced_run"]
