"""The shapes of cell that can be assembled, and which vertices cells and facets share."""

from dataclasses import dataclass

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Indices


@dataclass(frozen=True)
class CellKind:
    """A shape of cell. The pairs hold degree 1, then degree 2."""

    mesh: type[skfem.Mesh]
    elements: tuple[type[skfem.Element], type[skfem.Element]]
    names: tuple[str, str]  # in meshio
    facet: str
    vtk_nodes: tuple[int, ...]  # for each of VTK's nodes, its number in scikit-fem; corners first


_HEX_CORNERS = (0, 3, 6, 2, 1, 5, 7, 4)
_HEX_OTHERS = (10, 16, 14, 9, 12, 18, 17, 11, 8, 15, 19, 13, 20, 25, 22, 23, 21, 24, 26)
CELL_KINDS = (
    CellKind(
        skfem.MeshLine1,
        (skfem.ElementLineP1, skfem.ElementLineP2),
        ("line", "line3"),
        "vertex",
        tuple(range(3)),
    ),
    CellKind(
        skfem.MeshTri1,
        (skfem.ElementTriP1, skfem.ElementTriP2),
        ("triangle", "triangle6"),
        "line",
        tuple(range(6)),
    ),
    CellKind(
        skfem.MeshQuad1,
        (skfem.ElementQuad1, skfem.ElementQuad2),
        ("quad", "quad9"),
        "line",
        tuple(range(9)),
    ),
    CellKind(
        skfem.MeshTet1,
        (skfem.ElementTetP1, skfem.ElementTetP2),
        ("tetra", "tetra10"),
        "triangle",
        tuple(range(10)),
    ),
    CellKind(
        skfem.MeshHex1,
        (skfem.ElementHex1, skfem.ElementHex2),
        ("hexahedron", "hexahedron27"),
        "quad",
        _HEX_CORNERS + _HEX_OTHERS,
    ),
)


def cell_kind(mesh: skfem.Mesh) -> CellKind:
    """Return the shape of the cells of `mesh`."""
    for kind in CELL_KINDS:
        if type(mesh) is kind.mesh:
            return kind
    raise ValueError(
        "mesh must be a file's path, or a first-order scikit-fem mesh of lines, triangles, "
        f"quadrilaterals, tetrahedra or hexahedra, not {type(mesh).__name__}"
    )


def vtk_cells(basis: skfem.CellBasis) -> Indices:
    """The nodes of each cell in VTK's order. ParaView gives a mirrored cell a negative volume."""
    order = list(cell_kind(basis.mesh).vtk_nodes[: basis.Nbfun])
    cells = basis.element_dofs[order].T
    if basis.mesh.dim() == 3:
        neighbours = [1, 2, 3] if len(basis.mesh.t) == 4 else [1, 3, 4]
        edges = basis.doflocs.T[cells[:, neighbours]] - basis.doflocs.T[cells[:, :1]]
        local = basis.elem.doflocs[order]
        mirror = (local[:, None, [1, 0, 2]] == local).all(axis=2).argmax(axis=1)
        cells = np.where(np.linalg.det(edges)[:, None] < 0, cells[:, mirror], cells)
    return cells


def incidence(corners: Indices, n_vertices: int) -> sparse.csr_array:
    """For cells or facets with `corners` (c, amount), the 0-1 matrix (amount, n_vertices)."""
    rows = np.broadcast_to(np.arange(corners.shape[1]), corners.shape)
    entries = np.ones(corners.size, np.int32), (rows.ravel(), corners.ravel())
    return sparse.csr_array(entries, shape=(corners.shape[1], n_vertices))


def contained(inner: sparse.csr_array, outer: sparse.csr_array) -> tuple[Indices, Indices]:
    """All (i, j) for which row j of `outer` has every vertex that row i of `inner` has."""
    shared = (inner @ outer.T).tocoo()
    whole = shared.data == inner.sum(axis=1)[shared.row]
    return shared.row[whole], shared.col[whole]
