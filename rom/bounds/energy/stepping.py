"""Backward Euler for a Galerkin model, in the cheapest coordinates that a run allows.

For a symmetric model:

- With constant parameters the modes are independent, and a step costs the order.
- If one parameter changes, one basis makes `I + dt K` diagonal for all its values. A step is then a
  product with a matrix, and no solve.
- If several change, each new set of values costs a Cholesky factorization.

With flow nothing is diagonalized. Each new set of values costs an LU factorization, unless one
parameter takes so many values that a Schur form pays, which is triangular for all of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, eigh, lapack, lu_factor, schur

from rom.core.numerics import Recurrence
from rom.core.problems import Array

from .system import GalerkinModel, Modes, combined, weights

_BLOCK = 16  # steps
_MANY_VALUES = 100  # in one stretch: their factorizations cost about as much as a Schur form

Solve = Callable[[Array], Array]


class Stepper(ABC):
    """It steps coordinates z, for which the model's state is `shapes z`."""

    shapes: Array  # (m, m)
    loads: Array  # (d + 1, m, c): they turn the inputs into the force that `step` takes

    @abstractmethod
    def settings(self, values: Array) -> Iterable[Any]:
        """What `step` needs to know of each column of the parameters (d, k)."""

    @abstractmethod
    def step(self, state: Array, force: Array, setting: Any) -> None:
        """Overwrite `force` with the state that follows `state`."""

    def forces(self, inputs: Array, values: Array) -> Array:
        """The force of each step (k, m), for inputs (c, k) and parameters (d, k)."""
        if not len(values):
            return inputs.T @ self.loads[0].T
        weighted = (weights(values)[:, None] * inputs).reshape(-1, inputs.shape[1])
        return weighted.T @ self.loads.transpose(0, 2, 1).reshape(len(weighted), -1)

    def advance(self, state: Array, inputs: Array, values: Array) -> Array:
        """The next k states (k, m)."""
        states = self.forces(inputs, values)
        for following, setting in zip(states, self.settings(values), strict=True):
            self.step(state, following, setting)
            state = following
        return states


def stepper(system: GalerkinModel, dt: float, values: Array, changing: Array) -> Stepper:
    """For runs in which only the `changing` (d,) parameters leave their `values`, upwards.

    If none changes, the system has its parameters fixed.
    """
    if not changing.any():
        return _ByModes(system.modes(values), dt) if system.is_symmetric else _ByPowers(system, dt)
    if system.is_symmetric and changing.sum() == 1:
        return _ByCommonBasis(system, dt, values, int(changing.argmax()))
    return _ByFactors(system, dt, values, changing)


class _ByModes(Stepper):
    def __init__(self, modes: Modes, dt: float) -> None:
        self.shapes = modes.shapes
        self.loads = (modes.gains * (dt / (modes.times + dt))[:, None])[None]
        self._keep = modes.times / (modes.times + dt)
        self._powers = self._keep ** np.arange(1, _BLOCK + 1)[:, None]

    def settings(self, values: Array) -> Iterable[None]:
        return repeat(None, values.shape[1])

    def step(self, state: Array, force: Array, setting: None) -> None:
        force += self._keep * state

    def advance(self, state: Array, inputs: Array, values: Array) -> Array:
        """All blocks of steps advance together from zero, and then take over their starts."""
        steps = inputs.shape[1]
        blocks = np.zeros((-(-steps // _BLOCK), _BLOCK, len(state)))
        states = np.matmul(inputs.T, self.loads[0].T, out=blocks.reshape(-1, len(state))[:steps])
        for j in range(1, min(steps, _BLOCK)):
            blocks[:, j] += self._keep * blocks[:, j - 1]
        for block in blocks:
            block += self._powers * state
            state = block[-1]
        return states


class _ByPowers(Stepper):
    def __init__(self, system: GalerkinModel, dt: float) -> None:
        self._A, B = system.step(np.empty(0), dt)
        self.shapes = np.eye(system.size)
        self.loads = B[None]
        self._recurrence = Recurrence(self._A, B)

    def settings(self, values: Array) -> Iterable[None]:
        return repeat(None, values.shape[1])

    def step(self, state: Array, force: Array, setting: None) -> None:
        force += self._A.dot(state)

    def advance(self, state: Array, inputs: Array, values: Array) -> Array:
        return self._recurrence.advance(state, inputs).T[1:]


class _ByCommonBasis(Stepper):
    def __init__(self, system: GalerkinModel, dt: float, low: Array, which: int) -> None:
        left = np.eye(system.size) + dt * combined(system.stiffness, low)
        self._slopes, self.shapes = eigh(dt * system.stiffness[1 + which], left)
        self.loads = dt * self.shapes.T @ system.loads
        self._mass = self.shapes.T @ self.shapes
        self._which = which
        self._low = low[which]

    def settings(self, values: Array) -> Array:
        return 1 / (1 + np.outer(values[self._which] - self._low, self._slopes))

    def step(self, state: Array, force: Array, setting: Array) -> None:
        force += self._mass.dot(state)
        force *= setting


class _ByFactors(Stepper):
    def __init__(self, system: GalerkinModel, dt: float, low: Array, changing: Array) -> None:
        self.shapes = np.eye(system.size)
        self.loads = dt * system.loads
        self._terms = dt * system.stiffness
        self._terms[0] += np.eye(system.size)
        self._is_symmetric = system.is_symmetric
        self._low = low
        self._changing = np.flatnonzero(changing)
        self._latest: tuple[Array, Solve] | None = None  # for a run that comes a step at a time

    def settings(self, values: Array) -> Iterator[Solve]:
        is_new = np.append(True, np.diff(values).any(axis=0))
        if len(self._changing) == 1 and is_new.sum() > _MANY_VALUES:
            yield from self._by_schur(values[self._changing[0]] - self._low[self._changing[0]])
            return
        latest = self._latest
        for column, has_changed in zip(values.T, is_new, strict=True):
            if latest is None or (has_changed and (latest[0] != column).any()):
                latest = column.copy(), self._factorized(column)
                self._latest = latest
            yield latest[1]

    def step(self, state: Array, force: Array, setting: Solve) -> None:
        force[:] = setting(state + force)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def _factorized(self, values: Array) -> Solve:
        left = combined(self._terms, values)
        if self._is_symmetric:
            factor = cho_factor(left.T, check_finite=False)[0]
            return lambda right: lapack.dpotrs(factor, right)[0]
        lu, pivots = lu_factor(left, check_finite=False)
        return lambda right: lapack.dgetrs(lu, pivots, right)[0]

    @cached_property
    def _schur(self) -> tuple[Array, Any, Any, Any]:
        """L⁻¹, Q, T and Qᴴ L⁻¹, where `L⁻¹ dt K₁ = Q T Qᴴ` and L is the low end's matrix."""
        inverse = np.linalg.inv(combined(self._terms, self._low)).astype(float)
        T, Q = schur(inverse @ self._terms[1 + self._changing[0]], output="complex")
        return inverse, Q, T, Q.conj().T @ inverse

    def _by_schur(self, rises: Array) -> Iterator[Solve]:
        """`(L + rise dt K₁)⁻¹` is `Q (T + I / rise)⁻¹ Qᴴ L⁻¹ / rise`."""
        inverse, Q, T, into = self._schur
        shifted = np.array(T, order="F")

        def solve(rise: float, right: Array) -> Array:
            np.fill_diagonal(shifted, T.diagonal() + 1 / rise)
            return (Q @ lapack.ztrtrs(shifted, into @ right)[0]).real / rise

        for rise in rises:
            yield partial(solve, rise) if rise > 1e-200 else inverse.dot
