"""Older model files, in the terms of today's."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import numbered

# Older files hold some facts only as sentences. These are their words, which no longer change.
_UNSETTLED_IN_VERSION_3 = "The recording has not settled"
_CAVEATS_OF_VERSION_2 = ("Assumed: linearity", "The solver ignores small loads", "The times of")


def version_2_of(arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Fill in what version 1 lacks, so that it predicts exactly what it always has."""
    has_offset = bool(arrays["has_offset"])
    outputs = arrays["outputs"]
    m, columns = arrays["b"].shape
    q = len(outputs)
    p = columns - has_offset
    inputs, names = (
        arrays.get(f"metadata.certirom.{kind}", np.array(numbered(letter, amount))).tolist()
        for kind, letter, amount in (("inputs", "u", p), ("outputs", "y", q))
    )
    plain = {"range": None, "unit": None, "is_level": False, "at_end": False}
    report = {"is_fitted": False, "from_start": False} | json.loads(str(arrays["report"]))
    description = {
        "inputs": [{"name": x, "default": 1.0 if x == "source" else None} | plain for x in inputs],
        "outputs": names,
        "output_units": [None] * q,
        "extremes": [],
        "temperatures": [],
        "start": None,
        "constant": "offset" if has_offset else None,
    }
    added = {
        "description": json.dumps(description),
        "report": json.dumps(report),
        "order": report["order"],
        "feedthrough": np.zeros((q, p)),
        "lagged": np.zeros_like(outputs),
        "nodes": np.empty((0, m)),
        "output_norms": [arrays["output_norms"], np.zeros_like(arrays["output_norms"])],
        "spread": 0.0,
        "mixing": np.empty((0, m)),
        "exact_sums": True,
    }
    return {**arrays, **{name: np.array(values) for name, values in added.items()}}


def version_3_of(arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Fill in what version 2 lacks. Its recordings had no evidence of what follows them."""
    report = json.loads(str(arrays["report"]))
    caveats = [note for note in report["notes"] if note.startswith(_CAVEATS_OF_VERSION_2)]
    notes = [note for note in report["notes"] if note not in caveats]
    report |= {"notes": notes, "caveats": caveats, "for_the_horizon": False, "is_reduced": False}
    added: dict[str, Any] = {"report": json.dumps(report)}
    description = json.loads(str(arrays["description"])) | {
        "kind": "model",
        "temperature_unit": None,
    }
    description |= {"parameters": [], "fixed": []}
    added["description"] = json.dumps(description)
    for prefix in ("recorded.", "drift.recorded."):
        tails = arrays.get(f"{prefix}tails")
        if tails is not None:
            added |= {
                f"{prefix}rest_peak": arrays[f"{prefix}beneath"],
                f"{prefix}lag": np.zeros(len(tails)),  # its kernels hold the lag
                f"{prefix}sizes": np.ones(tails.shape[1]),
                f"{prefix}evidence": "none",
                f"{prefix}unassigned": np.zeros_like(tails),
            }
    return {**arrays, **{name: np.array(values) for name, values in added.items()}}


def version_4_of(arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Gather the evidence of version 3 in the report, and drop what its searches found.

    Those searches could miss the worst case, so a network searches again when first asked.
    """
    report = json.loads(str(arrays["report"]))
    report["route"] = "fit" if report["is_fitted"] else "learn"
    if report["is_reduced"]:
        report["route"] = "reduce"
    unsettled = (note for note in report["notes"] if note.startswith(_UNSETTLED_IN_VERSION_3))
    report["unsettled"] = next(unsettled, None)
    report["small"] = "field"
    report["audited"] = arrays["audited"].tolist() if "audited" in arrays else None
    kept = {name: values for name, values in arrays.items() if not name.startswith("promise.")}
    kept["report"] = np.array(json.dumps(report))
    constant = json.loads(str(arrays["description"]))["constant"]
    if constant is not None:
        kept["constant"] = np.array(constant)
    return kept


MIGRATIONS = (version_2_of, version_3_of, version_4_of)
