"""Kratos's model parts (.mdpa). meshio ignores their node numbers, and guesses shapes wrongly."""

import re
from pathlib import Path

import numpy as np

from rom.core.encodings import decode

from ...limits import RefusalError
from ...meshes import Block, Listing

_BEGIN = r"\bBegin\s+(Nodes|Elements|Geometries|Conditions)\b"
_BLOCK = re.compile(rf"(?s){_BEGIN}(\s+[A-Za-z]\S*(?<!\sEnd))?(?!\S)(.*?)\bEnd\s+\1")
_NAMED = {
    "Point": "vertex",
    "Line": "line",
    "Triangle": "triangle",
    "Quadrilateral": "quad",
    "Tetrahedra": "tetra",
    "Pyramid": "pyramid",
    "Prism": "wedge",
    "Hexahedra": "hexahedron",
}
# A name such as Element3D4N gives only the dimension of space and the number of nodes.
_PLANE = {1: "vertex", 2: "line", 3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
_SPACE = _PLANE | _SOLID | dict.fromkeys((8, 20, 27), "hexahedron")


def read_kratos(path: Path) -> Listing:
    """Read the nodes and the elements of the file at `path`, or raise a `ValueError`."""
    text = re.sub(r"//.*", "", decode(path.read_bytes()))
    found = _BLOCK.findall(text)
    if len(found) != len(re.findall(_BEGIN, text)):
        raise RefusalError("one of its blocks has no End: export the mesh again")
    tables = [(kind, name, _rows(kind, name, data)) for kind, name, data in found]
    nodes = {int(row[0]): row[1:] for kind, _, rows in tables if kind == "Nodes" for row in rows}
    row_of = {number: row for row, number in enumerate(nodes)}
    blocks = []
    for kind, name, rows in tables:
        is_named = any(word in name for word in _NAMED)
        if kind == "Nodes" or not rows or (kind == "Conditions" and not is_named):
            continue
        start = 1 if kind == "Geometries" else 2  # after the number, and the property
        cells = np.array([[row_of[int(node)] for node in row[start:]] for row in rows])
        blocks.append(Block(_shape(name.strip(), cells.shape[1]), cells))
    return Listing(np.array(list(nodes.values()), float), blocks)


def _rows(kind: str, name: str, data: str) -> list[list[str]]:
    """Line ends mean nothing to Kratos. They only count here where a name gives no length."""
    nodes = re.search(r"[123]D(\d+)N?$", name)
    if kind == "Nodes":
        width = 4
    elif kind != "Conditions" and nodes:
        width = int(nodes[1]) + (1 if kind == "Geometries" else 2)
    else:
        return [line.split() for line in data.splitlines() if line.strip()]
    words = data.split()
    if len(words) % width:
        raise RefusalError(f"its block {kind}{name} has a row of the wrong length")
    return [words[i : i + width] for i in range(0, len(words), width)]


def _shape(name: str, nodes: int) -> str:
    for word, shape in _NAMED.items():
        if re.search(rf"{word}[23]D", name):
            return shape
    shapes = _PLANE if re.search("2D|Shell|Membrane|Surface", name) else _SPACE
    if nodes not in shapes:
        raise RefusalError(f"its elements of type {name} are not supported")
    return shapes[nodes]
