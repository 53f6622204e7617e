"""What the reader of each kind of certificate gets: a file's head, and its checked arrays."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rom.bounds import ExtremeNodes
from rom.core.problems import Array, Indices, Labels, count, real_array

from ..report import Report

Arrays = Mapping[str, NDArray[Any]]


class Head(NamedTuple):
    """The sizes and names to which a file's arrays must fit."""

    report: Report
    labels: Labels
    extremes: tuple[ExtremeNodes, ...]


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
        name = self.prefix + name
        array = self.arrays[name]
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

    def word(self, name: str, known: Collection[str]) -> Any:
        word = str(self.arrays[self.prefix + name])
        if word not in known:
            raise ValueError(f"its {name} is of the unknown kind {word!r}")
        return word

    def indices(self, name: str, least: int, end: int) -> Indices:
        indices = self.signed(name, None).astype(int)
        if ((indices < least) | (indices >= end)).any():
            raise ValueError(f"{self.prefix}{name} is out of range")
        return indices

    def amount(self, name: str, most: int, least: int = 1) -> int:
        amount = count(self.arrays[self.prefix + name].item(), self.prefix + name, least=least)
        if amount > most:
            raise ValueError(f"{self.prefix}{name} is out of range")
        return amount


def within(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The same arrays as a section."""
    return {prefix + name: values for name, values in arrays.items()}
