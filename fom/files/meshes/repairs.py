"""Formats that meshio reads wrongly in part, and whose missing piece is supplied here.

Each function takes the file's path and a scratch folder, and returns the whole listing.
"""

import gzip
import importlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import meshio
import numpy as np

from rom.core.encodings import decode
from rom.core.problems import Indices

from ...limits import RefusalError
from ...meshes import Listing
from .. import vtk_blocks
from .groups import TAGS, Names, listing_of

_SU2_MARKER = re.compile(r"(?m)^[ \t]*MARKER_TAG[ \t]*=([^%\n]*).*")
_NETGEN_NAMES = re.compile(r"(?m)^(materials|bcnames)[ \t]*\n\s*\d+[ \t]*\n((?:[ \t]*\d.*\n)*)")
_VTK_CELLS = re.compile(rb"(?im)^[ \t]*CELLS\s+(\d+)\s+(\d+)[ \t\r]*\n")
_VTK_TYPES = re.compile(rb"(?i)CELL_TYPES\s+(\d+)[ \t\r]*\n")
_VTK_ARRAY = re.compile(rb"\s*(?:OFFSETS|CONNECTIVITY) +\w*?(64)?[ \t\r]*\n")
_BLANKED_CELL = 8 | 32  # the bits of vtkGhostType for a refined or a hidden cell
_BLANKED_NODE = 2  # its bit for a hidden node


def read_su2(path: Path, scratch: Path) -> Listing:
    """meshio drops the markers' names, and its numbers can merge two. So number them here."""
    markers: list[str] = []

    def numbered(match: re.Match[str]) -> str:
        markers.append(match[1].strip())
        return f"MARKER_TAG= {len(markers)}"

    text = re.sub(r"[ \t]+=", "=", _SU2_MARKER.sub(numbered, decode(path.read_bytes())))
    if len(re.findall(r"(?m)^\s*NPOIN=", text)) > 1:
        raise RefusalError("it has several zones (NZONE): export them as one zone")
    (scratch / path.name).write_text(text, "ascii", "replace")
    raw = meshio.read(scratch / path.name)
    announced = re.findall(r"(?m)^\s*(?:NELEM|MARKER_ELEMS)=\s*(\d+)", text)
    if sum(map(int, announced)) != sum(map(len, raw.cells)):
        raise RefusalError("it has fewer cells than it announces: export the mesh again")

    names = {}
    number = 0
    for tag, marker in enumerate(markers, 1):
        number = int(marker) if marker.isdecimal() else number + 1
        alias = [] if str(number) in markers else [str(number)]
        names[raw.points.shape[1] - 1, tag] = [marker, *alias]
    return listing_of(raw, names)


def read_netgen(path: Path, _: Path) -> Listing:
    """Several regions may share a name, and meshio would give it only to the last of them."""
    raw = meshio.read(path)
    data = path.read_bytes()
    text = decode(gzip.decompress(data) if path.suffix == ".gz" else data)
    names: Names = {}
    for section, lines in _NETGEN_NAMES.findall(text):
        dimension = raw.points.shape[1] - (section == "bcnames")
        for tag, *name in (line.split(maxsplit=1) for line in lines.splitlines()):
            names[dimension, int(tag)] = [*map(str.strip, name), tag]
    taken = {(dimension, known[0]) for (dimension, _), known in names.items() if known[1:]}
    names = {key: x[:1] if (key[0], x[-1]) in taken else x for key, x in names.items()}
    listing = listing_of(raw, names)
    periodic = ["its periodic boundaries are read as plain ones"] if raw.info else []
    return replace(listing, notes=[*listing.notes, *periodic])


def read_moab(path: Path, _: Path) -> Listing:
    """meshio assumes that the nodes are numbered from 1."""
    with h5py.File(path, "r") as file:
        first = int(file["tstt/nodes/coordinates"].attrs.get("start_id", 1))
    return listing_of(_counted_from(meshio.read(path), first - 1))


def read_exodus(path: Path, _: Path) -> Listing:
    """An empty node set has a name but no list, so meshio would shift the later names."""
    raw = meshio.read(path)
    raw.point_sets = {}
    with importlib.import_module("netCDF4").Dataset(path) as file:
        file.set_auto_mask(False)
        for key in (key for key in file.variables if key.startswith("node_ns")):
            i = int(key.removeprefix("node_ns")) - 1
            letters = file["ns_names"][i].tobytes() if "ns_names" in file.variables else b""
            name = decode(letters.partition(b"\0")[0]) or str(file["ns_prop1"][i])
            raw.point_sets[name] = file[key][:] - 1
    return listing_of(raw)


def _counted_from(raw: Any, first: int) -> Any:
    for block in raw.cells:
        block.data = block.data.astype(np.int64) - first
    return raw


def read_tagged(path: Path, _: Path) -> Listing:
    """UGRID numbers its surfaces, and AVS-UCD its materials. meshio has its own word for each."""
    raw = meshio.read(path)
    tags = raw.cell_data.get("ugrid:ref") or raw.cell_data["avsucd:material"]
    if not any(label in raw.cell_data for label in TAGS):
        raw.cell_data["cell_tags"] = tags
    return replace(listing_of(raw), has_loose_shells=True)


