"""`fit`: a certified model from one recorded step response for each input."""

from .route import fit

__all__ = ["fit"]
