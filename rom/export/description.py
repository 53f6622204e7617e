"""An FMU's modelDescription.xml."""

import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from rom.core.problems import Array
from rom.core.realization import Realization
from rom.tables import same_unit

from .names import distinct, one_line
from .summary import (
    describe_horizon,
    describe_input,
    describe_loop,
    describe_output,
    describe_starts,
    describe_step,
)

FLAG = "out_of_range"
START = "start_temperature"
_WATT = {"kg": "1", "s": "-3"}  # with the metres left out
# Every unit that a problem gives to its inputs, parameters and outputs.
_BASE_UNITS = {
    "W": {**_WATT, "m": "2"},
    "W/m": {**_WATT, "m": "1"},
    "W/m²": _WATT,
    "W/m³": {**_WATT, "m": "-1"},
    "W/K": {**_WATT, "m": "2", "K": "-1"},
    "W/(m K)": {**_WATT, "m": "1", "K": "-1"},
    "W/(m² K)": {**_WATT, "K": "-1"},
    "W/(m³ K)": {**_WATT, "m": "-1", "K": "-1"},
    "K": {"K": "1"},
    "°C": {"K": "1", "offset": "273.15"},
}


def start_values(realization: Realization) -> Array:
    """What each input is until it is set. FMI wants that within its range."""
    ranges = [each.range or (-math.inf, math.inf) for each in realization.labels.inputs]
    low, high = np.reshape(ranges, (-1, 2)).T
    return np.clip(realization.initial_inputs, low, high)


def variable_names(realization: Realization) -> list[str]:
    """The inputs, parameters and outputs, the flag and the start. Importers reserve "time"."""
    own = [*(each.name for each in realization.labels.columns), *realization.labels.outputs]
    names = distinct(own, [one_line(name) or "_" for name in own], taken=["time"])
    return [*names, *distinct([FLAG, START], [FLAG, START], taken=names)]


def model_description(realization: Realization, name: str, identifier: str, guid: str) -> bytes:
    """Describe a co-simulation FMU whose variables are numbered as in fmu.c."""
    words = [*realization.statement.splitlines(), *describe_starts(realization)]
    words += [*describe_horizon(realization), *describe_loop(realization.labels)]
    words.append(describe_step(realization))
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=one_line(name),
        guid=guid,
        description="\n".join(map(one_line, words)),
        generationTool="certirom",
        variableNamingConvention="flat",
    )
    simulation = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=identifier,
        canHandleVariableCommunicationStepSize="true",
        canInterpolateInputs="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    SubElement(SubElement(simulation, "SourceFiles"), "File", name="fmu.c")
    _add_units(root, realization)
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    dt = float(realization.labels.dt or 1)
    steps = realization.guaranteed_steps or realization.steps
    SubElement(
        root,
        "DefaultExperiment",
        startTime="0",
        stopTime=repr(float(steps * dt)),
        stepSize=repr(dt),
    )
    _add_variables(SubElement(root, "ModelVariables"), realization)
    _add_structure(SubElement(root, "ModelStructure"), realization)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _add_units(root: Element, realization: Realization) -> None:
    labels = realization.labels
    units = [*(each.unit for each in labels.columns), *labels.output_units]
    units += [labels.temperature_unit] if realization.starts else []
    if any(units):
        definitions = SubElement(root, "UnitDefinitions")
        for unit in sorted({one_line(unit) for unit in units if unit}):
            definition = SubElement(definitions, "Unit", name=unit)
            for known, powers in _BASE_UNITS.items():
                if same_unit(unit, known):
                    SubElement(definition, "BaseUnit", powers)


def _add_variables(parent: Element, realization: Realization) -> None:
    labels = realization.labels
    names = variable_names(realization)

    def add_real(causality: str, description: str, unit: str | None, **numbers: float) -> None:
        variable = SubElement(
            parent,
            "ScalarVariable",
            name=names[len(parent)],
            valueReference=str(len(parent.findall("*/Real"))),
            description=one_line(description),
            causality=causality,
            variability="fixed" if causality == "parameter" else "continuous",
        )
        attributes = {key: repr(float(x)) for key, x in numbers.items() if math.isfinite(x)}
        SubElement(variable, "Real", attributes | ({"unit": one_line(unit)} if unit else {}))

    starts = [*start_values(realization), *(each.default for each in labels.parameters)]
    kinds = ["input"] * len(labels.inputs)
    kinds += ["parameter" if each.constant else "input" for each in labels.parameters]
    for each, start, kind in zip(labels.columns, starts, kinds, strict=True):
        low, high = each.range or (-math.inf, math.inf)
        add_real(kind, describe_input(each), each.unit, start=start, min=low, max=high)
    for i, unit in enumerate(labels.output_units):
        add_real("output", describe_output(realization, i), unit)
    flag = SubElement(
        parent,
        "ScalarVariable",
        name=names[-2],
        valueReference="0",
        description="true once the guarantee no longer covers the run, until the FMU is reset",
        causality="output",
        variability="discrete",
    )
    SubElement(flag, "Boolean")
    if realization.starts:
        words = " ".join(["The uniform temperature at the start.", *describe_starts(realization)])
        add_real("parameter", words, labels.temperature_unit, start=realization.starts.own)


def _add_structure(parent: Element, realization: Realization) -> None:
    """Outputs follow the inputs only during the initialization. Later, they lag by a step."""
    r = realization
    p = len(realization.labels.columns)
    terms = r.continuous.first if r.continuous else np.pad(r.d, ((0, 0), (0, 1)))[None]
    own = [terms[:, list(r.rows(i))] for i in range(len(r.outputs))]
    needs = [list(np.append(x[..., :-1].any(axis=(0, 1)), x[1:].any(axis=(1, 2)))) for x in own]
    needs.append([np.True_] * p)  # the flag
    start = [p + len(needs)] if r.starts else []
    outputs = SubElement(parent, "Outputs")
    initial = SubElement(parent, "InitialUnknowns")
    for index, needed in enumerate(needs, start=p + 1):
        inputs = " ".join(str(j + 1) for j in [*np.flatnonzero(needed), *start])
        SubElement(outputs, "Unknown", index=str(index), dependencies="")
        SubElement(initial, "Unknown", index=str(index), dependencies=inputs)
