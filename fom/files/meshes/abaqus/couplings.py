"""Keywords that couple nodes: those that carry heat are refused, and the others are ignored."""

from collections.abc import Iterator, Sequence

import numpy as np

from rom.core.problems import Indices

from .cards import Card
from .model import FACE_LABELS, Model
from .scope import NOTHING, Scope

_JOINS = (
    "this keyword is not supported. It joins nodes that the mesh keeps apart. Mesh the parts with "
    "shared nodes, and remove it"
)
# The types of *MPC that constrain only motions. The others constrain the temperature too.
_MECHANICAL_MPC = {
    *("BEAM", "LINK", "PIN", "SLIDER", "ELBOW", "REVOLUTE", "UNIVERSAL", "VLOCAL"),
    *("SSLINEAR", "SSBILINEAR", "SSFBILINEAR", "PLANE", "STRAIGHT", "MEANROT", "DIST"),
}
_THERMAL_CONTACT = ("GAPCONDUCTANCE", "GAPRADIATION")


def check_couplings(
    cards: Sequence[Card], scope: Scope, model: Model, deck: Sequence[Card]
) -> Iterator[str]:
    """Refuse a coupling among `cards` that carries heat, and yield a note for each that does not.

    `scope` resolves the cards' names in `model`. `deck` holds all cards, with the interactions.
    """
    for card in cards:
        match card.keyword:
            case "TIE":
                if not all(_share_nodes(row, scope, model) for row in card.rows()):
                    raise card.refusal(_JOINS)
                continue  # it ties each node to itself
            case "EQUATION":
                # Each term is a node, a degree of freedom and a factor. 11 is the temperature.
                freedoms = {text for row in card.rows() for text in row[1::3]}
                if freedoms and freedoms <= set("123456789"):
                    continue
                carries_heat = True
            case "MPC":
                carries_heat = any(_mpc_carries_heat(row, scope, model) for row in card.rows())
            case "CONTACTPAIR":
                is_apart = not all(_share_nodes(row, scope, model) for row in card.rows())
                carries_heat = is_apart and _conducts(deck, card.options.get("INTERACTION"))
            case "CONTACT" | "GAP":
                carries_heat = _conducts(deck, None)
            case "EMBEDDEDELEMENT":
                carries_heat = False
            case _:
                continue
        if carries_heat:
            raise card.refusal(_JOINS)
        yield f"{card.place} is ignored, since no heat flows through it"


def _mpc_carries_heat(row: list[str], scope: Scope, model: Model) -> bool:
    kind = "".join(row[0].upper().split())
    if kind in _MECHANICAL_MPC or kind.isdecimal() or not kind:  # a number continues a line
        return False
    members = [scope.lookup("node", text) for text in row[1:]]
    found = [nodes for nodes in members if nodes is not None]
    if len(found) < len(members):
        return True
    # A reference node that is in no element takes no heat from the one node that it is tied to.
    used = np.concatenate([NOTHING, *(block.nodes.ravel() for block in model.elements)])
    return len(np.intersect1d(np.concatenate([NOTHING, *found]), used)) > 1


def _conducts(deck: Sequence[Card], interaction: str | None) -> bool:
    """Whether that *SURFACE INTERACTION, or any for None, passes heat across the gap."""
    current = None
    for card in deck:
        if card.keyword == "SURFACEINTERACTION":
            current = card.options.get("NAME", "").upper()
        elif card.keyword in _THERMAL_CONTACT:
            values = card.reals([row[0] for row in card.rows()])
            is_meant = interaction is None or current in (None, interaction.upper())
            if is_meant and (any(values) or not values):
                return True
    return False


def _share_nodes(pair: list[str], scope: Scope, model: Model) -> bool:
    """Whether one of two surfaces has only nodes of the other, so that they are joined already."""
    nodes = [_surface_nodes(name, scope, model) for name in pair[:2]]
    if len(nodes) < 2 or not all(map(len, nodes)):
        return False
    return len(np.intersect1d(nodes[0], nodes[1])) == min(map(len, nodes))


def _surface_nodes(name: str, scope: Scope, model: Model) -> Indices:
    faces = scope.lookup("face", name)
    if faces is None:
        nodes = scope.lookup("surface node", name)
        return NOTHING if nodes is None else nodes
    elements, labels = np.divmod(faces, len(FACE_LABELS))
    parts = [NOTHING]
    for label in np.unique(labels):
        for i, rows in model.rows_of(elements[labels == label]):
            block = model.elements[i]
            corners = block.face(FACE_LABELS[label]) or slice(None)
            parts.append(block.nodes[rows][:, corners].ravel())
    return np.unique(np.concatenate(parts))
