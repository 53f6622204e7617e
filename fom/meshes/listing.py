"""A mesh as a file lists it: cells of any shape and order, in named groups."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Indices


@dataclass(frozen=True)
class Shape:
    """The corners are numbered as in VTK. The sides come in Abaqus's order, all turned one way."""

    dimension: int
    corners: int
    sides: tuple[tuple[int, ...], ...]


SHAPES = {
    "vertex": Shape(0, 1, ()),
    "line": Shape(1, 2, ((0,), (1,))),
    "triangle": Shape(2, 3, ((0, 1), (1, 2), (2, 0))),
    "quad": Shape(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0))),
    "tetra": Shape(3, 4, ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))),
    "pyramid": Shape(3, 5, ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0))),
    "wedge": Shape(3, 6, ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0))),
    "hexahedron": Shape(
        3, 8, ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0))
    ),
}
_SIDE_SHAPES = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}


@dataclass(frozen=True)
class Block:
    """Cells of one shape. A row of `nodes` has the corners first. A group lists rows."""

    shape: str
    nodes: Indices
    groups: Mapping[str, Indices] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape].dimension

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : SHAPES[self.shape].corners]


@dataclass(frozen=True)
class Listing:
    """The blocks of the highest dimension are the body. Those just below name its boundaries."""

    points: Array
    blocks: Sequence[Block]
    node_sets: Mapping[str, Indices] = field(default_factory=dict)
    notes: Sequence[str] = ()  # what the reader has to warn of
    axisymmetric: bool = False
    joints: Sequence[str] = ()  # unread cards that would join separate parts, if there are any
    has_loose_shells: bool = False  # whether cells below the body's dimension may lie off it
    unread: str = ""  # the kinds of name that the format has, and that are not read


def side_block(corners: Indices, name: str | None = None) -> Block:
    """A block of sides of cells, all in the group `name` if there is one."""
    groups = {} if name is None else {name: np.arange(len(corners))}
    return Block(_SIDE_SHAPES[corners.shape[1]], corners, groups)


def merged(blocks: Iterable[Block]) -> list[Block]:
    """One block of corners for each shape, with the cells in their given order."""
    by_shape = defaultdict(list)
    for block in blocks:
        by_shape[block.shape].append(block)
    return [_joined(alike) for alike in by_shape.values()]


def _joined(blocks: Sequence[Block]) -> Block:
    members = defaultdict(list)
    start = 0
    for block in blocks:
        for name, rows in block.groups.items():
            members[name].append(start + rows)
        start += len(block.nodes)
    groups = {name: np.concatenate(parts) for name, parts in members.items()}
    return Block(blocks[0].shape, np.concatenate([block.corners for block in blocks]), groups)


def without_repeats(block: Block) -> Block:
    """Keep the first copy of each cell. Gmsh 2.2 lists a cell once for each group that it is in."""
    _, first, copy_of = np.unique(
        np.sort(block.nodes), axis=0, return_index=True, return_inverse=True
    )
    kept = np.sort(first)
    number = np.searchsorted(kept, first[copy_of.ravel()])
    groups = {name: np.unique(number[rows]) for name, rows in block.groups.items()}
    return Block(block.shape, block.nodes[kept], groups)


def outer_sides(cells: Iterable[Block]) -> list[Block]:
    """The sides that belong to one cell only, each in the groups of that cell."""
    sides = merged(
        replace(side_block(block.nodes[:, side]), groups=block.groups)
        for block in map(without_repeats, merged(cells))
        for side in SHAPES[block.shape].sides
    )
    if not sides:
        return []
    keys = np.concatenate([_node_sets(block.nodes) for block in sides])
    is_outer = _is_single(keys) & ((keys >= 0).sum(axis=1) > sides[0].dimension)
    ends = np.cumsum([len(block.nodes) for block in sides])
    return list(map(_selected, sides, np.split(is_outer, ends[:-1])))


def _node_sets(sides: Indices) -> Indices:
    """Each side's distinct nodes in order, after as many -1 as make four."""
    nodes = np.sort(np.pad(sides, ((0, 0), (4 - sides.shape[1], 0)), constant_values=-1))
    nodes[:, 1:][np.diff(nodes) == 0] = -1
    return np.sort(nodes)


def _is_single(rows: Indices) -> NDArray[np.bool_]:
    order = np.lexsort(rows.T)
    differs = np.r_[True, np.diff(rows[order], axis=0).any(axis=1), True]
    return (differs[:-1] & differs[1:])[np.argsort(order)]


def _selected(block: Block, keep: NDArray[np.bool_]) -> Block:
    number = np.cumsum(keep) - 1
    groups = {name: number[rows[keep[rows]]] for name, rows in block.groups.items()}
    return Block(block.shape, block.nodes[keep], groups)
