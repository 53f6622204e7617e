"""XDMF, for meshes and for recorded runs alike: its markup, its arrays, its nodes and its cells.

meshio's reader follows no includes, and ignores the number of the first node, the order of a
cell's nodes, the origin, and where and how binary data are stored.
"""

import math
import re
from contextlib import suppress
from itertools import groupby, product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from rom.core.encodings import decode
from rom.core.problems import Indices

from ..limits import RefusalError, check_declared_size
from .opening import STOPPED, read_bytes

_STEP = re.compile(r"""(//?)([\w*]+)((?:\[(?:[^\]'"]|'[^']*'|"[^"]*")*\])*)""")
_TEST = re.compile(r"""\[\s*((?:[^\]'"]|'[^']*'|"[^"]*")*?)\s*\]""")
_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_SAVE_AGAIN = "open it in ParaView, and save it as a .pvd series"
# By a cell's number in a Mixed topology: its names, meshio's name, and its number of nodes.
# Where that is 0, the file states it.
_CELLS = {
    1: ("polyvertex", "vertex", 0),
    2: ("polyline", "line", 0),
    3: ("polygon", "polygon", 0),
    4: ("triangle", "triangle", 3),
    5: ("quadrilateral", "quad", 4),
    6: ("tetrahedron", "tetra", 4),
    7: ("pyramid", "pyramid", 5),
    8: ("wedge", "wedge", 6),
    9: ("hexahedron", "hexahedron", 8),
    34: ("edge_3", "line3", 3),
    35: ("quadrilateral_9 quad_9", "quad9", 9),
    36: ("triangle_6 tri_6", "triangle6", 6),
    37: ("quadrilateral_8 quad_8", "quad8", 8),
    38: ("tetrahedron_10 tet_10", "tetra10", 10),
    39: ("pyramid_13", "pyramid13", 13),
    40: ("wedge_15", "wedge15", 15),
    41: ("wedge_18", "wedge18", 18),
    48: ("hexahedron_20 hex_20", "hexahedron20", 20),
    49: ("hexahedron_24 hex_24", "hexahedron24", 24),
    50: ("hexahedron_27 hex_27", "hexahedron27", 27),
}
_POLYHEDRON = 16
_STRUCTURED = ("smesh", "rectmesh", "corectmesh")  # each after 2D or 3D

Blocks = list[tuple[str, Indices]]  # cells in their order, in runs of one type under meshio's name


def kind_of(element: Element, default: str = "") -> str:
    """An element's type in lower case. `Type` may stand for `GridType`, `ItemType` and so on."""
    name = "ItemType" if element.tag == "DataItem" else f"{element.tag}Type"
    return element.get(name, element.get("Type", default)).lower()


