"""The claims that only the paper's own experiments make, measured."""

import numpy as np

import fom
from rom import paper

from ..study import Claim, Panel, Study

# P_LB(γ, M, J) as the paper prints it, to four digits.
_PRINTED = {
    (1, 25, 500): 0.9641,
    (7, 10, 50_000): 0.7543,
    (20, 10, 50_000): 0.9985,
    (50, 10, 50_000): 0.9999,
    (1, 35, 50_000): 0.9212,
    (1, 100, 50_000): 0.9999,
    (1, 500, 50_000): 1.0,
    (1, 40, 50_000): 0.9883,
}


def same_norms(study: Study) -> Claim:
    """The ‖Aˡ‖₂ in the intrusive bound are those of the dense matrix."""
    dense = _dense_power_norms(study.problem)
    gaps = [abs(study.norms[k] / norm - 1) for k, norm in dense.items()]
    return Claim("norms of A^l equal dense powers", "gap", float(np.max(gaps)), at_most=1e-6)


def as_printed(*settings: tuple[int, int, int]) -> Claim:
    """P_LB for these (γ, M, J) agrees with the paper's four digits."""
    gaps = [abs(paper.probability_lower_bound(*each) - _PRINTED[each]) for each in settings]
    return Claim("P_LB is as printed", "gap", max(gaps), at_most=1e-4)


def small_spread(panels: list[Panel]) -> Claim:
    """All realizations lie well within one decade, on axes that span six."""
    ratio = np.max([panel.columns["max"] / panel.columns["min"] for panel in panels])
    return Claim("the spread of realizations is small", "max/min", float(ratio), at_most=5.0)


def _dense_power_norms(problem: fom.Problem) -> dict[int, float]:
    """‖Aˡ‖₂ for l = 1, 8, 64, ..., from the dense matrix by repeated squaring."""
    left, right, _ = problem.step_matrices()
    power = np.linalg.solve(left.toarray(), right.toarray())
    norms = {}
    for exponent in (8**j for j in range(20) if 8**j <= problem.steps):
        power = np.linalg.matrix_power(power, min(exponent, 8))
        norms[exponent] = float(np.sqrt(np.linalg.eigvalsh(power.T @ power)[-1]))
    return norms
