"""Terzaghi's consolidation: a load squeezes the water out of a layer of silt, in SI units.

    div(2 μ ε(u) + λ div u - p) = 0
    (S p + div u)' = div(κ grad p)

The displacement u has no time derivative of its own, so the mass matrix is singular. It is some
centimetres, beside a pore pressure p of 100,000 Pa. The layer rests on rock, slides along its
sides, and drains at the top. The elements are Taylor and Hood's.

Source: Biot, General theory of three-dimensional consolidation (1941).
"""

from __future__ import annotations

from typing import Any

import skfem
from skfem.helpers import ddot, div, dot, grad, sym_grad

import fom

SIZE = 10.0  # m, the depth and the width
LAME = 4e6  # Pa, λ
SHEAR = 4e6  # Pa, μ
STORAGE = 2e-10  # 1/Pa, S
MOBILITY = 1e-10  # m²/(Pa s), κ: the permeability over the viscosity


def _stiffness(u: Any, p: Any, v: Any, q: Any, w: Any) -> Any:
    """v tests the balance of forces, and q that of water."""
    elasticity = 2 * SHEAR * ddot(sym_grad(u), sym_grad(v)) + LAME * div(u) * div(v)
    return elasticity - p * div(v) + MOBILITY * dot(grad(p), grad(q))


def biot(*, cells: int = 10) -> fom.Problem:
    """A layer of silt that settles under a load, for 25 hours.

    Parameters
    ----------
    cells : int
        The number of cells along each edge.

    Returns
    -------
    Problem
        The fields are `u` in m and `p` in Pa. The input is the `load` in Pa. The outputs are the
        top's `settlement` and the mean `pressure`.
    """
    mesh = fom.grid([SIZE, SIZE], [cells, cells])
    element = skfem.ElementVector(skfem.ElementQuad2()) * skfem.ElementQuad1()
    basis = skfem.Basis(mesh, element, intorder=4)
    downward = skfem.LinearForm(lambda v, q, w: -v[1]).assemble(basis.boundary("top"))
    return fom.from_forms(
        basis,
        skfem.BilinearForm(lambda u, p, v, q, w: (STORAGE * p + div(u)) * q),
        skfem.BilinearForm(_stiffness),
        inputs={"load": downward},
        outputs={
            "settlement": downward / SIZE,
            "pressure": skfem.LinearForm(lambda v, q, w: q / SIZE**2),
        },
        fields=["u", "p"],
        dirichlet=[  # scikit-fem calls the components of u "u^1^1" and "u^2^1", and p "u^2"
            basis.get_dofs(["left", "right", "bottom"]).all("u^1^1"),
            basis.get_dofs("bottom").all("u^2^1"),
            basis.get_dofs("top").all("u^2"),
        ],
        ranges={"load": (0, 1e5)},
        dt=300.0,
        steps=300,
    )


problem = biot  # what the commands take from a copy of this file
