"""What every model file has: a format and a version, a head, and the arrays of its kind."""

import json
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from rom.bounds import Certificate, ExtremeNodes
from rom.bounds.energy import EnergyCertificate
from rom.bounds.observed import ObservedCertificate
from rom.core.files import read_arrays, write_arrays
from rom.core.problems import Labels, count

from ..report import Report
from .energy import energy_arrays, read_energy
from .fields import label_fields, labels_from, report_fields, report_from
from .migration import MIGRATIONS
from .observed import observed_arrays, read_observed
from .sections import Arrays, Head, Section, within

_FORMAT = "certirom-model"
_VERSION = 4
_METADATA = "metadata."


class _Kind(NamedTuple):
    """How one kind of certificate is stored."""

    type: type[Certificate]
    arrays: Callable[[Any], dict[str, Any]]
    read: Callable[[Head, Section], Certificate]


_KINDS = {
    "model": _Kind(ObservedCertificate, observed_arrays, read_observed),
    "network": _Kind(EnergyCertificate, energy_arrays, read_energy),
}


class Contents(NamedTuple):
    """The fields of a model."""

    report: Report
    labels: Labels
    metadata: Arrays
    certificate: Any


def write_file(path: str | os.PathLike[str], contents: Contents) -> None:
    """Write a model file, whole or not at all."""
    certificate = contents.certificate
    name = next(name for name, kind in _KINDS.items() if isinstance(certificate, kind.type))
    extremes = [
        [int(each.output), int(each.sign), each.nodes.start, each.nodes.stop]
        for each in certificate.extremes
    ]
    description = {"kind": name, "extremes": extremes} | label_fields(contents.labels)
    common = {
        "format": _FORMAT,
        "format_version": _VERSION,
        "report": json.dumps(report_fields(contents.report)),
        "description": json.dumps(description),
    }
    own = _KINDS[name].arrays(certificate)
    write_arrays(path, common | own | within(_METADATA, contents.metadata))


def read_file(path: str | os.PathLike[str]) -> Contents:
    """Read a model file of any version, or say why it is none."""
    arrays = read_arrays(path)
    if arrays is None:
        raise ValueError(f"{path} is truncated, damaged, or not a certirom model file at all")
    if str(arrays.get("format")) != _FORMAT:
        raise ValueError(f"{path} is an .npz file, but not a certirom model file")
    try:
        version = count(arrays["format_version"].item(), "format_version")
        if version <= _VERSION:
            for migrate in MIGRATIONS[version - 1 :]:
                arrays = migrate(arrays)
            return _contents(arrays)
    except KeyError as error:
        raise ValueError(f"{path} is a damaged model file: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"{path} is a damaged model file: {error}") from None
    raise ValueError(
        f"{path} has format version {version}, which is newer than the version {_VERSION} that "
        "this certirom reads: upgrade certirom"
    )


def _contents(arrays: Arrays) -> Contents:
    report = report_from(json.loads(str(arrays["report"])))
    description = json.loads(str(arrays["description"]))
    metadata = {k.removeprefix(_METADATA): v for k, v in arrays.items() if k.startswith(_METADATA)}
    labels = labels_from(description, metadata)
    extremes = tuple(
        ExtremeNodes(i, sign, slice(*nodes)) for i, sign, *nodes in description["extremes"]
    )
    certificate = _KINDS[description["kind"]].read(Head(report, labels, extremes), Section(arrays))
    return Contents(report, labels, metadata, certificate)
