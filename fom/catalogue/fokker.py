"""The density of the Ornstein–Uhlenbeck process `dX = -X dt + dW`: `w' = ∂(x w + ∂w / 2)`.

It starts as a narrow bell at x = 2, drifts to the origin, and widens. There is no input. No
probability leaves the interval from -5 to 5, so one mode never decays.

Source: Uhlenbeck and Ornstein, On the theory of the Brownian motion (1930).
"""

from __future__ import annotations

import numpy as np
import skfem
from skfem.models.poisson import mass

import fom


def fokker(*, cells: int = 400) -> fom.Problem:
    """A Fokker–Planck equation that only its initial density drives, up to t = 3.

    Parameters
    ----------
    cells : int
        The number of cells.

    Returns
    -------
    Problem
        The outputs are the `mean` of X, and the mean of its `square`.
    """
    basis = skfem.Basis(fom.grid([10.0], [cells]).translated([-5.0]), skfem.ElementLineP1())
    variance = 0.05
    bell = np.exp(-((basis.doflocs[0] - 2) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return fom.from_forms(
        basis,
        mass,
        skfem.BilinearForm(lambda u, v, w: (w.x[0] * u + u.grad[0] / 2) * v.grad[0]),
        inputs={},
        outputs={
            "mean": skfem.LinearForm(lambda v, w: w.x[0] * v),
            "square": skfem.LinearForm(lambda v, w: w.x[0] ** 2 * v),
        },
        initial=bell,
        dt=0.01,
        steps=300,
    )


problem = fokker  # what the commands take from a copy of this file
