"""From a reference model to the user's model. `learn` and `fit` both end here."""

from .apart import select_for_outputs, select_given
from .order import Choice
from .outcome import finished, out_of_reach, reduction_of
from .reduction import Selection, select, select_order, with_error
from .request import Goal, MaxError, Request, refuse_idle, request
from .shortcut import with_shortcut

__all__ = [
    "Choice",
    "Goal",
    "MaxError",
    "Request",
    "Selection",
    "finished",
    "out_of_reach",
    "reduction_of",
    "refuse_idle",
    "request",
    "select",
    "select_for_outputs",
    "select_given",
    "select_order",
    "with_error",
    "with_shortcut",
]
