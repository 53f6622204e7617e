"""From a deck's parts and instances to one listing, with the names that users may give."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rom.core.problems import Indices

from ....meshes import AnyCase, Block, Listing, outer_sides, side_block
from .cards import Card, read_cards
from .couplings import check_couplings
from .elements import read_elements
from .model import FACE_LABELS, Model
from .scope import Scope

_GENERATES = "makes or moves nodes or elements. Export the mesh with all of them written out"
_REFUSED = {
    **dict.fromkeys(("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"), _GENERATES),
    **dict.fromkeys(("IMPORT", "IMPERFECTION", "SYMMETRICMODELGENERATION"), _GENERATES),
    "CYCLICSYMMETRYMODEL": "repeats a sector. Mesh the whole body, with shared nodes",
    "MODELCHANGE": "adds or removes elements. Export only those that take part",
}
_Sets = dict[str, dict[str, Indices]]  # by kind, then by name


@dataclass(frozen=True)
class _Instance:
    name: str
    part: str
    cards: list[Card]
    position: Card | None


def read_deck(path: Path) -> Listing:
    """Read the mesh of a deck. Materials, loads and steps are passed over."""
    cards, _ = read_cards(path)
    for card in cards:
        if card.keyword in _REFUSED and not _leaves_the_mesh(card, cards):
            raise card.refusal(f"this keyword is not supported. It {_REFUSED[card.keyword]}")
    instances, outside = _instances(cards)
    model = Model()
    scopes = {key: model.read(each.cards, {}, each.position) for key, each in instances.items()}
    whole = model.read(outside, scopes)

    sets = _named_sets(whole, instances)
    body = _element_blocks(model, sets["element"])
    top = max((block.dimension for block in body if len(block.nodes)), default=0)
    notes = [note for scope in (*scopes.values(), whole) for note in scope.notes]
    for key, each in instances.items():
        notes += check_couplings(each.cards, scopes[key], model, cards)
    notes += check_couplings(outside, whole, model, cards)
    if any(model.elements[i].dimension < top for i, _ in model.rows_of(model.with_section)):
        notes.append("its shells, beams or trusses only name boundaries, and conduct nothing")
    return Listing(
        model.points,
        [*body, *_surface_blocks(model, sets["face"], body, top)],
        _node_sets(sets),
        list(dict.fromkeys(notes)),
        any(block.is_axisymmetric for block in model.elements),
    )


def _leaves_the_mesh(card: Card, cards: Sequence[Card]) -> bool:
    """Whether a keyword that may change the mesh does not do so here."""
    if card.keyword == "MODELCHANGE":
        return "CONTACT" in card.options.get("TYPE", "").upper()
    if card.keyword not in ("NGEN", "NFILL", "NCOPY"):
        return False
    used = [read_elements(other).nodes for other in cards if other.keyword == "ELEMENT"]
    spans = _generated_spans(card, cards)
    return not any(((low <= x) & (x <= high)).any() for low, high in spans for x in used)


def _generated_spans(card: Card, cards: Sequence[Card]) -> Iterator[tuple[float, float]]:
    """Ranges of labels that hold all the nodes that *NGEN, *NFILL or *NCOPY makes."""
    if card.keyword == "NCOPY":
        low, high = _span_of_set(card.required("OLDSET"), cards)
        change, copies = card.integers(
            [card.required("CHANGENUMBER"), card.options.get("MULTIPLE") or "1"]
        )
        yield low + min(change, copies * change), high + max(change, copies * change)
        return
    for row in card.rows():
        if card.keyword == "NGEN":
            ends: list[float] = [*card.integers(row[:2])] or [0]
        else:
            ends = [end for name in row[:2] for end in _span_of_set(name, cards)]
        yield min(ends) + 1, max(ends) - 1


def _span_of_set(name: str, cards: Sequence[Card]) -> tuple[float, float]:
    """The lowest and highest label in a set of nodes. Unlimited if it draws on other sets."""
    fields = []
    for card in cards:
        named = card.options.get("NSET") or card.options.get("NEWSET", "")
        if named.upper() == name.upper() and card.keyword in ("NODE", "NGEN", "NSET"):
            is_range = card.keyword == "NGEN" or "GENERATE" in card.options
            amount = 1 if card.keyword == "NODE" else 2 if is_range else None
            fields += [text for row in card.rows() for text in row[:amount]] or ["?"]
        elif named.upper() == name.upper() and card.keyword in ("NFILL", "NCOPY"):
            fields.append("?")
    if not fields or not all(map(str.isdecimal, fields)):
        return -np.inf, np.inf
    return min(map(int, fields)), max(map(int, fields))


def _instances(cards: Sequence[Card]) -> tuple[dict[str, _Instance], list[Card]]:
    """The instances by their names in capitals, and the cards outside all parts and instances."""
    parts: dict[str, _Instance] = {}
    instances: dict[str, _Instance] = {}
    outside = []
    remaining = iter(cards)
    for card in remaining:
        if card.keyword not in ("PART", "INSTANCE"):
            outside.append(card)
            continue
        known = parts if card.keyword == "PART" else instances
        name = card.options.get("NAME") or f"{card.keyword.title()}-{len(known) + 1}"
        if name.upper() in known:
            raise card.refusal(f"the name {name!r} is used twice")
        inside = list(_until_end(card, remaining))
        if card.keyword == "PART":
            known[name.upper()] = _Instance(name, name.upper(), inside, None)
            continue
        card.allow("NAME", "PART")
        part = card.required("PART").upper()
        if part not in parts:
            raise card.refusal(f"there is no part {card.options['PART']!r}")
        known[name.upper()] = _Instance(name, part, parts[part].cards + inside, card)
    return instances or parts, outside


def _until_end(opening: Card, cards: Iterator[Card]) -> Iterator[Card]:
    for card in cards:
        if card.keyword == f"END{opening.keyword}":
            return
        if card.keyword in ("PART", "INSTANCE"):
            break
        yield card
    raise opening.refusal(f"its *END {opening.keyword} is missing")


def _named_sets(whole: Scope, instances: Mapping[str, _Instance]) -> _Sets:
    """A part's set is "instance.set", and also "set" unless another part or the model has one."""
    spellings = dict(whole.spellings)
    found = dict(whole.sets)
    owners = defaultdict(list)
    for key, scope in whole.instances.items():
        for kind, name in scope.sets:
            owners[kind, name].append(key)
            spellings.setdefault(name, scope.spellings[name])
    for (kind, name), keys in owners.items():
        members = [whole.instances[key].sets[kind, name] for key in keys]
        if len({instances[key].part for key in keys}) == 1:
            found.setdefault((kind, name), np.concatenate(members))
        for key, own in zip(keys, members, strict=True):
            spellings.setdefault(f"{key}.{name}", f"{instances[key].name}.{spellings[name]}")
            found.setdefault((kind, f"{key}.{name}"), own)

    sets: _Sets = defaultdict(dict)
    for (kind, name), numbers in found.items():
        sets[kind][AnyCase(spellings[name])] = numbers
    return sets


