"""The arrays of an `ObservedCertificate` in the model file.

In the letters of docs/bounds.md, they are:

- `order`, `basis`, `a`, `b`: n, U and the reference model, with its leading block of order n.
- `outputs`, `lagged`, `nodes`, `feedthrough`: C U; the same for the step before; the rows of U in
  the regions of `max` and `min`; and D.
- `metric`: R with `‖R x‖ = ‖U x‖`, if U is not orthonormal.
- `residual`, `xi`, `gains`, `allowance`, `floor`, `output_norms`, `spread`, `mixing`, `exact_sums`:
  the margin of `learn`. They are T, ξ, the allowances for noise, and the norms that those need.
- `shortcut.*`, `recorded.*`: the kernels of a long run's shortcut, or the margin of `fit`.
- `base.*`, `drift.*`: the field that runs are measured from, and the model of its own change.
- `constant`: what a last, constant input drives, if `b` has a column for one.
- `small.*`: the small model, if it is not that block (`bounds/observed/small.py`).
- `focus.*`: the limits and the goals that it was balanced for, if it was.
- `start`, `start_missed`: the projection of an initial field, and the norm of what that leaves out.
- `norm.*`, `node_norm`: the entries of W, if the norm is not the 2-norm, and how far a node moves.
- `of_a_network`: whether that margin was derived from a network's (`bounds/fixed.py`).
- `full.*`: C, C₋ and the nodes of the extremes on all states, by which a user's basis is read.
"""

from functools import singledispatch
from typing import Any, get_args

import numpy as np
from scipy import sparse

from rom.bounds import ExtremeNodes, Limits, Outputs, Readout
from rom.bounds.observed import (
    Apart,
    Base,
    Focus,
    Frame,
    Growth,
    Kernels,
    MeasuredMargin,
    NetworkResidual,
    ObservedCertificate,
    ObservedMargin,
    Reduction,
    Reference,
    Residual,
    Sequel,
    Shortcut,
    SmallModel,
)
from rom.core.norms import Norm
from rom.core.problems import positive

from .sections import Head, Section, within


def observed_arrays(certificate: ObservedCertificate) -> dict[str, Any]:
    """Each field is named here, so a rename cannot change the format."""
    frame = certificate.frame
    arrays = {"feedthrough": frame.feedthrough, **_reduction_arrays(certificate.main)}
    if frame.constant:
        arrays["constant"] = frame.constant
    if frame.outputs:
        arrays |= {"full.outputs": frame.outputs.rows, "full.nodes": frame.outputs.nodes}
        if frame.outputs.lagged.any():
            arrays["full.lagged"] = frame.outputs.lagged
    if frame.norm:
        entries = frame.norm.matrix.tocoo()
        arrays |= {"norm.values": entries.data, "norm.places": entries.coords}
    base = frame.base
    if base:
        arrays |= {"base.field": base.start, "base.origin": base.rest_inputs}
        arrays |= {"base.level": base.level, "base.slip": base.round_off}
        arrays |= within("base.", _readout_arrays(base.readout))
        if base.drift:
            arrays |= within("drift.", _reduction_arrays(base.drift))
    return arrays


def read_observed(head: Head, file: Section) -> ObservedCertificate:
    """The inverse of `observed_arrays`."""
    report = head.report
    extremes = head.extremes
    constant = file.word("constant", ("offset", "level")) if file.has("constant") else None
    n = report.n_states
    p = len(head.labels.inputs)
    q = len(head.labels.outputs)
    main = _reduction(file, n, p + bool(constant), q, extremes)
    if (main.order, main.reference.size) != (report.order, report.reference_order):
        raise ValueError("its report and its arrays disagree on the order")
    base = None
    part = file.within("base.")
    if part.has("field"):
        drift = file.within("drift.")
        base = Base(
            start=part.signed("field", n),
            readout=_readout(part, q, 1, extremes),
            rest_inputs=part.signed("origin", p),
            level=float(part.signed("level")),
            round_off=part.size("slip"),
            drift=_reduction(drift, n, 1, q, extremes) if drift.has("a") else None,
        )
    feedthrough = file.signed("feedthrough", q, p)
    outputs = None
    part = file.within("full.")
    if part.has("outputs"):
        lagged = part.signed("lagged", q, n) if part.has("lagged") else np.broadcast_to(0.0, (q, n))
        nodes = part.indices("nodes", -1, n)
        outputs = Outputs(part.signed("outputs", q, n), lagged, feedthrough, nodes, extremes)
    norm = None
    part = file.within("norm.")
    if part.has("values"):
        values = part.signed("values", None)
        places = part.signed("places", 2, len(values)).astype(int)
        norm = Norm(sparse.csr_array((values, tuple(places)), shape=(n, n)))
    return ObservedCertificate(main, Frame(feedthrough, constant, base, outputs, norm))


