"""The price of a European put: `w' = σ² s² ∂²w / 2 + r s ∂w - r w`, for the share's price s.

Time runs back from the expiry, where the put is worth `max(strike - s, 0)`. The kink of that
initial field stirs up every mode, so the mesh is graded towards the strike. The diffusion vanishes
at s = 0, which needs no condition. At the far end the put is worthless.

Source: Black and Scholes, The pricing of options and corporate liabilities (1973).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import mass

import fom

STRIKE = 100.0
VOLATILITY = 0.2  # σ
RATE = 0.05  # r


def _stiffness(u: Any, v: Any, w: Any) -> Any:
    s = w.x[0]
    diffusion = (VOLATILITY * s) ** 2 / 2 * u.grad[0] * v.grad[0]
    return diffusion + (VOLATILITY**2 - RATE) * s * u.grad[0] * v + RATE * u * v


def option(*, cells: int = 400) -> fom.Problem:
    """The Black–Scholes equation for a put with the strike 100, up to a year before its expiry.

    Parameters
    ----------
    cells : int
        The number of cells, a multiple of 5.

    Returns
    -------
    Problem
        The outputs `at_80`, `at_100` and `at_120` are the put's prices at those of the share.
    """
    even = fom.grid([2.5], [cells]).p[0]
    if cells % 5:
        raise ValueError(f"cells must be a multiple of 5, for a node at the strike, not {cells}")
    prices = STRIKE * (1 + np.sinh(2 * (even - 1)) / np.sinh(2))  # from 0 to 376
    basis = skfem.Basis(skfem.MeshLine(prices), skfem.ElementLineP1())
    return fom.from_forms(
        basis,
        mass,
        skfem.BilinearForm(_stiffness),
        inputs={},
        outputs={f"at_{s}": basis.probes(np.array([[float(s)]])) for s in (80, 100, 120)},
        initial=np.maximum(STRIKE - prices, 0),
        dirichlet=[cells],
        dt=0.0025,
        steps=400,
    )


problem = option  # what the commands take from a copy of this file
