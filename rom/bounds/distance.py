"""The largest distance of a small model from its reference, over all inputs within ranges.

Let eⱼ be the impulse response, to input j, of an output's distance from the reference model. Let
that input lie within cⱼ ± rⱼ. From rest, the largest distance at step k is then exactly

    f[k]  =  | Σⱼ cⱼ Σ_{l<k} eⱼ[l] |  +  Σⱼ rⱼ Σ_{l<k} |eⱼ[l]|,

and `cⱼ ± rⱼ sign(eⱼ)`, reversed in time, attains it. Nothing is assumed of the two models.

A run from an initial field is its first value, plus the response to one more input that is held at
1. So the first term of f takes both in.

We do not visit every lag. On a window of lags, Σ eⱼ is known exactly, and Σ |eⱼ| lies between
|Σ eⱼ| and a bound (`core/numerics/windows.py`). That encloses f at the window's end. Going back
from there by one lag raises the first term of f by at most Σⱼ |cⱼ eⱼ|, and lowers the second by
exactly Σⱼ rⱼ |eⱼ|. So within the window, and with the last sum over its lags,

    f[k]  ≤  f[end] + Σⱼ max(0, |cⱼ| - rⱼ) Σ |eⱼ|.

The result is always the upper bound, which holds for windows of any width. The lower bound only
saves work. It rules out an order early, and it shows which nodes may still be the worst. For those
we narrow the windows, until the two bounds are close or the windows are at their finest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rom.core.numerics import lag_windows, row_norms, window_factors
from rom.core.problems import Array

from .limits import EVALUATION, Limits

_ROUND_UP = 1 + 1e-9
_CLOSE = 1.01  # the upper bound over the lower one, at which we stop
_WINDOWS = (8, 32, 128, 512, 2048)  # to each doubling of the lag, in one pass after another
_EXACT = 512  # lags that an upper bound sums one by one, so that a short guarantee is exact
_ROWS_AT_ONCE = 2048  # which limits the memory


class Enclosure(NamedTuple):
    """For each row: a lower and an upper bound on max f, and a step near that maximum."""

    lower: Array
    upper: Array
    steps: Array


@dataclass(frozen=True, eq=False)
class Distance:
    """A linear system whose outputs are the distances of a small model from its reference."""

    a: Array
    b: Array
    rows: Array  # of the linear outputs, and then of the nodes. They read the leading states.
    limits: Limits
    start: Array  # its first state. The rest of its run is the response to a last, constant input
    feedthrough: Array | None = None  # (rows, p): what the rows read of the first input at step 0

    @property
    def offsets(self) -> Array:
        """What each row reads of the first state."""
        return self.rows @ self.start[: self.rows.shape[1]]

    def at_the_start(self) -> Array:
        """The largest distance of each row at step 0."""
        if self.feedthrough is None:
            return np.abs(self.offsets)
        p = self.feedthrough.shape[1]
        centred = self.offsets + self.feedthrough @ self.limits.centre[:p]
        return np.abs(centred) + np.abs(self.feedthrough) @ self.limits.radius[:p]

    def round_off(self) -> Array:
        """What each row may lose, where it is the difference of two models' large terms."""
        sizes = np.abs(self.start)  # no state exceeds these
        for j in np.flatnonzero(self.limits.largest):
            for window in window_factors(self.a, self.b[:, j], self.limits.steps):
                sizes += self.limits.largest[j] * row_norms(window)
        lost = EVALUATION * np.abs(self.rows) @ sizes[: self.rows.shape[1]]
        return np.where(np.isnan(lost), np.inf, lost)

    def largest(
        self,
        regions: list[slice],
        margins: Array | float = 0.0,
        give_up_above: Array | float = np.inf,
        exact: int = _EXACT,
    ) -> Enclosure:
        """Enclose max f of each row, closely where it may be the largest of its region.

        The enclosure need only be close beside each region's `margins`. As soon as a region with
        its margin is known to exceed `give_up_above`, all upper bounds are infinite. The first
        `exact` lags are summed one by one.
        """
        margins = np.broadcast_to(margins, len(regions))
        found = np.zeros((3, len(self.rows)))
        lower, upper, steps = found  # three views, which change with it
        # A row is open while it needs another pass. A closed row keeps the bounds of its last one.
        ceiling = np.full(len(lower), np.inf)
        is_open = np.zeros(len(lower), dtype=bool)
        for region, room in zip(regions, give_up_above - margins, strict=True):
            ceiling[region] = np.fmin(ceiling[region], room)
            is_open[region] = True
        # Most orders that a search tries fail already on a few sums, which cost far less.
        screening = [(2, True)] if np.isfinite(ceiling).any() else []
        for count, only_lower in [*screening, *((count, False) for count in _WINDOWS)]:
            undecided = np.flatnonzero(is_open)
            for first in range(0, len(undecided), _ROWS_AT_ONCE):
                which = undecided[first : first + _ROWS_AT_ONCE]
                found[:, which] = self._enclosed(
                    which, count, ceiling, exact, only_lower=only_lower
                )
                if (lower > ceiling).any():
                    return Enclosure(lower, upper + np.inf, steps)
            is_open[:] = False
            for region, extra in zip(regions, margins, strict=True):
                is_open[region] |= upper[region] + extra > _CLOSE * (lower[region].max() + extra)
            is_open |= only_lower  # after the screening, no row has an upper bound yet
        return Enclosure(lower, _ROUND_UP * np.maximum(upper, self.at_the_start()), steps)

    def _enclosed(
        self, which: NDArray[np.intp], count: int, ceiling: Array, exact: int, *, only_lower: bool
    ) -> Array:
        """For the rows `which`: a lower and an upper bound on max f, and a step near that maximum.

        `count` is the number of windows to each doubling of the lag. As soon as a lower bound
        passes its row's `ceiling`, we stop, and the upper bounds are infinite. They are so too with
        `only_lower`, which skips the costly bound on Σ |eⱼ|.
        """
        rows = self.rows[which]
        used = self.limits.largest > 0
        centre = self.limits.centre[used]
        radius = self.limits.radius[used]
        m = rows.shape[1]
        # At each window's end, f lies between `|signed| + least` and `|signed| + most`.
        signed = self.offsets[None, which]
        least = np.zeros_like(signed)
        most = np.zeros_like(signed)
        found = np.zeros((3, len(rows)))
        lower, upper, step = found
        lags = 0
        exact = 0 if only_lower else exact
        for width, sums, factors in lag_windows(
            self.a, self.b.T[used], self.limits.steps, count, exact=exact, only_sums=only_lower
        ):
            e = np.tensordot(sums[..., :m], rows.T, 1)  # Σ eⱼ: (windows, inputs, rows)
            seen = np.tensordot(factors[..., :m], rows.T, 1)
            absolute = np.sqrt(np.einsum("wjkr,wjkr->wjr", seen, seen))  # at least Σ |eⱼ|
            signed = signed[-1] + np.cumsum(centre @ e, axis=0)
            least = least[-1] + np.cumsum(radius @ np.abs(e), axis=0)
            most = most[-1] + np.cumsum(radius @ absolute, axis=0)
            within = np.maximum(np.abs(centre) - radius, 0) @ absolute if width > 1 else 0
            reached = (np.abs(signed) + least).max(axis=0)
            lags = lags + width * len(e)
            step[reached > (1 + 1e-4) * lower] = lags
            np.maximum(lower, reached, out=lower)
            np.maximum(upper, (np.abs(signed) + most + within).max(axis=0), out=upper)
            is_above = (lower > ceiling[which]).any()
            if is_above:
                break
        if only_lower or is_above:
            upper[:] = np.inf
        return np.where(np.isnan(found), np.inf, found)
