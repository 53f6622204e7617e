"""The guarantee: the largest error of an output, over all inputs within ranges.

Let eⱼ be the impulse response, to input j, of an output's distance from the reference model. Let
that input lie within cⱼ ± rⱼ. From rest, the largest distance at step k is then exactly

    f[k]  =  | Σⱼ cⱼ Σ_{l<k} eⱼ[l] |  +  Σⱼ rⱼ Σ_{l<k} |eⱼ[l]|,

and `cⱼ ± rⱼ sign(eⱼ)`, reversed in time, attains it. The output's error is at most max f, plus the
worst case of the reference model's own margin. Only that margin rests on assumptions. An extreme
value moves no more than its worst node. Without outputs, all nodes are one region.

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

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rom.bounds import EVALUATION, Limits
from rom.core.numerics import Recurrence, lag_windows, row_norms, window_factors
from rom.core.problems import Array

from .reference import Reference
from .small import SmallModel

_ROUND_UP = 1 + 1e-9
_CLOSE = 1.01  # the upper bound over the lower one, at which we stop
_WINDOWS = (8, 32, 128, 512, 2048)  # to each doubling of the lag, in one pass after another
_EXACT = 512  # lags that an upper bound sums one by one, so that a short guarantee is exact
_ROWS_AT_ONCE = 2048  # which limits the memory
_LONGEST_INPUT = 2**22


@dataclass(frozen=True, eq=False)
class _Distance:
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

    def enclosed(
        self, which: NDArray[np.intp], count: int, ceiling: Array, *, only_lower: bool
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
        exact = 0 if only_lower else _EXACT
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


@dataclass(frozen=True, eq=False)
class WorstErrors:
    """For each output, a bound on its error that holds for all inputs within the limits."""

    error: Array
    margin: Array  # the part of `error` that is the reference model's own
    _distance: _Distance  # with only the row that decides each output
    _steps: Array  # at which each comes close to its worst

    def inputs(self, output: int) -> Array:
        """An input (p, K) within the limits, at whose end this output's error is near its worst."""
        distance = self._distance
        limits = distance.limits
        row = np.pad(distance.rows[output], (0, len(distance.a) - distance.rows.shape[1]))
        no_input = np.empty((0, int(np.clip(self._steps[output], 1, _LONGEST_INPUT)) - 1))
        adjoint = Recurrence(distance.a.T, np.empty((len(row), 0)))
        e = np.vstack([chunk.rows @ distance.b for chunk in adjoint.chunks(row, no_input)])
        signed = distance.offsets[output] + np.cumsum(e @ limits.centre)
        reached = np.abs(signed) + np.cumsum(np.abs(e) @ limits.radius)
        last = int(np.argmax(reached >= 0.999 * reached.max()))
        e = e[: last + 1]
        side = np.copysign(1, signed[last])
        return (limits.centre + side * limits.radius * np.sign(e[::-1])).T


def worst_margin(reference: Reference, limits: Limits) -> tuple[Array, bool]:
    """The largest margin of each output within `limits`, and whether it is mostly noise."""
    with np.errstate(over="ignore", invalid="ignore"):
        margins = reference.margin.worst(reference, limits)
    margin = margins.outputs if len(margins.outputs) else np.array([margins.node])
    return np.where(np.isnan(margin), np.inf, margin), margins.at_noise_level


