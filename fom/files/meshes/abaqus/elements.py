"""Types of element, their connectivity, and the labels of their faces."""

import re
from dataclasses import dataclass

import numpy as np

from rom.core.problems import Indices

from ....meshes import SHAPES
from .cards import Card

_LINES = {2: "line", 3: "line"}
_PLANES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLIDS = {
    **dict.fromkeys((4, 10), "tetra"),
    **dict.fromkeys((5, 13), "pyramid"),
    **dict.fromkeys((6, 15), "wedge"),
    **dict.fromkeys((8, 20, 27), "hexahedron"),
}
# The number in a type's name counts its nodes. The letters after it choose a formulation.
_FAMILIES = (
    (r"(?:(?:C|DC|DCC|AC|F)3D|SC)(\d+)[A-Z]*", _SOLIDS),
    (r"(?:CPS|CPEG?|(?:C|CG|DC|DCC|AC)AX|(?:DC|DCC|AC)2D|(?:M|R|SFM)3D)(\d)[A-Z]*", _PLANES),
    (r"(?:D?S|STRI)(\d)[A-Z]*5?", _PLANES),
    (r"(?:T[23]D|DCC?1D|R2D)(\d)[A-Z]*", _LINES),
)
_BEAM = re.compile(r"B[23]([123])[A-Z]*")  # the last digit is its order; a cubic has two nodes


@dataclass(frozen=True)
class Elements:
    """The data of one *ELEMENT card. The rows of `nodes` have the corners first."""

    type: str
    shape: str
    labels: Indices
    nodes: Indices

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape].dimension

    @property
    def is_axisymmetric(self) -> bool:
        return "AX" in self.type and self.type != "CAX4P"  # meshio calls any quadrilateral so

    def face(self, label: str) -> tuple[int, ...] | None:
        """The corners of a face, or None if there is no such face."""
        shape = SHAPES[self.shape]
        whole = tuple(range(shape.corners))
        if label in ("SPOS", "SNEG", "SP", "SN") and shape.dimension < 3:
            return whole
        match = re.fullmatch(r"(S|E|END)([1-6])", label)
        if not match:
            return None
        faces = shape.sides
        if match[1] == "S" and shape.dimension == 2 and self.type.startswith(("S", "DS", "M3D")):
            faces = (whole, whole, *faces)  # CalculiX counts the two faces of a shell first
        return faces[int(match[2]) - 1] if int(match[2]) <= len(faces) else None


def read_elements(card: Card) -> Elements:
    """An element goes on over as many lines as its nodes need."""
    card.allow("TYPE", "ELSET", "INPUT")
    name = card.required("TYPE").upper()
    shape, amount = _shape_and_nodes(card, name)
    rows: list[list[int]] = []
    for fields in card.rows():
        if rows and len(rows[-1]) <= amount:
            rows[-1] += card.integers(fields)
        else:
            rows.append(card.integers(fields))
    for row in rows:
        if len(row) != amount + 1:
            raise card.refusal(f"element {row[0]} does not have the {amount} nodes of a {name}")
    table = np.array(rows, np.int64).reshape(-1, amount + 1)
    nodes = table[:, [1, 3, 2]] if (shape, amount) == ("line", 3) else table[:, 1:]
    return Elements(name, shape, table[:, 0], nodes)


def _shape_and_nodes(card: Card, name: str) -> tuple[str, int]:
    beam = _BEAM.fullmatch(name)
    if beam:
        return "line", 3 if beam[1] == "2" else 2
    for pattern, shapes in _FAMILIES:
        match = re.fullmatch(pattern, name)
        if match and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise card.refusal(
        f"elements of type {name} are not supported: export only solid, plane, axisymmetric "
        "or line elements"
    )
