"""Contacts: faces between two parts, across which the temperature jumps.

The mesh is cut open along them, so that each side has nodes of its own. The heat that crosses a
unit of area is the conductance times the jump.

Often a contact ends at a third part that is bonded to both sides, as mould is to a chip and its
base. A node that all three shared would short the contact, however well the third part insulates.
So each part has its own nodes there too, and the bonded faces at these nodes are joined as in the
discontinuous Galerkin method. That keeps exact solutions, the symmetry and the balance of heat.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Array, Indices, Parameter, choices, labelled

from ..meshes import after_cut, cut_open
from ..parameters import Setting, setting_of
from .body import Body, nodes_on
from .boundaries import joined
from .coefficients import Terms

_KEYS = ("between", "conductance")
_CROSSING = 0.1  # from this share of its speed, a flow crosses a face and does not run along it
_PENALTY = 2.0  # any factor above 1 keeps conduction definite


@dataclass(frozen=True, eq=False)
class Contact:
    """The common faces of two parts."""

    name: str
    conductance: Setting
    parts: tuple[Indices, Indices]  # their cells
    facets: Indices  # on one side
    opposite: Indices  # for each facet, the cell on the other side

    def conduction(self, body: Body) -> sparse.csr_array:
        """The integral of the product of two basis functions' jumps, for a unit conductance."""
        trace = body.on_facets(self.facets)
        jumps = _jumps(body, trace, self.opposite) * np.sqrt(trace.dx).reshape(-1, 1)
        return sparse.csr_array(jumps.T @ jumps)

    def refuse_crossing(self, body: Body, velocity: Array) -> None:
        """A flow through the contact would gain or lose the heat of the jump."""
        trace = body.on_facets(self.facets)
        normals = np.asarray(trace.normals).mean(axis=2)
        means = np.broadcast_to(velocity.mean(axis=2), (len(velocity), body.mesh.nelements))
        here, there = (
            np.abs((x * normals).sum(axis=0)) > _CROSSING * np.linalg.norm(x, axis=0)
            for x in (means[:, trace.tind], means[:, self.opposite])
        )
        if (here & there).any():
            raise ValueError(
                f"the velocity crosses {self.name}, so heat would not balance: let it run along "
                "the contact, or on one side only"
            )


@dataclass(frozen=True, eq=False)
class Bonds:
    """The faces without a contact that are cut open at the end of one."""

    facets: Indices  # (2, bonds): on each side

    def transport(
        self, body: Body, terms: Terms, varying: Indices, own: Indices | None
    ) -> sparse.csr_array:
        """What they take from K, in the term of the parameter that is the diffusion in `own`.

        For None, it is the term without a parameter, which leaves out the diffusion in `varying`.
        The velocity in `terms` is that of the same term.
        Flux and penalty come from the side that conducts worse, and are linear in its diffusion.
        The penalty is the energy that the jumps' load would cause in that cell.
        """
        sides = body.mesh.f2t[0, self.facets]
        n = body.basis.Nbfun
        dimension = body.mesh.dim()
        conducts = np.broadcast_to(np.trace(terms.diffusion).mean(axis=1), body.mesh.nelements)
        worse = conducts[sides].argmin(axis=0)
        each = np.arange(sides.shape[1])
        trace = body.on_facets(self.facets[worse, each])
        jumps = _jumps(body, trace, sides[1 - worse, each])
        cells, slot = np.unique(trace.tind, return_inverse=True)
        basis = body.on_cells(cells)
        k = _on(terms.diffusion, cells)
        velocity = _on(terms.velocity, cells)
        if own is None:
            k = k * ~np.isin(cells, varying)[:, None]
        else:
            k = np.eye(dimension)[..., None, None] * np.isin(cells, own)[:, None]

        def by_cell(values: Array) -> sparse.csr_array:
            """The integrals of `values` (n, bonds, points) times the jumps, as (cells · n, N)."""
            rows = n * slot[:, None] + np.arange(n)[:, None, None]
            return _sparse(values * trace.dx, rows, _points(trace), n * len(cells)) @ jumps

        normals = np.asarray(trace.normals)
        values = np.array([v for (v,) in trace.basis])
        slopes = np.array([v.grad for (v,) in trace.basis])
        loads = by_cell(np.einsum("ibq,ijb,njbq->nbq", normals, k.mean(axis=3)[..., slot], slopes))
        carried = by_cell(values * np.einsum("ibq,ib->bq", normals, velocity.mean(axis=2)[:, slot]))
        slopes = np.array([phi.grad for (phi,) in basis.basis])
        energy = np.einsum("uicq,ijcq,vjcq->cuv", slopes, k * basis.dx, slopes, optimize=True)
        inverses = np.linalg.pinv((energy + energy.mT) / 2, rcond=1e-13, hermitian=True)
        nodes = sparse.eye_array(body.size, format="csr")[basis.element_dofs.T.ravel()]
        penalty = loads.T @ sparse.block_diag(list(inverses), format="csr") @ loads
        return sparse.csr_array(_PENALTY * penalty - nodes.T @ (loads + carried) - loads.T @ nodes)


