"""What to warn of, when a run or a guarantee goes beyond what a model has evidence for."""

from collections.abc import Iterator

import numpy as np

from rom.bounds import BoundedRun, Certificate
from rom.core.problems import Array, Labels
from rom.core.ranges import out_of_range, range_array

from .report import Report

_OVERFLOWS = 1e150  # a number whose square, in a norm, is near the largest float


def of_a_run(
    certificate: Certificate,
    report: Report,
    labels: Labels,
    extent: Array,
    steps: int,
    run: BoundedRun,
) -> dict[str, str]:
    """The warnings of a run, by their kind. `extent` has its lowest and its highest columns."""
    inputs = extent[: len(labels.inputs)]
    found = {"ranges": out_of_range(labels, inputs)}
    largest = np.abs(inputs).max(axis=1, initial=0)
    if largest.max(initial=0) > _OVERFLOWS:
        name = labels.input_names[largest.argmax()]
        found["overflow"] = (
            f"{name} reaches {largest.max():.3g}, which is so large that bounds may be infinite"
        )
    doubt = _beyond_the_audit(labels, report, np.append(largest, run.largest_state))
    if doubt:
        found["audit"] = (
            f"this run is larger than any that was audited: {doubt}. Learn again with this run "
            "in inputs or --inputs, and its start in initial_states"
        )
    found["recording"] = next(_past_the_recording(certificate, report, steps), None)
    return {kind: text for kind, text in found.items() if text} | run.doubts


def of_a_guarantee(
    certificate: Certificate, report: Report, labels: Labels, steps: int | None
) -> Iterator[str]:
    """The warnings of a guarantee within the ranges of `labels`."""
    if steps:
        yield from _past_the_recording(certificate, report, steps)
    doubt = _beyond_the_audit(labels, report, np.abs(range_array(labels)).max(axis=0))
    if doubt:
        yield f"The ranges are wider than what was audited: {doubt}. Learn again with them."


def _past_the_recording(certificate: Certificate, report: Report, steps: int) -> Iterator[str]:
    if not certificate.is_measured or steps <= report.horizon or certificate.holds_for_all_time:
        return
    text = (
        f"These {steps:,} steps outlast the {report.horizon:,} that were recorded, and a slower "
        "mode could break the bounds from there on. Give each input its steady run (steady), or "
        "your word that nothing slower follows (settled = true)."
    )
    unsettled = report._evidence.unsettled
    yield f"{text} {unsettled}" if unsettled else text


def _beyond_the_audit(labels: Labels, report: Report, reached: Array) -> str | None:
    """Name the first of the inputs, and then the state, that is larger than any that was tried."""
    names = [*labels.input_names, "the norm of the state"]
    for name, limit, value in zip(names, report._evidence.audited or (), reached, strict=False):
        if value > limit:
            return (
                f"{name} reaches {value:.3g}, and the audit went to {limit:.3g}. The bounds hold "
                "only if the solver is still linear there"
            )
    return None
