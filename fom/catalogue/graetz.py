"""Heated laminar flow between plates: `w' + pe · u(y) ∂w/∂x = Δw`, with `u = 6 y (1 - y)`.

The channel is 8 long and 1 high. The fluid enters at w = 0, and heat flows in through both walls.
The Péclet number multiplies a term that is not symmetric, and a front travels down the channel.
Far from the inlet, under equal fluxes, the Nusselt number `2 / (wall - bulk)` tends to 140 / 17.

Source: Shah and London, Laminar flow forced convection in ducts (1978).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import laplace, mass, unit_load

import fom


def _speed(x: Any) -> Any:
    return 6 * x[1] * (1 - x[1])


def graetz(*, cells: int = 16) -> fom.Problem:
    """Graetz's problem, with the Péclet number `pe` from 5 to 100, up to t = 0.75.

    Parameters
    ----------
    cells : int
        The number of cells across the channel. Four times as many lie along it.

    Returns
    -------
    Problem
        The inputs are the fluxes through the `bottom` and the `top`. The outputs are taken at
        x = 6: the mixed mean `bulk`, and the value at the top `wall`.
    """
    if not isinstance(cells, int | np.integer) or cells < 1:
        raise ValueError(f"cells must be a positive whole number, not {cells!r}")
    mesh = fom.grid([8.0, 1.0], [4 * cells, cells])
    basis = skfem.Basis(mesh, skfem.ElementQuad1())
    convection = skfem.BilinearForm(lambda u, v, w: _speed(w.x) * u.grad[0] * v)
    carried = skfem.LinearForm(lambda v, w: _speed(w.x) * v)
    section = basis.boundary(mesh.facets_satisfying(lambda x: np.isclose(x[0], 6)), intorder=4)
    return fom.from_forms(
        basis,
        mass,
        laplace,
        inputs={side: unit_load.assemble(basis.boundary(side)) for side in ("bottom", "top")},
        outputs={
            "bulk": carried.assemble(section),
            "wall": 1.0 * np.isclose(basis.doflocs.T, [6, 1]).all(axis=1),
        },
        parameters={"pe": {"range": (5, 100), "default": 20, "stiffness": convection}},
        dirichlet=basis.get_dofs("left"),
        ranges={"bottom": (0, 1), "top": (0, 1)},
        dt=0.0025,
        steps=300,
    )


problem = graetz  # what the commands take from a copy of this file
