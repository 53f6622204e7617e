"""From compressed step responses to a stable linear model that follows them."""

from .dynamics import Dynamics, identify

__all__ = ["Dynamics", "identify"]
