"""The heat that leaves through a boundary during a step, exactly as the equations have it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skfem

from rom.core.problems import Array, Indices

from .body import Body, Names
from .boundaries import Boundaries, joined
from .equations import Equations
from .loads import Load, fixed_facets


@dataclass(frozen=True, eq=False)
class Flow:
    """`rate . w' + level . w + direct . u`, on all nodes."""

    rate: Array
    level: Array
    direct: Array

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
) -> Flow:
    """One term of the flow. Through a fixed boundary flows what its nodes' balance leaves over."""
    facets = body.facets(where)
    fixed = fixed_facets(boundaries, loads)
    conditioned = joined([fixed, boundaries.cooled, *(load.facets for load in loads)])
    if (body.mesh.f2t[1, np.setdiff1d(facets, conditioned)] >= 0).any():
        raise ValueError(
            f"flow is what leaves the body, but all or part of {where!r} lies inside it: "
            "name an outer boundary"
        )
    share = _share(body, np.intersect1d(facets, fixed), fixed)
    entering = [x.factor * _entering(body, boundaries, x, facets, parameter) for x in loads]
    return Flow(
        rate=-share @ balance.mass,
        level=share @ balance.stiffness + boundaries.conductances(body, facets, parameter),
        direct=share @ balance.load - entering,
    )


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
        own, whole = (
            _presence.assemble(body.on_facets(facets, revolved=False)) for facets in (part, fixed)
        )
        share[nodes] = own[nodes] / whole[nodes]
    return share
