"""What `learn` has to tell: its findings, and its refusals."""

from collections.abc import Callable, Sequence

import numpy as np

from rom.bounds.observed import Frame, Reduction, Residual, Run
from rom.core.numerics import convolve_above, row_norms
from rom.core.problems import Array, Labels
from rom.core.queries import CertificationError, piece_length, pieces
from rom.core.text import rounded_up

from ..selection import Choice, Goal, out_of_reach
from .audit import OR_RECORD, CheckRuns
from .noise import NOISY
from .system import System


def early_refusal(
    system: System, goal: Goal, allowance: float, floor: float, inputs: Array
) -> Callable[[Array], None]:
    """Return a watch on ξ, which refuses as soon as the noise alone is known to exceed `tol`.

    For a noisy solver it spends one real run on `inputs` (p, K), to learn the states' sizes.
    """
    if allowance < NOISY or not inputs.any() or 100 * allowance * goal.horizon < goal.tol:
        return lambda xi: None
    runs = pieces(system.solver.query, np.zeros((1, goal.n_states)), inputs[None])
    sizes = np.concatenate([row_norms(piece[0].T) for piece in runs])
    noise = (2 * allowance * sizes + floor) / max(sizes.max(), 1e-300)

    def watch(xi: Array) -> None:
        known = np.append(1.0, xi[1:])
        least = 0.9 * convolve_above(known, noise).max()
        if least > goal.tol:
            guessed = np.pad(known, (0, max(0, len(noise) - len(known))), "edge")
            likely = max(least, 4 * convolve_above(guessed, noise).max())
            raise CertificationError(
                f"tol = {goal.tol:g} cannot be met: the solver's noise alone adds up to more. By "
                f"an early estimate, the smallest that can is {rounded_up(likely, 2)}: ask for "
                "that, or for an order. A tighter solver tolerance, more digits or a shorter "
                "horizon would lower it." + OR_RECORD
            )

    return watch


def refusal(goal: Goal, choice: Choice, labels: Labels, noise: float) -> CertificationError:
    """The goal cannot be met."""
    text = out_of_reach(goal, choice.least, labels)
    if text.endswith("any other"):
        return CertificationError(
            f"{text}: every small model is unstable, or the solver amplifies its noise "
            f"({noise:.1e}) beyond the solution. Try a shorter horizon, or rescale the states to "
            "similar sizes."
        )
    remedy = "A shorter horizon" if goal.max_error is None else "Narrower ranges"
    limit = "the stability and the accuracy of the largest model that could be learned"
    if choice.limited_by_noise:
        limit = f"the solver's round-off and noise, {noise:.1e} of each step"
    return CertificationError(
        f"{text}. The limit is {limit}. {remedy} or a more precise solver would lower it."
        + (OR_RECORD if noise > NOISY else "")
    )


def notes(system: System, margin: Residual, audited_steps: int, goal: Goal) -> list[str]:
    """What the user should know of the solver."""
    found = []
    if system.has_offset:
        found.append("The solver has a constant offset. The model carries it.")
    for j in np.flatnonzero(system.channels.active == 0):
        found.append(f"Input {j + 1} does nothing.")
    if margin.allowance > 1e-10:
        found.append(f"The bounds allow for noise of {margin.allowance:.1e} of each state.")
    if margin.floor > 1e-30:
        found.append(
            f"The solver has an absolute error, for which the bounds allow {margin.floor:.1e} "
            "a step. They are loose for solutions near that size."
        )
    if not margin.decays:
        found.append(
            "No decay could be certified. The bounds hold for any length, but their margin "
            f"never fades, and grows {margin.growth.xi[-1]:.2g} times every "
            f"{margin.growth.period:,} steps. If the solution should decay, check that a "
            "boundary holds or drains it. If it only decays slowly, learn with more steps, or with "
            "a longer time step."
        )
        if goal.max_error is not None:
            found.append(f"So max_error covers only the horizon of {goal.horizon:,} steps.")
    if audited_steps < goal.horizon:
        found.append(f"The audit's longest unbroken run had {audited_steps:,} steps.")
    if system.solver.reused_runs:
        found.append(f"{system.solver.reused_runs:,} of the runs came from the cache.")
    return found


def level_notes(main: Reduction, runs: Sequence[Run]) -> list[str]:
    """Tell if one of `runs` ends near a uniform field, since `tol` then refers mostly to that."""
    n, m = main.basis.shape
    means = main.basis.sum(axis=0) / n
    for run in runs if n > 1 else ():
        with np.errstate(over="ignore", invalid="ignore"):
            states = main.reference.simulate(m, run)
            sizes = row_norms(states.T)
            mean = means @ states[:, -1]
        if abs(mean) * np.sqrt(n) > 0.98 * sizes[-1] > 0.49 * sizes.max():
            return [
                f"A constant level of about {mean:.3g} dominates the state, and tol and the "
                "certified error refer to the whole state, not to its change. State `initial` in "
                "the problem, or take the level off the solver's state, or ask for max_error."
            ]
    return []


def check_against(runs: CheckRuns, main: Reduction, frame: Frame) -> None:
    """Real runs must lie within the bounds, also within the far tighter ones of the reference."""
    basis = main.basis
    reference = main.reference
    length = piece_length(4, len(basis))
    for inputs, states in zip(runs.inputs, runs.states, strict=True):
        run = Run.from_state(states[:, 0], basis, frame.baseline(0.0).inputs(inputs))
        result = reference.compare(reference.size, run)
        for first in range(0, states.shape[1], length):
            steps = slice(first, first + length)
            with np.errstate(over="ignore", invalid="ignore"):
                errors = row_norms((states[:, steps] - basis @ result.reduced[:, steps]).T)
            broken = errors > result.upper[steps]
            if broken.any():
                k = int(broken.argmax())
                raise CertificationError(
                    f"a real run breaks the bounds: at step {first + k} the error is "
                    f"{errors[k]:.2e}, above its bound of {result.upper[first + k]:.2e}. The "
                    "solver is nonlinear, time-varying or noisy in a way that single steps do not "
                    "show."
                )
