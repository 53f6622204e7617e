"""Grids in several pieces, as parallel solvers write them, become one set of nodes.

Pieces repeat the nodes on their borders, and may carry ghosts: copies of a neighbour's nodes or
cells. Ghosts are left out. A repeated node counts once, unless its copies hold different values,
as on the two sides of a contact. Each node keeps the number of its place among all pieces.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Indices

from ...limits import RefusalError
from .series import Nodes, Series, one_type, stack

# The bits of VTK's vtkGhostType: a copy; a hidden node; a cell that is refined or hidden.
_COPY = 1
_HIDDEN_NODE = 2
_HIDDEN_CELL = 8 | 32
_SAME_VALUE = 1e-6  # of the run's span of values: a parallel solver's copies agree this well


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes and cells of one piece."""

    points: NDArray[Any]  # (nodes, dimension)
    members: Indices  # the nodes of all cells, one cell after the other
    sizes: Indices  # (cells,): how many nodes each has
    cells: tuple[str, Indices] | None  # meshio's type and the cells, if all are of one type


@dataclass(frozen=True, eq=False)
class Piece:
    """One piece of one frame."""

    mesh: Mesh
    values: NDArray[Any]
    is_on_cells: bool
    node_flags: NDArray[Any] | None = None  # as in vtkGhostType
    cell_flags: NDArray[Any] | None = None


def assemble(path: Path, frames: Iterable[tuple[float, Sequence[Piece]]]) -> Series:
    """Join the pieces of each frame. All frames must be on the same mesh."""
    times: list[float] = []
    first: list[Sequence[Piece]] = []
    places: list[Array] = []

    def values() -> Iterator[NDArray[Any]]:
        for time, pieces in frames:
            if not pieces:
                raise RefusalError(f"it has no nodes at t = {time:g}")
            if not first:
                first.append(pieces)
                places.append(np.concatenate([_places(piece) for piece in pieces]))
            if not np.array_equal(places[0], np.concatenate([_places(x) for x in pieces])):
                raise RefusalError(f"its mesh changes at t = {time:g}: record on a fixed mesh")
            times.append(time)
            yield np.concatenate([piece.values.ravel() for piece in pieces])

    stacked = stack(values())
    nodes = _all_nodes(first[0], places[0])
    return joined([Series(path, nodes, np.array(times), stacked)])[0]


def joined(runs: Sequence[Series]) -> list[Series]:
    """Keep each node once, in runs that are still in the same pieces.

    Two copies stay apart in all of the runs if their values differ in any of them.
    """
    nodes = runs[0].nodes
    if nodes.copies is None:
        return list(runs)
    pairs, is_ghost = nodes.copies
    target = np.where(is_ghost, -1, np.arange(len(is_ghost)))
    agree = np.logical_and.reduce([_agree(run.values, pairs, ~is_ghost) for run in runs])
    for copy, original in pairs[agree & ~is_ghost[pairs[:, 0]]].tolist():
        if target[copy] == copy:
            target[copy] = target[original]
    ghosts = pairs[is_ghost[pairs[:, 0]]]
    target[ghosts[:, 0]] = target[ghosts[:, 1]]
    kept = np.flatnonzero(target == np.arange(len(target)))
    if not len(kept):
        raise RefusalError("all of its values are on ghosts: name the file that lists all pieces")
    place = np.where(target < 0, -1, np.searchsorted(kept, target))
    cells = nodes.cells and (nodes.cells[0], place[nodes.cells[1]])
    once = Nodes(
        kept,
        points=np.asarray(nodes.points)[kept],
        cells=cells and (cells[0], cells[1][(cells[1] >= 0).all(axis=1)]),
        aliases={int(x): int(place[x]) for x in pairs[:, 0]},
    )
    return [
        replace(run, nodes=once, values=stack(x[kept] for x in run.values.T), in_pieces=run)
        for run in runs
    ]


