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
_OFF_THE_POLE = 0.002

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(_POINTS)  # from -1 to 1


class Curves(NamedTuple):
    """Step responses `jumps + rows (gains (1 - exp(-rates t)))`, of r rows to p inputs."""

    rows: Array  # (r, k)
    gains: Array  # (k, p)
    rates: Array  # (k,), in 1/s
    jumps: Array | float = 0.0  # (r, p)

    def moves(self, edges: Array) -> Array:
        """The change (r, p, windows) of each curve in each window. The first includes the jump."""
        left = np.exp(-self.rates[:, None] * edges)
        moves = self.sums(left[:, :-1] - left[:, 1:])
        moves[:, :, 0] += self.jumps
        return moves

    def smoothed(self, tau: float, count: int) -> "Curves":
        """The responses if the first `count` inputs rise as `1 - exp(-t / τ)`, exactly in time.

        A mode of the rate μ then gives the share `1 / (1 - μτ)` of its own curve, and the rest as
        that rise. A jump becomes that rise too. So each of these inputs adds a term of rate 1/τ.
        """
        # The shares have a pole. A shorter τ avoids it, and its inputs include those of the longer.
        while np.abs(1 - self.rates * tau).min() < _OFF_THE_POLE:
            tau *= 1 - 2 * _OFF_THE_POLE
        own = self.gains.copy()
        own[:, :count] /= 1 - self.rates[:, None] * tau
        jumps = self.jumps + np.zeros((len(self.rows), own.shape[1]))
        rises = self.rows @ (self.gains - own)[:, :count] + jumps[:, :count]
        jumps[:, :count] = 0
        return Curves(
            rows=np.hstack([self.rows, rises]),
            gains=np.vstack([own, np.eye(count, own.shape[1])]),
            rates=np.append(self.rates, np.full(count, 1 / tau)),
            jumps=jumps,
        )

    def sums(self, shapes: Array) -> Array:
        """Add up the modes, each with its values (k, T) in time: (r, p, T)."""
        return np.tensordot(self.rows, self.gains[:, :, None] * shapes[:, None, :], 1)


def edges_for(rates: Array, dt: float | None) -> Array:
    """The windows' ends, from 0 to infinity. A discrete model's first windows are single steps.

    Exactly in time, the first window is empty: it holds only the jump at t = 0.
    """
    if dt is None:
        first = np.array([0, 0, 0.25 / rates.max()])
    else:
        first = dt * np.arange(_SINGLE_STEPS + 1)
    more = max(0, math.ceil(math.log(_FADED / rates.min() / first[-1], _GROWTH)))
    return np.concatenate([first, first[-1] * _GROWTH ** np.arange(1, more + 1), [np.inf]])


def variation(curves: Curves, edges: Array, dt: float | None, *, as_vector: bool = False) -> Array:
    """Bound how far each curve travels in each window: (r, p, windows).

    With `as_vector`, the rows are the coordinates of one curve, and the result has one row.
    """

    def size(values: Array) -> Array:
        return np.linalg.norm(values, axis=0, keepdims=True) if as_vector else np.abs(values)

    # The first windows hold one step each, or only the jump. Their moves are exact.
    exact = 1 if dt is None else _SINGLE_STEPS
    early = size(curves.moves(edges[: exact + 1]))

    d = _POINTS
    mu = curves.rates[:, None]
    t = edges[exact:-2]
    w = np.diff(edges[exact:-1])
    times = t[:, None] + w[:, None] * (_GAUSS_POINTS + 1) / 2
    P = size(curves.sums(mu * np.exp(-mu * times.ravel())))  # it is S' at these times
    mean_square = P.reshape(*P.shape[:2], *times.shape) ** 2 @ (_GAUSS_WEIGHTS / 2)  # ∫ P² / w

    # ∫ |S' - P|, and the path in the last, endless window, are bounded one exponential at a time.
    magnitudes = Curves(size(curves.rows), np.abs(curves.gains), curves.rates)
    factor = math.factorial(d) / (math.factorial(2 * d) * math.sqrt(2 * d + 1))
    missed = magnitudes.sums((mu * w) ** (d + 1) * np.exp(-mu * t) * factor)
    last = magnitudes.sums(np.exp(-mu * edges[-2]))
    return np.concatenate([early, w * np.sqrt(mean_square) + missed, last], axis=2)
