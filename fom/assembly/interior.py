"""The equations inside the body, before any boundary condition."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot, grad, mul
from skfem.models.poisson import laplace

from rom.core.problems import Array, Indices

from .body import Body
from .coefficients import Terms
from .streamline import peclet_numbers, streamline_terms


@skfem.BilinearForm
def _storage(u: Any, v: Any, w: Any) -> Any:
    return w.capacity * u * v


@skfem.BilinearForm
def _transport(u: Any, v: Any, w: Any) -> Any:
    spread = dot(mul(w.diffusion, grad(u)), grad(v))
    return spread + (dot(w.velocity, grad(u)) + w.reaction * u) * v


@skfem.BilinearForm
def _convection(u: Any, v: Any, w: Any) -> Any:
    return dot(w.velocity, grad(u)) * v


@dataclass(frozen=True, eq=False)
class Interior:
    """M and K on all nodes. The arrays hold each cell's part, as (nodes of a cell, cells)."""

    mass: sparse.csr_matrix
    stiffness: sparse.csr_matrix
    volumes: Array  # the integral of each basis function
    heating: Array  # the load of a unit source
    source: Array  # the load of the source term
    diagonals: Array  # the size of the diagonal of K
    peclet: float  # the largest cell Péclet number


def interior_of(
    body: Body, terms: Terms, upwinding: Array | None, varying: Indices, top_speed: float | None
) -> Interior:
    """Integrate over the cells in batches, so that only their small matrices fill the memory.

    `upwinding` is each cell's factor on the τ of SUPG, or None for plain Galerkin elements.
    K leaves out the diffusion in the cells `varying`, where it is a parameter. If the speed is
    one, with a range that ends at `top_speed`, K leaves out the velocity too.
    """
    n, n_cells = body.basis.element_dofs.shape
    mass = np.empty((n, n, n_cells))  # by trial function, then by test function
    transport = np.empty_like(mass)
    volumes = np.empty((n, n_cells))
    heating = np.empty_like(volumes)
    source = np.empty_like(volumes)
    has_flow = terms.velocity.any()
    peclet = 0.0
    is_fixed = ~np.isin(np.arange(n_cells), varying)

    for cells in body.batches():
        basis = body.on_cells(cells)
        here = terms.on(cells, basis.dx.shape)
        mass[..., cells] = _local(_storage, basis, capacity=here.capacity)
        transport[..., cells] = _local(
            _transport,
            basis,
            diffusion=here.diffusion * is_fixed[cells, None] if len(varying) else here.diffusion,
            velocity=here.velocity if top_speed is None else 0 * here.velocity,
            reaction=here.reaction,
        )
        tests = np.array([phi for (phi,) in basis.basis])
        volumes[:, cells] = (tests * basis.dx).sum(axis=2)
        if upwinding is not None:
            upwind, more_mass, more_transport = streamline_terms(
                body, basis, here, upwinding[cells]
            )
            mass[..., cells] += more_mass
            transport[..., cells] += more_transport
            tests += upwind
        elif has_flow:
            fastest = (
                here if top_speed is None else replace(here, velocity=top_speed * here.velocity)
            )
            peclet = max(peclet, peclet_numbers(body, basis, fastest).max())
        heating[:, cells] = (tests * basis.dx).sum(axis=2)
        source[:, cells] = (here.source * tests * basis.dx).sum(axis=2)

    diagonals = np.abs(np.einsum("iic->ic", transport))
    return Interior(
        _summed(body, mass), -_summed(body, transport), volumes, heating, source, diagonals, peclet
    )


def conduction_in(body: Body, cells: Indices) -> sparse.csr_array:
    """What a unit diffusion in some cells takes from K."""
    n, n_cells = body.basis.element_dofs.shape
    local = np.zeros((n, n, n_cells))
    for batch in body.batches():
        some = cells[(batch.start <= cells) & (cells < batch.stop)]
        if len(some):
            local[..., some] = _local(laplace, body.on_cells(some))
    return sparse.csr_array(_summed(body, local))


def convection_in(body: Body, terms: Terms) -> sparse.csr_array:
    """What the velocity takes from K at a speed of 1."""
    n, n_cells = body.basis.element_dofs.shape
    local = np.empty((n, n, n_cells))
    for cells in body.batches():
        basis = body.on_cells(cells)
        velocity = terms.on(cells, basis.dx.shape).velocity
        local[..., cells] = _local(_convection, basis, velocity=velocity)
    return sparse.csr_array(_summed(body, local))


def _local(form: skfem.BilinearForm, basis: skfem.CellBasis, **terms: Array) -> Array:
    return form.elemental(basis, **terms).data.reshape(basis.Nbfun, basis.Nbfun, -1)


def _summed(body: Body, local: Array) -> sparse.csr_matrix:
    nodes = body.basis.element_dofs
    size = body.size
    places = [np.broadcast_to(each, local.shape).ravel() for each in (nodes, nodes[:, None])]
    matrix = sparse.coo_matrix((local.ravel(), tuple(places)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix.tocsr()
