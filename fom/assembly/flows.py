"""The heat that leaves through a boundary during a step, exactly as the equations have it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import skfem

from rom.core.problems import Array, Indices

from ..stepping import solve_once
from .body import Body, Names
from .boundaries import Boundaries, joined
from .channels import Channel
from .equations import Equations
from .loads import Load, fixed_facets

_STIFF = 1e4  # a film beside the rest of a node's equation
_CANCELLED = 1e-12  # a sum that is this small beside its terms is their round-off

StiffFilms = dict[str | None, Indices]  # the facets of each parameter's films, and of the numbers'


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
    channels: Sequence[Channel],
    loads: Sequence[Load],
    parameter: str | None,
    left_out: Indices,
) -> Flow:
    """One term of the flow. Through a fixed boundary flows what its nodes' balance leaves over.

    The films on the facets `left_out` do not count.
    """
    facets = body.facets(where)
    fixed = fixed_facets(boundaries, loads)
    conditioned = joined(
        [fixed, boundaries.cooled, *(x.facets for x in loads), *(x.facets for x in channels)]
    )
    if (body.mesh.f2t[1, np.setdiff1d(facets, conditioned)] >= 0).any():
        raise ValueError(
            f"flow is what leaves the body, but all or part of {where!r} lies inside it: "
            "name an outer boundary"
        )
    boundaries = boundaries.with_films(np.setdiff1d(boundaries.cooled, left_out))
    share = _share(body, np.intersect1d(facets, fixed), fixed)
    entering = [x.factor * _entering(body, boundaries, x, facets, parameter) for x in loads]
    cooling = boundaries.conductances(body, facets, parameter)
    flow = left_over(share, balance) + Flow(0 * cooling, cooling, -np.array(entering))
    for channel in channels:
        taken = channel.taken(facets, body.size, parameter)
        inlet = np.array([x.factor * (channel in x.inlets) for x in loads])
        flow += Flow(0 * cooling, taken[:-1], taken[-1] * inlet)
    return flow


def stiff_films(
    body: Body, boundaries: Boundaries, lowest: Mapping[str, float], sizes: Array
) -> StiffFilms:
    """The facets whose film outweighs the `sizes` of its nodes' other terms, even at its lowest."""
    found: dict[str | None, list[Indices]] = {}
    for facets, film in boundaries.robin.values():
        parameter = film.value if isinstance(film.value, str) else None
        h = film.share(None) if parameter is None else lowest[parameter]
        if h * body.areas(facets).sum() > _STIFF * sizes[body.facet_nodes(facets)].sum():
            found.setdefault(parameter, []).append(facets)
    return {parameter: joined(parts) for parameter, parts in found.items()}


def through_stiff_films(
    body: Body,
    films: Boundaries,
    facets: Indices,
    nodes: Indices,
    loads: Sequence[Load],
    parameter: str | None,
) -> tuple[Array, Flow]:
    """Write the flow through some `facets` of stiff `films` so that it keeps its digits.

    As `h (w - ambient)`, or `c w - d u`, it is a huge number times the difference of two that are
    almost equal. But the films take `P w - b u` from each node, which is what the rest of its
    balance leaves over. So weights y with `y P = c` on the `nodes` turn that rest into the flow.

    Return y, and the flow `(c - y P) w + (y b - d) u` that is still missing. It passes straight
    between unlike temperatures that meet at an edge. All is in the term of the films' `parameter`.
    """
    P = films.cooling(body, parameter)
    c = films.conductances(body, facets, parameter)
    nodes = nodes[P.diagonal()[nodes] > 0]  # the axis of a body of revolution has no area
    y = np.zeros(body.size)
    if len(nodes):
        y[nodes] = solve_once(P[nodes][:, nodes], c[nodes, None])[:, 0]
    level = c - y @ P
    level[nodes] = 0

    direct = np.zeros(len(loads))
    for j, load in enumerate(loads):
        if load.kind == "ambient":
            b = films.conductances(body, load.facets, parameter)
            d = films.conductances(body, np.intersect1d(load.facets, facets), parameter).sum()
            if abs(y @ b - d) > _CANCELLED * np.abs(y) @ np.abs(b):
                direct[j] = load.factor * (y @ b - d)
    return y, Flow(np.zeros(body.size), level, direct)


def left_over(weights: Array, balance: Equations) -> Flow:
    """The heat that the balances of the nodes do not account for, summed with these weights."""
    return Flow(-weights @ balance.mass, weights @ balance.stiffness, weights @ balance.load)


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
    share = np.zeros(body.size)
    if len(part):
        nodes = body.facet_nodes(part)
        own = _presence.assemble(body.on_facets(part, revolved=False))
        whole = _presence.assemble(body.on_facets(fixed, revolved=False))
        share[nodes] = own[nodes] / whole[nodes]
    return share
