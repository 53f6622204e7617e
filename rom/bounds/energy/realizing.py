"""A network's small model alone, as other tools take it."""

from dataclasses import replace

import numpy as np

from rom.core.problems import Array, Labels, numbered
from rom.core.ranges import has_ranges, with_ranges
from rom.core.realization import Continuous, ExtremeRows, Means, Realization, Starts

from .parts import Parts
from .ranges import rest_inputs
from .system import combined

_NEGLIGIBLE = 1e-10  # of the load of a temperature: round-off in the sums of a matrix's rows


def realize(parts: Parts, order: int, labels: Labels) -> Realization:
    """Give the equations, and their steps at the defaults. Without outputs, y is the state."""
    equations, outputs = _equations(parts.opened(), order)
    equations = replace(equations, is_symmetric=parts.system.is_symmetric)
    if parts.loop:
        q = parts.n_outputs
        means = Means(parts.loop.columns, parts.system.rows[0, q:, :order], parts.direct[0, q:])
        equations = replace(equations, means=means)
    if not labels.outputs:
        names = numbered("x", order)
        labels = replace(labels, outputs=names, output_units=(None,) * order)
    start = labels.start or 0.0
    defaults = np.array([x.default for x in labels.parameters])
    a, b, c, d = _stepped(equations, defaults, labels.dt or 1.0)
    return Realization(
        a=a,
        b=b[:, :-1],
        drive=start * b[:, -1],
        start=np.zeros(len(a)),
        c=c,
        d=d[:, :-1],
        offset=start * d[:, -1],
        origin=rest_inputs(labels, start),
        outputs=outputs,
        labels=labels,
        guarantee=None,
        guaranteed_steps=None,
        statement="",
        starts=Starts(start, _covered_starts(parts, labels)),
        continuous=equations,
    )


def _equations(parts: Parts, n: int) -> tuple[Continuous, tuple[int | ExtremeRows, ...]]:
    """The rows of each output follow each other, in the order of the outputs."""
    system = parts.system.leading(n)
    terms, q, c = parts.direct.shape

    def in_term_0(rows: Array) -> Array:
        return np.pad(rows[None], ((0, terms - 1), (0, 0), (0, 0)))

    if not q:
        none = np.zeros((terms, n, c))
        states = in_term_0(np.eye(n))
        return Continuous(system.stiffness, system.loads, states, none, none[0], none), (*range(n),)

    signs = {extreme.output: extreme.sign for extreme in system.extremes}
    chosen = list[int]()
    outputs = list[int | ExtremeRows]()
    for i, region in enumerate(system.regions):
        first = len(chosen)
        chosen += range(region.start, region.stop)
        outputs.append(ExtremeRows(slice(first, len(chosen)), signs[i]) if i in signs else first)

    def joined(linear: Array, nodes: Array) -> Array:
        return np.concatenate([linear, in_term_0(nodes)], axis=1)[:, chosen]

    lift = parts.node_lift
    return Continuous(
        system.stiffness,
        system.loads,
        joined(system.rows, system.nodes),
        joined(parts.direct, lift),
        np.vstack([parts.rate, 0 * lift])[chosen],
        joined(parts.first, np.outer(parts.nodes >= 0, np.eye(c)[-1])),
    ), tuple(outputs)


def _stepped(equations: Continuous, values: Array, dt: float) -> tuple[Array, Array, Array, Array]:
    """Backward Euler, as the (a, b, c, d) of a `Realization` on the inputs u.

    Rows read `first` at the start and `direct` later, so a state that is zero at the start holds
    each input for which they differ. The rate needs one more, for the input of the step before.
    """
    e = equations
    stiffness, loads, readout, direct, first = (
        combined(x, values) for x in (e.stiffness, e.loads, e.readout, e.direct, e.first)
    )
    n = len(stiffness)
    inputs = np.eye(loads.shape[1])
    rate = e.rate / dt * (1 - inputs[-1])  # the start temperature does not change
    later = direct - first + rate
    held, before = (inputs[np.any(x, axis=0)] for x in (np.vstack([later, rate]), rate))
    a = np.pad(np.linalg.inv(np.eye(n) + dt * stiffness), (0, len(held) + len(before)))
    a[n + len(held) :, n : n + len(held)] = before @ held.T
    b = np.vstack([dt * a[:n, :n] @ loads, held, 0 * before])
    return a, b, np.hstack([readout, later @ held.T, -rate @ before.T]), first


def _covered_starts(parts: Parts, labels: Labels) -> tuple[float, float]:
    """The uniform starts that inputs within their ranges lead to, from the problem's start.

    A run from such a start is the rest of a run that the guarantee covers. That needs a body whose
    uniform field is steady when all inputs that are temperatures agree with it. The basis holds
    that field, so the small model then reaches it exactly.
    """
    start = labels.start or 0.0
    if parts.loop or not has_ranges(labels):
        return start, start
    loads = np.concatenate(
        [parts.system.loads, parts.margin.residual[:, :, parts.system.size :]], 1
    )
    is_level = np.array([each.is_level for each in labels.inputs])
    lows, highs = np.transpose([each.range for each in with_ranges(labels, None).inputs])
    heat = combined(np.abs(loads), np.array([x.range[1] for x in labels.parameters]))
    is_steady = heat[:, -1].max() <= _NEGLIGIBLE * heat[:, :-1][:, is_level].max(initial=0)
    can_rest = ((lows <= 0) & (highs >= 0))[~is_level].all()
    if not (is_level.any() and is_steady and can_rest):
        return start, start
    low = float(lows[is_level].max())
    high = float(highs[is_level].min())
    return (low, high) if low <= high else (start, start)