class Document:
    """The tree of a file, as `root`, and all the other `files` that it has read so far."""

    def __init__(self, path: Path) -> None:
        self.files: dict[Path, None] = {}
        self._folders: dict[Element, Path] = {}  # where each item's heavy data are looked for
        self._trees: dict[Path, Element] = {}
        self._found: dict[tuple[Path, str], list[Element]] = {}
        self.root = self._resolved(self._tree(path), path)[0]

    def array(self, item: Element | None) -> NDArray[Any]:
        """The numbers of a DataItem."""
        if item is None:
            raise RefusalError("one of its elements lacks its DataItem")
        kind = kind_of(item, "uniform")
        parts = item.findall("DataItem")
        if kind == "uniform":
            return self._stored(item, ())
        if kind == "hyperslab":
            corners = self.array(parts[0]).astype(int).reshape(3, -1).T.tolist()
            slab = tuple(slice(start, start + step * n, step) for start, step, n in corners)
            is_stored = kind_of(parts[1], "uniform") == "uniform"
            values = self._stored(parts[1], slab) if is_stored else self.array(parts[1])[slab]
            if values.shape != tuple(n for _, _, n in corners):
                raise RefusalError(f"a HyperSlab reaches beyond its array: {STOPPED}")
            return values
        join = ",".join(f"${i}" for i in range(len(parts)))
        if kind == "function" and "".join(item.get("Function", "").split()) == f"JOIN({join})":
            return np.column_stack([self.array(part).ravel() for part in parts])
        raise RefusalError(f"it has a DataItem of the type {kind}: {_SAVE_AGAIN}")

    def _tree(self, path: Path) -> Element:
        if path not in self._trees:
            self._trees[path] = fromstring(read_bytes(path))
        return self._trees[path]

    def _existing(self, path: Path) -> Path:
        if not path.is_file():
            raise RefusalError(f"{path} is missing: {STOPPED}")
        self.files[path] = None
        return path

    def _resolved(self, element: Element, path: Path, depth: int = 0) -> list[Element]:
        """A copy of an element of the file `path`, or of the elements that it stands for."""
        if depth > 40:
            raise RefusalError("its includes or references go round in a circle")
        pointer = element.get("Reference")
        if element.tag.endswith("}include"):
            path = self._included(element, path)
            pointer = element.get("xpointer", "/*")
        elif pointer is not None and pointer.upper() == "XML":
            pointer = element.text or ""
        if pointer is not None:
            if (path, pointer) not in self._found:
                targets = _select(self._tree(path), pointer)
                found = [x for each in targets for x in self._resolved(each, path, depth + 1)]
                self._found[path, pointer] = found
            return self._found[path, pointer]
        copy = Element(element.tag, element.attrib)
        copy.text = element.text
        self._folders[copy] = path.parent
        for child in element:
            if child.tag.endswith("}include") and child.get("parse") == "text":
                text = decode(read_bytes(self._included(child, path)))
                copy.text = f"{copy.text or ''} {text} {child.tail or ''}"
            else:
                copy.extend(self._resolved(child, path, depth + 1))
        return [copy]

    def _included(self, include: Element, path: Path) -> Path:
        name = include.get("href")
        return self._existing(path.parent / name) if name else path

    def _stored(self, item: Element, slab: tuple[slice, ...]) -> NDArray[Any]:
        form = item.get("Format", "XML").lower()
        text = (item.text or "").strip()
        if form == "hdf":
            import h5py

            if "|" in text:
                raise RefusalError(f"it selects a part of an HDF5 array with |: {_SAVE_AGAIN}")
            name, _, inside = text.rpartition(":")
            with h5py.File(self._existing(self._folders[item] / name.strip()), "r") as store:
                if inside.strip() not in store:
                    raise RefusalError(f"{name} has no array {inside}: {STOPPED}")
                check_declared_size((), store[inside.strip()].size)
                return store[inside.strip()][slab]
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        if form == "xml":
            values = np.array(text.split(), dtype=float)
        elif form == "binary" and item.get("Compression", "Raw").lower() == "raw":
            file = self._folders[item] / text
            beside = self._folders[item] / file.name  # meshio names it from its working folder
            file = self._existing(beside if beside.is_file() and not file.is_file() else file)
            start = int(item.get("Seek", 0))
            values = np.fromfile(file, _binary_type(item), offset=start)[: math.prod(shape)]
        else:
            named = f"{item.get('Format')} {item.get('Compression', '')}".strip()
            raise RefusalError(f"it has data in the format {named}: {_SAVE_AGAIN}")
        if values.size != math.prod(shape):
            raise RefusalError(f"an array of the shape {shape} has {values.size:,} numbers")
        return values.reshape(shape)[slab]


def _binary_type(item: Element) -> str:
    kind = item.get("NumberType", item.get("DataType", item.get("Type", "Float"))).lower()
    size = "1" if kind.endswith("char") else item.get("Precision", "4")
    return f"{'>' if item.get('Endian', '').lower() == 'big' else '<'}{_NUMBERS[kind]}{size}"


def _select(root: Element, pointer: str) -> list[Element]:
    """Follow the XPath that XDMF writers use: steps down, with tests of place, name or tag."""
    path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip(), flags=re.DOTALL).strip()
    places = re.fullmatch(r"element\(((?:/\d+)+)\)", path)
    if places:
        path = re.sub(r"\d+", r"*[\g<0>]", places[1])
    unknown = RefusalError(f"its reference {path!r} leads nowhere, or cannot be followed")
    if not path or _STEP.sub("", path):
        raise unknown
    top = Element("")
    top.append(root)
    found = [top]
    for slashes, tag, tests in _STEP.findall(path):
        parents = found if slashes == "/" else dict.fromkeys(x for y in found for x in y.iter())
        found = []
        for parent in parents:
            children = [x for x in parent if tag in ("*", x.tag)]
            for test in _TEST.findall(tests):
                named = re.fullmatch(r"""@(\w+)\s*=\s*(['"])(.*)\2""", test)
                if test.isdigit():
                    children = children[int(test) - 1 : int(test)]
                elif named:
                    children = [x for x in children if x.get(named[1]) == named[3]]
                elif re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
                    children = [x for x in children if x.tag in re.findall(r"::(\w+)", test)]
                else:
                    raise unknown
            found += children
    if not found:
        raise unknown
    return found