def _readout_arrays(readout: Readout) -> dict[str, Any]:
    return {"outputs": readout.rows, "lagged": readout.lagged, "nodes": readout.nodes}


def _kernel_arrays(kernels: Kernels) -> dict[str, Any]:
    return {"steps": kernels.steps, "impulses": kernels.impulses, "tails": kernels.tails}


def _reduction_arrays(part: Reduction) -> dict[str, Any]:
    reference = part.reference
    arrays = {"order": part.order, "basis": part.basis, "a": reference.a, "b": reference.b}
    arrays |= _readout_arrays(reference.readout) | _margin_arrays(reference.margin)
    if reference.metric is not None:
        arrays["metric"] = reference.metric
    if reference.start is not None:
        arrays |= {"start": reference.start, "start_missed": reference.missed}
    if part.focus:
        limits = part.focus.limits
        arrays |= {"focus.centre": limits.centre, "focus.radius": limits.radius}
        arrays |= {"focus.steps": limits.steps or 0, "focus.goals": part.focus.goals}
        arrays["focus.units"] = part.focus.units
    shortcut = reference.shortcut
    if shortcut:
        sizes = {"size": shortcut.size, "order": shortcut.order}
        arrays |= within("shortcut.", sizes | _kernel_arrays(shortcut.kernels))
    small = part.small
    if small.apart:
        own = {"a": small.a, "b": small.b, **_readout_arrays(small.readout)}
        own |= {"feedthrough": small.apart.feedthrough, "projector": small.apart.projector}
        if part.small_basis is not None and small.apart.joint is not None:
            own |= {"basis": part.small_basis, "joint": small.apart.joint}
        arrays |= within("small.", own)
    return arrays


@singledispatch
def _margin_arrays(margin: object) -> dict[str, Any]:
    raise TypeError(f"the model file has no place for a {type(margin).__name__}")


@_margin_arrays.register
def _residual_arrays(margin: Residual) -> dict[str, Any]:
    return {
        "residual": margin.factor,
        "xi": margin.growth.xi,
        "exact_sums": margin.growth.exact_sums,
        "gains": margin.gains,
        "allowance": margin.allowance,
        "floor": margin.floor,
        "output_norms": margin.output_norms,
        "spread": margin.spread,
        "mixing": margin.mixing,
        "node_norm": margin.node_norm,
        "of_a_network": isinstance(margin, NetworkResidual),
    }


@_margin_arrays.register
def _measured_margin_arrays(margin: MeasuredMargin) -> dict[str, Any]:
    arrays = {
        "start_error": margin.start_error,
        "noise": margin.noise,
        "lag": margin.lag,
        "sizes": margin.sizes,
        "peak": margin.peak,
        "rest_peak": margin.rest_peak,
        "reach": margin.reach,
        "evidence": margin.evidence,
        "unassigned": margin.unassigned,
    }
    return within("recorded.", _kernel_arrays(margin.kernels) | arrays)


def _readout(file: Section, q: int, m: int, extremes: tuple[ExtremeNodes, ...]) -> Readout:
    nodes = file.signed("nodes", max((x.nodes.stop for x in extremes), default=0), m)
    return Readout(file.signed("outputs", q, m), file.signed("lagged", q, m), nodes, extremes)


