"""Splitting cells of any shape into triangles or tetrahedra that fit together.

Each quadrilateral side is cut from its lowest-numbered corner, so the cells on both sides of it
agree. A cell then becomes the cones from its own lowest corner to the sides that lie opposite.
Where that would fold a warped cell, the cones start from a new node at its centre.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Indices

from .listing import SHAPES, Block, merged

_Mask = NDArray[np.bool_]


def into_simplices(
    points: Array, cells: Sequence[Block], sides: Sequence[Block]
) -> tuple[Array, Block, list[Block]]:
    """Split `cells`, and the named `sides` to match. `points` has a column per dimension."""
    edges = _edges_of_triangles(cells)
    pieces = []
    for block in cells:
        if block.nodes.shape[1] > block.dimension + 1:
            points, block = _split_cells(points, block, edges)
        pieces.append(block)
    halves = [_split_sides(block, edges) if block.shape == "quad" else block for block in sides]
    return points, merged(pieces)[0], merged(halves)


def has_repeats(nodes: Indices) -> _Mask:
    """Whether each row names a node twice, as a hexahedron does that stands for a prism."""
    return (np.diff(np.sort(nodes), axis=-1) == 0).any(axis=-1)


def _split_cells(points: Array, block: Block, edges: Indices) -> tuple[Array, Block]:
    surface, is_recut = _surface(block, edges)
    cones = _cones(block.nodes.min(axis=1), surface)
    centred = is_recut | _is_folded(points, cones)

    centres = len(points) + np.arange(centred.sum())
    points = np.vstack([points, points[block.nodes[centred]].mean(axis=1)])
    cones[centred] = _cones(centres, surface[centred])
    folded = np.flatnonzero(centred)[_is_folded(points, cones[centred])]
    if folded.size:
        raise ValueError(
            f"{len(folded)} of its cells are flat or twisted, or too warped to be split: make the "
            "mesh finer there, or use one shape of cell. The first has the corners "
            f"{points[block.nodes[folded[0]]].tolist()}"
        )
    return points, _pieces("tetra" if block.dimension == 3 else "triangle", block, cones)


def _split_sides(block: Block, edges: Indices) -> Block:
    return _pieces("triangle", block, _halves(block.nodes, edges)[0])


def _pieces(shape: str, whole: Block, simplices: Indices) -> Block:
    """Keep the proper ones of `simplices` (cells, pieces, corners), each in its cell's groups."""
    proper = ~has_repeats(simplices)
    number = np.cumsum(proper).reshape(proper.shape) - 1
    groups = {name: number[rows][proper[rows]] for name, rows in whole.groups.items()}
    return Block(shape, simplices[proper], groups)


def _surface(block: Block, edges: Indices) -> tuple[Indices, _Mask]:
    """The simplices around each cell, and whether a side had to take its other diagonal."""
    parts = []
    is_recut = np.zeros(len(block.nodes), bool)
    for side in SHAPES[block.shape].sides:
        if len(side) == 4:
            halves, other_diagonal = _halves(block.nodes[:, side], edges)
            parts.append(halves)
            is_recut |= other_diagonal
        else:
            parts.append(block.nodes[:, None, side])
    return np.concatenate(parts, axis=1), is_recut


def _halves(quads: Indices, edges: Indices) -> tuple[Indices, _Mask]:
    """Cut from the lowest corner, unless triangles that lie against the side are cut otherwise."""
    turns = (quads.argmin(axis=1)[:, None] + np.arange(4)) % 4
    quads = np.take_along_axis(quads, turns, axis=1)
    usual, other = (np.isin(_edge_keys(quads[:, ends]), edges) for ends in ([0, 2], [1, 3]))
    is_recut = other & ~usual
    quads[is_recut] = np.roll(quads[is_recut], 1, axis=1)
    return quads[:, [[0, 1, 2], [0, 2, 3]]], is_recut


def _edges_of_triangles(cells: Sequence[Block]) -> Indices:
    keys = [
        _edge_keys(block.nodes[:, [side[i - 1], side[i]]])
        for block in cells
        for side in SHAPES[block.shape].sides
        if len(side) == 3
        for i in range(3)
    ]
    return np.unique(np.concatenate([np.empty(0, np.int64), *keys]))


def _edge_keys(ends: Indices) -> Indices:
    return ends.min(axis=1).astype(np.int64) << 32 | ends.max(axis=1)


def _cones(tips: Indices, surface: Indices) -> Indices:
    """Join each cell's tip to its surface. A cone on a side that has the tip repeats a node."""
    return np.dstack([np.broadcast_to(tips[:, None], surface.shape[:2]), surface])


def _is_folded(points: Array, cones: Indices) -> _Mask:
    """Whether the proper cones of each cell fail to have volumes of one sign."""
    proper = ~has_repeats(cones)
    legs = points[cones[proper][:, 1:]] - points[cones[proper][:, :1]]
    volumes = np.linalg.det(legs)
    scale = np.prod(np.linalg.norm(legs, axis=-1), axis=-1)
    signs = np.zeros(proper.shape)
    signs[proper] = np.sign(volumes) * (np.abs(volumes) > 1e-12 * scale)
    return np.abs(signs.sum(axis=1)) < np.maximum(proper.sum(axis=1), 1)
