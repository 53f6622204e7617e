"""The audit: is the solver linear, time-invariant and one-step, and how noisy is it?

Every test compares two answers that would be equal for such a solver. Their difference, over the
size of the step, is a defect. Small defects are noise, which the bounds allow for. A large one is
a refusal. An audit can find a violation, but cannot prove that there is none.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rom.core.numerics import mixed_signals, row_norms
from rom.core.problems import Array
from rom.core.queries import CertificationError, explosion, piece_length

from .system import System

NOISE_LIMIT = 5e-6  # single precision and seven printed digits pass, and little else does
# Superposition is tested at these multiples of the amplitudes in use. They find a nonlinearity
# near those amplitudes, a dead band, and a limiter on either side.
_SCALES = (1.0, 1e-3, 1e3, -1e3)
_RESTARTS = 6  # at random steps, since a solver may be the same at a run's start and at its end
OR_RECORD = (
    " If the solver is linear, its step responses need none of this: use learn --record, or "
    "rom.fit(rom.record(...))."
)


class CheckRuns(NamedTuple):
    """Real runs that play no part in the model, and against which its bounds are checked."""

    inputs: Array  # (runs, p, K)
    states: Array  # (runs, N, K + 1)


@dataclass(frozen=True, eq=False)
class Audit:
    """What the audit measured."""

    noise: float  # the largest defect
    single_precision: bool
    runs: CheckRuns
    reach: Array  # the largest of each input, and the largest norm of a state, that were tested


def audit(
    system: System, horizon: int, amplitudes: Array, initial_states: Array, rng: np.random.Generator
) -> Audit:
    """Test the solver at its inputs' `amplitudes` (p,) and on `initial_states` (r, N)."""
    n = system.solver.n_states
    p = system.solver.n_inputs
    rough = rng.standard_normal((2, n))
    idle = np.zeros((2, p))
    first = system.solver.query(rough, idle[:, :, None])
    _check_first_column(first, rough)
    answers = first[:, :, 1]
    single = system.solver.is_single_precision(rough, idle, answers)

    noise = _repeat(system, rough, idle, answers)
    pairs = [(rough, idle)]
    levels = rng.choice([-1, 1], p) * rng.uniform(0.72, 1, (2, p))  # their mixture exceeds 1
    if p:
        pairs.append((0 * rough, amplitudes * levels))
    if p > 1:  # all at one strength, or a weak input's nonlinearity would pass as noise
        strongest = (amplitudes * system.gains[:p]).max()
        pairs.append(
            (0 * rough, strongest * system.channels.balanced[:p] * rng.uniform(-1, 1, (2, p)))
        )
    if len(initial_states):
        pairs.append((rng.uniform(-1, 1, (2, len(initial_states))) @ initial_states, idle))
    noise = max(noise, _superpose(system, pairs))

    runs = _check_runs(system, horizon, amplitudes, initial_states, rng)
    # A run may reach states far larger than those above, and a limiter may wait for those.
    late = runs.states[:, :, -2], runs.inputs[:, :, -1]
    noise = max(noise, _superpose(system, [late]))
    restart = _restart(system, runs, noise, rng)
    noise = max(noise, restart, _repeat(system, rough, idle, answers))
    states = [rough, late[0], initial_states]
    largest = max(row_norms(each).max(initial=0) for each in states)
    return Audit(noise, single, runs, max(_SCALES) * np.append(amplitudes, largest))


def defects(found: Array, expected: Array, sizes: Array) -> tuple[float, float]:
    """The largest difference of rows over the step's size, and over the larger of size and result.

    The first is what the bounds must allow for. The second is what a solver is judged by, so that
    one with a large ‖A‖ is not blamed for its round-off.
    """
    misses = row_norms(found - expected)
    sizes = np.maximum(sizes, 1e-140)
    return (misses / sizes).max(), (misses / np.maximum(sizes, row_norms(expected))).max()


def _check_first_column(states: Array, initial: Array) -> None:
    _, defect = defects(states[:, :, 0], initial, row_norms(initial))
    if defect > NOISE_LIMIT:
        raise CertificationError(
            f"column 0 of the solver's answer differs from the initial state by {defect:.1e} of "
            "its size. Return the initial state unchanged, and then the state after each step."
            + OR_RECORD
        )