def _reduction(
    file: Section, n: int, p: int, q: int, extremes: tuple[ExtremeNodes, ...]
) -> Reduction:
    b = file.signed("b", None, p)
    m = len(b)
    recorded = file.within("recorded.")
    shortcut = file.within("shortcut.")
    margin: ObservedMargin
    faster = None
    if recorded.has("steps"):
        margin = _recorded(recorded, p, q + 2)
    else:
        whole = _residual(file, m, p, q)
        margin = whole
        if shortcut.has("size"):
            size = shortcut.amount("size", m)
            faster = Shortcut(size, shortcut.amount("order", size), _kernels(shortcut, p, 2), whole)
    reference = Reference(
        a=file.signed("a", m, m),
        b=b,
        readout=_readout(file, q, m, extremes),
        margin=margin,
        metric=file.signed("metric", None, m) if file.has("metric") else None,
        shortcut=faster,
        start=file.signed("start", m) if file.has("start") else None,
        missed=file.size("start_missed") if file.has("start") else 0.0,
    )
    basis = file.signed("basis", n, m)
    part = file.within("small.")
    if not part.has("a"):
        return Reduction.leading(basis, reference, file.amount("order", m, least=0))
    small = _small_model(part, m, p, q, extremes)
    has_field = part.has("joint")
    small_basis = part.signed("basis", n, small.order) if has_field else None
    part = file.within("focus.")
    focus = None
    if part.has("goals"):
        steps = int(part.size("steps")) or None
        limits = Limits(part.signed("centre", p), part.sizes("radius", p), steps)
        focus = Focus(limits, part.sizes("goals", q, finite=False), part.indices("units", 0, q))
    return Reduction(basis, reference, small, small_basis, focus)


def _small_model(
    file: Section, m: int, p: int, q: int, extremes: tuple[ExtremeNodes, ...]
) -> SmallModel:
    b = file.signed("b", None, p)
    order = len(b)
    apart = Apart(
        joint=file.signed("joint", None, m + order) if file.has("joint") else None,
        feedthrough=file.signed("feedthrough", q, p),
        projector=file.signed("projector", order, m),
    )
    return SmallModel(file.signed("a", order, order), b, _readout(file, q, order, extremes), apart)


def _residual(file: Section, m: int, p: int, q: int) -> Residual:
    xi = file.sizes("xi", None)
    if len(xi) < 2 or xi[0] != 1:
        raise ValueError("its growth bounds are out of range")
    is_of_a_network = file.has("of_a_network") and file.size("of_a_network")
    return (NetworkResidual if is_of_a_network else Residual)(
        factor=file.signed("residual", None, m + p),
        growth=Growth(xi, bool(file.size("exact_sums"))),
        gains=file.sizes("gains", p),
        allowance=file.size("allowance"),
        floor=file.size("floor"),
        output_norms=file.sizes("output_norms", 2, q),
        spread=file.size("spread"),
        mixing=file.signed("mixing", None, m),
        node_norm=file.size("node_norm") if file.has("node_norm") else 1.0,
    )


def _kernels(file: Section, p: int, channels: int) -> Kernels:
    steps = file.sizes("steps", channels, p, None)
    tails = file.sizes("tails", channels, p, finite=False)
    return Kernels(steps, file.sizes("impulses", *steps.shape), tails)


def _recorded(file: Section, p: int, channels: int) -> MeasuredMargin:
    return MeasuredMargin(
        kernels=_kernels(file, p, channels),
        start_error=file.sizes("start_error", channels),
        noise=file.sizes("noise", channels),
        peak=positive(file.size("peak"), "peak"),
        rest_peak=file.size("rest_peak"),
        lag=file.sizes("lag", channels),
        sizes=file.sizes("sizes", p),
        evidence=file.word("evidence", get_args(Sequel)),
        unassigned=file.sizes("unassigned", channels, p),
        reach=file.size("reach"),
    )
