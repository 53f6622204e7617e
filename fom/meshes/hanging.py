"""Hanging nodes: corners of cells that lie within a side of a neighbouring cell.

Finite elements join two cells only through a side that both have. Where a node hangs, the sides
of both cells count as outer ones, and the body has a slit. So we look for outer sides that lie
face to face, and for the corners of the one that lie within the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import skfem
from numpy.typing import NDArray

from rom.core.problems import Array, Indices

# Distances are shares of the smaller of the two cells.
_TOUCHING = 1e-3  # coordinates are often saved with six digits
_NEAR = 0.25  # a mesher may have moved the node from a chord onto its arc
_TILT = 0.35  # the largest angle between two sides that face each other
_SIDES_AT_ONCE = 2000


@dataclass(frozen=True)
class _Sides:
    """The outer sides of a mesh, one in each row."""

    nodes: Indices
    corners: Array  # (sides, corners, dimension)
    centres: Array
    normals: Array  # point out of the body
    radii: Array
    sizes: Array  # the shortest edge, or the cell's depth if that is less
    inward: Array  # at each corner, the direction within the side that is normal to its rim


def check_hanging_nodes(mesh: skfem.Mesh, *, may_refuse: bool = True) -> list[str]:
    """Refuse a mesh in which nodes hang, and return a warning if they only seem to.

    It is certain where the nodes touch a side whose own corners all belong to the cells across
    it. Otherwise the slit may be meant, as a crack or as a narrow hole.
    """
    if mesh.dim() == 1:
        return []
    sides = _outer_sides(mesh)
    pairs = [_overlapping(sides, *candidates) for candidates in _face_to_face(sides)]
    wide, narrow = np.concatenate(pairs, axis=1)

    corners = sides.corners[narrow]
    slack = _TOUCHING * np.minimum(sides.sizes[wide], sides.sizes[narrow])[:, None]
    to_corners = np.linalg.norm(corners[:, :, None] - sides.corners[wide, None], axis=3)
    hangs = (_depths(sides, wide, corners) >= -slack) & (to_corners.min(axis=2) > slack)
    touches = hangs & (np.abs(_heights(sides, wide, corners)) <= slack)
    is_enclosed = _is_enclosed(sides, wide, narrow)[:, None]

    nodes = np.unique(sides.nodes[narrow][touches | (hangs & is_enclosed)])
    if not len(nodes):
        return []
    place = ", ".join(f"{x:g}" for x in mesh.p[:, nodes[0]])
    amount = "a hanging node" if len(nodes) == 1 else f"{len(nodes):,} hanging nodes, the first"
    fault = (
        f"the mesh has {amount} at ({place}). Such a node lies within a side of the next cell, "
        "so the cells are not joined there, and the body has a slit. Make a conforming mesh, in "
        "which neighbouring cells share whole sides"
    )
    if may_refuse and (touches & is_enclosed).any():
        raise ValueError(fault)
    return [fault]


def _outer_sides(mesh: skfem.Mesh) -> _Sides:
    facets = mesh.boundary_facets()
    nodes = mesh.facets[:, facets].T
    corners = mesh.p.T[nodes]
    centres = corners.mean(axis=1)
    edges = np.roll(corners, -1, axis=1) - corners
    if mesh.dim() == 2:
        normals = _unit(edges[:, 0, ::-1] * [1, -1])
        inward = _unit(edges)
    else:
        normals = _unit(np.cross(corners - centres[:, None], edges).sum(axis=1))
        inward = _unit(np.cross(normals[:, None], edges))
    cell_centres = mesh.p.T[mesh.t[:, mesh.f2t[0, facets]]].mean(axis=0)
    heights = ((centres - cell_centres) * normals).sum(axis=1)
    return _Sides(
        nodes=nodes,
        corners=corners,
        centres=centres,
        normals=normals * np.sign(heights)[:, None],
        radii=np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1),
        sizes=np.minimum(np.linalg.norm(edges, axis=2).min(axis=1), 2 * np.abs(heights)),
        inward=inward,
    )


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _face_to_face(sides: _Sides) -> Iterator[tuple[Indices, Indices]]:
    """Pairs of a side and a narrower one nearby that has the opposite normal.

    A side is a point made of its centre and its normal. Sides of a like radius are sought
    together, with the normals scaled so that one distance serves for both parts.
    """
    from scipy.spatial import KDTree

    octaves = np.frexp(sides.radii)[1]
    for octave in np.unique(octaves):
        radius = 2.0**octave
        normals = sides.normals * radius / _TILT
        narrow = np.flatnonzero(octaves <= octave)
        turned = KDTree(np.hstack([sides.centres[narrow], -normals[narrow]]), balanced_tree=False)
        alike = np.flatnonzero(octaves == octave)
        for start in range(0, len(alike), _SIDES_AT_ONCE):
            wide = alike[start : start + _SIDES_AT_ONCE]
            tree = KDTree(np.hstack([sides.centres[wide], normals[wide]]))
            found = tree.sparse_distance_matrix(turned, 1.5 * radius, output_type="ndarray")
            yield wide[found["i"]], narrow[found["j"]]


def _overlapping(sides: _Sides, wide: Indices, narrow: Indices) -> Indices:
    """The pairs (2, amount) in which the narrow side's centre lies on the wide side, or near it."""
    gaps = np.abs(_heights(sides, wide, sides.centres[narrow, None]))[:, 0]
    is_near = gaps < _NEAR * np.minimum(sides.sizes[wide], sides.sizes[narrow])
    wide = wide[is_near]
    narrow = narrow[is_near]
    depths = _depths(sides, wide, sides.centres[narrow, None])[:, 0]
    return np.array([wide, narrow])[:, depths >= -_TOUCHING * sides.sizes[narrow]]


def _heights(sides: _Sides, which: Indices, points: Array) -> Array:
    """How far each of `points` (sides, amount, dimension) lies above its side's plane."""
    return np.einsum("spx,sx->sp", points - sides.centres[which, None], sides.normals[which])


def _depths(sides: _Sides, which: Indices, points: Array) -> Array:
    """How far each of `points` lies within its side's rim, seen along the normal."""
    offsets = points[:, :, None] - sides.corners[which, None]
    return np.einsum("spcx,scx->spc", offsets, sides.inward[which]).min(axis=2)


def _is_enclosed(sides: _Sides, wide: Indices, narrow: Indices) -> NDArray[np.bool_]:
    """For each pair, whether the sides that face the wide one have all of its corners."""
    is_shared = (sides.nodes[wide][:, :, None] == sides.nodes[narrow][:, None]).any(axis=2)
    is_reached = np.zeros(sides.nodes.shape, bool)
    np.logical_or.at(is_reached, wide, is_shared)
    return np.asarray(is_reached[wide].all(axis=1))
