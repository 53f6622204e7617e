"""The paper's three experiments: their problems, inputs and sample sizes."""

import zlib
from dataclasses import dataclass

import numpy as np

import fom

from ..arrays import Array

# The paper does not print its draw for the frequencies of the sinusoidal test input.
_FREQUENCIES = (0.3456, 0.8216, 0.3304, -1.3032, 0.9054)


@dataclass(frozen=True)
class Settings:
    """The sizes that `--quick` reduces."""

    pipe_cells: int = 75
    pipe_dt: float = 1e-5
    heat_realizations: int = 100
    pipe_realizations: int = 50


FULL = Settings()
QUICK = Settings(pipe_cells=25, pipe_dt=1e-4, heat_realizations=20, pipe_realizations=10)


@dataclass(frozen=True, eq=False)
class Setup:
    """One experiment. The inputs have shape (p, K)."""

    problem: fom.Problem
    largest_order: int
    basis_inputs: Array
    training_inputs: Array
    test_inputs: Array
    samples: dict[str, list[Array]]  # for each purpose, sets (M, N) of Gaussian initial states


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Each purpose has its own random numbers, so that no figure depends on the others."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def heat(settings: Settings, seed: int) -> Setup:
    """Section 4.2. Backward Euler takes the input at the end of each step."""
    problem = fom.heat()
    rng = stream(seed, "heat")
    t = problem.dt * np.arange(1, problem.steps + 1)[None]
    noise = np.append(0, rng.standard_normal(problem.steps - 1))[None]
    sets = rng.standard_normal((1 + settings.heat_realizations, 25, problem.n_states))
    return Setup(
        problem,
        largest_order=8,
        basis_inputs=np.exp(t) * np.sin(20 * np.pi * t / 5),
        training_inputs=noise,
        test_inputs=np.exp(t) * np.sin(12 * np.pi * t / 5),
        samples={"single": [sets[0]], "realizations": list(sets[1:])},
    )


def growing(settings: Settings, seed: int) -> Setup:
    """Section 4.3.2: the pipe with μ = 0.5 and a growing input."""
    problem, t, j, noise = _pipe(0.5, settings, seed)
    rng = stream(seed, "growing")
    n = problem.n_states
    single = rng.standard_normal((10, n))
    nested = rng.standard_normal((500, n))
    return Setup(
        problem,
        largest_order=17,
        basis_inputs=np.sin(2 * j * t),
        training_inputs=noise,
        test_inputs=np.exp(t) * np.sin(1.75 * j * t),
        samples={
            "single": [single],
            "nested": [nested[:35], nested[:100], nested],
            "realizations": list(rng.standard_normal((settings.pipe_realizations, 35, n))),
        },
    )


def sinusoidal(settings: Settings, seed: int) -> Setup:
    """Section 4.3.3: the pipe with μ = 1 and a sinusoidal input."""
    problem, t, j, noise = _pipe(1.0, settings, seed)
    amplitudes = [5 * t, np.exp(5 * t), np.sqrt(3 + t**2), 50 * t**2, np.exp(2 * t)]
    return Setup(
        problem,
        largest_order=17,
        basis_inputs=np.array(amplitudes) * np.sin(j * np.pi * t),
        training_inputs=noise,
        test_inputs=np.sin(j * np.pi * t * np.array(_FREQUENCIES)[:, None]),
        samples={"single": [stream(seed, "sinusoidal").standard_normal((40, problem.n_states))]},
    )


def _pipe(mu: float, settings: Settings, seed: int) -> tuple[fom.Problem, Array, Array, Array]:
    """Forward Euler takes the input at the start of each step. Both variants share the noise."""
    problem = fom.pipe(mu, cells=settings.pipe_cells, dt=settings.pipe_dt)
    t = problem.dt * np.arange(problem.steps, dtype=float)
    j = np.arange(1.0, 6.0)[:, None]
    noise = np.sin(j * np.pi * t) * stream(seed, "pipe").standard_normal((5, problem.steps))
    return problem, t, j, noise
