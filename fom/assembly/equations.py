"""The balance of every node, and the system that is left when fixed boundaries replace some."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rom.core.problems import Indices

from .body import Body
from .boundaries import Boundaries
from .loads import Load


@dataclass(frozen=True, eq=False)
class Equations:
    """`mass w' = stiffness w + load u`"""

    mass: sparse.csr_array
    stiffness: sparse.csr_array
    load: sparse.csr_array


def state_nodes(body: Body, boundaries: Boundaries) -> Indices:
    """The unknowns that are not held at zero: nodes, and then the channels' volumes."""
    free = np.setdiff1d(np.arange(body.size), body.facet_nodes(boundaries.dirichlet))
    if len(free) == body.n_coolant:
        raise ValueError("every node lies on a Dirichlet boundary: refine the mesh")
    return free


def constrained(
    body: Body, balance: Equations, loads: Sequence[Load], states: Indices, parameter: str | None
) -> tuple[Equations, Indices]:
    """Keep the `states`, and give those on a `value` boundary the equation `0 = u - w`.

    A node on several such boundaries takes the mean of their inputs. The held states are returned.
    In the term of a `parameter`, their rows are zero.
    """
    mass = balance.mass[states][:, states]
    stiffness = balance.stiffness[states][:, states]
    load = balance.load[states]
    holds = np.zeros(balance.load.shape)
    for column, each in zip(holds.T, loads, strict=True):
        if each.kind == "value":
            column[body.facet_nodes(each.facets)] = 1
            if not column[states].any():
                raise ValueError(
                    f"input {each.input.name!r}: every node of its boundary also lies on a "
                    "Dirichlet boundary: refine the mesh"
                )
    holders = holds[states].sum(axis=1)
    if holders.any():
        others = sparse.diags_array(1.0 * (holders == 0), format="csr")
        mass = others @ mass
        stiffness = others @ stiffness
        load = others @ load
        if parameter is None:
            values = holds[states] * [each.factor for each in loads]
            stiffness -= sparse.diags_array(1.0 * (holders > 0), format="csr")
            load += sparse.csr_array(values / np.maximum(holders, 1)[:, None])
    return Equations(mass, stiffness, load), np.flatnonzero(holders)
