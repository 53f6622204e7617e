"""Convection: the cell Péclet number, and the streamline-upwind Petrov–Galerkin method (SUPG).

SUPG tests the whole equation with `v + τ velocity . grad v` in place of v, so an exact solution
still satisfies it. The added parts of all test functions sum to zero, so heat is still conserved.
Arrays end in the axes (cells, points).
"""

import numpy as np
import skfem
from scipy import sparse

from rom.core.problems import Array, Indices

from .body import Body
from .coefficients import Terms

STEADY_PECLET = 2.0 * (1 + 1e-9)  # up to here, linear elements in 1D do not oscillate
_GRAZING = 0.05  # below this share of the flow, a node is passed and not hit
_FACTORS = np.array([0.2, 5.0])
_RELUCTANCE = 0.01


def shape_functions(basis: skfem.CellBasis, terms: Terms) -> tuple[Array, Array, Array]:
    """`v`, `grad v` and `velocity . grad v`, for each basis function v of a cell."""
    values = np.array([phi for (phi,) in basis.basis])
    slopes = np.array([phi.grad for (phi,) in basis.basis])
    return values, slopes, np.einsum("dcq,ndcq->ncq", terms.velocity, slopes)


def peclet_numbers(body: Body, basis: skfem.CellBasis, terms: Terms) -> Array:
    """`|velocity| h / diffusion`, with the nodes' spacing h and the diffusion along the flow."""
    return _peclet(_passage(body, basis, terms), terms) / body.degree


def streamline_terms(
    body: Body, basis: skfem.CellBasis, terms: Terms, factors: Array
) -> tuple[Array, Array, Array]:
    """What SUPG adds to the test functions, and to each cell's M and -K (trial, test, cells)."""
    values, slopes, carried = shape_functions(basis, terms)
    passage = _passage(body, basis, terms)
    # Where diffusion matters, degree 2 needs a quarter of the τ of degree 1 to remain stable.
    tau = passage / 2 * _langevin(_peclet(passage, terms) / (2 * body.degree**2))
    upwind = factors[:, None] * tau * carried
    residual = carried + terms.reaction * values - _spread(body, basis, terms, values, slopes)
    mass, transport = (
        np.einsum("ucq,vcq->uvc", trial * basis.dx, upwind)
        for trial in (terms.capacity * values, residual)
    )
    return upwind, mass, transport


def _passage(body: Body, basis: skfem.CellBasis, terms: Terms) -> Array:
    """The cell's length along the flow, over the speed. It is 0 where nothing flows."""
    corners = body.mesh.elem()
    slopes = np.array(
        [
            corners.gbasis(basis.mapping, basis.X, i, tind=basis.tind)[0].grad
            for i in range(len(body.mesh.t))
        ]
    )
    rate = np.abs(np.einsum("dcq,ndcq->ncq", terms.velocity, slopes)).sum(axis=0) / 2
    return np.divide(1, rate, out=np.zeros_like(rate), where=rate > 0)


def _peclet(passage: Array, terms: Terms) -> Array:
    speed = np.linalg.norm(terms.velocity, axis=0)
    along = terms.velocity / np.where(speed > 0, speed, 1)
    diffusion = np.einsum("icq,ijcq,jcq->cq", along, terms.diffusion, along)
    limit = np.where(speed > 0, np.inf, 0)
    return np.divide(speed**2 * passage, diffusion, out=limit, where=diffusion > 0)


def _langevin(x: Array) -> Array:
    """`coth x - 1/x`, the weight that makes linear elements in 1D exact at their nodes."""
    large = np.maximum(x, 1e-3)
    return np.where(x < 1e-3, x / 3, 1 / np.tanh(large) - 1 / large)


def _spread(
    body: Body, basis: skfem.CellBasis, terms: Terms, values: Array, slopes: Array
) -> Array:
    """`div(diffusion grad v)` for each basis function, from a fit of its flux within each cell."""
    flux = np.einsum("ijcq,njcq->nicq", terms.diffusion, slopes)
    fitted = flux @ np.linalg.pinv(values[:, 0])
    spread = np.einsum("nicm,micq->ncq", fitted, slopes)
    if body.axisymmetric:
        spread += flux[:, 0] / np.asarray(basis.global_coordinates())[0]
    return spread


def outflow_factors(body: Body, terms: Terms, fixed: Indices) -> Array:
    """Each cell's factor on τ, given the nodes of the fixed boundaries.

    It differs from 1 in first-order cells in which the flow runs into such a boundary. The layer
    there is thinner than a cell, so the nodes before it should hardly feel the boundary's value.
    The usual τ achieves that on a grid that follows the flow, but overshoots by up to a third on
    triangles and tetrahedra. So τ is changed in these cells, as little as it takes.
    """
    factors = np.ones(body.mesh.nelements)
    cells = np.flatnonzero(np.isin(body.basis.element_dofs, fixed).any(axis=0))
    if body.degree > 1 or len(cells) == 0:
        return factors
    basis = body.on_cells(cells)
    here = terms.on(cells, basis.dx.shape)
    nodes = basis.element_dofs
    values, slopes, carried = shape_functions(basis, here)

    # The layer is a field that is 1 on the nodes where the flow leaves, and 0 on all others.
    net, gross = (
        np.bincount(nodes.ravel(), (x * basis.dx).sum(axis=2).ravel())
        for x in (carried, abs(carried))
    )
    is_fixed = np.isin(nodes, fixed)
    layer = 1.0 * (is_fixed & (net > _GRAZING * gross)[nodes])

    # What it adds to the equation of each node, as (nodes of a cell, cells).
    convected = np.einsum("uc,ucq,vcq->vc", layer, carried * basis.dx, values)
    flux = np.einsum("ijcq,jcq->icq", here.diffusion, np.einsum("uc,ujcq->jcq", layer, slopes))
    conducted = np.einsum("icq,vicq->vc", flux * basis.dx, slopes)
    upwinded = np.einsum(
        "uc,uvc->vc", layer, streamline_terms(body, basis, here, factors[cells])[2]
    )

    across = convected.sum(axis=0)
    against = (layer * conducted).sum(axis=0)
    is_thin = (across > STEADY_PECLET * against) & layer.any(axis=0) & ~is_fixed.all(axis=0)
    if not is_thin.any():
        return factors
    defect = convected + upwinded + conducted * (1 - _felt(across, against))

    rows = np.unique(nodes[is_thin & ~is_fixed])
    places = nodes[:, is_thin].ravel(), np.tile(np.arange(is_thin.sum()), len(nodes))
    effects = sparse.csr_array((upwinded[:, is_thin].ravel(), places))[rows]
    sizes = np.maximum(gross[rows], 1e-12 * gross.max())
    defects = np.bincount(nodes.ravel(), defect.ravel())[rows]
    factors[cells[is_thin]] += _least_change(effects / sizes[:, None], -defects / sizes)
    return factors


def _felt(across: Array, against: Array) -> Array:
    """`Pe / (exp(Pe) - 1)`: the part of conduction that reaches upstream in the exact 1D layer."""
    from scipy.special import exprel

    peclet = np.divide(across, against, out=np.full_like(across, np.inf), where=against > 0)
    return 1 / exprel(np.clip(peclet, -500, 500))


def _least_change(effects: sparse.sparray, wanted: Array) -> Array:
    from scipy.optimize import lsq_linear

    n = effects.shape[1]
    damped = sparse.vstack([effects, _RELUCTANCE * sparse.eye_array(n)], format="csr")
    return lsq_linear(damped, np.r_[wanted, np.zeros(n)], _FACTORS - 1, lsmr_tol=1e-8).x