def grid_of(
    document: Document, geometry: Element, topology: Element
) -> tuple[NDArray[Any], Blocks]:
    """Read a grid's nodes and cells. The cells count their nodes from 0."""
    kind = kind_of(topology)
    stated = topology.get("NumberOfElements", topology.get("Dimensions", ""))
    shape = [int(size) for size in stated.split()]
    check_declared_size((), math.prod(shape))
    points = _points(document, geometry, shape)
    if kind[2:] in _STRUCTURED:
        if len(points) != math.prod(shape):
            raise RefusalError(f"its grid of the shape {shape} has {len(points):,} nodes")
        return points, [_lattice(shape)]

    item = topology.find("DataItem")
    # XDMF 3 adds its Offset to the nodes' numbers, and XDMF 2 subtracts its BaseOffset.
    base = -int(topology.get("Offset", 0)) or int(topology.get("BaseOffset", 0))
    listed = np.arange(len(points)) + base if item is None else document.array(item)
    listed = listed.astype(np.int64)
    if kind == "mixed":
        with suppress(RefusalError):  # meshio leaves out the size of a vertex
            blocks = _mixed(listed.ravel().tolist(), base, vertex_size=1)
            if [sum(len(cells) for _, cells in blocks)] == shape:
                return points, blocks
        return points, _mixed(listed.ravel().tolist(), base)
    known = [(name, size) for names, name, size in _CELLS.values() if kind in names.split()]
    name, size = known[0] if known else ("", 0)
    if not known and not kind.startswith("hex"):  # those of high order state their size by shape
        raise RefusalError(f"it has cells of the type {kind!r}, which cannot be read")
    size = size or int(topology.get("NodesPerElement", 0))
    size = size or (listed.size // shape[0] if shape and shape[0] else listed[:1].size)
    cells = listed.reshape(-1, size) - base
    order = topology.get("Order")
    if order:
        cells = cells[:, [int(place) for place in order.split()]]
    return points, [(name or f"hexahedron{size}", cells)]


def _points(document: Document, geometry: Element, shape: list[int]) -> NDArray[Any]:
    """In a structured grid, x changes fastest, and `shape` begins with the slowest axis."""
    kind = kind_of(geometry, "xyz")
    arrays = [document.array(item).ravel() for item in geometry.findall("DataItem")]
    if kind in ("x", "xy", "xyz") and len(arrays) == 1:
        points = arrays[0].reshape(-1, len(kind))
    elif (kind, len(arrays)) in (("x_y", 2), ("x_y_z", 3)):
        points = np.column_stack(arrays)
    elif (kind, len(arrays)) in (("vxvy", 2), ("vxvyvz", 3)):
        if [len(axis) for axis in arrays[::-1] if len(axis) > 1] != [n for n in shape if n > 1]:
            raise RefusalError(f"its axes do not fit its Dimensions {shape}, which begin with z")
        points = _product(arrays)
    elif kind in ("origin_dxdy", "origin_dxdydz") and len(arrays) == 2:
        if any((x != x[::-1]).any() for x in arrays):
            raise RefusalError(
                f"programs disagree on whether {kind.upper()} begins with x or with z: write the "
                "axes, as VXVYVZ"
            )
        axes = zip(*arrays, shape[::-1], strict=False)
        points = _product([start + step * np.arange(n) for start, step, n in axes])
    else:
        raise RefusalError(
            f"its Geometry of the type {kind.upper()}, with {len(arrays)} arrays, cannot be read"
        )
    origin = np.array(geometry.get("Origin", "").split(), dtype=float)
    return points + origin[: points.shape[1]] if origin.any() else points


def _product(axes: list[NDArray[Any]]) -> NDArray[Any]:
    return np.column_stack([x.ravel() for x in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])


def _lattice(shape: list[int]) -> tuple[str, Indices]:
    """The cells between the nodes of a structured grid."""
    nodes = np.arange(math.prod(shape)).reshape(shape).squeeze()
    sides = product((slice(-1), slice(1, None)), repeat=nodes.ndim)
    corners = np.column_stack([nodes[side].ravel() for side in sides])
    order = [0, 1, 3, 2, 4, 5, 7, 6][: corners.shape[1]]
    return ("vertex", "line", "quad", "hexahedron")[nodes.ndim], corners[:, order]


def _mixed(listed: list[int], base: int, vertex_size: int = 0) -> Blocks:
    """Each cell is its type, its size if the type leaves that open, and its nodes."""
    place = 0

    def take(amount: int) -> list[int]:
        nonlocal place
        if not 0 < amount <= len(listed) - place:
            raise RefusalError(f"its Mixed topology breaks off within a cell: {STOPPED}")
        place += amount
        return listed[place - amount : place]

    cells = []
    while place < len(listed):
        (number,) = take(1)
        if number == _POLYHEDRON:
            name = "polyhedron"
            nodes = list({x for _ in range(*take(1)) for x in take(*take(1))})
        elif number in _CELLS:
            _, name, size = _CELLS[number]
            nodes = take(size or (number == 1 and vertex_size) or take(1)[0])
        else:
            raise RefusalError(f"its Mixed topology has cells of the unknown type {number}")
        cells.append((name, nodes))
    runs = groupby(cells, key=lambda cell: (cell[0], len(cell[1])))
    return [(name, np.array([x for _, x in run], np.int64) - base) for (name, _), run in runs]
