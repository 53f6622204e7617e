"""From what a file lists to a scikit-fem mesh of one kind of cell, with every name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import skfem

from rom.core.problems import Array, Indices, real_array

from ...meshes import (
    CELL_KINDS,
    Block,
    Listing,
    Unread,
    contained,
    has_repeats,
    incidence,
    into_simplices,
    merged,
    outer_sides,
    side_block,
    without_repeats,
)
from .soundness import curved_cells, refuse_degenerate_cells

_KINDS = {kind.names[0]: kind for kind in CELL_KINDS}


def convert(listing: Listing) -> tuple[skfem.Mesh, list[str]]:
    """Return the mesh, and what there is to say about the way it was made."""
    points = real_array(listing.points, "the list of nodes")
    body, sides = _body_and_sides(listing.blocks)
    _refuse_unknown_nodes(points, [*body, *sides])
    notes = curved_cells(points, body)

    cells = [without_repeats(block) for block in merged(body)]
    points = _flattened(points, cells)
    of_node_sets, clashes = _sides_of_node_sets(listing.node_sets, cells, sides)
    sides = merged([*sides, *of_node_sets])
    if _can_be_assembled(cells):
        (whole,) = cells
    else:
        points, whole, sides = into_simplices(points, cells, sides)

    used, node_number = _used_nodes(whole.nodes, len(points))
    mesh = _bare_mesh(whole.shape, points[used], node_number[whole.nodes])
    refuse_degenerate_cells(mesh)
    boundaries = _boundaries(mesh, sides, node_number)
    for name in [name for name, facets in boundaries.items() if (facets < 0).any()]:
        fault = f"a part of its boundary {name!r} is not the side of any cell"
        if not listing.has_loose_shells:
            raise ValueError(fault)
        notes.append(f"{fault}, so that name is left out. Shells and beams conduct nothing")
        del boundaries[name]
    subdomains = dict(whole.groups)
    if listing.unread:
        subdomains[Unread(listing.unread)] = np.empty(0, int)
    return replace(mesh, _boundaries=boundaries, _subdomains=subdomains), notes + clashes


def _body_and_sides(blocks: Sequence[Block]) -> tuple[list[Block], list[Block]]:
    blocks = [block for block in blocks if len(block.nodes)]
    top = max((block.dimension for block in blocks), default=0)
    if top == 0:
        raise ValueError("it has no cells")
    body = [block for block in blocks if block.dimension == top]
    return body, [block for block in blocks if block.dimension == top - 1 and block.groups]


def _refuse_unknown_nodes(points: Array, blocks: Sequence[Block]) -> None:
    for block in blocks:
        if points.ndim != 2 or block.nodes.min() < 0 or block.nodes.max() >= len(points):
            raise ValueError("a cell refers to a node that the file does not have")


def _flattened(points: Array, cells: Sequence[Block]) -> Array:
    dimension = cells[0].dimension
    extent = np.ptp(points[_nodes_of(cells)], axis=0)
    if len(extent) < dimension or (extent[dimension:] > 1e-10 * extent.max()).any():
        place = ("along the x axis", "in the x-y plane", "in space")[dimension - 1]
        raise ValueError(
            f"its cells are {dimension}-dimensional but do not lie {place}. If they bound a "
            "body, save the body's cells too: in Gmsh, add it to a physical group"
        )
    return points[:, :dimension]


def _nodes_of(blocks: Sequence[Block], group: str | None = None) -> Indices:
    """The corners of all cells, or of those in a group."""
    rows = [b.corners if group is None else b.corners[b.groups.get(group, [])] for b in blocks]
    return np.unique(np.concatenate([np.empty(0, int), *(part.ravel() for part in rows)]))


def _sides_of_node_sets(
    node_sets: Mapping[str, Indices], cells: Sequence[Block], sides: Sequence[Block]
) -> tuple[list[Block], list[str]]:
    """A set of nodes names the outer sides that have all their corners in it."""
    outer = outer_sides(replace(block, groups={}) for block in cells) if node_sets else []
    found = []
    notes = []
    for name, nodes in node_sets.items():
        within = [block.nodes[np.isin(block.nodes, nodes).all(axis=1)] for block in outer]
        blocks = [side_block(corners) for corners in within if len(corners)]
        if not blocks:
            continue
        key = name
        of_subdomain = _nodes_of(cells, name)
        if of_subdomain.size and not _nodes_of(sides, name).size:
            if np.isin(of_subdomain, nodes).all():
                continue  # meshers list a body's nodes beside its cells
            key = type(name)(f"boundary:{name}")
        of_boundary = _nodes_of(sides, key)
        if of_boundary.size:
            if np.isin(_nodes_of(blocks), of_boundary).all():
                continue
            key = type(name)(f"nodes:{name}")
            notes.append(f"{name!r} names a boundary, so the other nodes of that name are {key!r}")
        found += [side_block(block.nodes, key) for block in blocks]
    return found, notes


def _can_be_assembled(cells: Sequence[Block]) -> bool:
    first = cells[0]
    is_simplex = first.nodes.shape[1] == first.dimension + 1
    is_regular = is_simplex or not has_repeats(first.nodes).any()
    return len(cells) == 1 and first.shape in _KINDS and is_regular


def _used_nodes(cells: Indices, n_nodes: int) -> tuple[Indices, Indices]:
    """The nodes that cells use, and each node's new number. All others get the next number."""
    used = np.unique(cells)
    number = np.full(n_nodes, len(used))
    number[used] = np.arange(len(used))
    return used, number


def _bare_mesh(shape: str, points: Array, cells: Indices) -> skfem.Mesh:
    kind = _KINDS[shape]
    corners = cells.T[np.argsort(kind.vtk_nodes[: cells.shape[1]])]
    return kind.mesh(np.ascontiguousarray(points.T), np.ascontiguousarray(corners))


def _boundaries(
    mesh: skfem.Mesh, sides: Sequence[Block], node_number: Indices
) -> dict[str, Indices]:
    """The facets of each group of sides, with -1 for a side that no cell has."""
    boundaries: dict[str, Indices] = {}
    for block in sides:
        facets = _facets(mesh, node_number[block.nodes])
        for name, rows in block.groups.items():
            boundaries[name] = np.union1d(boundaries.get(name, facets[:0]), facets[rows])
    return boundaries


def _facets(mesh: skfem.Mesh, corners: Indices) -> Indices:
    """The facet that has each row of corners, or -1."""
    facets = np.full(len(corners), -1)
    if corners.shape[1] == len(mesh.facets):
        nodes = mesh.p.shape[1] + 1  # the extra one stands for every unused node
        rows, found = contained(incidence(corners.T, nodes), incidence(mesh.facets, nodes))
        facets[rows] = found
    return np.where(has_repeats(corners), -1, facets)
