"""XDMF's grids become frames. meshio's reader sees only the last collection, and no version 2."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Indices

from ...limits import RefusalError, check_declared_size
from .pieces import Mesh, Piece, assemble
from .series import STOPPED, Series, choose_field
from .xdmf_document import Document, kind_of

# By a cell's number in a Mixed topology: its names, meshio's name if it can be drawn, and its
# number of nodes. Where that is 0, the file states it.
_CELLS = {
    1: ("polyvertex", "vertex", 0),
    2: ("polyline", "line", 0),
    3: ("polygon", "", 0),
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
    39: ("pyramid_13", "", 13),
    40: ("wedge_15", "", 15),
    41: ("wedge_18", "wedge18", 18),
    48: ("hexahedron_20 hex_20", "hexahedron20", 20),
    49: ("hexahedron_24 hex_24", "", 24),
    50: ("hexahedron_27 hex_27", "hexahedron27", 27),
}
_POLYHEDRON = 16
_STRUCTURED = ("smesh", "rectmesh", "corectmesh")  # each after 2D or 3D
_GHOSTS = "vtkGhostType"
# A frame's time, the place of its tree among the file's, and how often that time came before.
_Stamp = tuple[float | None, int, int]


def read_xdmf(path: Path, wanted: str | None, *, last_only: bool = False) -> Series:
    """Read a scalar on nodes or on cells, at all times or at the last."""
    document = Document(path)
    fields = _fields(document)
    name = choose_field(fields, wanted)
    stamps = sorted((x for x in fields[name] if x[0] is not None), key=lambda stamp: stamp[0] or 0)
    if not stamps and not last_only:
        raise RefusalError("it is no time series: it has no temporal collection of grids")
    if not stamps and len(fields[name]) > 1:
        raise RefusalError(f"several of its grids have {name}, but no time tells the last")
    stamps = stamps or list(fields[name])

    @lru_cache(maxsize=len(fields[name][stamps[0]]))  # frames often share their meshes
    def mesh(geometry: Element, topology: Element) -> Mesh:
        return _mesh(document, geometry, topology)

    def piece(grid: Element, attribute: Element) -> Piece:
        centre = _centre(attribute)
        if centre not in ("node", "cell"):
            raise RefusalError(
                "its field is on neither nodes nor cells: write no checkpoint, but a result"
            )
        own = mesh(_part(document, grid, "Geometry"), _part(document, grid, "Topology"))
        return Piece(
            own,
            document.array(attribute.find("DataItem")),
            centre == "cell",
            _ghost_flags(document, grid, "node", len(own.points)),
            _ghost_flags(document, grid, "cell", len(own.sizes)),
        )

    frames = (
        (stamp[0] or 0.0, [piece(*each) for each in fields[name][stamp]])
        for stamp in stamps[-1 if last_only else 0 :]
    )
    series = assemble(path, frames)
    return replace(series, field=name, companions=tuple(sorted(document.files)))


def _fields(document: Document) -> dict[str, dict[_Stamp, list[tuple[Element, Element]]]]:
    """For each scalar and each frame, the grids that have it, with its attribute."""
    fields: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for place, tree in enumerate(_trees(document.root)):
        for time, repeats, grid in _leaves(document, tree, None, 0):
            for attribute in grid.findall("Attribute"):
                is_result = attribute.get("Name") != _GHOSTS and _centre(attribute) != "grid"
                if is_result and kind_of(attribute, "scalar") == "scalar":
                    fields[attribute.attrib["Name"]][time, place, repeats].append((grid, attribute))
    return fields


def _trees(element: Element) -> Iterator[Element]:
    """The outermost grids."""
    for child in element:
        if child.tag == "Grid":
            yield child
        elif child.tag in ("Xdmf", "Domain"):
            yield from _trees(child)


def _leaves(
    document: Document, grid: Element, time: float | None, repeats: int
) -> Iterator[tuple[float | None, int, Element]]:
    """The grids that have a mesh. One that has no time takes that of its collection."""
    if kind_of(grid) == "subset":
        raise RefusalError("it has a grid that is a Subset of another: write the whole grid")
    children = list(_trees(grid))
    times = _times(document, grid)
    if grid.get("CollectionType", "").lower() != "temporal":
        time = times[0] if len(times) == 1 else time
        if not children:
            yield time, repeats, grid
        for child in children:
            yield from _leaves(document, child, time, repeats)
        return
    seen: Counter[float] = Counter()
    for k, child in enumerate(children):
        leaves = list(
            _leaves(document, child, times[k] if len(times) == len(children) else None, 0)
        )
        if None in (own := {leaf[0] for leaf in leaves}):
            raise RefusalError(
                f"it has {len(children):,} grids in time, but not a time for each: {STOPPED}"
            )
        yield from ((at, seen[at or 0.0] + before, leaf) for at, before, leaf in leaves)
        seen.update(at or 0.0 for at in own)


def _times(document: Document, grid: Element) -> list[float]:
    """The grid's own time, or those of its children. A Range only sums them up."""
    time = grid.find("Time")
    if time is None or (kind := kind_of(time, "single")) == "range":
        return []
    if kind == "single" and "Value" in time.attrib:
        return [float(time.attrib["Value"])]
    if kind not in ("single", "list", "hyperslab"):
        raise RefusalError(f"its times are of the type {kind}: write each grid's time as a Value")
    numbers = document.array(time.find("DataItem")).ravel().tolist()
    if kind == "hyperslab":
        start, stride, _ = numbers
        return [start + stride * k for k in range(len(list(_trees(grid))))]
    return numbers


