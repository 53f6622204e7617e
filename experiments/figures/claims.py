"""The claims that only the paper's own experiments make, measured."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

import fom
from rom import paper

from ..study import LIKELY, Claim, Panel, Study, chance

# P_LB(γ, M, J) as the paper prints it, to four digits.
_PRINTED: dict[tuple[float, int, int], float] = {
    (1, 25, 500): 0.9641,
    (7, 10, 50_000): 0.7543,
    (20, 10, 50_000): 0.9985,
    (50, 10, 50_000): 0.9999,
    (1, 35, 50_000): 0.9212,
    (1, 100, 50_000): 0.9999,
    (1, 500, 50_000): 1.0,
    (1, 40, 50_000): 0.9883,
}


class Sampling(NamedTuple):
    """The γ, M and J of a learned bound, which decide how likely it is to hold."""

    gamma: float
    samples: int
    steps: int

    def __str__(self) -> str:
        return f"γ = {self.gamma:g} and M = {self.samples}"

    @property
    def is_promised(self) -> bool:
        """Whether the paper shows this bound to hold, or its theory makes that likely."""
        return self in _PRINTED or chance(*self) >= LIKELY


def unpromised(samplings: Mapping[str, Sampling]) -> list[str]:
    """The names of the bounds that may well fail."""
    return [name for name, sampling in samplings.items() if not sampling.is_promised]


def chances(*samplings: Sampling) -> str:
    """A sentence that gives P_LB, to follow another, unless the paper prints them all."""
    if all(sampling in _PRINTED for sampling in samplings):
        return ""
    listed = ", ".join(f"{chance(*sampling):.4f}" for sampling in samplings)
    sentence = f" P_LB is {listed}{', in turn' if len(samplings) > 1 else ''}."
    if not all(sampling.is_promised for sampling in samplings):
        sentence += f" Below {LIKELY:g}, a claim is measured but not promised."
    return sentence


def same_norms(study: Study) -> Claim:
    """The ‖Aˡ‖₂ in the intrusive bound are those of the dense matrix."""
    dense = _dense_power_norms(study.problem)
    gaps = [abs(study.norms[k] / norm - 1) for k, norm in dense.items()]
    return Claim("norms of A^l equal dense powers", "gap", float(np.max(gaps)), at_most=1e-6)


def as_printed(*samplings: Sampling) -> list[Claim]:
    """P_LB agrees with the paper's four digits. There is no claim if it prints none of these."""
    printed = [each for each in samplings if each in _PRINTED]
    gaps = [abs(paper.probability_lower_bound(*each) - _PRINTED[each]) for each in printed]
    return [Claim("P_LB is as printed", "gap", max(gaps), at_most=1e-4)] if gaps else []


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
