"""The Galerkin model on a basis U that is orthonormal in the mass matrix:

    x' = -K(θ) x + B(θ) u,     y = C(θ) x + …

Each matrix is a term 0 plus one term for each parameter, times that parameter. The symmetric part
of K(θ) is positive definite, so the model is stable for every θ(t) and every time step.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from rom.bounds import ExtremeNodes
from rom.core.problems import Array


def weights(values: Array) -> Array:
    """What multiplies each term, for the parameters' `values` (d,) or (d, K)."""
    return np.concatenate([np.ones((1, *values.shape[1:])), values])


def combined(terms: Array, values: Array) -> Array:
    """The sum of `terms` (d + 1, …) at the parameters' `values` (d,)."""
    return (weights(values) @ terms.reshape(len(terms), terms[0].size)).reshape(terms.shape[1:])


class Modes(NamedTuple):
    """A model at fixed parameters, as `x = shapes z` with `times z' = gains u - z`."""

    times: Array  # (m,): the time constants in seconds, rising
    shapes: Array  # (m, m): orthonormal in K
    gains: Array  # (m, c)

    def rates(self, dt: float | None) -> Array:
        """How fast each mode fades, in 1/s: under backward Euler, or exactly in time for None."""
        return 1 / self.times if dt is None else np.log1p(dt / self.times) / dt


@dataclass(frozen=True, eq=False)
class GalerkinModel:
    """The matrices of a Galerkin model. The model of a lower order is their leading block."""

    stiffness: Array  # (d + 1, m, m)
    loads: Array  # (d + 1, m, c)
    rows: Array  # (d + 1, q, m): zero for an extreme
    nodes: Array  # (r, m): the rows of U in the regions of the extremes, one region after another
    extremes: tuple[ExtremeNodes, ...]
    is_symmetric: bool = True  # whether each term of K is

    @property
    def size(self) -> int:
        """The order m."""
        return self.stiffness.shape[1]

    @property
    def regions(self) -> list[slice]:
        """The rows of `watched` that belong to each output. Without outputs, all are one region."""
        q = self.rows.shape[1]
        regions = [slice(i, i + 1) for i in range(q)] or [slice(0, len(self.nodes))]
        for output, _, nodes in self.extremes:
            regions[output] = slice(q + nodes.start, q + nodes.stop)
        return regions

    def watched(self, values: Array) -> Array:
        """The rows of the linear outputs, and then those of the nodes."""
        return np.vstack([combined(self.rows, values), self.nodes])

    def products(self, values: Array, lengths: Array | float) -> Array:
        """Bound the 2-norm of `|K| |x|`, for parameters (d, K) and states x of these 2-norms.

        The terms of `K x` are that large before they cancel, so round-off is a share of it.
        """
        return self._term_sizes @ np.abs(weights(values)) * lengths

    @cached_property
    def _term_sizes(self) -> Array:
        return np.linalg.norm(self.stiffness, axis=(1, 2))

    def leading(self, n: int) -> "GalerkinModel":
        """The model on the first n basis vectors."""
        return replace(
            self,
            stiffness=self.stiffness[:, :n, :n],
            loads=self.loads[:, :n],
            rows=self.rows[:, :, :n],
            nodes=self.nodes[:, :n],
        )

    def rotated(self, directions: Array) -> "GalerkinModel":
        """The model on the basis `U directions`, for orthonormal columns."""
        return replace(
            self,
            stiffness=directions.T @ self.stiffness @ directions,
            loads=directions.T @ self.loads,
            rows=self.rows @ directions,
            nodes=self.nodes @ directions,
        )

    def at(self, values: Array) -> "GalerkinModel":
        """The model with its parameters fixed."""
        return replace(
            self,
            stiffness=combined(self.stiffness, values)[None],
            loads=combined(self.loads, values)[None],
            rows=combined(self.rows, values)[None],
        )

    def steady(self, values: Array) -> Array:
        """The steady states (m, c) of each unit input, at these parameters."""
        stiffness = combined(self.stiffness, values)
        return np.linalg.solve(stiffness, combined(self.loads, values)).astype(float, copy=False)

    def step(self, values: Array, dt: float) -> tuple[Array, Array]:
        """A and B of backward Euler, `x[k+1] = A x[k] + B u[k+1]`, at these parameters."""
        left = np.eye(self.size) + dt * combined(self.stiffness, values)
        A = np.linalg.inv(left).astype(float, copy=False)
        return A, dt * A @ combined(self.loads, values)

    def modes(self, values: Array) -> Modes:
        """Diagonalize a symmetric model at these parameters.

        We solve for time constants, not for rates. Round-off then spares the slow modes, however
        fast the fastest one is.
        """
        assert self.is_symmetric
        if not self.size:
            return Modes(np.empty(0), np.empty((0, 0)), self.loads[0])
        stiffness = combined(self.stiffness, values)
        times, shapes = eigh(np.eye(self.size), stiffness, check_finite=False)
        times = np.maximum(times, np.finfo(float).eps * times[-1])
        return Modes(times, shapes, shapes.T @ combined(self.loads, values))
