"""From the recipes of `[outputs]` to the matrices that read them off the states."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from rom.core.problems import Array, Extreme, Indices, choices, labelled, real_array

from ..inputs import Recipes, recipes
from .body import Body, Names
from .channels import Channel

_KINDS = ("mean", "integral", "point", "max", "min", "flow", "outlet")


@dataclass(frozen=True, eq=False)
class Outputs:
    """The fields of a `Problem` that describe its outputs."""

    output_names: tuple[str, ...]
    outputs: Array | None
    lagged: Array | None
    feedthrough: Array | None
    extremes: tuple[Extreme, ...]
    output_units: tuple[str | None, ...]


def outputs_of(
    table: Recipes | None,
    body: Body,
    channels: Mapping[str, Channel],
    volumes: Array,
    states: Indices,
    n_inputs: int,
    flow: Callable[[Names], tuple[Array, Array, Array]],
    parameter: str | None,
) -> Outputs:
    """`flow` gives the factors of w[k], w[k-1] and g[k] in the flow through a boundary.

    Only the flows have a part in the term of a `parameter`.
    """
    table = recipes(table, "output")
    rows = np.zeros((len(table), body.size))
    lagged = np.zeros_like(rows)
    direct = np.zeros((len(table), n_inputs))
    extremes: list[Extreme] = []
    units: list[str | None] = []
    for i, (name, recipe) in enumerate(table.items()):
        with labelled(f"output {name!r}"):
            kind, where = _kind_and_place(recipe)
            units.append(body.power_unit if kind == "flow" else None)
            if kind == "flow":
                rows[i], lagged[i], direct[i] = flow(where)
            elif parameter is not None:
                continue
            elif kind == "outlet":
                rows[i, _channel(channels, where).outlet] = 1
            elif kind == "point":
                rows[i] = _point_value(body, where)
            elif kind in ("mean", "integral"):
                rows[i] = _integral(body, volumes, where, mean=kind == "mean")
            else:
                nodes = body.nodes(where)
                among = np.flatnonzero(np.isin(states, nodes))
                if len(among):  # or else the region is held at zero, and so is the output
                    sign = 1 if kind == "max" else -1
                    extremes.append(Extreme(i, sign, among, has_zero=len(among) < len(nodes)))
                    rows[i] = np.nan
    return Outputs(
        output_names=tuple(table),
        outputs=rows[:, states] if table else None,
        lagged=lagged[:, states] if lagged[:, states].any() else None,
        feedthrough=direct if direct.any() else None,
        extremes=tuple(extremes),
        output_units=tuple(units) if any(units) else (),
    )


def values_of_the_field(table: Recipes | None) -> tuple[int, ...]:
    """The outputs that have the field's own unit."""
    kinds = (_kind_and_place(recipe)[0] for recipe in recipes(table, "output").values())
    return tuple(i for i, kind in enumerate(kinds) if kind not in ("integral", "flow"))


def _kind_and_place(recipe: Mapping[str, Any]) -> tuple[str, Any]:
    if len(recipe) != 1:
        raise ValueError(f"give exactly one of {', '.join(_KINDS)}, not {recipe!r}")
    ((kind, where),) = recipe.items()
    if kind not in _KINDS:
        raise ValueError(f"unknown kind of output {kind!r}; {choices(str(kind), _KINDS)}")
    return kind, where


def _channel(channels: Mapping[str, Channel], name: Any) -> Channel:
    if not channels:
        raise ValueError("outlet names a channel, but the problem has no [channels]")
    if not isinstance(name, str) or name not in channels:
        raise ValueError(
            f"outlet must name one channel, not {name!r}; {choices(str(name), channels)}"
        )
    return channels[name]


def _integral(body: Body, volumes: Array, where: Names, *, mean: bool) -> Array:
    region = body.region(where)
    if not region.is_boundary:
        row = body.by_node(volumes, region.indices)
    else:
        row = body.areas(region.indices)
        if mean and not row.any():
            # The axis has no area. The mean over ever thinner cylinders tends to that along it.
            row = body.areas(region.indices, revolved=False)
    return row / row.sum() if mean else row


def _point_value(body: Body, place: ArrayLike) -> Array:
    """The weight of each node in the value at `place`, which is in the mesh's own unit."""
    basis = body.basis
    mesh = body.mesh
    given = np.atleast_1d(real_array(place, "point"))
    if given.shape != (mesh.dim(),):
        raise ValueError(f"point must have {mesh.dim()} coordinates, not {given.tolist()}")
    point = given * body.metres
    corners = mesh.p[:, mesh.t]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    slack = 1e-7 * (high - low).max(axis=0)
    near = ((low - slack <= point[:, None]) & (point[:, None] <= high + slack)).all(axis=0)

    holders = {}
    for cell in np.flatnonzero(near).tolist():
        local = _local_coordinates(basis, cell, point)
        if np.linalg.norm(basis.mapping.F(local, [cell]).ravel() - point) <= slack[cell]:
            holders[cell] = local
    if np.isin(mesh.f2t[0, body.seam], list(holders)).all(axis=0).any():
        raise ValueError(
            f"the point {given.tolist()} lies on a contact, where the temperature has two values: "
            "move it a little to one side"
        )
    if holders:
        row = np.zeros(body.size)
        cell = min(holders)
        for i, node in enumerate(basis.element_dofs[:, cell]):
            row[node] = basis.elem.lbasis(holders[cell], i)[0].item()
        return row
    first, last = (
        ", ".join(f"{x:g}" for x in corner / body.metres)
        for corner in (mesh.p.min(axis=1), mesh.p.max(axis=1))
    )
    raise ValueError(
        f"the point {given.tolist()} is outside the mesh, which lies between [{first}] and [{last}]"
    )


def _local_coordinates(basis: skfem.CellBasis, cell: int, point: Array) -> Array:
    """Newton's method, confined to the reference cell. It misses `point` if that is outside."""
    mapping = basis.mapping
    cells = np.array([cell])
    is_simplex = len(basis.mesh.t) == len(point) + 1
    local = np.full((len(point), 1), 0.25)
    for _ in range(20):
        miss = point - mapping.F(local, cells).ravel()
        local = np.clip(local + mapping.invDF(local, cells)[:, :, 0, 0] @ miss[:, None], 0, 1)
        if is_simplex:
            local /= max(1, local.sum())
    return local