def read_flac3d(path: Path, scratch: Path) -> Listing:
    """meshio knows no commas, and numbers the members of a group through all blocks."""
    data = path.read_bytes()
    if b"\0" not in data[:8]:
        path = scratch / path.name
        numbers = rb"(?m)^[ \t]*(?:[GZF][ \t,]|\d).*"
        path.write_bytes(re.sub(numbers, lambda line: line[0].replace(b",", b" "), data))
    raw = meshio.read(path)
    starts = np.cumsum([0, *map(len, raw.cells)])
    for name, members in raw.cell_sets.items():
        raw.cell_sets[name] = [rows - start for rows, start in zip(members, starts, strict=False)]
    return listing_of(raw)


def read_legacy_vtk(path: Path, scratch: Path) -> Listing:
    """meshio drops voxels and other cells. So the cells are read here, and it reads the rest."""
    data = path.read_bytes()
    copy = scratch / "plain.vtk"
    opening = _VTK_CELLS.search(data)
    closing = opening and _VTK_TYPES.search(data, opening.end())
    if not opening or not closing:
        # A structured grid lists no cells, and meshio makes them only for the older versions.
        copy.write_bytes(data.replace(b"Version 5.1", b"Version 4.2", 1))
        return listing_of(_without_blanked(meshio.vtk.read(copy)))

    is_text = data.split(b"\n", 3)[2].strip().upper() == b"ASCII"
    amount = int(closing[1])
    types, end = _integers(data, closing.end(), amount, is_text)
    if _VTK_ARRAY.match(data, opening.end()):
        offsets, middle = _integers(data, opening.end(), int(opening[1]), is_text)
        connectivity, _ = _integers(data, middle, int(opening[2]), is_text)
        offsets = offsets[1:]
        listed = b"CELLS %d %d\n" % (amount + 1, amount)
        listed += b"OFFSETS vtktypeint32\n" + _written(np.arange(amount + 1), is_text)
        listed += b"CONNECTIVITY vtktypeint32\n" + _written(np.zeros(amount), is_text)
    else:
        counted, _ = _integers(data, opening.end(), int(opening[2]), is_text)
        connectivity, offsets = _without_counts(counted, amount)
        listed = b"CELLS %d %d\n" % (amount, 2 * amount)
        listed += _written(np.tile([1, 0], amount), is_text)
    if len(offsets) != amount:
        raise ValueError("its cells and their types differ in number")
    # In the copy each cell is a vertex, so meshio returns the cells' data in one block.
    listed += closing[0] + _written(np.ones(amount), is_text)
    copy.write_bytes(data[: opening.start()] + listed + data[end:] + b"\n")  # Gmsh omits the last
    raw = meshio.vtk.read(copy)
    blocks = list(vtk_blocks(connectivity, offsets, types))
    on_cells = {name: [x[0][rows] for _, _, rows in blocks] for name, x in raw.cell_data.items()}
    cells = [(kind, nodes) for kind, nodes, _ in blocks]
    mesh = meshio.Mesh(raw.points, cells, {}, on_cells, raw.field_data)
    return listing_of(_without_blanked(mesh))


def _without_blanked(raw: Any) -> Any:
    """VTK cuts holes in a grid by flags on its cells, or on the nodes of a structured one."""
    of_nodes = np.ravel(raw.point_data.get("vtkGhostType", np.zeros(len(raw.points)))).astype(int)
    for i, block in enumerate(raw.cells):
        kept = np.ones(len(block), bool)
        if of_nodes.any():
            kept &= ~(of_nodes[block.data] & _BLANKED_NODE).any(axis=1)
        if "vtkGhostType" in raw.cell_data:
            kept &= np.ravel(raw.cell_data["vtkGhostType"][i]).astype(int) & _BLANKED_CELL == 0
        block.data = block.data[kept]
        for values in raw.cell_data.values():
            values[i] = values[i][kept]
    return raw


def _integers(data: bytes, start: int, amount: int, is_text: bool) -> tuple[Indices, int]:
    """A list of a legacy VTK file, after its heading if it has one, and where it ends."""
    heading = _VTK_ARRAY.match(data, start)
    start = heading.end() if heading else start
    if not is_text:
        values = np.frombuffer(data, ">i8" if heading and heading[1] else ">i4", amount, start)
        return values.astype(np.int64), start + values.nbytes
    words = data[start:].split(maxsplit=amount)
    if len(words) < amount:
        raise ValueError("it ends in the middle of its cells")
    return np.array(words[:amount], np.int64), len(data) - len(b"".join(words[amount:]))


def _written(values: Any, is_text: bool) -> bytes:
    values = values.astype(">i4")
    return (" ".join(map(str, values.tolist())).encode() if is_text else values.tobytes()) + b"\n"


def _without_counts(counted: Indices, amount: int) -> tuple[Indices, Indices]:
    """Before version 5, each cell starts with its number of nodes."""
    starts = [0]
    values = counted.tolist()
    for _ in range(amount):
        starts.append(starts[-1] + 1 + values[starts[-1]])
    if starts[-1] != len(values):
        raise ValueError("its cells and their types differ in number")
    return np.delete(counted, starts[:-1]), np.cumsum(counted[starts[:-1]])
