"""How far a sum of exponentials travels, with no stepping through its long tail.

The worst case of all inputs needs the total variation of step responses. Time is cut into windows
that grow geometrically. On a window of width w, by Cauchy's inequality,

    ∫ |S'|  ≤  √(w ∫ P²)  +  ∫ |S' - P|,

where the polynomial P meets S' at the window's d Gauss points. The Gauss rule gives the first
integral exactly. For one exponential `1 - exp(-μ t)`, on a window that begins at t, the second is
at most `(μ w)^(d+1) exp(-μ t) d! / ((2d)! √(2d + 1))`. A discrete response is the same curve at
whole steps, so it travels no further.
"""

import math
from typing import NamedTuple

import numpy as np

from rom.core.problems import Array

# These set only how sharp the bound is: to about 1% of the variation, plus 1e-7 of the terms.
_GROWTH = 1.25
_POINTS = 6
_SINGLE_STEPS = 8
_FADED = 25.0  # time constants


class Curves(NamedTuple):
    """Step responses `jumps + rows (gains (1 - exp(-rates t)))`, of r rows to p inputs."""

    rows: Array  # (r, k)
    gains: Array  # (k, p)
    rates: Array  # (k,), in 1/s
    jumps: Array | float = 0.0  # (r, p)

    def moves(self, edges: Array) -> Array:
        """The change (r, p, windows) of each curve in each window. The first includes the jump."""
        moves = self.sums(-np.diff(np.exp(-np.outer(self.rates, edges))))
        moves[:, :, 0] += self.jumps
        return moves

    def sums(self, shapes: Array) -> Array:
        """Add up the modes, each with its values (k, T) in time: (r, p, T)."""
        terms = (self.gains[:, :, None] * shapes[:, None, :]).reshape(len(shapes), -1)
        return (self.rows @ terms).reshape(len(self.rows), self.gains.shape[1], shapes.shape[1])


def edges_for(rates: Array, dt: float | None) -> Array:
    """The windows' ends, from 0 to infinity. A discrete model's first windows are single steps.

    Exactly in time, the first window is empty: it holds only the jump at t = 0.
    """
    first = (
        np.array([0, 0, 0.25 / rates.max()]) if dt is None else dt * np.arange(_SINGLE_STEPS + 1)
    )
    more = max(0, math.ceil(math.log(_FADED / rates.min() / first[-1], _GROWTH)))
    return np.concatenate([first, first[-1] * _GROWTH ** np.arange(1, more + 1), [np.inf]])


def variation(curves: Curves, edges: Array, dt: float | None, *, as_vector: bool = False) -> Array:
    """Bound how far each curve travels in each window: (r, p, windows).

    With `as_vector`, the rows are the coordinates of one curve, and the result has one row.
    """

    def size(values: Array) -> Array:
        return np.linalg.norm(values, axis=0, keepdims=True) if as_vector else np.abs(values)

    exact = 1 if dt is None else _SINGLE_STEPS
    begins = edges[exact:-2]
    widths = np.diff(edges[exact:-1])
    points, shares = np.polynomial.legendre.leggauss(_POINTS)
    times = begins[:, None] + widths[:, None] * (points + 1) / 2
    rates = curves.rates[:, None]
    slopes = size(curves.sums(rates * np.exp(-rates * times.ravel())))
    squares = slopes.reshape(*slopes.shape[:2], *times.shape) ** 2 @ (shares / 2)

    factor = math.factorial(_POINTS) / math.factorial(2 * _POINTS) / math.sqrt(2 * _POINTS + 1)
    missed = factor * (rates * widths) ** (_POINTS + 1) * np.exp(-rates * begins)
    magnitudes = Curves(size(curves.rows), np.abs(curves.gains), curves.rates)
    later = magnitudes.sums(np.hstack([missed, np.exp(-rates * edges[-2])]))
    later[:, :, :-1] += widths * np.sqrt(squares)
    return np.concatenate([size(curves.moves(edges[: exact + 1])), later], axis=2)
