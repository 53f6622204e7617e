"""The body: its mesh in metres, the finite elements on it, and its regions by name."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import skfem
from skfem.mapping import MappingIsoparametric
from skfem.models.poisson import unit_load
from skfem.quadrature import get_quadrature

from rom.core.problems import Array, Geometry, Indices, count, switch

from ..meshes import Region, boundary, cell_kind, refined, region, subdomain, vtk_cells

Names = str | Sequence[str]

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}
_BATCH = 500_000  # values of basis functions that are held at once
_LISTED = 20


class _TolerantMapping(MappingIsoparametric):
    """scikit-fem's own tolerance cannot be met on cells that are small beside their position."""

    def invF(self, x: Array, tind: Indices | None = None) -> Array:
        # Newton's method converges quadratically, so a last step of 1e-6 leaves about 1e-12.
        return super().invF(x, tind, newton_tol=1e-6)


@dataclass(frozen=True, eq=False)
class Body:
    """Integrals over `on_cells` and `on_facets` are those of the whole body, in SI units."""

    basis: skfem.CellBasis  # numbers the nodes; it has too few quadrature points to integrate
    degree: int
    metres: float  # in the user's unit of length
    axisymmetric: bool
    refine: int  # how many times each cell was split
    n_coolant: int = 0  # the unknowns of the channels, which follow those of the nodes
    seam: Indices = field(
        default_factory=lambda: np.empty((2, 0), int)
    )  # each side of the contacts

    @property
    def mesh(self) -> skfem.Mesh:
        return self.basis.mesh

    @property
    def size(self) -> int:
        """The number of unknowns. Every vector and matrix over the nodes has this size."""
        return self.basis.N + self.n_coolant

    @property
    def quadrature(self) -> tuple[Array, Array]:
        """The points and weights on the reference cell."""
        return get_quadrature(self.mesh.refdom, 2 * self.degree + self.axisymmetric)

    @property
    def power_unit(self) -> str:
        """A plane or a line stands for a slice of unit depth, or of unit area."""
        return ("W/m²", "W/m", "W")[self.mesh.dim() + self.axisymmetric - 1]

    def quadrature_points(self) -> Array:
        """(dimension, cells, points)"""
        return self.basis.mapping.F(self.quadrature[0])

    def batches(self) -> Iterator[slice]:
        """Go through the cells, a few at a time. Long work shows its progress on a terminal."""
        total = self.mesh.nelements
        size = max(1, _BATCH // (self.basis.Nbfun * len(self.quadrature[1])))
        if total <= size:
            yield slice(0, total)
            return
        from tqdm import tqdm

        style: dict[str, Any] = {"desc": "assembling", "unit": " cells", "unit_scale": True}
        with tqdm(total=total, disable=None, leave=False, delay=1, **style) as bar:
            for start in range(0, total, size):
                yield slice(start, min(start + size, total))
                bar.update(min(size, total - start))

    def on_cells(self, cells: slice | Indices) -> skfem.CellBasis:
        """The basis on some cells."""
        indices = np.arange(cells.start, cells.stop) if isinstance(cells, slice) else cells
        return self._revolved(
            self._part(skfem.CellBasis, elements=indices, quadrature=self.quadrature)
        )

    def on_facets(
        self,
        facets: Indices,
        *,
        revolved: bool = True,
        quadrature: tuple[Array, Array] | None = None,
    ) -> skfem.FacetBasis:
        """The trace of the basis on some facets."""
        trace = self._part(
            skfem.FacetBasis, facets=facets, intorder=4 + self.axisymmetric, quadrature=quadrature
        )
        return self._revolved(trace) if revolved else trace

    def areas(self, facets: Indices, *, revolved: bool = True) -> Array:
        """The integral of each node's basis function over some facets."""
        if len(facets) == 0:
            return np.zeros(self.size)
        areas = unit_load.assemble(self.on_facets(facets, revolved=revolved))
        return np.pad(areas, (0, self.n_coolant))

    def by_node(self, local: Array, cells: Indices | slice = slice(None)) -> Array:
        """Add up the entries (nodes of a cell, cells) of some cells."""
        nodes = self.basis.element_dofs[:, cells]
        return np.bincount(nodes.ravel(), local[:, cells].ravel(), self.size).astype(float)

    def facets(self, names: Names) -> Indices:
        """The facets of one or more boundaries."""
        return self._off_contacts(np.unique(np.concatenate(self._each(boundary, names))), names)

    def cells(self, names: Names) -> Indices:
        """The cells of one or more subdomains."""
        return np.unique(np.concatenate(self._each(subdomain, names)))

    def region(self, names: Names) -> Region:
        """One or more boundaries, or one or more subdomains."""
        parts = self._each(region, names)
        if len({part.is_boundary for part in parts}) > 1:
            raise ValueError(f"{names!r} mixes boundaries with subdomains: list only one kind")
        indices = np.unique(np.concatenate([x.indices for x in parts]))
        if parts[0].is_boundary:
            return Region(True, self._off_contacts(indices, names))
        return Region(False, indices)

    def nodes(self, names: Names) -> Indices:
        """The nodes of one or more regions of either kind."""
        nodes = [
            self.facet_nodes(self._off_contacts(part.indices, names))
            if part.is_boundary
            else self.basis.element_dofs[:, part.indices].ravel()
            for part in self._each(region, names)
        ]
        return np.unique(np.concatenate(nodes))

    def facet_nodes(self, facets: Indices) -> Indices:
        """The nodes on some facets."""
        return self.basis.get_dofs(facets).all() if len(facets) else np.empty(0, int)

    def geometry(self, states: Indices) -> Geometry:
        """What it takes to draw a field."""
        cell_type = cell_kind(self.mesh).names[self.degree - 1]
        state_nodes = states[states < self.basis.N]
        return Geometry(self.basis.doflocs.T, cell_type, vtk_cells(self.basis), state_nodes)

    def facts(self) -> tuple[tuple[str, str], ...]:
        """The extent and the regions, so that a wrong unit or a lost name is seen."""
        sizes = np.ptp(self.mesh.p, axis=1)
        extent = " x ".join(f"{size:.4g}" for size in sizes) + " m"
        if self.axisymmetric:
            extent = f"radius {abs(self.mesh.p[0].min()):.4g} to {self.mesh.p[0].max():.4g} m"
            extent += "".join(f", length {size:.4g} m" for size in sizes[1:])
        regions = {"subdomains": self.mesh.subdomains, "boundaries": self.mesh.boundaries}
        filled = {kind: [x for x in of or {} if len(of[x])] for kind, of in regions.items()}
        return ("extent", extent), *((kind, _listed(x)) for kind, x in filled.items() if x)

    def _off_contacts(self, facets: Indices, names: Names) -> Indices:
        if np.isin(facets, self.seam).any():
            raise ValueError(
                f"all or part of {names!r} lies on a contact, where the temperature has two "
                "values: name a subdomain on one side of it"
            )
        return facets

    def _each(self, find: Callable[[skfem.Mesh, str], Any], names: Names) -> list[Any]:
        several = names if isinstance(names, list | tuple) else [names]
        if not several or not all(isinstance(name, str) for name in several):
            raise ValueError(f"give a region's name in quotes, or a list of names, not {names!r}")
        return [find(self.mesh, str(name)) for name in several]

    def _part(self, kind: type[skfem.AbstractBasis], **where: Any) -> Any:
        mesh = self.mesh
        mapping = self.basis.mapping
        if isinstance(mapping, MappingIsoparametric):  # a new one, since it keeps every Jacobian
            mapping = _TolerantMapping(mesh, mesh.elem(), mesh.bndelem)
        return kind(
            mesh, self.basis.elem, mapping, dofs=self.basis.dofs, disable_doflocs=True, **where
        )

    def _revolved(self, basis: Any) -> Any:
        if self.axisymmetric:
            radius = np.asarray(basis.global_coordinates())[0]
            basis.dx = basis.dx * 2 * np.pi * np.where(radius > _axis_width(self.mesh), radius, 0)
        return basis


def body_of(
    mesh: skfem.Mesh,
    *,
    refine: int,
    degree: int,
    unit: str,
    axisymmetric: bool,
) -> Body:
    """Scale the mesh to metres, refine it, and number its nodes."""
    if count(degree, "degree") > 2:
        raise ValueError(f"degree must be 1 or 2, not {degree}")
    metres = _metres_in(unit)
    axisymmetric = switch(axisymmetric, "axisymmetric")
    if axisymmetric:
        _check_revolvable(mesh)
    if metres != 1:
        mesh = mesh.scaled(metres)
    refine = count(refine, "refine", least=0)
    mesh = refined(mesh, refine, degree)
    return Body(nodes_on(mesh, degree), degree, metres, axisymmetric, refine)


def nodes_on(mesh: skfem.Mesh, degree: int) -> skfem.CellBasis:
    """Number the nodes of the finite elements."""
    centre = mesh.refdom.p.mean(axis=1, keepdims=True), np.ones(1)
    return skfem.Basis(mesh, cell_kind(mesh).elements[degree - 1](), quadrature=centre)


def _metres_in(unit: str) -> float:
    """A unit of length may be in any letter case, and µm is um."""
    name = unit.strip().casefold().replace("μ", "u") if isinstance(unit, str) else ""
    if name not in _METRES:
        raise ValueError(f"unknown unit {unit!r}; there are: {', '.join(_METRES)}")
    return _METRES[name]


def _axis_width(mesh: skfem.Mesh) -> float:
    """How far from the axis a mesher's round-off may leave a node that belongs on it."""
    return 1e-9 * np.abs(mesh.p).max()


def _check_revolvable(mesh: skfem.Mesh) -> None:
    if mesh.dim() == 3:
        raise ValueError("axisymmetric is for a 1D or 2D cross-section, but the mesh is 3D")
    if mesh.p[0].min() < -_axis_width(mesh):
        raise ValueError(
            f"with axisymmetric, x is the radius, but the mesh reaches x = {mesh.p[0].min():g}: "
            "mesh only the half on the right of the y axis"
        )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(map(str, names[:_LISTED])) + more
