"""The nodes, elements, sets and surfaces of all instances, gathered card by card."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from rom.core.problems import Array, Indices

from .cards import Card
from .elements import Elements, read_elements
from .nodes import positioned, read_nodes
from .scope import NOTHING, Labels, Scope

# A face is numbered `len(FACE_LABELS) * element + label`. No label means all outer faces.
FACE_LABELS = (
    *("", "SPOS", "SNEG", "SP", "SN", "END1", "END2"),
    *(f"{letter}{number}" for letter in "SE" for number in range(1, 7)),
)
_COMBINATIONS: dict[str, Callable[[Indices, Indices], Indices]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}


@dataclass
class Model:
    """All that has been read so far. The nodes of `elements` are rows of `points`."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    elements: list[Elements] = field(default_factory=list)
    with_section: Indices = field(default_factory=NOTHING.copy)

    def read(
        self, cards: Sequence[Card], instances: Mapping[str, Scope], position: Card | None = None
    ) -> Scope:
        """Add the cards of one instance, or those outside all instances."""
        nodes, given_nodes = self._add_nodes(cards, position)
        elements, given_elements = self._add_elements(cards, nodes)
        labels = {"node": nodes, "element": elements}
        if len(instances) == 1 and not given_nodes and not given_elements:
            labels.update(next(iter(instances.values())).labels)  # a bare label can mean no other
        scope = Scope(labels, instances)
        for i, card in enumerate(cards):
            if card.keyword == "NODE" and "NSET" in card.options:
                scope.add("node", card.required("NSET"), nodes.find(given_nodes[i]))
            elif card.keyword == "ELEMENT" and "ELSET" in card.options:
                scope.add("element", card.required("ELSET"), elements.find(given_elements[i]))
            elif card.keyword in ("NSET", "ELSET"):
                self._add_set(card, scope)
        for card in cards:
            if card.keyword == "SURFACE":
                _add_surface(card, scope)
            elif card.keyword.endswith("SECTION") and card.keyword != "SURFACESECTION":
                members = scope.lookup("element", card.options.get("ELSET", ""))
                if members is not None:
                    self.with_section = np.union1d(self.with_section, members)
        return scope

    def rows_of(self, members: Indices) -> Iterator[tuple[int, Indices]]:
        """Each block of `elements` that has some of these numbers, and their rows in it."""
        members = np.unique(members)
        starts = np.cumsum([0, *(len(block.labels) for block in self.elements)])
        cuts = np.searchsorted(members, starts)
        for i in np.flatnonzero(np.diff(cuts)).tolist():
            yield i, members[cuts[i] : cuts[i + 1]] - starts[i]

    def _add_nodes(
        self, cards: Sequence[Card], position: Card | None
    ) -> tuple[Labels, dict[int, Indices]]:
        system = None
        labels = {}
        parts = [np.empty((0, 3))]
        for i, card in enumerate(cards):
            if card.keyword == "SYSTEM":
                system = card
            elif card.keyword == "NODE":
                labels[i], coordinates = read_nodes(card, system)
                parts.append(coordinates)
        points = np.vstack(parts)
        first = len(self.points)
        self.points = np.vstack([self.points, positioned(points, position) if position else points])
        return Labels.of(np.concatenate([NOTHING, *labels.values()]), first), labels

    def _add_elements(
        self, cards: Sequence[Card], nodes: Labels
    ) -> tuple[Labels, dict[int, Indices]]:
        first = sum(len(block.labels) for block in self.elements)
        labels = {}
        for i, card in enumerate(cards):
            if card.keyword == "ELEMENT":
                block = read_elements(card)
                numbers = nodes.find(block.nodes)
                missing = block.nodes[numbers < 0]
                if missing.size:
                    raise card.refusal(f"node {missing[0]} is not defined")
                self.elements.append(replace(block, nodes=numbers))
                labels[i] = block.labels
        together = np.concatenate([NOTHING, *labels.values()])
        distinct, amounts = np.unique(together, return_counts=True)
        twice = distinct[amounts > 1]
        if twice.size:
            raise ValueError(f"element {twice[0]} is defined twice: renumber the elements")
        return Labels.of(together, first), labels

    def _add_set(self, card: Card, scope: Scope) -> None:
        card.allow(card.keyword, "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT")
        kind = "node" if card.keyword == "NSET" else "element"
        source = scope
        if "INSTANCE" in card.options:
            source = scope.instance(card, card.options["INSTANCE"])
        if "GENERATE" in card.options:
            members = source.generated(card, kind)
        else:
            members = source.members(card, kind, [text for row in card.rows() for text in row])
        if kind == "node" and "ELSET" in card.options:
            elements = source.members(card, "element", [card.required("ELSET")])
            nodes = [self.elements[i].nodes[rows].ravel() for i, rows in self.rows_of(elements)]
            members = np.concatenate([members, *nodes])
        scope.add(kind, card.required(card.keyword), members)


def _add_surface(card: Card, scope: Scope) -> None:
    name = card.required("NAME")
    kind = card.options.get("TYPE", "ELEMENT").upper()
    combine = card.options.get("COMBINE", "").upper()
    if combine in _COMBINATIONS:
        parts = [scope.lookup("face", text) for row in card.rows() for text in row]
        found = [part for part in parts if part is not None]
        if parts and len(found) == len(parts):
            scope.add("face", name, reduce(_COMBINATIONS[combine], found))
            return
    if combine or "CROP" in card.options or kind not in ("ELEMENT", "NODE"):
        scope.notes.append(f"{card.place} is of a kind that is not read, so {name!r} is left out")
    elif kind == "NODE":
        scope.add("surface node", name, scope.members(card, "node", [r[0] for r in card.rows()]))
    else:
        scope.add("face", name, _faces(card, scope))


def _faces(card: Card, scope: Scope) -> Indices:
    by_label = defaultdict(list)
    for row in card.rows():
        by_label[row[1].upper() if len(row) > 1 else ""].append(row[0])
    parts = [NOTHING]
    for label, fields in by_label.items():
        if label not in FACE_LABELS:
            scope.notes.append(
                f"{card.place} has the face {label}, which is not read, so "
                f"{card.options['NAME']!r} is left out"
            )
            return NOTHING
        named = (text for text in fields if text and not text.isdecimal())
        unknown = [text for text in named if scope.lookup("element", text) is None]
        if unknown:
            scope.notes.append(
                f"{card.place} has the element set {unknown[0]!r}, which is not defined, so "
                f"{card.options['NAME']!r} is left out"
            )
            return NOTHING
        elements = scope.members(card, "element", fields)
        parts.append(len(FACE_LABELS) * elements + FACE_LABELS.index(label))
    return np.concatenate(parts)
