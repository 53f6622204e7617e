"""XDMF's grids become frames. meshio's reader sees only the last collection, and no version 2."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Indices

from ...limits import RefusalError
from ..opening import STOPPED
from ..xdmf import Document, grid_of, kind_of
from .pieces import Mesh, Piece, assemble
from .series import Series, choose_field, one_type

_NOT_DRAWN = ("polygon", "polyhedron", "pyramid13", "wedge15", "hexahedron24")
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
        own = {leaf[0] for leaf in leaves}
        if None in own:
            raise RefusalError(
                f"it has {len(children):,} grids in time, but not a time for each: {STOPPED}"
            )
        yield from ((at, seen[at or 0.0] + before, leaf) for at, before, leaf in leaves)
        seen.update(at or 0.0 for at in own)


def _times(document: Document, grid: Element) -> list[float]:
    """The grid's own time, or those of its children. A Range only sums them up."""
    time = grid.find("Time")
    if time is None or kind_of(time) == "range":
        return []
    kind = kind_of(time, "single")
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
    points, blocks = grid_of(document, geometry, topology)
    none = np.empty(0, np.int64)
    members = np.concatenate([none, *(cells.ravel() for _, cells in blocks)])
    sizes = np.concatenate([none, *(np.full(len(cells), cells.shape[1]) for _, cells in blocks)])
    whole = one_type(blocks)
    return Mesh(points, members, sizes, whole if whole and _can_be_drawn(*whole) else None)


def _can_be_drawn(name: str, cells: Indices) -> bool:
    size = cells.shape[1]
    return name not in _NOT_DRAWN and size == {"vertex": 1, "line": 2}.get(name, min(size, 27))
