"""From the arrays of a model file to its parts. Every shape and sign is checked."""

from typing import Any, get_args

from rom.bounds import ExtremeNodes, Readout
from rom.bounds.observed import (
    Evidence,
    Growth,
    Kernels,
    MeasuredMargin,
    ObservedMargin,
    Reduction,
    Reference,
    Residual,
    Shortcut,
)
from rom.core.problems import Array, positive

from .file import Head, Section
from .frame import Base, Frame


def read_parts(head: Head, file: Section) -> tuple[Reduction, Frame, Array | None]:
    """Read the reference model, the frame, and the sizes that the audit tried."""
    report = head.report
    extremes = head.extremes
    constant = head.constant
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
    frame = Frame(file.signed("feedthrough", q, p), constant, base)
    audited = file.sizes("audited", p + 1) if file.has("audited") else None
    return main, frame, audited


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
        margin = whole = _residual(file, m, p, q)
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
    )
    return Reduction(file.signed("basis", n, m), reference, file.amount("order", m))


def _residual(file: Section, m: int, p: int, q: int) -> Residual:
    xi = file.sizes("xi", None)
    if len(xi) < 2 or xi[0] != 1:
        raise ValueError("its growth bounds are out of range")
    return Residual(
        factor=file.signed("residual", None, m + p),
        growth=Growth(xi, bool(file.size("exact_sums"))),
        gains=file.sizes("gains", p),
        allowance=file.size("allowance"),
        floor=file.size("floor"),
        output_norms=file.sizes("output_norms", 2, q),
        spread=file.size("spread"),
        mixing=file.signed("mixing", None, m),
    )


def _kernels(file: Section, p: int, channels: int) -> Kernels:
    steps = file.sizes("steps", channels, p, None)
    tails = file.sizes("tails", channels, p, finite=False)
    return Kernels(steps, file.sizes("impulses", *steps.shape), tails)


def _recorded(file: Section, p: int, channels: int) -> MeasuredMargin:
    evidence: Any = str(file.arrays[file.prefix + "evidence"])
    if evidence not in get_args(Evidence):
        raise ValueError(f"its evidence is of the unknown kind {evidence!r}")
    return MeasuredMargin(
        kernels=_kernels(file, p, channels),
        start_error=file.sizes("start_error", channels),
        noise=file.sizes("noise", channels),
        peak=positive(file.size("peak"), "peak"),
        rest_peak=file.size("rest_peak"),
        lag=file.sizes("lag", channels),
        sizes=file.sizes("sizes", p),
        evidence=evidence,
        unassigned=file.sizes("unassigned", channels, p),
        reach=file.size("reach"),
    )