def _places(piece: Piece) -> Array:
    """Where the piece's values lie: at its nodes, or at the mean of each cell's nodes."""
    mesh = piece.mesh
    places = mesh.points.astype(float)
    if len(mesh.members) and not 0 <= mesh.members.min() <= mesh.members.max() < len(places):
        raise RefusalError(f"a cell refers to a node beyond the {len(places):,} that it has")
    if piece.is_on_cells:
        cell = np.repeat(np.arange(len(mesh.sizes)), mesh.sizes)
        sums = [np.bincount(cell, axis[mesh.members], len(mesh.sizes)) for axis in places.T]
        places = np.column_stack(sums) / np.maximum(mesh.sizes, 1)[:, None]
    if piece.values.size != len(places):
        kind = "cells" if piece.is_on_cells else "nodes"
        raise RefusalError(f"it has {piece.values.size:,} values on {len(places):,} {kind}")
    if not np.isfinite(places).all():
        raise RefusalError("one of its coordinates is not a finite number")
    return places


def _flagged(flags: NDArray[Any] | None, bits: int, size: int) -> NDArray[np.bool_]:
    return np.zeros(size, bool) if flags is None else flags.ravel().astype(int) & bits != 0


def _ghost_cells(piece: Piece) -> NDArray[np.bool_]:
    return _flagged(piece.cell_flags, _COPY | _HIDDEN_CELL, len(piece.mesh.sizes))


def _ghosts(piece: Piece) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which values are not the piece's own, and which are on the nodes of its own cells."""
    mesh = piece.mesh
    cells = _ghost_cells(piece)
    if piece.is_on_cells:
        return cells | (mesh.sizes == 0), np.zeros_like(cells)
    size = len(mesh.points)
    of_ghost = np.repeat(cells, mesh.sizes)
    in_ghosts, in_use = (
        np.bincount(mesh.members[x], None, size) > 0 for x in (of_ghost, ~of_ghost)
    )
    is_copy, is_hidden = (_flagged(piece.node_flags, bit, size) for bit in (_COPY, _HIDDEN_NODE))
    return is_copy | is_hidden | (in_ghosts & ~in_use), in_use & ~is_hidden


def _all_nodes(pieces: Sequence[Piece], places: Array) -> Nodes:
    """The nodes of all pieces in a row, with a note of those that may be copies."""
    is_ghost, in_use = (np.concatenate(x) for x in zip(*map(_ghosts, pieces), strict=True))
    sizes = [piece.values.size for piece in pieces]
    blocks = [
        (piece.mesh.cells[0], piece.mesh.cells[1][~_ghost_cells(piece)] + start)
        for piece, start in zip(pieces, np.cumsum([0, *sizes]), strict=False)
        if piece.mesh.cells and not piece.is_on_cells
    ]
    cells = one_type(blocks) if len(blocks) == len(pieces) else None
    nodes = Nodes(np.arange(len(places)), points=places, cells=cells)
    if len(pieces) == 1 and not is_ghost.any():
        return nodes

    from scipy.spatial import KDTree

    round_off = 1e-14 * np.abs(places).max(initial=0)
    pairs = KDTree(places).query_pairs(round_off, p=np.inf, output_type="ndarray")
    has_original = np.isin(nodes.labels, pairs[~is_ghost[pairs].all(axis=1)])
    is_ghost &= has_original | ~in_use  # with no original at hand, the copy has to serve
    owners = np.repeat(np.arange(len(pieces)), sizes)[pairs]
    ghosts = is_ghost[pairs].sum(axis=1)
    pairs = pairs[(ghosts == 1) | ((ghosts == 0) & (owners[:, 0] != owners[:, 1]))]
    pairs = np.where(is_ghost[pairs[:, :1]], pairs, pairs[:, ::-1])  # else the later is the copy
    return replace(nodes, copies=(pairs[np.lexsort(pairs.T[::-1])], is_ghost))


def _agree(values: Any, pairs: Indices, is_real: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether the two nodes of each pair have the same value in every frame."""
    gaps = np.zeros(len(pairs))
    low = np.inf
    high = -np.inf
    with np.errstate(invalid="ignore"):  # values that are not finite are refused later
        for frame in (x.astype(float) for x in values.T):
            gaps = np.maximum(gaps, np.abs(frame[pairs[:, 0]] - frame[pairs[:, 1]]))
            low = frame[is_real].min(initial=low)
            high = frame[is_real].max(initial=high)
        precision = np.finfo(np.result_type(values.dtype, np.float32)).eps
        return gaps <= _SAME_VALUE * (high - low) + precision * max(abs(low), abs(high))
