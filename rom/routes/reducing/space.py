"""The reference model's basis as it grows, with the equations projected onto it."""

from dataclasses import replace

import numpy as np

from rom.bounds import Outputs
from rom.bounds.energy import ROUND_OFF, EnergyMargin, GalerkinModel, Loop, Parts, combined, weights
from rom.core.numerics import triangle
from rom.core.problems import Array, Conduction

from .anchors import Anchored, too_stiff

_INDEPENDENT = 1e-9  # of a new vector's norm must be left, once the basis is taken out of it
_BLURRED = 1e-2  # the share of the slowest rate from which round-off leaves no model
_COLUMNS_AT_ONCE = 128
_ROWS_AT_ONCE = 8192


class Space:
    """A basis U that is orthonormal in M. Its first vector is the uniform field.

    The Galerkin model's residual is `Σ θᵢ (I - M U Uᵀ)(Bᵢ u - Kᵢ U x)`, whatever the time step.
    """

    def __init__(self, body: Conduction, outputs: Outputs, anchored: Anchored) -> None:
        self.body = body
        self._outputs = outputs
        self._anchored = anchored
        terms, n, _ = body.ports.loads.shape
        self.vectors = np.empty((0, n))  # (m, n): Uᵀ
        self._stiffness = np.empty((terms, 0, 0))
        self._sketched = np.empty((terms + 1, anchored.sketch.shape[1], 0))  # of each Kᵢ U, and M U
        self.add(body.ports.uniform[:, None])

    @property
    def size(self) -> int:
        """The number m of basis vectors."""
        return len(self.vectors)

    def add(self, columns: Array) -> int:
        """Take in what is new in `columns` (n, k), and return how many vectors that is."""
        body = self.body
        old = self.size
        norms = np.sqrt(np.vecdot(columns.T, body.mass(columns).T))
        new = columns[:, norms > 0] / norms[norms > 0]
        for least in (_INDEPENDENT, 0.1):  # the second round removes what round-off left
            for _ in range(2):
                new = new - self.vectors.T @ (self.vectors @ body.mass(new))
            squares, mixes = np.linalg.eigh(new.T @ body.mass(new))
            kept = squares > max(least**2, 1e-13 * squares.max(initial=0))
            new = new @ (mixes[:, kept] / np.sqrt(squares[kept]))
        new = new[:, : len(new) - old]

        self.vectors = np.vstack([self.vectors, new.T])
        images = [body.stiffness(i, new) for i in range(len(self._stiffness))]
        stiffness = np.pad(self._stiffness, ((0, 0), (0, new.shape[1]), (0, new.shape[1])))
        for i, (term, image) in enumerate(zip(stiffness, images, strict=True)):
            term[:, old:] = self.vectors @ image
            if body.is_symmetric:
                term[old:, :old] = term[:old, old:].T
            else:
                term[old:, :old] = (self.vectors[:old] @ body.transposed(i, new)).T
        if body.is_symmetric:
            stiffness = (stiffness + stiffness.transpose(0, 2, 1)) / 2
        self._stiffness = stiffness
        sketched = self._anchored.sketch.T @ np.array([*images, body.mass(new)])
        self._sketched = np.concatenate([self._sketched, sketched], axis=2)
        self.system = self._system()
        self._check_digits()
        return new.shape[1]

    def basis(self) -> Array:
        """U on all N nodes, (N, m). It is zero where a boundary condition holds the field."""
        basis = np.zeros((len(self.body.ports.lift), self.size))
        basis[self.body.ports.free] = self.vectors.T
        return basis

    def pins(self, directions: Array) -> Array:
        """What the inputs' pins read from [x; u; u'], on the basis `U directions`."""
        on_field, on_inputs = np.split(self.body.ports.pins, [self.vectors.shape[1]], axis=2)
        return np.concatenate([on_field @ self.vectors.T @ directions, on_inputs], axis=2)

    def parts(
        self, system: GalerkinModel, margin: EnergyMargin, directions: Array, loop: Loop | None
    ) -> Parts:
        """The numbers of a network, for a reference model on the basis `U directions`."""
        ports = self.body.ports
        return Parts(
            system=system,
            margin=margin,
            basis=self.basis() @ directions,
            lift=ports.lift,
            nodes=self._outputs.nodes,
            direct=ports.direct,
            rate=ports.rate,
            first=ports.first,
            pins=self.pins(directions),
            takes_any_start=ports.takes_any_start,
            loop=loop,
        )

    def residuals(self, values: Array, coordinates: Array) -> Array:
        """The residuals (n, k) at these parameters, of the columns [x; u] in `coordinates`."""
        body = self.body
        states, inputs = np.vsplit(coordinates, [self.size])
        fields = self.vectors.T @ states
        forces = combined(body.ports.loads, values) @ inputs
        forces -= sum(x * body.stiffness(i, fields) for i, x in enumerate(weights(values)))
        return forces - body.mass(self.vectors.T @ (self.vectors @ forces))

    def estimated_margin(self) -> EnergyMargin:
        """The margin with a random sketch of the residual. It only guides the growth."""
        *of_stiffness, of_mass = self._sketched
        of_loads = self._anchored.sketch.T @ self.body.ports.loads
        on_states = of_mass @ self.system.stiffness - np.array(of_stiffness)
        residual = np.concatenate([on_states, of_loads - of_mass @ self.system.loads], axis=2)
        return replace(self._anchored.margin, residual=residual)

    def margin(self) -> EnergyMargin:
        """The margin with the true residual, as a triangular factor: nothing is squared."""
        body = self.body
        system = self.system
        terms, n, c = body.ports.loads.shape
        whitened = np.empty((n, terms, self.size + c))
        for i, loads in enumerate(body.ports.loads):
            projected = np.hstack([-system.stiffness[i], system.loads[i]])
            for first in range(0, self.size + c, _COLUMNS_AT_ONCE):
                part = np.arange(first, min(first + _COLUMNS_AT_ONCE, self.size + c))
                states = part[part < self.size]
                inputs = part[part >= self.size] - self.size
                forces = np.hstack([-body.stiffness(i, self.vectors[states].T), loads[:, inputs]])
                forces -= body.mass(self.vectors.T @ projected[:, part])
                whitened[:, i, part] = self._anchored.lowest.whiten(forces)
        factor = np.empty((0, whitened[0].size))
        for first in range(0, n, _ROWS_AT_ONCE):
            factor = triangle(factor, whitened.reshape(n, -1)[first : first + _ROWS_AT_ONCE])
        residual = factor.reshape(len(factor), terms, -1).transpose(1, 0, 2).copy()
        return replace(self._anchored.margin, residual=residual)

    def _check_digits(self) -> None:
        margin = self._anchored.margin
        blur = ROUND_OFF * self.system.products(margin.anchors.T, 1.0) / margin.slowest
        if blur.max() > _BLURRED:
            raise too_stiff(self.body, margin.anchors[blur.argmax()])

    def _system(self) -> GalerkinModel:
        ports = self.body.ports
        outputs = self._outputs
        places = np.full(len(ports.lift) + 1, -1)
        places[ports.free] = np.arange(len(ports.free))
        members = places[outputs.nodes]
        nodes = self.vectors.T[members] * (members >= 0)[:, None]
        loads = self.vectors @ ports.loads
        rows = ports.rows @ self.vectors.T
        return GalerkinModel(
            self._stiffness, loads, rows, nodes, outputs.extremes, self.body.is_symmetric
        )
