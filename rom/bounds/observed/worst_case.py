"""The guarantee: the largest error of an output, over all inputs within ranges.

It is the largest distance from the reference model (`rom/bounds/distance.py`), plus the worst case
of that model's own margin. Only that margin rests on assumptions. An extreme value moves no more
than its worst node. Without outputs, all nodes are one region.
"""

from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import Distance, Limits
from rom.core.numerics import Recurrence, row_norms
from rom.core.problems import Array

from .reference import Reference
from .small import SmallModel

_LONGEST_INPUT = 2**22


@dataclass(frozen=True, eq=False)
class WorstErrors:
    """For each output, a bound on its error that holds for all inputs within the limits."""

    error: Array
    margin: Array  # the part of `error` that is the reference model's own
    _distance: Distance  # with only the row that decides each output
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
    with np.errstate(over="ignore", invalid="ignore"):
        lower, upper, steps = distance.largest(regions, own, give_up_above)
        if (small.apart or reference.start is not None) and np.isfinite(upper).any():
            upper += distance.round_off()
        error = np.array([upper[region].max() for region in regions]) + own
    worst = [region.start + lower[region].argmax() for region in regions]
    return WorstErrors(error, own, replace(distance, rows=distance.rows[worst]), steps[worst])


def _distance_of(
    reference: Reference, small: SmallModel, limits: Limits
) -> tuple[Distance, list[slice]]:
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
    return Distance(a, b, rows, limits, start, feedthrough), regions
