"""Two species that diffuse and react in a closed square, as departures from an equilibrium.

    a' = 0.01 Δa - a - 4 b + feed
    b' = 0.2 Δb + 4 a - 0.5 b

a makes b, and b suppresses a. So the two fields are coupled, and their slow modes are complex.

Source: the linear equations of Turing, The chemical basis of morphogenesis (1952), with
coefficients of our own for which the equilibrium is stable.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot, grad

import fom


def _stiffness(a: Any, b: Any, p: Any, q: Any, w: Any) -> Any:
    """p tests the equation of a, and q that of b."""
    diffusion = 0.01 * dot(grad(a), grad(p)) + 0.2 * dot(grad(b), grad(q))
    return diffusion + (a + 4 * b) * p + (0.5 * b - 4 * a) * q


def _feed(p: Any, q: Any, w: Any) -> Any:
    return np.exp(-50 * ((w.x[0] - 0.3) ** 2 + (w.x[1] - 0.3) ** 2)) * p


def species(*, cells: int = 24) -> fom.Problem:
    """Two species that diffuse and react, up to t = 4.

    Parameters
    ----------
    cells : int
        The number of cells along each edge.

    Returns
    -------
    Problem
        The fields are `a` and `b`. The input is the `feed`, and the outputs are the two totals.
    """
    mesh = fom.grid([1.0, 1.0], [cells, cells])
    return fom.from_forms(
        skfem.Basis(mesh, skfem.ElementQuad1() * skfem.ElementQuad1()),
        skfem.BilinearForm(lambda a, b, p, q, w: a * p + b * q),
        skfem.BilinearForm(_stiffness),
        inputs={"feed": skfem.LinearForm(_feed)},
        outputs={
            "total_a": skfem.LinearForm(lambda p, q, w: p),
            "total_b": skfem.LinearForm(lambda p, q, w: q),
        },
        fields=["a", "b"],
        ranges={"feed": (0, 1)},
        dt=0.01,
        steps=400,
    )


problem = species  # what the commands take from a copy of this file
