"""A file's report and labels. Each field is named, so a rename cannot change the format."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rom.core.problems import Field, Follows, Geometry, Input, Labels, Parameter, positive

from ..report import Evidence, Report, Route


def metadata_of(labels: Labels) -> dict[str, NDArray[Any]]:
    """The time grid, the names and the mesh, as `Model.metadata` shows them."""
    if labels.dt is None:
        return {}
    arrays: dict[str, Any] = {
        "dt": labels.dt,
        "theta": np.nan if labels.theta is None else labels.theta,
        "inputs": np.array(labels.input_names, dtype=str),
        "outputs": np.array(labels.outputs, dtype=str),
    }
    if labels.initial_field is not None:
        arrays["initial_field"] = labels.initial_field
    if labels.fields:
        arrays["field_names"] = np.array([each.name for each in labels.fields], dtype=str)
        arrays |= {f"field_states.{i}": each.states for i, each in enumerate(labels.fields)}
    mesh = labels.geometry
    if mesh:
        arrays |= {"points": mesh.points, "cell_type": mesh.cell_type}
        arrays |= {"cells": mesh.cells, "state_nodes": mesh.state_nodes}
        if mesh.weights is not None:
            entries = mesh.weights.tocoo()
            arrays |= {"weights": entries.data, "weight_places": entries.coords}
            arrays |= {"weight_shape": entries.shape}
    return {f"certirom.{name}": np.array(values) for name, values in arrays.items()}


def report_fields(report: Report) -> dict[str, Any]:
    """A report, for JSON."""
    evidence = report._evidence
    return {
        "n_states": report.n_states,
        "order": report.order,
        "reference_order": report.reference_order,
        "horizon": report.horizon,
        "certified_error": report.certified_error,
        "failure_probability": report.failure_probability,
        "steps": report.steps,
        "runs": report.runs,
        "noise": report.noise,
        "stable": report.stable,
        "route": evidence.route,
        "notes": evidence.notes,
        "caveats": evidence.caveats,
        "unsettled": evidence.unsettled,
        "from_start": evidence.from_start,
        "for_the_horizon": evidence.for_the_horizon,
        "audited": evidence.audited,
        "small": evidence.small,
    }


def label_fields(labels: Labels) -> dict[str, Any]:
    """The labels that are not in the metadata, for JSON."""
    inputs = [
        {
            "name": each.name,
            "default": each.default,
            "range": each.range,
            "unit": each.unit,
            "is_level": each.is_level,
            "at_end": each.at_end,
            "follows": each.follows and {"at": each.follows.at, "factor": each.follows.factor},
        }
        for each in labels.inputs
    ]
    return {
        "inputs": inputs,
        "outputs": labels.outputs,
        "output_units": labels.output_units,
        "parameters": [
            {
                "name": x.name,
                "range": x.range,
                "default": x.default,
                "constant": x.constant,
                "unit": x.unit,
            }
            for x in labels.parameters
        ],
        "fixed": labels.fixed,
        "temperatures": labels.temperatures,
        "temperature_unit": labels.temperature_unit,
        "start": labels.start,
    }


def report_from(facts: Mapping[str, Any]) -> Report:
    """The inverse of `report_fields`."""
    if facts["route"] not in get_args(Route):
        raise ValueError(f"its route is of the unknown kind {facts['route']!r}")
    audited = facts["audited"]
    evidence = Evidence(
        route=facts["route"],
        notes=tuple(facts["notes"]),
        caveats=tuple(facts["caveats"]),
        unsettled=facts["unsettled"],
        from_start=facts["from_start"],
        for_the_horizon=facts["for_the_horizon"],
        audited=None if audited is None else tuple(map(float, audited)),
        small=facts["small"],
    )
    return Report(
        n_states=facts["n_states"],
        order=facts["order"],
        reference_order=facts["reference_order"],
        horizon=facts["horizon"],
        certified_error=facts["certified_error"],
        failure_probability=facts["failure_probability"],
        steps=facts["steps"],
        runs=facts["runs"],
        noise=facts["noise"],
        stable=facts["stable"],
        _evidence=evidence,
    )


def _input(fields: Mapping[str, Any]) -> Input:
    law = fields.get("follows")
    return Input(
        name=fields["name"],
        default=fields["default"],
        range=fields["range"] and (fields["range"][0], fields["range"][1]),
        unit=fields["unit"],
        is_level=fields["is_level"],
        at_end=fields["at_end"],
        follows=law and Follows(tuple(law["at"]), tuple(law["factor"])),
    )


def labels_from(description: Mapping[str, Any], metadata: Mapping[str, NDArray[Any]]) -> Labels:
    """The inverse of `label_fields` and `metadata_of`."""
    inputs = tuple(map(_input, description["inputs"]))
    names = inputs, tuple(description["outputs"]), tuple(description["output_units"])
    if "certirom.dt" not in metadata:
        return Labels(None, None, *names)
    geometry = None
    if "certirom.points" in metadata:
        points, kind, cells, nodes = (
            metadata[f"certirom.{name}"] for name in ("points", "cell_type", "cells", "state_nodes")
        )
        weights = None
        if "certirom.weights" in metadata:
            values, places, shape = (
                metadata[f"certirom.weight{name}"] for name in ("s", "_places", "_shape")
            )
            weights = sparse.csr_array((values, tuple(places)), shape=tuple(shape))
        geometry = Geometry(points, str(kind), cells, nodes, weights)
    dt = positive(float(metadata["certirom.dt"]), "dt")
    theta = float(metadata["certirom.theta"])
    return Labels(
        dt,
        None if np.isnan(theta) else theta,
        *names,
        geometry,
        description["start"],
        tuple(description["temperatures"]),
        description["temperature_unit"],
        tuple(
            Parameter(
                x["name"], (x["range"][0], x["range"][1]), x["default"], x["constant"], x["unit"]
            )
            for x in description["parameters"]
        ),
        tuple((name, value) for name, value in description["fixed"]),
        tuple(
            Field(str(name), metadata[f"certirom.field_states.{i}"])
            for i, name in enumerate(metadata.get("certirom.field_names", ()))
        ),
        metadata.get("certirom.initial_field"),
    )
