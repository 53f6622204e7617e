"""The paper's three experiments: their problems, inputs and sample sizes."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import fom

from ..arrays import Array
from ..settings import Settings, defaults_of, taken_from

# The paper does not print its draw for the frequencies of the sinusoidal test input.
_FREQUENCIES = (0.3456, 0.8216, 0.3304, -1.3032, 0.9054)
_MOST_STATES = 10_000  # the figures take powers of the dense matrix A

PROBLEM_KEYS = tuple(defaults_of(fom.heat))  # the pipe has the same


@dataclass(frozen=True)
class Sizes:
    """The sizes that `--quick` reduces."""

    pipe_cells: int = 75
    pipe_dt: float = 1e-5
    heat_realizations: int = 100
    pipe_realizations: int = 50


FULL = Sizes()
QUICK = Sizes(pipe_cells=25, pipe_dt=1e-4, heat_realizations=20, pipe_realizations=10)


@dataclass(frozen=True, eq=False)
class Setup:
    """One experiment. The inputs have shape (p, K)."""

    problem: fom.Problem
    keywords: dict[str, Any]  # that made the problem
    largest_order: int
    basis_inputs: Array
    training_inputs: Array
    test_inputs: Array
    samples: dict[str, list[Array]]  # for each purpose, sets (M, N) of Gaussian initial states
    gamma: float


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Each purpose has its own random numbers, so that no figure depends on the others."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def heat(sizes: Sizes, changes: Settings, seed: int) -> Setup:
    """Section 4.2. Backward Euler takes the input at the end of each step."""
    problem, keywords = _made(fom.heat, changes)
    rng = stream(seed, "heat")
    t = problem.dt * np.arange(1, problem.steps + 1)[None]
    noise = np.append(0, rng.standard_normal(problem.steps - 1))[None]
    shape = (1 + sizes.heat_realizations, _samples(changes, 25), problem.n_states)
    sets = rng.standard_normal(shape)
    return Setup(
        problem,
        keywords,
        largest_order=8,
        basis_inputs=np.exp(t) * np.sin(20 * np.pi * t / 5),
        training_inputs=noise,
        test_inputs=np.exp(t) * np.sin(12 * np.pi * t / 5),
        samples={"single": [sets[0]], "realizations": list(sets[1:])},
        gamma=float(changes.get("gamma", 1)),
    )


def growing(sizes: Sizes, changes: Settings, seed: int) -> Setup:
    """Section 4.3.2: the pipe with μ = 0.5 and a growing input."""
    problem, keywords = _made(fom.pipe, changes, mu=0.5, cells=sizes.pipe_cells, dt=sizes.pipe_dt)
    t, j, noise = _pipe_signals(problem, seed)
    rng = stream(seed, "growing")
    n = problem.n_states
    single = rng.standard_normal((_samples(changes, 10), n))
    counts = sorted({35, 100, 500, _samples(changes, 35)})
    nested = rng.standard_normal((counts[-1], n))
    realizations = rng.standard_normal((sizes.pipe_realizations, _samples(changes, 35), n))
    return Setup(
        problem,
        keywords,
        largest_order=17,
        basis_inputs=np.sin(2 * j * t),
        training_inputs=noise,
        test_inputs=np.exp(t) * np.sin(1.75 * j * t),
        samples={
            "single": [single],
            "nested": [nested[:count] for count in counts],
            "realizations": list(realizations),
        },
        gamma=float(changes.get("gamma", 1)),
    )


def sinusoidal(sizes: Sizes, changes: Settings, seed: int) -> Setup:
    """Section 4.3.3: the pipe with μ = 1 and a sinusoidal input."""
    problem, keywords = _made(fom.pipe, changes, mu=1.0, cells=sizes.pipe_cells, dt=sizes.pipe_dt)
    t, j, noise = _pipe_signals(problem, seed)
    amplitudes = [5 * t, np.exp(5 * t), np.sqrt(3 + t**2), 50 * t**2, np.exp(2 * t)]
    single = stream(seed, "sinusoidal").standard_normal((_samples(changes, 40), problem.n_states))
    return Setup(
        problem,
        keywords,
        largest_order=17,
        basis_inputs=np.array(amplitudes) * np.sin(j * np.pi * t),
        training_inputs=noise,
        test_inputs=np.sin(j * np.pi * t * np.array(_FREQUENCIES)[:, None]),
        samples={"single": [single]},
        gamma=float(changes.get("gamma", 1)),
    )


def _made(
    make: Callable[..., fom.Problem], changes: Settings, **papers: float
) -> tuple[fom.Problem, dict[str, Any]]:
    """A problem with the paper's keywords but for the changes, and all of its keywords."""
    keywords = taken_from(changes, defaults_of(make) | papers)
    problem = make(**keywords)
    if problem.n_states > _MOST_STATES:
        raise ValueError(
            f"{problem.n_states:,} unknowns are too many, since the figures need dense matrices: "
            f"keep to {_MOST_STATES:,}, or run certirom study {make.__name__}"
        )
    return problem, keywords


def _samples(changes: Settings, papers: int) -> int:
    return int(changes.get("samples", papers))


def _pipe_signals(problem: fom.Problem, seed: int) -> tuple[Array, Array, Array]:
    """Forward Euler takes the input at the start of each step. Both variants share the noise."""
    t = problem.dt * np.arange(problem.steps, dtype=float)
    j = np.arange(1.0, 6.0)[:, None]
    noise = np.sin(j * np.pi * t) * stream(seed, "pipe").standard_normal((5, problem.steps))
    return t, j, noise
