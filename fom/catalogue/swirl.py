"""A vortex in a square with cold walls: `w' + b · grad w = 0.02 Δw + heater`.

The velocity is `b = (sin πx cos πy, -cos πx sin πy)`, and the heater is a spot off its centre. What
the spot gives off comes round again, so the slow modes oscillate and are far from orthogonal.

Source: the velocity is one cell of the vortex of Taylor and Green (1937).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models.poisson import mass, unit_load

import fom


def _transport(u: Any, v: Any, w: Any) -> Any:
    x, y = np.pi * w.x
    velocity = np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])
    return 0.02 * dot(grad(u), grad(v)) + dot(velocity, grad(u)) * v


def _heater(v: Any, w: Any) -> Any:
    return 100 * np.exp(-100 * ((w.x[0] - 0.3) ** 2 + (w.x[1] - 0.5) ** 2)) * v


def swirl(*, cells: int = 16) -> fom.Problem:
    """A vortex that carries heat from a spot around a square, up to t = 5.

    Parameters
    ----------
    cells : int
        The number of squares along each edge. Each is two quadratic triangles.

    Returns
    -------
    Problem
        The input is the `heater`. The outputs are the `total`, and a `probe` across from the spot.
    """
    basis = skfem.Basis(fom.grid([1.0, 1.0], [cells, cells]).to_meshtri(), skfem.ElementTriP2())
    return fom.from_forms(
        basis,
        mass,
        skfem.BilinearForm(_transport),
        inputs={"heater": skfem.LinearForm(_heater)},
        outputs={"total": unit_load, "probe": basis.probes(np.array([[0.7], [0.5]]))},
        dirichlet=basis.get_dofs(),
        ranges={"heater": (0, 1)},
        dt=0.01,
        steps=500,
    )


problem = swirl  # what the commands take from a copy of this file
