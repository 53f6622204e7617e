"""What the degrees of freedom of any finite element stand for: their fields, norm and picture."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Array, Field, Geometry, Indices, numbered

from .meshes import CELL_KINDS, vtk_cells

_CELLS_AT_ONCE = 5000


def fields_of(basis: skfem.CellBasis, names: Any, free: Indices) -> tuple[Field, ...]:
    """Name the parts of a composite element. An element of one part needs no name."""
    is_composite = isinstance(basis.elem, skfem.ElementComposite)
    parts = basis.split_indices() if is_composite else [np.arange(basis.N)]
    if names is None:
        names = numbered("w", len(parts)) if is_composite else ()
    elif isinstance(names, str) or not isinstance(names, Sequence):
        raise ValueError(f'fields must be a list of names, such as ["u", "p"], not {names!r}')
    elif len(names) != len(parts):
        raise ValueError(
            f"fields needs a name for each part of the element, which has {len(parts)}, but it "
            f"has {len(names)}. A vector is one part; join several with *, as in P1 * P1"
        )
    fields = []
    for name, dofs in zip(names, parts, strict=False):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"a field needs a name, not {name!r}")
        if names.count(name) > 1:
            raise ValueError(f"two fields are called {name!r}")
        states = np.flatnonzero(np.isin(free, dofs))
        if not len(states):
            raise ValueError(f"dirichlet holds every degree of freedom of the field {name!r}")
        fields.append(Field(name, states))
    return tuple(fields)


def gram_matrix(
    mesh: skfem.Mesh, element: skfem.Element, states: Indices, *, axisymmetric: bool = False
) -> sparse.csr_array:
    """The integrals of the products of the states' functions, summed over fields and components."""

    @skfem.BilinearForm
    def product(*arguments: Any) -> Array:
        *functions, w = arguments
        parts = len(functions) // 2
        total = np.zeros(w.x.shape[1:])
        for u, v in zip(functions[:parts], functions[parts:], strict=True):
            total += np.reshape(u * v, (-1, *total.shape)).sum(axis=0)
        return total * 2 * np.pi * w.x[0] if axisymmetric else total

    dofs = skfem.assembly.Dofs(mesh, element)
    rule = _quadrature(mesh, 2 * element.maxdeg + axisymmetric)
    gram = sparse.csr_array((dofs.N, dofs.N))
    for start in range(0, mesh.nelements, _CELLS_AT_ONCE):
        cells = np.arange(start, min(start + _CELLS_AT_ONCE, mesh.nelements))
        basis = skfem.CellBasis(
            mesh,
            deepcopy(element),
            elements=cells,
            quadrature=rule,
            dofs=dofs,
            disable_doflocs=True,
        )
        gram += sparse.csr_array(product.assemble(basis))
    gram = gram[states][:, states]
    if not gram.diagonal().all():
        raise ValueError(
            'norm="mass" is the L2 norm within the cells, and some functions of this element are '
            "zero there: give a matrix as norm"
        )
    return gram


def _quadrature(mesh: skfem.Mesh, order: int) -> tuple[Array, Array]:
    """The rule of this order, or the highest that scikit-fem has."""
    try:
        return skfem.quadrature.get_quadrature(mesh.refdom, order)
    except NotImplementedError:
        return _quadrature(mesh, order - 1)


def geometry_of(basis: skfem.CellBasis, free: Indices) -> Geometry:
    """What it takes to draw the fields.

    With the usual elements of degree 1 and 2, each degree of freedom is the value at a node. Any
    other element is evaluated at points of each cell. Cells do not share these, so a jump shows.
    """
    kind = next((x for x in CELL_KINDS if x.mesh.elem.refdom is basis.mesh.refdom), None)
    if kind and type(basis.mesh) is kind.mesh and type(basis.elem) in kind.elements:
        cell_type = kind.names[kind.elements.index(type(basis.elem))]
        return Geometry(basis.doflocs.T, cell_type, vtk_cells(basis), free)

    corners = basis.mesh.refdom.p
    pieces = np.arange(basis.mesh.refdom.nnodes)[:, None]
    if kind:  # only wedges are of no kind, and they are linear
        most = 2 if basis.mesh.dim() < 3 else 1
        cell = kind.mesh.init_refdom().refined(min(_splits(basis.elem), most))
        corners = cell.p
        pieces = cell.t
    element = deepcopy(basis.elem)
    for at in (corners[:, :1], corners):  # ElementLinePp keeps old values for as many new points
        quadrature = at, np.ones(at.shape[1])
        sampled = skfem.CellBasis(basis.mesh, element, basis.mapping, quadrature=quadrature)

    points = basis.mapping.F(corners).reshape(basis.mesh.dim(), -1)
    nodes = np.arange(points.shape[1]).reshape(-1, corners.shape[1])
    cells = nodes[:, pieces.T].reshape(-1, len(pieces))
    if kind:
        linear = kind.mesh(np.ascontiguousarray(points), np.ascontiguousarray(cells.T))
        cells = vtk_cells(skfem.Basis(linear, kind.elements[0](), intorder=1))
    cell_type = kind.names[0] if kind else "wedge"
    return Geometry(points.T, cell_type, cells, np.empty(0, int), _weights(sampled, nodes)[:, free])


def _splits(element: skfem.Element) -> int:
    """How often a cell is halved to show the element's functions."""
    if isinstance(element, skfem.ElementComposite):
        return max(map(_splits, element.elems))
    if isinstance(element, skfem.ElementVector):
        return _splits(element.elem)
    for kind in CELL_KINDS:
        if type(element) in kind.elements:
            return kind.elements.index(type(element))
    return max(element.maxdeg - 1, 0)


def _weights(sampled: skfem.CellBasis, nodes: Indices) -> sparse.csr_array:
    """The values of all functions at the `nodes` (cells, corners), in the layers of `Geometry`."""
    values = []
    rows = []
    columns = []
    layers = 1
    for parts, dofs in zip(sampled.basis, sampled.element_dofs, strict=True):
        for part in parts:
            components = np.reshape(np.asarray(part), (-1, *nodes.shape))
            first = int(np.ndim(part) > nodes.ndim)
            layers = max(layers, first + len(components))
            component, cell, corner = np.nonzero(components)
            values.append(components[component, cell, corner])
            rows.append((first + component) * nodes.size + nodes[cell, corner])
            columns.append(dofs[cell])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(layers * nodes.size, sampled.N))
