"""`learn`: audit a solver, bound its growth, and explore its responses."""

from .learn import learn_from_solver

__all__ = ["learn_from_solver"]
