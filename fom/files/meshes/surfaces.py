"""PLY and OBJ, two formats for polygons. A plane mesh in either of them is a 2D body.

meshio takes PLY's properties in one fixed order, and knows only OBJ's plainest statements.
"""

import io
import itertools
import re
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from rom.core.encodings import decode

from ...limits import RefusalError
from ...meshes import Listing
from .groups import TAGS, listing_of

_SHAPES = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
_PLY_TYPES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"},
    **{"int64": "q", "uint64": "Q", "float": "f", "float32": "f", "double": "d", "float64": "d"},
}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}


def read_ply(path: Path) -> Listing:
    """Read the vertices and faces of the PLY file at `path`, or raise a `ValueError`.

    The header lists tables ("elements") and their columns ("properties"). The rows follow.
    """
    header, body = re.split(rb"(?m)^\s*end_header[ \t\r]*\n", path.read_bytes(), maxsplit=1)
    lines = [line.split() for line in header.decode("latin-1").splitlines() if line.strip()]
    layouts: list[tuple[str, int, list[list[str]]]] = []
    for keyword, *words in lines:
        if keyword == "element":
            layouts.append((words[0], int(words[1]), []))
        elif keyword == "property":
            layouts[-1][2].append(words)
    rows = _rows(body, next(words[1] for words in lines if words[0] == "format"))
    tables: dict[str, dict[str, list[Any]]] = {}
    for name, amount, properties in layouts:
        if name == "tristrips" and amount:
            raise RefusalError("it has strips of triangles: export them as faces")
        columns = tables.setdefault(name, {words[-1]: [] for words in properties})
        for _ in range(amount if properties else 0):
            take = next(rows)
            for *types, column in properties:
                is_list = types[0] == "list"
                values = [take(types[-1]) for _ in range(int(take(types[1])) if is_list else 1)]
                columns[column].append(values if is_list else values[0])
    vertices = tables["vertex"]
    faces = tables.get("face", {})
    points = np.column_stack([vertices[axis] for axis in ("xyz" if "z" in vertices else "xy")])
    tags = {label: faces[label] for label in TAGS if label in faces}
    return _listing(points, faces.get("vertex_indices", faces.get("vertex_index", [])), tags)


def _rows(body: bytes, encoding: str) -> Iterator[Callable[[str], float]]:
    """For each row, a function that returns its next number, given that number's type."""
    if encoding == "ascii":
        return map(_words, filter(bytes.strip, re.sub(rb"#.*", b"", body).splitlines()))
    file = io.BytesIO(body)
    order = _BYTE_ORDERS[encoding]
    layouts = {name: struct.Struct(order + code) for name, code in _PLY_TYPES.items()}
    return itertools.repeat(lambda kind: layouts[kind].unpack(file.read(layouts[kind].size))[0])


def _words(line: bytes) -> Callable[[str], float]:
    words = line.split()
    return lambda _: float(words.pop(0))


def read_obj(path: Path) -> Listing:
    """Read the vertices and faces of the OBJ file at `path`, or raise a `ValueError`."""
    text = re.sub(r"\\[ \t\r]*\n", " ", re.sub(r"#.*", "", decode(path.read_bytes())))
    points = []
    faces = []
    for keyword, *words in filter(None, map(str.split, text.splitlines())):
        if keyword == "v":
            points.append(words[:3])  # a weight or a colour may follow
        elif keyword in ("f", "fo"):
            numbers = [int(word.partition("/")[0]) for word in words]
            # A negative number counts back from the latest vertex.
            faces.append([x + len(points) if x < 0 else x - 1 for x in numbers])
        elif keyword in ("surf", "bsp", "bzp", "cdp", "call"):
            raise RefusalError(
                f"it has free-form surfaces or included files ({keyword}): export it as one file "
                "of triangles or quadrilaterals"
            )
    return _listing(np.array(points, float), faces, {})


def _listing(points: Any, faces: list[list[Any]], tags: dict[str, list[Any]]) -> Listing:
    cells = [
        (_SHAPES.get(size, "polygon"), np.array(list(alike), np.int64))
        for size, alike in itertools.groupby(faces, len)
    ]
    ends = np.cumsum([len(nodes) for _, nodes in cells])[:-1]
    on_cells = {label: np.split(np.array(values), ends) for label, values in tags.items()}
    return listing_of(meshio.Mesh(points, cells, cell_data=on_cells))
