"""`learn`: audit a solver, bound its growth, and explore its responses."""

from .learn import Settings, learn_from_solver

__all__ = ["Settings", "learn_from_solver"]
