"""Reference models, the margins that bound their own error, and the worst case of all inputs.

There are two theories of the margin. `observed` rests on runs of a solver, and `energy` on the
symmetric equations themselves.
"""

from .limits import EVALUATION, Limits
from .readout import ExtremeNodes, Outputs, Readout, one_step_later

__all__ = ["EVALUATION", "ExtremeNodes", "Limits", "Outputs", "Readout", "one_step_later"]
