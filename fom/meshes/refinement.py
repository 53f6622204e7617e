"""Refinement that keeps the names on a mesh."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Indices

from ..limits import MAX_UNKNOWNS
from .cells import contained, incidence


def refined(mesh: skfem.Mesh, times: int, degree: int) -> skfem.Mesh:
    """Halve every edge `times` times, unless that gives too many unknowns at this `degree`."""
    # Degree 2 has as many unknowns as one more refinement. A cell adds about one node if it is a
    # line, a quadrilateral or a hexahedron, 1/2 if a triangle, and 1/6 if a tetrahedron.
    halvings = min(times + degree - 1, 64)
    dimension = int(mesh.dim())
    share = math.factorial(dimension) if len(mesh.t) == dimension + 1 else 1
    unknowns = max(int(mesh.nvertices), int(mesh.nelements) * 2 ** (dimension * halvings) // share)
    refuse_beyond_limit(unknowns, f"the mesh with refine = {times} and degree = {degree}")
    for _ in range(times):
        mesh = _halved(mesh)
    return mesh


def refuse_beyond_limit(unknowns: int, cause: str) -> None:
    if unknowns > MAX_UNKNOWNS:
        raise ValueError(
            f"{cause} gives about {unknowns:.3g} unknowns or more, "
            f"beyond the limit of {MAX_UNKNOWNS:,}"
        )


def _halved(coarse: skfem.Mesh) -> skfem.Mesh:
    """Refine once. scikit-fem loses boundaries in 3D, and misplaces some subdomains."""
    fine = replace(coarse, _boundaries=None, _subdomains=None).refined()
    n = coarse.p.shape[1]

    # The fine vertices are the coarse ones, then the centres of these parts, in this order.
    parts = [np.arange(n)[None]]
    if coarse.dim() == 3:
        parts.append(coarse.edges)
    if coarse.dim() == 2 or isinstance(coarse, skfem.MeshHex1):
        parts.append(coarse.facets)
    if not isinstance(coarse, skfem.MeshTri1 | skfem.MeshTet1):
        parts.append(coarse.t)
    parents = sparse.vstack([incidence(part, n) for part in parts], format="csr")

    def inherit(
        names: Mapping[str, Indices] | None, old: Indices, new: Indices
    ) -> dict[str, Indices]:
        spanned = (incidence(new, fine.p.shape[1]) @ parents).sign()
        return {
            name: np.unique(contained(spanned, incidence(old[:, np.asarray(members)], n))[0])
            for name, members in (names or {}).items()
        }

    return replace(
        fine,
        _boundaries=inherit(coarse.boundaries, coarse.facets, fine.facets),
        _subdomains=inherit(coarse.subdomains, coarse.t, fine.t),
    )
