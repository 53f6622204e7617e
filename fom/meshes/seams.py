"""Cutting a mesh open, so that a field may jump across some of its facets."""

from dataclasses import replace

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Indices


def cut_open(mesh: skfem.Mesh, seam: Indices, vertices: Indices) -> skfem.Mesh:
    """Give each of `vertices` a copy for each group of cells that hangs together around it.

    Cells hang together through their common facets, except those of `seam`. So a vertex at which
    the seam ends inside the body stays one. Cells keep their numbers and the order of their
    corners. A named facet that is cut keeps its name on one side.
    """
    from scipy.sparse.csgraph import connected_components

    n = mesh.nelements
    is_loose = np.isin(np.arange(mesh.p.shape[1]), vertices)
    is_bond = (mesh.f2t[1] >= 0) & is_loose[mesh.facets].any(axis=0)
    is_bond[seam] = False
    shared = mesh.facets[:, is_bond]
    sides = mesh.f2t[:, is_bond]

    # The graph's nodes are the corners of all cells. A bond links those that it has in common.
    ends = [((mesh.t[:, None, x] == shared).argmax(axis=0) * n + x).ravel() for x in sides]
    links = sparse.coo_array((np.ones(shared.size, bool), ends), shape=(mesh.t.size,) * 2)
    groups = connected_components(links, directed=False)[1].reshape(mesh.t.shape)
    keys = mesh.t.astype(np.int64) * mesh.t.size + groups * is_loose[mesh.t]
    copies, corners = np.unique(keys, return_inverse=True)
    points = np.ascontiguousarray(mesh.p[:, copies // mesh.t.size])
    cut = replace(mesh, doflocs=points, t=corners.reshape(mesh.t.shape), _boundaries=None)
    names = mesh.boundaries or {}
    return replace(cut, _boundaries={x: np.unique(after_cut(mesh, cut, names[x])) for x in names})


def after_cut(whole: skfem.Mesh, cut: skfem.Mesh, facets: Indices, side: int = 0) -> Indices:
    """The facets of `cut` that some facets of `whole` have become, on their side 0 or 1."""
    facets = np.asarray(facets, dtype=int)
    cells = whole.f2t[side, facets]
    return cut.t2f[(whole.t2f[:, cells] == facets).argmax(axis=0), cells]
