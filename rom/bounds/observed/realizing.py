"""The small model alone, as other tools take it."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from rom.core.problems import Labels, numbered
from rom.core.realization import ExtremeRows, Realization, Starts

from .frame import Frame
from .reduction import Reduction


def realize(main: Reduction, frame: Frame, labels: Labels) -> Realization:
    """Join the model, its drift and its delayed terms. Without outputs, y is the reduced state."""
    realization = _at_level(main, frame, labels, None)
    if not (frame.base and main.reference.margin.takes_any_start):
        return realization
    own = frame.base.level
    unit = _at_level(main, frame, labels, 1.0)
    return replace(realization, starts=Starts(own, (own, own), unit))


def _at_level(main: Reduction, frame: Frame, labels: Labels, start: float | None) -> Realization:
    baseline = frame.baseline(start)
    level = baseline.level
    p = len(labels.inputs)
    q = len(labels.outputs)
    parts = [part for part in (main, baseline.drift) if part]
    a = block_diag(*(part.small.a for part in parts))
    driven = block_diag(*(part.small.b for part in parts))
    drive = driven[:, p:] @ np.array(baseline.constants + [level] * (len(parts) - 1))
    rows = np.hstack([part.small.readout.rows for part in parts])
    lagged = np.hstack([part.small.readout.lagged for part in parts])
    nodes = np.hstack([part.small.readout.nodes for part in parts])
    origin = baseline.rest_inputs
    offset = np.append(frame.feedthrough @ origin, np.zeros(len(nodes)))
    if baseline.base:
        base = baseline.base.readout
        offset += level * np.append(base.rows + base.lagged, base.nodes)

    # A state for each output that also reads the step before. The start stands in for that step.
    late = np.flatnonzero(lagged.any(axis=1))
    first = np.pad(main.small.start(main.reference.own_run()), (0, len(a) - main.order))
    first = np.append(first, lagged[late] @ first)
    a = np.hstack([np.vstack([a, lagged[late]]), np.zeros((len(a) + len(late), len(late)))])
    c = np.hstack([np.vstack([rows, nodes]), np.eye(q + len(nodes), q)[:, late]])
    feedthrough = frame.feedthrough
    if main.small.apart:
        feedthrough = feedthrough + main.small.apart.feedthrough[:, :p]
    d = np.pad(feedthrough, ((0, len(nodes)), (0, 0)))

    # The rows of each output, in the order of the outputs.
    chosen = list[int]()
    outputs = list[int | ExtremeRows]()
    extremes = {extreme.output: extreme for extreme in main.reference.readout.extremes}
    for i in range(q):
        row = len(chosen)
        extreme = extremes.get(i)
        if extreme:
            chosen += range(q + extreme.nodes.start, q + extreme.nodes.stop)
        else:
            chosen.append(i)
        outputs.append(ExtremeRows(slice(row, len(chosen)), extreme.sign) if extreme else row)
    c = c[chosen]
    d = d[chosen]
    offset = offset[chosen]
    if not q:
        n = main.order
        c = np.eye(n, len(a))
        d = np.zeros((n, p))
        offset = np.zeros(n)
        outputs = [*range(n)]
        labels = replace(labels, outputs=numbered("x", n), output_units=(None,) * n)

    return Realization(
        a=a,
        b=np.pad(driven[:, :p], ((0, len(late)), (0, 0))),
        drive=np.pad(drive, (0, len(late))),
        start=first,
        c=c,
        d=d,
        offset=offset,
        origin=origin,
        outputs=tuple(outputs),
        labels=labels,
        guarantee=None,
        guaranteed_steps=None,
        statement="",
    )
