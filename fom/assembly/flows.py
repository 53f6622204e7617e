"""The heat that leaves through a boundary during a step, exactly as the equations have it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import skfem

from rom.core.problems import Array, Indices

from .body import Body, Names
from .boundaries import Boundaries, joined
from .equations import Equations
from .loads import Load, fixed_facets

_STIFF = 1e4  # a film beside the rest of a node's equation


@dataclass(frozen=True, eq=False)
class Flow:
    """`rate . w' + level . w + direct . u`, on all nodes."""

    rate: Array
    level: Array
    direct: Array

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(self.rate + other.rate, self.level + other.level, self.direct + other.direct)

    def over_a_step(self, dt: float, theta: float) -> tuple[Array, Array, Array]:
        """Its mean over the step that ends at k, as the factors of w[k], w[k-1] and g[k]."""
        now = theta * self.level + self.rate / dt
        return now, (1 - theta) * self.level - self.rate / dt, self.direct


def flow_through(
    where: Names,
    body: Body,
    balance: Equations,
    boundaries: Boundaries,
    loads: Sequence[Load],
    parameter: str | None,
    left_out: Indices | None = None,
) -> Flow:
    """One term of the flow. Through a fixed boundary flows what its nodes' balance leaves over.

    The films on the facets `left_out` do not count.
    """
    facets = body.facets(where)
    fixed = fixed_facets(boundaries, loads)
    conditioned = joined([fixed, boundaries.cooled, *(load.facets for load in loads)])
    if (body.mesh.f2t[1, np.setdiff1d(facets, conditioned)] >= 0).any():
        raise ValueError(
            f"flow is what leaves the body, but all or part of {where!r} lies inside it: "
            "name an outer boundary"
        )
    if left_out is not None:
        boundaries = boundaries.with_films(np.setdiff1d(boundaries.cooled, left_out))
    share = _share(body, np.intersect1d(facets, fixed), fixed)
    entering = [x.factor * _entering(body, boundaries, x, facets, parameter) for x in loads]
    return Flow(
        rate=-share @ balance.mass,
        level=share @ balance.stiffness + boundaries.conductances(body, facets, parameter),
        direct=share @ balance.load - entering,
    )


def stiff_films(
    body: Body, boundaries: Boundaries, lowest: Mapping[str, float], sizes: Array
) -> Indices:
    """The facets whose film outweighs the `sizes` of its nodes' other terms, even at its lowest."""
    found = []
    for facets, film in boundaries.robin.values():
        h = lowest[film.value] if isinstance(film.value, str) else film.value
        if h * body.areas(facets).sum() > _STIFF * sizes[body.facet_nodes(facets)].sum():
            found.append(facets)
    return joined(found)


def through_stiff_films(
    body: Body,
    boundaries: Boundaries,
    facets: Indices,
    others: Indices,
    rest: Equations,
    loads: Sequence[Load],
    parameter: str | None,
) -> Flow:
    """One term of what the films on `facets` take away, without the digits that they would cost.

    As `h (w - ambient)` it is a huge number times the difference of two that are almost equal. But
    it is also what the `rest` of the nodes' balance leaves over. Only the nodes that stiff or fixed
    `others` share have no such balance.
    """
    balanced = np.zeros(body.basis.N)
    balanced[body.facet_nodes(facets)] = 1
    shared = np.zeros(body.basis.N)
    nodes = body.facet_nodes(others)
    shared[nodes] = balanced[nodes]
    balanced[nodes] = 0

    films = boundaries.with_films(facets)
    level = balanced @ rest.stiffness + shared @ films.cooling(body, parameter)
    direct = balanced @ rest.load
    for j, load in enumerate(loads):
        if load.kind == "ambient":
            direct[j] -= load.factor * shared @ films.conductances(body, load.facets, parameter)
    return Flow(-balanced @ rest.mass, level, direct)


def _entering(
    body: Body, boundaries: Boundaries, load: Load, facets: Indices, parameter: str | None
) -> float:
    common = np.intersect1d(load.facets, facets)
    if load.kind == "ambient":
        return boundaries.conductances(body, common, parameter).sum()
    is_felt = load.kind == "flux" and parameter is None
    return load.density * body.areas(common).sum() if is_felt else 0.0


@skfem.LinearForm
def _presence(v: Array, _: object) -> Array:
    return v * v  # v alone may have a zero integral at degree 2


def _share(body: Body, part: Indices, fixed: Indices) -> Array:
    """How much of each node belongs to `part`. Fixed boundaries share a node by their areas."""
    share = np.zeros(body.basis.N)
    if len(part):
        nodes = body.facet_nodes(part)
        own = _presence.assemble(body.on_facets(part, revolved=False))
        whole = _presence.assemble(body.on_facets(fixed, revolved=False))
        share[nodes] = own[nodes] / whole[nodes]
    return share
