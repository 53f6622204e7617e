"""The three ways in which meshio's meshes name their cells: sets, tags and scikit-fem's flags."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rom.core.problems import Indices

from ...limits import RefusalError
from ...meshes import CELL_KINDS, SHAPES, Block, Listing, side_block

Names = dict[tuple[int, int], list[str]]  # from a dimension and a tag to what it is called

# The arrays in which formats keep the number of each cell's region.
TAGS = (
    "gmsh:physical",
    "medit:ref",
    "netgen:index",
    "su2:tag",
    "tetgen:ref",
    "cell_tags",
    "CellEntityIds",
    "name_to_read",
)
_LAGRANGE = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def listing_of(
    raw: Any, names: Names | None = None, block_tags: Sequence[set[int]] | None = None
) -> Listing:
    """Gather a meshio mesh's cells and groups.

    `names` default to those in the mesh's field data. `block_tags` hold for whole blocks.
    """
    if names is None:
        names = {
            (int(value[1]), int(value[0])): [name]
            for name, value in raw.field_data.items()
            if np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iuf"
        }
    top = max((cells.dim for cells in raw.cells if len(cells)), default=0)
    taken = {(dimension, name) for (dimension, _), known in names.items() for name in known}
    blocks = []
    notes = {}
    for i, cells in enumerate(raw.cells):
        if not len(cells) or cells.dim < top - 1:
            continue
        members = defaultdict(list)
        for name, rows in _sets(raw, i):
            members[name].append(rows)
        for tag, rows in _tagged(raw, i, block_tags[i] if block_tags else set()):
            if (cells.dim, tag) not in names and (cells.dim, str(tag)) in taken:
                notes[tag] = f"another group is called '{tag}', so the number {tag} is '#{tag}'"
                members[f"#{tag}"].append(rows)
                continue
            for name in names.get((cells.dim, tag), [str(tag)]):
                members[name].append(rows)
        groups = {name: np.concatenate(parts) for name, parts in members.items()}
        block = replace(_block(cells), groups=groups)
        blocks += [block, *_flagged_sides(raw, i, block)]
    node_sets = {name: np.asarray(nodes, int) for name, nodes in raw.point_sets.items()}
    return Listing(raw.points, blocks, node_sets, list(notes.values()))


def _block(cells: Any) -> Block:
    shape = cells.type.removeprefix("VTK_LAGRANGE_").lower().rstrip("0123456789")
    shape = _LAGRANGE.get(shape, shape)
    if shape not in SHAPES:
        raise RefusalError(
            f"it has cells of type {cells.type}: mesh it with lines, triangles, quadrilaterals, "
            "tetrahedra, pyramids, prisms or hexahedra"
        )
    nodes = np.asarray(cells.data, dtype=np.int64)
    least = SHAPES[shape].corners
    if (
        nodes.ndim != 2
        or nodes.shape[1] < least
        or (nodes.shape[1] > least and shape == cells.type)
    ):
        raise RefusalError(f"its cells of type {cells.type} have the wrong number of nodes")
    return Block(shape, nodes)


def _sets(raw: Any, i: int) -> Iterator[tuple[str, Indices]]:
    everything = np.arange(len(raw.cells[i]))
    for name, members in raw.cell_sets.items():
        rows = members[i] if i < len(members) and not name.startswith("gmsh:") else None
        if rows is not None and len(rows):
            yield name, everything[np.asarray(rows, dtype=np.int64)]
    for name, flags in _flags(raw, i, "skfem:s:"):
        yield name, np.flatnonzero(flags)


def _tagged(raw: Any, i: int, of_all: set[int]) -> Iterator[tuple[int, Indices]]:
    for tag in sorted(of_all):
        yield tag, np.arange(len(raw.cells[i]))
    for label in (label for label in TAGS if label in raw.cell_data):
        tags = np.reshape(raw.cell_data[label][i], len(raw.cells[i]))
        if label == "gmsh:physical":
            tags = np.abs(tags)  # the sign is an orientation
        for tag in np.unique(tags[tags != 0]):
            yield int(tag), np.flatnonzero(tags == tag)


def _flags(raw: Any, i: int, prefix: str) -> Iterator[tuple[str, Indices]]:
    for label, values in raw.cell_data.items():
        if label.startswith(prefix):
            yield label.removeprefix(prefix), np.reshape(values[i], len(raw.cells[i])).astype(int)


def _flagged_sides(raw: Any, i: int, block: Block) -> Iterator[Block]:
    """scikit-fem marks a boundary by one bit for each side of a cell, in the cell's own order."""
    for name, flags in _flags(raw, i, "skfem:b:"):
        kind = next((kind for kind in CELL_KINDS if kind.names[0] == block.shape), None)
        if kind is None:
            raise RefusalError(
                f"scikit-fem's boundaries cannot be read on cells of type {block.shape}"
            )
        corners = block.corners[:, np.argsort(kind.vtk_nodes[: block.corners.shape[1]])]
        for bit, side in enumerate(kind.mesh.elem.refdom.facets):
            yield side_block(corners[flags >> bit & 1 == 1][:, side], name)
