"""Inputs on which to try a model."""

import numpy as np

from ..problems import Array


def mixed_signals(n_inputs: int, steps: int, rng: np.random.Generator) -> Array:
    """A slow sine plus a square wave for each input, about 1 in size: (p, steps)."""
    t = np.arange(1, steps + 1) / max(steps, 1)
    slow = rng.uniform(0.5, 2, (n_inputs, 1))
    fast = rng.uniform(2, 8, (n_inputs, 1))
    phases = rng.uniform(0, 2 * np.pi, (2, n_inputs, 1))
    square = np.sign(np.sin(2 * np.pi * fast * t + phases[1]))
    return 0.6 * np.sin(2 * np.pi * slow * t + phases[0]) + 0.4 * square
