"""Meshes of boxes."""

import math
from collections.abc import Sequence

import numpy as np
import skfem

from rom.core.problems import count, positive

from .refinement import refuse_beyond_limit

_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def grid(size: Sequence[float], cells: Sequence[int]) -> skfem.Mesh:
    """Mesh the box from the origin to `size` with lines, quadrilaterals or hexahedra.

    Parameters
    ----------
    size : list of float
        The length along each of 1 to 3 axes, in the `unit` that `fom.parabolic` is given.
    cells : list of int
        The number of cells along each axis.

    Returns
    -------
    skfem.Mesh
        Its boundaries are left and right (x), bottom and top (y), front and back (z).

    Raises
    ------
    ValueError
        If the lists differ in length, an entry is not positive, or the mesh would be too large.

    Examples
    --------
    >>> sorted(fom.grid([2.0, 1.0], [4, 2]).boundaries)
    ['bottom', 'left', 'right', 'top']
    """
    if np.ndim(size) != 1 or np.shape(size) != np.shape(cells) or not 1 <= len(size) <= 3:
        raise ValueError(
            f"size and cells must be lists of one length, 1 to 3, not {size!r} and {cells!r}"
        )
    lengths = [positive(length, "size") for length in size]
    nodes = [count(amount, "cells") + 1 for amount in cells]
    refuse_beyond_limit(math.prod(nodes), f"cells = {list(cells)}")

    axes = [np.linspace(0, length, n) for length, n in zip(lengths, nodes, strict=True)]
    shape = (skfem.MeshLine1, skfem.MeshQuad1, skfem.MeshHex1)[len(axes) - 1]
    mesh = shape.init_tensor(*axes)
    corners = mesh.p[:, mesh.facets]
    sides = {
        name: np.flatnonzero((corners[axis] == position).all(axis=0))
        for axis, length in enumerate(lengths)
        for name, position in zip(_SIDES[axis], (0, length), strict=True)
    }
    return mesh.with_boundaries(sides)
