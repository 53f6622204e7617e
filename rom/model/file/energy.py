"""The arrays of an `EnergyCertificate` in the model file.

A matrix that depends on the parameters has a term 0, and then one term for each parameter.

- `stiffness`, `loads`, `rows`: K, B and C of the reference model (`bounds/energy/system.py`).
- `basis`, `lift`, `nodes`, `direct`, `rate`, `first`, `pins`: what turns its state into a field,
  outputs and a circuit's pins (`bounds/energy/parts.py`).
- `takes_any_start`: 0 if the only uniform start is zero. Before version 4, `lift` told that.
- `margin.*`: its residual, and the constants of `bounds/energy/margin.py`.
- `is_symmetric`: whether K is, as it is without flow.
- `loop.*`: the constants of `bounds/energy/loop.py`, if losses follow the temperature. Their mean
  temperatures are then further outputs, after the user's.
- `promise.*`: what the searches for the guarantee found, if there is one.
"""

from typing import Any

import numpy as np

from rom.bounds.energy import (
    EnergyCertificate,
    EnergyMargin,
    GalerkinModel,
    Loop,
    Parts,
    Promise,
    Responses,
)
from rom.core.problems import Labels

from .sections import Head, Section, within


def energy_arrays(certificate: EnergyCertificate) -> dict[str, Any]:
    """Each field is named here, so a rename cannot change the format."""
    parts = certificate.parts
    system = parts.system
    margin = parts.margin
    arrays = {
        "stiffness": system.stiffness,
        "loads": system.loads,
        "rows": system.rows,
        "basis": parts.basis,
        "lift": parts.lift,
        "nodes": parts.nodes,
        "direct": parts.direct,
        "rate": parts.rate,
        "first": parts.first,
        "pins": parts.pins,
        "takes_any_start": np.array(float(parts.takes_any_start)),
        "margin.residual": margin.residual,
        "margin.anchors": margin.anchors,
        "margin.slowest": margin.slowest,
        "margin.norms": margin.norms,
        "margin.step_norms": margin.step_norms,
        "margin.fastest": margin.fastest,
        "margin.conditions": margin.conditions,
        "margin.input_sizes": margin.input_sizes,
        "is_symmetric": np.array(float(system.is_symmetric)),
    }
    if parts.loop:
        loop = {"sizes": parts.loop.sizes, "resistances": parts.loop.resistances}
        loop |= {"shifts": parts.loop.shifts, "shifted": parts.loop.shifted}
        arrays |= within("loop.", loop)
    for promise in certificate.promises:
        found = {"error": promise.error, "changing": promise.changing, "values": promise.values}
        found |= {"rows": promise.rows, "relative_error": np.array(promise.relative_error)}
        if promise.responses is not None:
            found["responses"] = np.array(promise.responses)
        arrays |= within("promise.", found)
    return arrays


def read_energy(head: Head, file: Section) -> EnergyCertificate:
    """The inverse of `energy_arrays`."""
    labels = head.labels
    n = head.report.n_states
    m = head.report.reference_order
    d = len(labels.parameters)
    c = len(labels.inputs) + 1
    f = len(labels.real_losses)
    q = len(labels.outputs) + f
    is_symmetric = not file.has("is_symmetric") or bool(file.size("is_symmetric"))
    if not 0 < head.report.order <= m:
        raise ValueError("its order is out of range")
    basis = file.signed("basis", n, m)
    nodes = file.indices("nodes", -1, n)
    system = GalerkinModel(
        stiffness=file.signed("stiffness", d + 1, m, m),
        loads=file.signed("loads", d + 1, m, c),
        rows=file.signed("rows", d + 1, q, m),
        nodes=basis[nodes] * (nodes >= 0)[:, None] if q else basis,
        extremes=head.extremes,
        is_symmetric=is_symmetric,
    )
    part = file.within("margin.")
    anchors = part.signed("anchors", None, d)
    margin = EnergyMargin(
        residual=part.signed("residual", d + 1, None, m + c),
        anchors=anchors,
        slowest=part.sizes("slowest", len(anchors)),
        norms=part.sizes("norms", len(anchors), d + 1, q + 1),
        step_norms=part.sizes("step_norms", d + 1, q + 1),
        fastest=part.size("fastest"),
        conditions=part.sizes("conditions", len(anchors)),
        input_sizes=part.sizes("input_sizes", c),
        is_modal=is_symmetric and not f,
    )
    direct, first = (file.signed(name, d + 1, q, c) for name in ("direct", "first"))
    lift = file.signed("lift", n, c)
    rate = file.signed("rate", q, c)
    pins = file.signed("pins", d + 1, c - 1, None)
    if pins.shape[2] == m + c:  # before version 4, no pin read an input's rate of change
        pins = np.pad(pins, ((0, 0), (0, 0), (0, c)))
    if pins.shape[2] != m + 2 * c:
        raise ValueError("its pins have the wrong shape")
    is_stated = file.has("takes_any_start")
    takes_any_start = bool(file.size("takes_any_start") if is_stated else lift[:, -1].all())
    loop = _loop(labels, file.within("loop.")) if f else None
    parts = Parts(
        system, margin, basis, lift, nodes, direct, rate, first, pins, takes_any_start, loop
    )
    part = file.within("promise.")
    if not part.has("error"):
        return EnergyCertificate(parts, head.report.order)
    promise = Promise(
        error=part.sizes("error", q or 1),
        changing=part.sizes("changing", q or 1),
        values=part.signed("values", q or 1, d),
        rows=part.indices("rows", 0, q + len(nodes)),
        relative_error=part.size("relative_error"),
        responses=Responses(*part.sizes("responses", 2, q, f)) if f else None,
    )
    return EnergyCertificate(parts, head.report.order, [promise])


def _loop(labels: Labels, file: Section) -> Loop:
    laws = {j: each.follows for j, each in enumerate(labels.inputs) if each.follows}
    f = len(laws)
    shifts = file.sizes("shifts", None)
    return Loop(
        columns=np.array(list(laws)),
        laws=tuple(laws.values()),
        sizes=file.signed("sizes", f),
        resistances=file.signed("resistances", None, f, f),
        shifts=shifts,
        shifted=file.signed("shifted", len(shifts), f, f),
    )
