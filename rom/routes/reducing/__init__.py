"""`reduce`: one model for all parameters and time scales, from symmetric equations."""

from .route import reduce

__all__ = ["reduce"]