def _repeat(system: System, states: Array, inputs: Array, before: Array) -> float:
    """Ask for some steps again, and return how far the answers are from those `before`."""
    again = system.solver.step(states, inputs)
    noise, defect = defects(again, before, system.sizes(states, inputs))
    if defect > NOISE_LIMIT:
        raise CertificationError(
            f"the solver's answers to one query differ by {defect:.1e} of their size, and up to "
            f"{NOISE_LIMIT:g} can pass as noise. It is noisy, or it is time-varying or multistep "
            "and keeps hidden state between queries. Tighten its tolerances, or reset it each run."
            + OR_RECORD
        )
    return noise


def _superpose(system: System, pairs: list[tuple[Array, Array]]) -> float:
    """For each pair of steps, compare the step from a mixture with the mixture of the steps."""
    states, inputs = (np.array(part) for part in zip(*pairs, strict=True))
    flat = np.concatenate(states), np.concatenate(inputs)
    effects = (system.solver.step(*flat) - system.offset).reshape(states.shape)
    sizes = system.sizes(*flat).reshape(-1, 2)
    offset = np.linalg.norm(system.offset)

    noise = 0.0
    for scale in _SCALES:
        mix = scale * np.array([0.6, 0.8])
        try:
            found = system.solver.step(mix @ states, mix @ inputs)
        except CertificationError as error:
            raise CertificationError(
                f"the solver is nonlinear or unreliable: it fails at {scale:g} times an amplitude "
                f"at which it works ({error})"
            ) from None
        expected = mix @ effects + system.offset
        allowed, defect = defects(found, expected, row_norms(mix * sizes) + offset)
        if defect > NOISE_LIMIT:
            raise CertificationError(
                f"the solver is nonlinear, or too noisy: at {scale:g} times the amplitudes in use, "
                f"superposition fails by {defect:.1e}, and up to {NOISE_LIMIT:g} can pass as "
                "noise. Linearize it and switch off limiters, or tighten its tolerances, make "
                "them relative, and write more digits." + OR_RECORD
            )
        noise = max(noise, allowed)
    return noise


def _check_runs(
    system: System, horizon: int, amplitudes: Array, initial_states: Array, rng: np.random.Generator
) -> CheckRuns:
    """Two runs as long as memory allows: one from a state in use, and one from a rough state."""
    n = system.solver.n_states
    p = system.solver.n_inputs
    steps = max(4, min(horizon, max(128, piece_length(1, n))))
    signals = [mixed_signals(p, steps, rng), rng.uniform(-1, 1, (p, steps))]
    inputs = amplitudes[:, None] * np.array(signals)
    in_use = rng.uniform(-1, 1, len(initial_states)) @ initial_states
    size = system.sizes(in_use[None], amplitudes[None])[0] or 1.0
    initial = np.array([in_use, size / np.sqrt(n) * rng.standard_normal(n)])
    states = system.solver.query(initial, inputs)
    states[:, :, 0] = initial
    gain = np.abs(states[:, :, -1]).max() / size
    if gain > 1e20:
        raise explosion(f"a run grows {gain:.1e} times in {steps} steps")
    return CheckRuns(inputs, states)


def _restart(system: System, runs: CheckRuns, noise: float, rng: np.random.Generator) -> float:
    """Compare single steps in the middle of a run with the same steps taken afresh."""
    last = runs.inputs.shape[2] - 1
    steps = np.concatenate([[1, 2, last, last], rng.integers(1, last + 1, _RESTARTS)])
    which = (np.arange(len(steps)) + 1) % 2
    states = runs.states[which, :, steps]
    inputs = runs.inputs[which, :, steps]
    fresh = system.solver.step(states, inputs)
    allowed, defect = defects(fresh, runs.states[which, :, steps + 1], system.sizes(states, inputs))
    if defect > min(NOISE_LIMIT, max(1e-10, 1000 * noise)):
        raise CertificationError(
            "the solver is multistep or time-varying: restarted in the middle of a run, it differs "
            f"from the unbroken run by {defect:.1e}. Use a one-step scheme with constant "
            "coefficients, or make all of its hidden state part of the state, and what changes in "
            "time an input." + OR_RECORD
        )
    return allowed
