"""A slab of two layers with stiff terms, and its exact steps in decimal arithmetic of 90 digits."""

from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

import fom

THICKNESS = 0.05  # of each layer
CAPACITY = 4e4
DT = 600.0


@dataclass(frozen=True)
class Slab:
    """A flux enters the layer a, and the layer b has a film. `varied` names the one parameter."""

    film: float = 10.0
    contact: float | None = None
    first: float = 0.04  # the conductivity of a
    second: float = 0.04
    has_ambient: bool = False
    has_flow: bool = False
    start: float = 0.0
    varied: str | None = None
    span: tuple[float, float] = (0.0, 0.0)
    cells: int = 4  # in each layer
    dimension: int = 1

    def problem(self):
        def setting(name):
            return name if name == self.varied else getattr(self, name)

        across = [[0, 2 * THICKNESS / self.cells]] * (self.dimension - 1)
        layers = {"a": [[0, THICKNESS], *across], "b": [[THICKNESS, 2 * THICKNESS], *across]}
        inputs = {"q": {"flux": "a.xmin", "range": [0, 10]}}
        if self.has_ambient:
            inputs["air"] = {"ambient": "b.xmax", "range": [0, 40]}
        outputs = {"near": {"mean": "a.xmin"}, "far": {"mean": "b.xmax"}, "low": {"min": "domain"}}
        if self.has_flow:
            outputs["out"] = {"flow": "b.xmax"}
        contact = {"between": ["a", "b"], "conductance": setting("contact")}
        return fom.parabolic(
            fom.blocks(layers, spacing=THICKNESS / self.cells),
            dt=DT,
            steps=100,
            capacity=CAPACITY,
            diffusion={"a": setting("first"), "b": setting("second")},
            robin={"b.xmax": setting("film")},
            contacts=[] if self.contact is None else [contact],
            initial=self.start,
            inputs=inputs,
            outputs=outputs,
            parameters={self.varied: {"range": self.span}} if self.varied else None,
        )

    def exact(self, inputs, values=None):
        """The outputs (q, K) after each step. `values` (K,) are those of the parameter."""
        with localcontext(prec=90):
            n = 2 * self.cells + 1 + (self.contact is not None)
            field = [Decimal(self.start)] * n
            rows = []
            for k, column in enumerate(inputs.T):
                now = vars(self) | ({self.varied: float(values[k])} if self.varied else {})
                film = Decimal(now["film"])
                air = Decimal(column[1]) if self.has_ambient else 0
                field = self._step(now, field, Decimal(column[0]), film * air)
                area = Decimal(2 * THICKNESS / self.cells) ** (self.dimension - 1)
                flow = [area * film * (field[-1] - air)] * self.has_flow
                rows.append([field[0], field[-1], min(field), *flow])
        return np.array(rows, dtype=float).T

    def _step(self, now, field, near, far):
        """Linear elements with backward Euler, solved as a tridiagonal system."""
        width = Decimal(THICKNESS) / self.cells
        sixth = Decimal(CAPACITY) * width / 6 / Decimal(DT)
        links = [(Decimal(now["first"]) / width, sixth)] * self.cells
        if self.contact is not None:
            links.append((Decimal(now["contact"]), 0))
        links += [(Decimal(now["second"]) / width, sixth)] * self.cells

        diagonal = [0] * len(links) + [Decimal(now["film"])]
        heat = [near] + [0] * (len(links) - 1) + [far]
        for i, (conductance, mass) in enumerate(links):
            for own, other in [(i, i + 1), (i + 1, i)]:
                diagonal[own] += conductance + 2 * mass
                heat[own] += mass * (2 * field[own] + field[other])
        beside = [mass - conductance for conductance, mass in links]
        for i, entry in enumerate(beside):
            diagonal[i + 1] -= entry**2 / diagonal[i]
            heat[i + 1] -= entry * heat[i] / diagonal[i]
        solved = [heat[-1] / diagonal[-1]]
        for i in reversed(range(len(beside))):
            solved.insert(0, (heat[i] - beside[i] * solved[0]) / diagonal[i])
        return solved

    def history(self, steps=120):
        """Inputs that jump within their ranges, and then stay at their highest."""
        rng = np.random.default_rng(0)
        highest = np.array([[10.0], [40.0]][: 1 + self.has_ambient])
        inputs = highest * rng.integers(0, 2, (len(highest), steps // 3)).repeat(3, axis=1)
        inputs[:, steps // 3 :] = highest
        return inputs
