"""Measuring the solver's noise, so that the bounds can allow for it.

The bounds assume that each step from a state w, with the inputs g, has

    ‖solver(w, g) - (A w + B g)‖  ≤  η (‖w‖ + Σⱼ ‖Bⱼ‖ |gⱼ|)  +  floor.

The bracket is the step's size. The *noise* is the largest error over size that we have seen, and
the *allowance* η is four to eight times that. The *floor* covers errors that do not shrink with
the step. Both are measured, not proved.

The audit measures the noise on general states. That is not enough for an iterative solver, which
may be exact there, and yet stop early on an easy step, with an error of one sign step after step.
We know which steps are easy, but not the solver's tolerance. So each test here repeats an easy step
at many scales, of which one lies just below that tolerance.

η counts in three places: in each step of the run that a prediction is compared with, in the columns
of A U and B as we measured them (both in `bounds/observed/residual.py`), and in the random test
runs (`growth.py`). So ξ is made anew whenever a later test raises η.
"""

import numpy as np

from rom.core.numerics import row_norms
from rom.core.problems import Array, BlackBox, known_round_off
from rom.core.queries import CertificationError

from .audit import NOISE_LIMIT, OR_RECORD, Audit, defects
from .system import System

NOISY = 1e-11  # an allowance above this is more than the round-off of double precision

_SAFETY = 4  # errors that we measure one at a time, such as each input's dead band, can add up
_LEAST_NOISE = 4 * float(np.finfo(float).eps)
_SHRINK = 8.0  # from one scale of the floor's test to the next: a power of two, and so exact
_ITERATIVE = 1e-13  # a solver with less noise than this is probably a direct one


def allowance_for(noise: float) -> float:
    """Return η. Rounding it up to a power of two keeps it the same from run to run."""
    return _SAFETY * 2.0 ** float(np.ceil(np.log2(max(noise, _LEAST_NOISE))))


def own_noise(box: BlackBox) -> float:
    """The noise whose allowance covers the round-off that a huge coefficient causes in `box`."""
    share, cause = known_round_off(box)
    if share > NOISE_LIMIT:
        raise CertificationError(cause or f"round-off puts each step off by {share:.1e}")
    return share / _SAFETY


def absolute_error(floor: float) -> float:
    """The absolute error of a step that we measured, without the room for untested scales."""
    return floor / _SHRINK


def measure_floor(system: System, audit: Audit, amplitudes: Array) -> float:
    """Return the floor: shrink some steps, and see what error η does not explain.

    It comes from an absolute tolerance, a fixed number of decimals, a dead band, or underflow.
    One step is from the middle of a run, and the others are from zero, with each input alone.
    """
    state = audit.runs.states[0, :, -2]
    g = audit.runs.inputs[0, :, -1]
    scales = _SHRINK ** -np.arange(14.0 if audit.single_precision else 21.0)[:, None]

    def unexplained(start: Array, inputs: Array, scales: Array) -> float:
        effects = system.solver.step(scales * start, scales * inputs) - system.offset
        misses = row_norms(effects - scales * effects[0])
        explained = allowance_for(audit.noise) * system.sizes(scales * start, scales * inputs)
        return float(misses[misses > explained].max(initial=0))

    largest = 0.0
    for step in [(state, g), *((0 * state, alone) for alone in np.diag(amplitudes))]:
        # A floor shows at the smallest scale, unless an offset hides it. Most solvers have none.
        if system.has_offset or unexplained(*step, scales[[0, -1]]):
            largest = max(largest, unexplained(*step, scales))
    # Squares underflow below 1e-154, and single precision does so below 1e-38.
    underflow = 1e-37 * np.sqrt(len(state)) if audit.single_precision else 1e-150
    # Between two of the scales, the error may be `_SHRINK` times what we saw.
    return float(_SAFETY * _SHRINK * largest + underflow)


