"""The labels and names of one instance, or of the whole model, and what they stand for.

Nodes and elements are numbered through all instances. Sets hold these numbers.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rom.core.problems import Indices

from .cards import Card

NOTHING: Indices = np.empty(0, np.int64)
_LOST_ELEMENTS = ", so the body may have holes. Gmsh writes no pyramids to .inp: use its .msh"


@dataclass(frozen=True)
class Labels:
    """The labels that the deck gives to nodes or elements, sorted, and the number of each."""

    labels: Indices
    numbers: Indices

    @classmethod
    def of(cls, labels: Indices, first: int) -> "Labels":
        """Number the labels from `first`. Of two definitions, the last holds."""
        distinct, from_end = np.unique(labels[::-1], return_index=True)
        return cls(distinct, first + len(labels) - 1 - from_end)

    def find(self, labels: Indices) -> Indices:
        """The number of each label, or -1."""
        if not len(self.labels):
            return np.full(labels.shape, -1)
        at = np.minimum(np.searchsorted(self.labels, labels), len(self.labels) - 1)
        return np.where(self.labels[at] == labels, self.numbers[at], -1)

    def generated(self, start: int, end: int, step: int) -> Indices:
        span = slice(*np.searchsorted(self.labels, [start, end + 1]))
        return self.numbers[span][(self.labels[span] - start) % step == 0]


@dataclass
class Scope:
    """`labels` is by "node" and "element". `sets` is by kind and by name in capitals."""

    labels: Mapping[str, Labels]
    instances: Mapping[str, "Scope"]
    sets: dict[tuple[str, str], Indices] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, kind: str, name: str, members: Indices) -> None:
        """A set that is given again grows."""
        self.spellings.setdefault(name.upper(), name)
        key = kind, name.upper()
        self.sets[key] = np.union1d(self.sets.get(key, NOTHING), members)

    def instance(self, card: Card, name: str) -> "Scope":
        if name.upper() not in self.instances:
            raise card.refusal(f"there is no instance {name!r}")
        return self.instances[name.upper()]

    def lookup(self, kind: str, name: str) -> Indices | None:
        """The members of a set or a single label, either of which may follow "instance."."""
        if (kind, name.upper()) in self.sets:
            return self.sets[kind, name.upper()]
        if name.isdecimal() and len(name) < 19 and kind in self.labels:
            number = self.labels[kind].find(np.array([int(name)]))
            return number if number[0] >= 0 else None
        prefix, dot, rest = name.partition(".")
        if dot and prefix.upper() in self.instances:
            return self.instances[prefix.upper()].lookup(kind, rest)
        if len(self.instances) == 1:
            return next(iter(self.instances.values())).sets.get((kind, name.upper()))
        return None

    def members(self, card: Card, kind: str, fields: list[str]) -> Indices:
        """Resolve a list of labels and names of sets."""
        labels = np.array(card.integers([text for text in fields if text.isdecimal()]), np.int64)
        numbers = self.labels[kind].find(labels)
        missing = labels[numbers < 0]
        if missing.size:
            self.notes.append(
                f"{card.place} lists {len(missing)} {kind}s that are not defined, such as "
                f"{missing[0]}; they are left out" + (_LOST_ELEMENTS if kind == "element" else "")
            )
        parts = [numbers[numbers >= 0]]
        for name in (text for text in fields if text and not text.isdecimal()):
            found = self.lookup(kind, name)
            if found is None:
                raise card.refusal(f"no {kind} set {name!r} is defined before it")
            parts.append(found)
        return np.concatenate(parts)

    def generated(self, card: Card, kind: str) -> Indices:
        """Resolve the ranges of a card with GENERATE. They may span labels that are not used."""
        parts = [NOTHING]
        for row in card.rows():
            numbers = card.integers(row)
            if len(numbers) not in (2, 3) or numbers[1] < numbers[0] or min(numbers[2:] or [1]) < 1:
                raise card.refusal(f"GENERATE needs first, last and step, not {', '.join(row)}")
            parts.append(self.labels[kind].generated(*[*numbers, 1][:3]))
        return np.concatenate(parts)
