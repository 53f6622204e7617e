"""Backward Euler for a Galerkin model, in the cheapest coordinates that a run allows.

- With constant parameters the modes are independent, and a step costs the order.
- If one parameter changes, one basis makes `I + dt K` diagonal for all its values. A step is then a
  product with a matrix, and no solve.
- If several change, each new set of values costs a Cholesky factorization.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, eigh, lapack

from rom.core.problems import Array

from .system import GalerkinModel, Modes, combined, weights

_BLOCK = 16  # steps

# From a state (m,), inputs (c, k) and parameters (d, k), to the next k states (k, m).
Advance = Callable[[Array, Array, Array], Array]


class Stepper(NamedTuple):
    """It steps coordinates z, for which the model's state is `shapes z`."""

    shapes: Array
    advance: Advance


def stepper(system: GalerkinModel, dt: float, values: Array, changing: Array) -> Stepper:
    """For runs in which only the `changing` (d,) parameters leave their `values`, upwards."""
    if not changing.any():
        return _by_modes(system.modes(values), dt)
    if changing.sum() == 1:
        return _by_common_basis(system, dt, values, int(changing.argmax()))
    return _by_factors(system, dt)


def _by_modes(modes: Modes, dt: float) -> Stepper:
    keep = modes.times / (modes.times + dt)
    powers = keep ** np.arange(1, _BLOCK + 1)[:, None]
    gains = modes.gains.T * (dt / (modes.times + dt))

    def advance(state: Array, inputs: Array, values: Array) -> Array:
        """All blocks of steps advance together from zero, and then take over their starts."""
        steps = inputs.shape[1]
        blocks = np.zeros((-(-steps // _BLOCK), _BLOCK, len(state)))
        states = np.matmul(inputs.T, gains, out=blocks.reshape(-1, len(state))[:steps])
        for j in range(1, _BLOCK):
            blocks[:, j] += keep * blocks[:, j - 1]
        for block in blocks:
            block += powers * state
            state = block[-1]
        return states

    return Stepper(modes.shapes, advance)


def _by_common_basis(system: GalerkinModel, dt: float, low: Array, which: int) -> Stepper:
    left = np.eye(system.size) + dt * combined(system.stiffness, low)
    slopes, shapes = eigh(dt * system.stiffness[1 + which], left)
    mass = shapes.T @ shapes
    loads = dt * shapes.T @ system.loads

    def advance(state: Array, inputs: Array, values: Array) -> Array:
        states = _forces(loads, inputs, values)
        scales = 1 / (1 + np.outer(values[which] - low[which], slopes))
        for following, scale in zip(states, scales, strict=True):
            following += mass.dot(state)
            following *= scale
            state = following
        return states

    return Stepper(shapes, advance)


def _by_factors(system: GalerkinModel, dt: float) -> Stepper:
    terms = dt * system.stiffness
    terms[0] += np.eye(system.size)

    def advance(state: Array, inputs: Array, values: Array) -> Array:
        states = _forces(dt * system.loads, inputs, values)
        is_new = np.append(True, np.diff(values).any(axis=0))
        for k, following in enumerate(states):
            if is_new[k]:
                factor = cho_factor(combined(terms, values[:, k]).T, check_finite=False)[0]
            state = lapack.dpotrs(factor, state + following)[0]
            following[:] = state
        return states

    return Stepper(np.eye(system.size), advance)


def _forces(loads: Array, inputs: Array, values: Array) -> Array:
    """`B(θ[k]) u[k]` in each row."""
    weighted = (weights(values)[:, None] * inputs).reshape(-1, inputs.shape[1])
    return weighted.T @ loads.transpose(0, 2, 1).reshape(len(weighted), -1)
