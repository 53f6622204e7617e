"""The ways to a model: `learn` runs a solver, `fit` reads its runs, `reduce` takes its equations.

No route imports another. They share `description`, `querying`, `recording` and `selection`.
"""

from .entry import certify, check_goal, learn, load
from .fitting import fit
from .recording import Recording, record
from .reducing import reduce

__all__ = ["Recording", "certify", "check_goal", "fit", "learn", "load", "record", "reduce"]
