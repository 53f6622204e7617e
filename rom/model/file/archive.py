"""What every model file has: a format and a version, a head, and the arrays of its kind."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rom.bounds import ExtremeNodes
from rom.core.files import read_arrays, write_arrays
from rom.core.problems import Array, Labels, count, real_array

from ..report import Report
from .fields import label_fields, labels_from, report_fields, report_from
from .migration import version_2_of, version_3_of

_FORMAT = "certirom-model"
_VERSION = 3
_METADATA = "metadata."

Arrays = Mapping[str, NDArray[Any]]
Held = TypeVar("Held")


class Head(NamedTuple):
    """All of a file that is not the numbers of its model."""

    kind: str  # "model" or "network"
    report: Report
    labels: Labels
    metadata: Arrays
    extremes: tuple[ExtremeNodes, ...]
    constant: Literal["offset", "level"] | None = None  # as in a model's frame


@dataclass(frozen=True)
class Section:
    """The arrays whose names start alike. Every shape and sign is checked as it is read."""

    arrays: Arrays
    prefix: str = ""

    def within(self, prefix: str) -> "Section":
        return Section(self.arrays, self.prefix + prefix)

    def has(self, name: str) -> bool:
        return self.prefix + name in self.arrays

    def signed(self, name: str, *shape: int | None, finite: bool = True) -> Array:
        array = self.arrays[name := self.prefix + name]
        real_array(array if finite else np.where(array == np.inf, 0, array), name)
        if array.ndim != len(shape) or any(
            wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
        ):
            raise ValueError(f"{name} has the wrong shape, {array.shape}")
        return array.astype(np.float64, copy=False)

    def sizes(self, name: str, *shape: int | None, finite: bool = True) -> Array:
        array = self.signed(name, *shape, finite=finite)
        if (array < 0).any():
            raise ValueError(f"{self.prefix}{name} is negative")
        return array

    def size(self, name: str) -> float:
        return float(self.sizes(name))

    def amount(self, name: str, most: int) -> int:
        amount = count(self.arrays[self.prefix + name].item(), self.prefix + name)
        if amount > most:
            raise ValueError(f"{self.prefix}{name} is out of range")
        return amount


def within(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The same arrays as a section."""
    return {prefix + name: values for name, values in arrays.items()}


def write_file(path: str | os.PathLike[str], head: Head, arrays: Mapping[str, Any]) -> None:
    """Write a model file, whole or not at all."""
    extremes = [[int(x.output), int(x.sign), x.nodes.start, x.nodes.stop] for x in head.extremes]
    description = {"kind": head.kind, "extremes": extremes, "constant": head.constant}
    common = {
        "format": _FORMAT,
        "format_version": _VERSION,
        "report": json.dumps(report_fields(head.report)),
        "description": json.dumps(description | label_fields(head.labels)),
    }
    write_arrays(path, common | dict(arrays) | within(_METADATA, head.metadata))


def read_file(
    path: str | os.PathLike[str], kinds: Mapping[str, Callable[[Head, Section], Held]]
) -> Held:
    """Read a model file with the reader of its kind, or say why it is none."""
    arrays = read_arrays(path)
    if arrays is None:
        raise ValueError(f"{path} is truncated, damaged, or not a certirom model file at all")
    if str(arrays.get("format")) != _FORMAT:
        raise ValueError(f"{path} is an .npz file, but not a certirom model file")
    try:
        version = count(arrays["format_version"].item(), "format_version")
        if version <= _VERSION:
            for migrate in (version_2_of, version_3_of)[version - 1 :]:
                arrays = migrate(arrays)
            head = _head(arrays)
            return kinds[head.kind](head, Section(arrays))
    except KeyError as error:
        raise ValueError(f"{path} is a damaged model file: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"{path} is a damaged model file: {error}") from None
    raise ValueError(
        f"{path} has format version {version}, which is newer than the version {_VERSION} that "
        "this certirom reads: upgrade certirom"
    )


def _head(arrays: Arrays) -> Head:
    facts, description = (json.loads(str(arrays[name])) for name in ("report", "description"))
    metadata = {k.removeprefix(_METADATA): v for k, v in arrays.items() if k.startswith(_METADATA)}
    extremes = tuple(
        ExtremeNodes(i, sign, slice(*nodes)) for i, sign, *nodes in description["extremes"]
    )
    constant = description["constant"]
    if constant not in ("offset", "level", None):
        raise ValueError(f"its constant input is of the unknown kind {constant!r}")
    labels = labels_from(description, metadata)
    return Head(description["kind"], report_from(facts), labels, metadata, extremes, constant)