def _centre(attribute: Element) -> str:
    return attribute.get("Center", "Node").lower()


def _part(document: Document, grid: Element, tag: str) -> Element:
    """A grid's own Geometry or Topology, or else the only one in the file."""
    own = grid.find(tag)
    if own is not None:
        return own
    others = {tostring(part).strip(): part for part in document.root.iter(tag)}
    if len(others) != 1:
        raise RefusalError(f"one of its grids has no {tag}, and the file has {len(others)}")
    return next(iter(others.values()))


def _ghost_flags(document: Document, grid: Element, centre: str, size: int) -> NDArray[Any]:
    """Ghosts are marked by VTK's attribute, or listed in a Set."""
    flags = np.zeros(size, int)
    for attribute in grid.findall("Attribute"):
        if attribute.get("Name") == _GHOSTS and _centre(attribute) == centre:
            flags |= document.array(attribute.find("DataItem")).ravel().astype(int)
    for members in grid.findall("Set"):
        if int(members.get("Ghost", 0)) and kind_of(members) == centre:
            flags[document.array(members.find("DataItem")).ravel().astype(int)] |= 1
    return flags


def _mesh(document: Document, geometry: Element, topology: Element) -> Mesh:
    """Read a grid's nodes and cells. The cells count their nodes from 0."""
    kind = kind_of(topology)
    stated = topology.get("NumberOfElements", topology.get("Dimensions", ""))
    shape = [int(size) for size in stated.split()]
    check_declared_size((), math.prod(shape))
    points = _points(document, geometry, shape)
    if kind[2:] in _STRUCTURED:
        if len(points) != math.prod(shape):
            raise RefusalError(f"its grid of the shape {shape} has {len(points):,} nodes")
        return _of_one_type(points, *_lattice(shape))

    item = topology.find("DataItem")
    base = int(topology.get("BaseOffset", 0))
    listed = np.arange(len(points)) + base if item is None else document.array(item)
    listed = listed.astype(np.int64)
    if kind == "mixed":
        with suppress(RefusalError):  # meshio's series leave out the size of a vertex
            mesh = _mixed(points, listed.ravel().tolist(), base, vertex_size=1)
            if [len(mesh.sizes)] == shape:
                return mesh
        return _mixed(points, listed.ravel().tolist(), base)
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
    return _of_one_type(points, name, cells)


def _of_one_type(points: NDArray[Any], name: str, cells: Indices) -> Mesh:
    size = cells.shape[1]
    can_be_drawn = name and {"vertex": 1, "line": 2}.get(name, size) == size
    sizes = np.full(len(cells), size)
    return Mesh(points, cells.ravel(), sizes, (name, cells) if can_be_drawn else None)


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


def _mixed(points: NDArray[Any], listed: list[int], base: int, vertex_size: int = 0) -> Mesh:
    """Each cell is its type, its size if the type leaves that open, and its nodes."""
    place = 0

    def take(amount: int) -> list[int]:
        nonlocal place
        if not 0 < amount <= len(listed) - place:
            raise RefusalError(f"its Mixed topology breaks off within a cell: {STOPPED}")
        place += amount
        return listed[place - amount : place]

    kinds = set()
    sizes = []
    members = []
    while place < len(listed):
        (number,) = take(1)
        if number == _POLYHEDRON:
            name = ""
            nodes = list({x for _ in range(*take(1)) for x in take(*take(1))})
        elif number in _CELLS:
            _, name, size = _CELLS[number]
            nodes = take(size or (number == 1 and vertex_size) or take(1)[0])
        else:
            raise RefusalError(f"its Mixed topology has cells of the unknown type {number}")
        kinds.add((name, len(nodes)))
        sizes.append(len(nodes))
        members += nodes
    flat = np.array(members, np.int64) - base
    if len(kinds) == 1:
        ((name, size),) = kinds
        return _of_one_type(points, name, flat.reshape(-1, size))
    return Mesh(points, flat, np.array(sizes, np.int64), None)