def _node_sets(sets: _Sets) -> dict[str, Indices]:
    nodes = dict(sets["node"])
    for name, members in sets["surface node"].items():
        is_free = np.array_equal(nodes.get(name, members), members)
        nodes[name if is_free else AnyCase(f"surface:{name}")] = members
    return nodes


def _element_blocks(model: Model, sets: Mapping[str, Indices]) -> list[Block]:
    groups: list[dict[str, Indices]] = [{} for _ in model.elements]
    for name, members in sets.items():
        for i, rows in model.rows_of(members):
            groups[i][name] = rows
    return [
        Block(block.shape, block.nodes, own)
        for block, own in zip(model.elements, groups, strict=True)
    ]


def _surface_blocks(
    model: Model, surfaces: Mapping[str, Indices], blocks: Sequence[Block], top: int
) -> Iterator[Block]:
    """The faces of the surfaces. A subdomain of the same name keeps the bare name."""
    subdomains = {name for block in blocks if block.dimension == top for name in block.groups}
    unlabelled = {}
    for name, faces in surfaces.items():
        name = AnyCase(f"boundary:{name}") if name in subdomains else name
        elements, labels = np.divmod(faces, len(FACE_LABELS))
        for label in np.unique(labels):
            members = elements[labels == label]
            if not FACE_LABELS[label]:
                unlabelled[name] = members
            for i, rows in model.rows_of(members):
                block = model.elements[i]
                if not FACE_LABELS[label] and block.dimension == top:
                    continue
                corners = block.face(FACE_LABELS[label] or "SPOS")
                if corners is None:
                    raise ValueError(
                        f"the surface {name!r} has the face {FACE_LABELS[label]}, which an "
                        f"element of type {block.type} lacks"
                    )
                side = side_block(block.nodes[rows][:, corners], name)
                if side.dimension < top:
                    yield side
    if unlabelled:
        yield from outer_sides(b for b in _element_blocks(model, unlabelled) if b.dimension == top)
