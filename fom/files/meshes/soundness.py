"""What is wrong with a mesh, or may be."""

from collections.abc import Iterator, Sequence

import numpy as np
import skfem
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rom.core.problems import Array, Indices

from ...meshes import SHAPES, Block, incidence

_STRAIGHT = 1e-3  # how far a node may lie off an edge, as a share of its length
_LISTED = 6  # parts, and names for each


def refuse_degenerate_cells(mesh: skfem.Mesh) -> None:
    with np.errstate(all="ignore"):
        mapping = mesh.mapping()
        jacobians = np.moveaxis(mapping.DF(mesh.refdom.p), (0, 1), (-2, -1))
        volumes = np.linalg.det(jacobians)
        tiny = 1e-13 * np.prod(np.linalg.norm(jacobians, axis=-2), axis=-1)
    sound = (volumes > tiny).all(axis=1) | (volumes < -tiny).all(axis=1)
    if not sound.all():
        cell = np.flatnonzero(~sound)[0]
        raise ValueError(
            f"{(~sound).sum()} of its cells are flat or twisted; the first has the corners "
            f"{mesh.p[:, mesh.t[:, cell]].T.tolist()}"
        )


def curved_cells(points: Array, body: Sequence[Block]) -> list[str]:
    """Say how many cells lose a curved edge when only their corners are kept."""
    higher = [block for block in body if block.nodes.shape != block.corners.shape]
    amount = sum(int(_is_curved(points, block).sum()) for block in higher)
    if not amount:
        return []
    return [
        f"{amount} of its cells have curved edges, which were straightened. Where the curvature "
        "matters, make the mesh finer in the mesher: refine does not bring it back"
    ]


def _is_curved(points: Array, block: Block) -> NDArray[np.bool_]:
    """An edge is straight if a further node lies on it. Formats differ in which node that is."""
    shape = SHAPES[block.shape]
    sides = shape.sides if shape.dimension > 1 else ()
    edges = {tuple(sorted((side[i - 1], side[i]))) for side in sides for i in range(len(side))}
    further = points[block.nodes[:, shape.corners :]]
    curved = np.zeros(len(block.nodes), bool)
    for a, b in edges:
        start = points[block.nodes[:, [a]]]
        chord = points[block.nodes[:, [b]]] - start
        square = (chord**2).sum(axis=2)
        along = ((further - start) * chord).sum(axis=2) / np.where(square > 0, square, 1)
        off = further - start - np.clip(along, 0, 1)[..., None] * chord
        curved |= ((off**2).sum(axis=2) > _STRAIGHT**2 * square).all(axis=1)
    return curved


def refuse_joined_parts(mesh: skfem.Mesh, joints: Sequence[str]) -> None:
    """Refuse a mesh in separate parts if the file has `joints`, which would join them."""
    if joints and _connected_parts(mesh)[0] > 1:
        raise ValueError(
            f"{joints[0]}: this card is not supported, and without it the mesh falls into "
            "separate parts. Mesh the parts with shared nodes"
        )


def _connected_parts(mesh: skfem.Mesh) -> tuple[int, Indices]:
    corners = incidence(mesh.t, mesh.p.shape[1])
    return connected_components(corners.T @ corners, directed=False)


def doubts(mesh: skfem.Mesh) -> Iterator[str]:
    """Say where nothing flows although the body seems to go on."""
    amount, part_of_node = _connected_parts(mesh)
    if amount > 1:
        yield (
            f"it has {amount} separate parts, and nothing flows between them: "
            f"{_parts(mesh, part_of_node[mesh.t[0]], amount)}. If they should touch, mesh them "
            "with shared nodes: in Gmsh, with BooleanFragments or Coherence; in Abaqus, merge "
            "the instances"
        )
    twins = len(KDTree(mesh.p.T).query_pairs(1e-11 * np.ptp(mesh.p, axis=1).max()))
    if twins:
        yield (
            f"{twins} pairs of its nodes coincide, and nothing flows between them. If the "
            "parts should touch, merge the nodes: in Gmsh, with Coherence"
        )


def _parts(mesh: skfem.Mesh, part_of_cell: Indices, amount: int) -> str:
    regions = {name: mesh.f2t[0, facets] for name, facets in mesh.boundaries.items()}
    descriptions = []
    for part in range(min(amount, _LISTED)):
        names = [
            repr(name)
            for name, cells in (*mesh.subdomains.items(), *regions.items())
            if (part_of_cell[cells] == part).any()
        ]
        corner = mesh.p[:, mesh.t[0, np.argmax(part_of_cell == part)]]
        place = ", ".join(f"{x:g}" for x in corner)
        descriptions.append(
            f"one with {', '.join(names[:_LISTED])}" if names else f"one at ({place})"
        )
    return "; ".join(descriptions) + ("; and more" if amount > _LISTED else "")
