"""The 2 × 2 thermal block: `w' = div(k grad w) + heat` on the unit square, with w = 0 on its rim.

Each quarter has a conductivity of its own, which may vary from 0.1 to 1. So the solutions fill a
space of four parameters, and their gradients are singular where the quarters meet.

Source: Haasdonk, Reduced basis methods for parametrized PDEs: a tutorial introduction (2017).
"""

from __future__ import annotations

import skfem
from skfem.models.poisson import laplace, mass, unit_load

import fom


def block(*, cells: int = 32) -> fom.Problem:
    """The thermal block, with a conductivity for each quarter, up to t = 0.6.

    Parameters
    ----------
    cells : int
        The number of cells along each edge. It must be even.

    Returns
    -------
    Problem
        The input is `heat`, and the outputs are the `mean` and the `centre`. The parameters `k1`
        to `k4` count the quarters from the lower left, row by row.
    """
    mesh = fom.grid([1.0, 1.0], [cells, cells])
    if cells % 2:
        raise ValueError(f"cells must be even, to follow the quarters' edges, not {cells}")
    basis = skfem.Basis(mesh, skfem.ElementQuad1())
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    quarter = (x > 0.5) + 2 * (y > 0.5)

    parameters = {}
    for i, default in enumerate([0.1, 1.0, 0.5, 0.2]):
        conduction = laplace.assemble(basis.with_elements((quarter == i).nonzero()[0]))
        parameters[f"k{i + 1}"] = {
            "range": (0.1, 1),
            "default": default,
            "constant": True,
            "stiffness": conduction,
        }
    centre = 1.0 * (abs(basis.doflocs - 0.5).max(axis=0) < 0.5 / cells)
    return fom.from_forms(
        basis,
        mass,
        stiffness=None,
        inputs={"heat": unit_load},
        outputs={"mean": unit_load, "centre": centre},
        parameters=parameters,
        dirichlet=basis.get_dofs(),
        ranges={"heat": (0, 1)},
        dt=0.002,
        steps=300,
    )


problem = block  # what the commands take from a copy of this file