def noise_of_each_input(
    system: System, states: Array, inputs: Array, noise: float, floor: float
) -> float:
    """Return `noise`, raised if the solver ignores a small change of one input.

    A solver's tolerance refers to its whole residual. Where an input drives a light material, the
    solver can ignore it long after it has begun to matter. So we repeat the steps from `states`
    (r, N) with `inputs` (r, p), and change one input by less and less.
    """
    p = system.solver.n_inputs
    channels = system.channels
    answers = system.solver.step(states, inputs)
    sizes = system.sizes(states, inputs)

    def error(step: int, j: int, shares: Array) -> float:
        """Change input j so that the answer should move by these shares of the step's size."""
        changes = np.outer(shares * sizes[step] * channels.balanced[j], np.eye(p)[j])
        starts = np.tile(states[step], (len(shares), 1))
        moved = system.solver.step(starts, inputs[step] + changes) - answers[step]
        missed = row_norms(moved - changes @ channels.columns[:p]).max()
        return float((missed - floor / _SAFETY) / sizes[step])  # the floor covers that part

    for step, j in np.argwhere(np.outer(sizes > 0, channels.active[:p])).tolist():
        known = max(noise, _LEAST_NOISE)
        shares = 2 * NOISE_LIMIT / 2.0 ** np.arange(max(1, np.log2(NOISE_LIMIT / known)))[::-1]
        # Each share costs a run, so a direct solver that follows every fourth is spared the rest.
        noise = max(noise, error(step, j, shares[::4]))
        if noise > min(2 * known, _ITERATIVE) and len(shares) > 1:
            noise = max(noise, error(step, j, np.delete(shares, np.s_[::4])))
        if noise > NOISE_LIMIT:
            raise CertificationError(
                f"the solver ignores a small change of input {j + 1}, and is then off by "
                f"{noise:.1e} of the state or more; up to {NOISE_LIMIT:g} can pass as noise. Its "
                "iterations probably stop too early: tighten the solver's tolerance, or solve for "
                "the change of the state." + OR_RECORD
            )
    return noise


def noise_on_easy_steps(
    system: System, basis: Array, images: Array, typical: Array, noise: float, floor: float
) -> float:
    """Return `noise`, raised to that of the two kinds of step that iterative solvers find easy.

    Near a steady state, the last state is almost the answer, so a warm start stops at once. Near
    an eigenvector, one Krylov iteration is almost exact. We build both from the `basis` (m, N),
    whose `images` under A give the right answers. `typical` (m,) is a general direction in it.
    """
    p = system.solver.n_inputs
    channels = system.channels
    a = basis @ images.T
    # Values of all channels: `idle` has only the constant, if any, and `driven` also every input.
    idle = (np.arange(len(channels.gains)) >= p).astype(float)
    driven = np.where(idle, 1, channels.balanced * (system.gains.max() if system.has_offset else 1))
    # An offset has a steady state of its own, at which a solver may stall as well.
    loads = np.array([driven, idle] if system.has_offset else [driven])
    steady = np.linalg.lstsq(np.eye(len(a)) - a, basis @ (loads @ channels.columns).T, 1e-10)[0].T
    size = float(np.linalg.norm(steady[0]))

    rates, shapes = np.linalg.eig(a)
    slowest = int(np.abs(1 - rates).argmin())
    mode = shapes[:, slowest].real / np.linalg.norm(shapes[:, slowest].real)
    shares = 2 * NOISE_LIMIT / 4.0 ** np.arange(16)
    shares = shares[shares > noise]
    # A step from each of these states moves it by one of those shares of its size.
    near_steady = steady[0] + np.outer(size * shares / max(abs(1 - rates[slowest]), 1e-8), mode)
    # These are the mode but for 100 times those shares. They must be far larger than any offset.
    near_mode = mode + np.outer(100 * shares, typical / np.linalg.norm(typical))
    near_mode *= max(1, size) * (1e9 if system.has_offset else 1)

    if len(shares):
        x = np.vstack([near_mode, near_steady])
        g = np.repeat([idle, driven], len(shares), axis=0)
        found = system.solver.step(x @ basis, g[:, :p])
        expected = x @ images + g @ channels.columns
        measured, defect = defects(found, expected, system.sizes(x @ basis, g[:, :p]))
        if defect > NOISE_LIMIT:
            raise CertificationError(
                f"the solver is nonlinear, or too noisy: on a smooth state it is off by "
                f"{defect:.1e}, and up to {NOISE_LIMIT:g} can pass as noise. Linearize it, or "
                "tighten its tolerances." + OR_RECORD
            )
        noise = max(noise, measured)
    return noise_of_each_input(system, steady @ basis, loads[:, :p], noise, floor)
