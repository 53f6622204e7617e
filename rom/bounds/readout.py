"""Outputs: `y[k] = C w[k] + C₋ w[k-1] + D g[k]`, and the extreme values of regions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rom.core.norms import Norm
from rom.core.numerics import row_norms
from rom.core.problems import Array


class ExtremeNodes(NamedTuple):
    """Where a readout keeps the nodes of a maximum (sign 1) or of a minimum (sign -1)."""

    output: int
    sign: int
    nodes: slice


@dataclass(frozen=True, eq=False)
class Readout:
    """What each of k fields gives to the outputs. The fields may be a basis, or a run."""

    rows: Array  # (q, k): zero for an extreme
    lagged: Array  # (q, k): the same for the state one step earlier
    nodes: Array  # (r, k): the nodes of all regions, one region after another
    extremes: tuple[ExtremeNodes, ...] = ()

    def mapped(self, change: Callable[[Array], Array]) -> "Readout":
        """The readout of other fields, such as combinations of these."""
        return Readout(change(self.rows), change(self.lagged), change(self.nodes), self.extremes)

    def joined(self, other: "Readout") -> "Readout":
        """The readout of these fields, and then of the other's."""
        return Readout(
            np.hstack([self.rows, other.rows]),
            np.hstack([self.lagged, other.lagged]),
            np.hstack([self.nodes, other.nodes]),
            self.extremes,
        )

    def sizes(self) -> Array:
        """The most that each field gives to each output, in magnitude: (q, k)."""
        sizes = np.abs(self.rows) + np.abs(self.lagged)
        for output, _, nodes in self.extremes:
            sizes[output] = np.abs(self.nodes[nodes]).max(axis=0)
        return sizes

    def linear(self, coordinates: Array) -> Array:
        """The linear outputs (q, K + 1) of a run with these leading coordinates (n, K + 1)."""
        n = len(coordinates)
        values = self.rows[:, :n] @ coordinates
        if self.lagged.any():
            values += one_step_later(self.lagged[:, :n] @ coordinates)
        return values


def one_step_later(values: Array) -> Array:
    """Delay a run by a step. Step 0 stands in for the step before it."""
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)


@dataclass(frozen=True, eq=False)
class Outputs:
    """The outputs of the full model."""

    rows: Array  # (q, N): C
    lagged: Array  # (q, N): C₋
    feedthrough: Array  # (q, p): D
    nodes: NDArray[Any]  # (r,): the state at each node of the regions, or -1 for one held at zero
    extremes: tuple[ExtremeNodes, ...] = ()
    norm: Norm | None = None  # in whose coordinates they read, if not in the states themselves

    @property
    def node_norm(self) -> float:
        """How far any node moves with the 2-norm of what they read."""
        return float(self.norm.node_limits.max()) if self.norm else 1.0

    def of(self, fields: Array) -> Readout:
        """Read fields (N, k)."""
        states = self.norm.states(fields) if self.norm and len(self.nodes) else fields
        nodes = states[self.nodes] * (self.nodes >= 0)[:, None]
        return Readout(self.rows @ fields, self.lagged @ fields, nodes, self.extremes)

    def in_coordinates(self, norm: Norm) -> "Outputs":
        """The same outputs, read from the coordinates of a norm."""
        return replace(self, rows=norm.rows(self.rows), lagged=norm.rows(self.lagged), norm=norm)

    def for_a_guarantee(self) -> "Outputs":
        """Without outputs, a guarantee is about all nodes."""
        return self if len(self.rows) else replace(self, nodes=np.arange(self.rows.shape[1]))

    def norms(self) -> Array:
        """How far each output moves with the 2-norm of the state, and of the one before: (2, q)."""
        norms = np.array([row_norms(self.rows), row_norms(self.lagged)])
        for output, _, members in self.extremes:
            norms[0, output] = self.norm.node_limits[self.nodes[members]].max() if self.norm else 1
        return norms

    def weights(self) -> Array:
        """How far the 2-norm, the maximum norm and each output move, if no node moves by over 1."""
        weights = np.abs(self.rows).sum(axis=1) + np.abs(self.lagged).sum(axis=1)
        weights[[extreme.output for extreme in self.extremes]] = 1
        return np.concatenate([[np.sqrt(self.rows.shape[1]), 1], weights])
