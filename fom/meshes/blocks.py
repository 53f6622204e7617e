"""Meshes of bodies that are put together from boxes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import skfem
from numpy.typing import ArrayLike

from rom.core.problems import Array, Indices, labelled, positive, real_array

from ..limits import MAX_UNKNOWNS
from .refinement import refuse_beyond_limit
from .seams import cut_open

_AXES = "xyz"
_VOID = -1
_SAME_PLANE = 1e-6  # of the thinnest box along that axis
_THINNEST = 1e-9  # of a box's coordinates; round-off would spoil thinner cells


def blocks(boxes: Mapping[str, ArrayLike], spacing: float | Sequence[float]) -> skfem.Mesh:
    """Mesh a body that is made of boxes, such as a wall of layers or a battery.

    The cells are lines, quadrilaterals or hexahedra, and follow every face of every box. A thin
    block gets at least two cells across. Blocks conduct through the faces that they share, and not
    through a mere edge or corner.

    Parameters
    ----------
    boxes : mapping
        From each block's name to a box `[[x0, x1], [y0, y1], [z0, z1]]` with one to three axes, or
        to a list of boxes. A later block overrides an earlier one. Elsewhere is void.
    spacing : float or list of float
        The longest cell, on all axes or on each, in the unit of the boxes.

    Returns
    -------
    skfem.Mesh
        Each block is a subdomain. Its faces that border on the void are boundaries, named by the
        way that they face: "plate.xmin", "plate.xmax", and likewise for y and z.

    Raises
    ------
    ValueError
        If a box is malformed or flat, if a block is wholly overridden, or if the mesh is too large.

    Examples
    --------
    >>> wall = fom.blocks({"brick": [[0, 240]], "foam": [[240, 340]]}, spacing=20)
    >>> wall.nelements, len(wall.subdomains["foam"])
    (17, 5)
    """
    limits, block_of = _all_boxes(boxes)
    planes, spans = zip(*map(_planes, limits.transpose(1, 0, 2)), strict=True)
    shape = [len(each) - 1 for each in planes]
    if math.prod(shape) > 10 * MAX_UNKNOWNS:
        sizes = " x ".join(map(str, shape))
        raise ValueError(f"the faces of the blocks make a grid of {sizes}, beyond the limit")
    owners = np.full(shape, _VOID, np.int32)  # of each piece between neighbouring planes
    for block, *span in zip(block_of, *spans, strict=True):
        owners[tuple(slice(*each) for each in span)] = block
    hidden = np.setdiff1d(block_of, owners)
    if len(hidden):
        raise ValueError(
            f"later blocks override all of the block {list(boxes)[hidden[0]]!r}: list it after them"
        )

    counts = _cell_counts(planes, owners, spacing)
    mesh, owner = _meshed(planes, owners, counts)
    mesh = cut_open(mesh, np.empty(0, int), mesh.facets[:, mesh.boundary_facets()].ravel())
    subdomains = {name: np.flatnonzero(owner == i) for i, name in enumerate(boxes)}
    return replace(mesh, _subdomains=subdomains, _boundaries=_faces(mesh, owner, list(boxes)))


def _all_boxes(boxes: Mapping[str, ArrayLike]) -> tuple[Array, Indices]:
    """The limits (boxes, dimension, 2), and the block of each box."""
    if not isinstance(boxes, Mapping) or not boxes:
        raise ValueError("blocks must map at least one name to a box, such as [[0, 4], [0, 1]]")
    found: list[Array] = []
    for name, given in boxes.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a block needs a name, not {name!r}")
        with labelled(f"block {name!r}"):
            found.append(_boxes(given))
            own = found[-1].shape[1]
            first = found[0].shape[1]
            if own != first:
                raise ValueError(
                    f"it is {own}D, but {next(iter(boxes))!r} is {first}D. A list of boxes needs "
                    "three levels of brackets, also in 1D: [[[0, 1]], [[2, 3]]]"
                )
    return np.concatenate(found), np.repeat(np.arange(len(found)), list(map(len, found)))


def _boxes(given: ArrayLike) -> Array:
    limits = np.array(real_array(given, "its box"), ndmin=3)
    if limits.ndim > 3 or limits.shape[2] != 2 or not 1 <= limits.shape[1] <= 3 or not limits.size:
        raise ValueError(
            "give a box as [[x0, x1], [y0, y1], [z0, z1]] with one to three axes, or a list of "
            f"such boxes, not {given!r:.80}"
        )
    for box in limits:
        for axis, (low, high) in zip(_AXES, box, strict=False):
            if high - low <= _THINNEST * max(abs(low), abs(high)):
                fault = "the lower end must come first" if high < low else "it has no thickness"
                raise ValueError(f"its {axis} goes from {low:g} to {high:g}: {fault}")
    return limits


def _planes(ends: Array) -> tuple[Array, Indices]:
    """The positions of the faces on one axis, and the two at which each box (boxes, 2) ends.

    Faces that differ by round-off are one, or they would leave a gap or a sliver.
    """
    values, places = np.unique(ends, return_inverse=True)
    slack = np.maximum(_SAME_PLANE * np.ptp(ends, axis=1).min(), 1e-12 * np.abs(values[1:]))
    is_new = np.r_[True, np.diff(values) > slack]
    return values[is_new], (np.cumsum(is_new) - 1)[places].reshape(ends.shape)


def _cell_counts(
    planes: Sequence[Array], owners: Indices, spacing: float | Sequence[float]
) -> list[Indices]:
    """For each axis, the number of cells between each pair of neighbouring planes."""
    each = list(spacing) if isinstance(spacing, list | tuple | np.ndarray) else [spacing]
    if len(each) not in (1, owners.ndim):
        raise ValueError(
            f"spacing must be one number, or one for each axis of these {owners.ndim}D blocks, "
            f"not {spacing!r}"
        )
    longest = np.broadcast_to([positive(x, "spacing") for x in each], owners.ndim)
    counts = []
    total = owners != _VOID
    for axis, positions in enumerate(planes):
        layers = np.moveaxis(owners, axis, 0).reshape(len(positions) - 1, -1)
        around = np.pad(layers, ((1, 1), (0, 0)), constant_values=_VOID)
        is_across = (layers != _VOID) & (layers != around[:-2]) & (layers != around[2:])
        with np.errstate(over="ignore"):
            needed = np.minimum(
                np.ceil(np.diff(positions) / longest[axis] * (1 - _SAME_PLANE)), 1e30
            )
        is_used = (layers != _VOID).any(axis=1)
        counts.append(np.maximum(needed * is_used, 1 + is_across.any(axis=1)))
        total = np.tensordot(counts[-1], total, axes=1)
    refuse_beyond_limit(int(total), f"spacing = {spacing}")
    return [each.astype(int) for each in counts]


def _meshed(
    planes: Sequence[Array], owners: Indices, counts: Sequence[Indices]
) -> tuple[skfem.Mesh, Indices]:
    """Divide each piece that is not void into cells. Return the mesh, and each cell's block."""
    places = np.argwhere(owners != _VOID)
    owner = owners[owners != _VOID]
    axes = []
    for axis, (positions, amounts) in enumerate(zip(planes, counts, strict=True)):
        starts = np.r_[0, np.cumsum(amounts)]
        axes.append(np.interp(np.arange(starts[-1] + 1), starts, positions))
        repeats = amounts[places[:, axis]]
        places = places.repeat(repeats, axis=0)
        owner = owner.repeat(repeats)
        within = np.arange(len(places)) - (np.cumsum(repeats) - repeats).repeat(repeats)
        places[:, axis] = starts[places[:, axis]] + within

    kind = (skfem.MeshLine1, skfem.MeshQuad1, skfem.MeshHex1)[len(axes) - 1]
    cell = kind.init_tensor(*[np.arange(2.0)] * len(axes))
    shape = list(map(len, axes))
    corners = places.T[:, None] + cell.p[:, cell.t].astype(int)
    used, t = np.unique(np.ravel_multi_index(tuple(corners), shape), return_inverse=True)
    points = [x[i] for x, i in zip(axes, np.unravel_index(used, shape), strict=True)]
    return kind(np.array(points), t.reshape(corners.shape[1:])), owner


def _faces(mesh: skfem.Mesh, owner: Indices, names: Sequence[str]) -> dict[str, Indices]:
    """The outer facets of each block, by the way that they face. A covered face has none."""
    facets = mesh.boundary_facets()
    cells = mesh.f2t[0, facets]
    corners = mesh.p[:, mesh.facets[:, facets]]
    axis = np.ptp(corners, axis=1).argmin(axis=0)
    outward = corners[:, 0] - mesh.p[:, mesh.t[:, cells]].mean(axis=1)
    way = 2 * axis + (outward[axis, np.arange(len(facets))] > 0)
    sides = [letter + end for letter in _AXES[: mesh.dim()] for end in ("min", "max")]
    return {
        f"{name}.{side}": facets[(owner[cells] == i) & (way == j)]
        for i, name in enumerate(names)
        for j, side in enumerate(sides)
    }
