"""An FMU: a zip file with the model's description, its C source and its binaries."""

import html
import uuid
import warnings
import zipfile
from pathlib import Path
from string import Template

from rom.core.problems import Labels
from rom.core.realization import Realization

from .binaries import INSTALL, build
from .controller import program_of
from .description import model_description, start_values, variable_names
from .header import c_source, header_text
from .names import identifier, one_line
from .summary import describe_horizon, describe_loop, describe_starts, describe_step, summary

_ARM_IN_LINUX64 = (
    "The folder linux64 is meant for x86-64, but has the binary for ARM, since FMPy looks there."
)


def write_fmu(path: Path, realization: Realization, stem: str) -> list[str]:
    """Write an FMI 2.0 co-simulation FMU, with a binary for each platform that can be built."""
    name = identifier(stem)
    sources = {file: c_source(file) for file in ("fmu.c", "stepping.h", "fmi_types.h")}
    sources["model.h"] = header_text(
        program_of(realization), realization, "model", start_values(realization)
    )
    sources["stepping.h"] = Template(sources["stepping.h"]).substitute(
        sampled_at=_sampled_at(realization.labels)
    )
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, repr([name, sources]))}}}"
    sources["fmu.c"] = Template(sources["fmu.c"]).substitute(identifier=name, guid=guid)
    binaries = build(sources, name)

    members = {
        "modelDescription.xml": model_description(realization, stem, name, guid),
        "documentation/index.html": _page(realization, stem).encode(),
        **{f"sources/{file}": text.encode() for file, text in sources.items()},
    }
    for platform, data in binaries.items():
        for folder in platform.folders:
            members[f"binaries/{folder}/{name}{platform.ending}"] = data
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in members.items():
            entry = zipfile.ZipInfo(member)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)

    built = "; ".join(platform.title for platform in binaries)
    platforms = f"The FMU has its C source, and binaries for {built}."
    if len(binaries) == 1:
        platforms = (
            f"The FMU has its C source, and a binary only for {built}. "
            f"For Linux, Windows and macOS, {INSTALL}."
        )
        warnings.warn(platforms, stacklevel=4)
    return [
        platforms,
        describe_step(realization),
        *describe_starts(realization),
        *describe_horizon(realization),
        *describe_loop(realization.labels),
        *_notes_on_variables(realization),
        *(_ARM_IN_LINUX64 for x in binaries if {"aarch64-linux", "linux64"} <= {*x.folders}),
    ]


def _sampled_at(labels: Labels) -> str:
    """Where in a step `predict` samples each input of a table, as the entries of a C array."""
    places = [1 if each.at_end else labels.theta or 0 for each in labels.columns]
    return ", ".join(repr(float(place)) for place in [*places, 0])


def _notes_on_variables(realization: Realization) -> list[str]:
    labels = realization.labels
    names = variable_names(realization)
    notes = [
        f"The variable {own!r} is called {name!r} in the FMU."
        for own, name in zip(
            [*labels.input_names, *labels.parameter_names, *labels.outputs], names[:-2], strict=True
        )
        if own != name
    ]
    starts = zip(labels.inputs, realization.initial_inputs, start_values(realization), strict=True)
    for each, usual, start in starts:
        if start != usual:
            notes.append(
                f"Until it is set, {each.name} is {start:g}, since {usual:g} is outside its range."
            )
    return notes


def _page(realization: Realization, title: str) -> str:
    text = "\n".join(html.escape(one_line(line)) for line in summary(realization))
    return (
        f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>{html.escape(one_line(title))}</title>\n'
        f'<pre style="white-space: pre-wrap">\n{text}\n</pre>\n'
    )
