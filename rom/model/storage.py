"""From a `Model` to the arrays of its file.

Beside what `rom/model/file` writes for every kind, the file has these, in the letters of
docs/bounds.md:

- `order`, `basis`, `a`, `b`: n, U and the reference model, whose leading block is the small model.
- `outputs`, `lagged`, `nodes`, `feedthrough`: C U; the same for the step before; the rows of U in
  the regions of `max` and `min`; and D.
- `metric`: R with `‖R x‖ = ‖U x‖`, if U is not orthonormal.
- `residual`, `xi`, `gains`, `allowance`, `floor`, `output_norms`, `spread`, `mixing`, `exact_sums`:
  the margin of `learn`. They are T, ξ, the allowances for noise, and the norms that those need.
- `shortcut.*`, `recorded.*`: the kernels of a long run's shortcut, or the margin of `fit`.
- `base.*`, `drift.*`: the field that runs are measured from, and the model of its own change.
- `audited`: the largest inputs and state that the audit tried.

The description's `constant` says whether the last column of `b` belongs to a constant input.
"""

import os
from collections.abc import Mapping
from functools import singledispatch
from typing import Any, NamedTuple

from numpy.typing import NDArray

from rom.bounds import Readout
from rom.bounds.observed import Kernels, MeasuredMargin, Reduction, Residual
from rom.core.problems import Array, Labels

from .file import Head, within, write_file
from .frame import Frame
from .report import Report


class Contents(NamedTuple):
    """The fields of a `Model`."""

    report: Report
    labels: Labels
    metadata: Mapping[str, NDArray[Any]]
    main: Reduction
    frame: Frame
    audited: Array | None


def write_model(path: str | os.PathLike[str], model: Contents) -> None:
    """Write `model` atomically. Each field is named here, so a rename cannot change the format."""
    frame = model.frame
    arrays = {"feedthrough": frame.feedthrough, **_reduction_arrays(model.main)}
    if model.audited is not None:
        arrays["audited"] = model.audited
    base = frame.base
    if base:
        arrays |= {"base.field": base.start, "base.origin": base.rest_inputs}
        arrays |= {"base.level": base.level, "base.slip": base.round_off}
        arrays |= within("base.", _readout_arrays(base.readout))
        if base.drift:
            arrays |= within("drift.", _reduction_arrays(base.drift))
    extremes = model.main.reference.readout.extremes
    head = Head("model", model.report, model.labels, model.metadata, extremes, frame.constant)
    write_file(path, head, arrays)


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
    shortcut = reference.shortcut
    if shortcut:
        sizes = {"size": shortcut.size, "order": shortcut.order}
        arrays |= within("shortcut.", sizes | _kernel_arrays(shortcut.kernels))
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