def worst_case(
    reference: Reference,
    small: SmallModel,
    limits: Limits,
    margin: Array | None = None,
    give_up_above: Array | float = np.inf,
) -> WorstErrors:
    """Bound the error of a small model. `margin` is `worst_margin`, if that is known.

    As soon as one error is known to exceed `give_up_above`, all are infinite.
    """
    own = worst_margin(reference, limits)[0] if margin is None else margin
    distance, regions = _distance_of(reference, small, limits)
    found = np.zeros((3, len(distance.rows)))
    lower, upper, steps = found  # three views, which change with it
    # A row is open while it needs another pass. A closed row keeps the bounds of its last one.
    ceiling = np.full(len(lower), np.inf)
    is_open = np.zeros(len(lower), dtype=bool)

    with np.errstate(over="ignore", invalid="ignore"):
        for region, room in zip(regions, give_up_above - own, strict=True):
            ceiling[region] = np.fmin(ceiling[region], room)
            is_open[region] = True
        # Most orders that a search tries fail already on a few sums, which cost far less.
        screening = [(2, True)] if np.isfinite(ceiling).any() else []
        for count, only_lower in [*screening, *((count, False) for count in _WINDOWS)]:
            undecided = np.flatnonzero(is_open)
            for first in range(0, len(undecided), _ROWS_AT_ONCE):
                which = undecided[first : first + _ROWS_AT_ONCE]
                found[:, which] = distance.enclosed(which, count, ceiling, only_lower=only_lower)
                if (lower > ceiling).any():
                    return WorstErrors(np.full(len(own), np.inf), own, distance, steps)
            is_open[:] = False
            for region, extra in zip(regions, own, strict=True):
                is_open[region] |= upper[region] + extra > _CLOSE * (lower[region].max() + extra)
            is_open |= only_lower  # after the screening, no row has an upper bound yet
        upper = np.maximum(upper, distance.at_the_start())
        if small.apart or reference.start is not None:
            upper += distance.round_off()
        error = _ROUND_UP * (np.array([upper[region].max() for region in regions]) + own)
    worst = [region.start + lower[region].argmax() for region in regions]
    return WorstErrors(error, own, replace(distance, rows=distance.rows[worst]), steps[worst])


def _distance_of(
    reference: Reference, small: SmallModel, limits: Limits
) -> tuple[_Distance, list[slice]]:
    """Return the system of the distance, and the rows that belong to each output."""
    readout = reference.gap_readout(small, reference.size)
    q = len(readout.rows)
    regions = [slice(i, i + 1) for i in range(q)] or [slice(0, len(readout.nodes))]
    for extreme in readout.extremes:
        regions[extreme.output] = slice(q + extreme.nodes.start, q + extreme.nodes.stop)

    # The states are the gap; what the outputs read of it one step later, as a flow does; and more.
    rows = np.vstack([readout.rows, readout.nodes])
    gap = slice(0, rows.shape[1])
    norms = row_norms(readout.lagged)
    late = np.flatnonzero(norms)
    delayed = slice(gap.stop, gap.stop + len(late))
    rows = np.pad(rows, ((0, 0), (0, len(late))))
    rows[:q, delayed] = np.diag(norms)[:, late]
    m = reference.size
    n = small.order
    p = len(limits.centre)
    passed = np.flatnonzero(small.apart.feedthrough.any(axis=0) if small.apart else [])
    more = slice(delayed.stop, delayed.stop + (len(passed) if small.apart else n))
    a = np.zeros((more.stop, more.stop))
    b = np.zeros((more.stop, p))
    a[:m, :m] = reference.a
    a[delayed, gap] = readout.lagged[late] / norms[late, None]

    own = reference.own_run()
    first = small.start(own)
    start = np.zeros(more.stop)
    start[:m] = own.start
    feedthrough = None
    if not small.apart:
        # The further states are w̃. It and the inputs drive only the rest of w⁺ - w̃.
        a[n:m, more] = reference.a[n:, :n]
        a[more, more] = small.a
        b[n:m] = reference.b[n:]
        b[more] = small.b
        start[:n] -= first
        start[more] = first
    else:
        # The further states hold the inputs that the small model passes to its outputs.
        a[m : m + n, m : m + n] = small.a
        b[:m] = reference.b
        b[m : m + n] = -small.b
        b[more] = np.eye(p)[passed]
        start[m : m + n] = -first
        feedthrough = np.pad(-small.apart.feedthrough, ((0, len(rows) - q), (0, 0)))
        rows = np.hstack([rows, feedthrough[:, passed]])

    if reference.start is not None:
        start[delayed] = a[delayed] @ start  # step 0 stands in for the step before it
        b = np.column_stack([b, a @ start - start])
        limits = limits._replace(
            centre=np.append(limits.centre, 1), radius=np.append(limits.radius, 0)
        )
    return _Distance(a, b, rows, limits, start, feedthrough), regions
