"""The claims that can be measured on any problem."""

import math

import numpy as np

from rom import paper

from ..arrays import Array
from .quantities import Study
from .results import Claim, Panel

LIKELY = 0.9  # a bound with a lower P_LB is measured, but not promised to hold


def chance(gamma: float, samples: int, steps: int) -> float:
    """P_LB, rounded down to four digits."""
    return math.floor(1e4 * paper.probability_lower_bound(gamma, samples, steps)) / 1e4


def operator_gaps(study: Study) -> Array:
    """How far the learned [Ã, B̃] are from the Galerkin operators, relative to their norm."""
    gaps = [
        np.linalg.norm(np.hstack([model.A, model.B]) - run.operators)
        / np.linalg.norm(run.operators)
        for model, run in zip(study.models, study.intrusive, strict=True)
    ]
    return np.array(gaps)


def same_operators(study: Study) -> Claim:
    """Operator inference recovers the Galerkin operators."""
    gap = float(operator_gaps(study).max())
    return Claim("learned equals intrusive: operators", "gap", gap, at_most=1e-9)


def same_curves(panel: Panel, what: str, within: float, round_off: float = 0.0) -> Claim:
    """The learned curve of a panel coincides with the intrusive one, but for `round_off`."""
    learned = panel.columns["learned"]
    intrusive = panel.columns["intrusive"]
    gap = np.abs(learned - intrusive) / np.maximum(intrusive, round_off / within)
    return Claim(f"learned equals intrusive: {what}", "gap", float(gap.max()), at_most=within)


def above(bounds: Array, errors: Array, what: str, round_off: float = 0.0) -> Claim:
    """`bounds` lie above `errors` everywhere, or fall short by no more than `round_off`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where((errors == 0) & (bounds >= 0), np.inf, (bounds + round_off) / errors)
    return Claim(f"{what} at every step", "least ratio", float(ratios.min()), at_least=1.0)
