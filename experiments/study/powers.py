"""The exact ‖Aˡ‖₂ of the intrusive bound, where that is affordable.

`paper.power_norms` runs the solver once for each mode of Aˡ that has not yet died out. Diffusion
soon leaves only a few, and transport may leave them all. So its cost is foreseen from the matrices,
and no solver step is spent unless it will finish.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import svdvals

import rom
from rom import paper

from ..arrays import Array
from .results import LeftOut

_MOST_STATES = 2000
_FIRST_DROP = 32  # until about this step, `power_norms` runs every mode
_DEAD = 1e-8  # of the largest singular value: it drops such a mode


def exact_power_norms(box: rom.BlackBox, step: Callable[[Array], Array], steps: int) -> Array:
    """‖Aˡ‖₂ for l = 0, ..., `steps`. `step` multiplies by A without the solver."""
    n = box.n_states
    if n > _MOST_STATES:
        raise LeftOut(f"The exact ‖Aˡ‖₂ costs too much beyond {_MOST_STATES:,} unknowns.")
    most = round(100 * max(n, 1e6 / n) * max(1, steps / 500))
    if n * steps > most and not _is_affordable(step(np.eye(n)), steps, most):
        raise LeftOut(
            f"The exact ‖Aˡ‖₂ would take more than {most:,} solver steps, since this problem "
            "damps too few of its modes."
        )
    return paper.power_norms(box, steps)[0]


def _is_affordable(a: Array, steps: int, most: int) -> bool:
    """Whether the ranks of A¹, ..., Aᴶ add up to at most `most`. A rank never rises with l."""
    exponent = _FIRST_DROP
    power = np.linalg.matrix_power(a, exponent)
    cost = exponent * len(a)
    while exponent < steps and cost <= most:
        values = svdvals(power)
        rank = int((values > _DEAD * values[0]).sum())
        if cost + rank * (steps - exponent) <= most:
            return True
        cost += rank * min(exponent, steps - exponent)
        power = np.linalg.matrix_power(power / values[0], 2)
        exponent *= 2
    return cost <= most