def _on(term: Array, cells: Indices) -> Array:
    """A term (..., cells, points) on some cells."""
    return term[..., cells if term.shape[-2] > 1 else 0 * cells, :]


def _jumps(body: Body, trace: skfem.FacetBasis, opposite: Indices) -> sparse.csr_array:
    """From nodal values to the jump at each point of `trace`: its own side less the `opposite`."""
    mapping = trace.mapping
    local = mapping.invF(np.asarray(trace.global_coordinates()), tind=opposite)
    across = [trace.elem.gbasis(mapping, local, i, tind=opposite) for i in range(trace.Nbfun)]
    values = np.array([phi for (phi,) in trace.basis] + [-np.asarray(phi) for (phi,) in across])
    values[np.abs(values).max(axis=2) < 1e-6] = 0  # these nodes lie off the face
    nodes = np.vstack([trace.element_dofs, body.basis.element_dofs[:, opposite]])
    return sparse.csr_array(_sparse(values, nodes[..., None], _points(trace), body.size).T)


def _points(trace: skfem.FacetBasis) -> Indices:
    return np.arange(trace.dx.size).reshape(trace.dx.shape)


def _sparse(values: Array, rows: Indices, points: Indices, height: int) -> sparse.csr_array:
    """A matrix with a column for each quadrature point."""
    places = tuple(np.broadcast_to(x, values.shape)[values != 0] for x in (rows, points))
    return sparse.csr_array((values[values != 0], places), shape=(height, points.size))


def with_contacts(
    body: Body, table: Sequence[Mapping[str, Any]], parameters: Sequence[Parameter]
) -> tuple[Body, list[Contact], Bonds | None]:
    """Find the faces of each contact, and cut the body open along them."""
    if not isinstance(table, list | tuple) or not all(isinstance(x, Mapping) for x in table):
        raise ValueError(
            'contacts must be a list of tables like {"between": ["a", "b"], "conductance": 2000}'
        )
    if not table:
        return body, [], None
    found = []
    for i, recipe in enumerate(table):
        with labelled(f"contact {i + 1}"):
            found.append(_contact(body, recipe, parameters))
    for a, b in combinations(found, 2):
        if np.intersect1d(a.facets, b.facets).size:
            raise ValueError(f"{a.name} and {b.name} overlap: give each face one contact")

    whole = body.mesh
    seam = joined([each.facets for each in found])
    vertices = whole.facets[:, seam]
    cut = cut_open(whole, seam, vertices.ravel())
    copies = [np.sort(cut.facets[:, after_cut(whole, cut, seam, i)], axis=0) for i in (0, 1)]
    ends = np.sort(vertices, axis=0)[copies[0] == copies[1]]
    bonds = None
    if len(ends):  # these vertices still join both sides, through a third part
        near = np.flatnonzero(np.isin(whole.facets, ends).any(axis=0) & (whole.f2t[1] >= 0))
        sides = [np.isin(whole.f2t[:, near], part) for each in found for part in each.parts]
        bonded = np.setdiff1d(near[np.any([a != b for a, b in sides], axis=0)], seam)
        cut = cut_open(whole, joined([seam, bonded]), vertices.ravel())
        bonds = Bonds(np.array([after_cut(whole, cut, bonded, i) for i in (0, 1)]))
    contacts = [replace(each, facets=after_cut(whole, cut, each.facets)) for each in found]
    both = np.array([after_cut(whole, cut, seam, i) for i in (0, 1)])
    return replace(body, basis=nodes_on(cut, body.degree), seam=both), contacts, bonds


def _contact(body: Body, recipe: Mapping[str, Any], parameters: Sequence[Parameter]) -> Contact:
    """The contact on the mesh as it is before the cut."""
    for key in recipe:
        if key not in _KEYS:
            raise ValueError(f"unknown key {key!r}; {choices(str(key), _KEYS)}")
    parts = recipe.get("between")
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ValueError(f'between must name two subdomains, as in ["chip", "base"], not {parts!r}')
    if "conductance" not in recipe:
        raise ValueError("it needs a conductance, in W/(m² K)")
    conductance = setting_of(recipe["conductance"], "conductance", parameters)
    names = f"{parts[0]!r} and {parts[1]!r}"
    first = body.cells(parts[0])
    second = body.cells(parts[1])
    if np.intersect1d(first, second).size:
        raise ValueError(f"{names} have cells in common: name two separate subdomains")
    sides = body.mesh.f2t
    facets = np.flatnonzero(np.isin(sides, first).any(axis=0) & np.isin(sides, second).any(axis=0))
    if len(facets) == 0:
        raise ValueError(
            f"{names} have no face in common. If they touch, mesh them so that they share the "
            "nodes of that face"
        )
    return Contact(
        f"the contact between {names}", conductance, (first, second), facets, sides[1, facets]
    )
