"""How each input drives the body."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from rom.core.problems import Array, Indices, Input, labelled, number

from ..inputs import Recipes, described, follows_of, recipes
from .body import Body, Names
from .boundaries import Boundaries, joined
from .channels import Channel
from .interior import Interior

_KINDS = ("power", "source", "flux", "ambient", "value")


@dataclass(frozen=True, eq=False)
class Load:
    """One input, and where it acts.

    Its kind is "power", "source" or "term" in cells, or "flux", "ambient" or "value" on facets.
    """

    input: Input
    kind: str
    facets: Indices = field(default_factory=lambda: np.empty(0, int))
    cells: Indices = field(default_factory=lambda: np.empty(0, int))
    density: float = 1.0  # of a flux
    factor: float = 1.0  # on the input, of any kind
    is_power: bool = False  # in cells or on facets
    inlets: tuple[Channel, ...] = ()  # the channels that an ambient enters

    def column(
        self, body: Body, interior: Interior, boundaries: Boundaries, parameter: str | None
    ) -> Array:
        """What a unit of the input adds to the balance of each node, in one term."""
        if self.kind == "ambient":
            column = boundaries.conductances(body, self.facets, parameter)
            for channel in self.inlets:
                column += channel.gains(body.size, parameter)[:, [-1]].toarray()[:, 0]
            return self.factor * column
        return self.factor * self._heat(body, interior) * (parameter is None)

    def pin(self, column: Array, parameter: str | None) -> tuple[Array, float]:
        """What a circuit's pin reads, as weights on the nodes and a factor on the input itself.

        That is the mean temperature where a power enters, or the heat that leaves to an ambient.
        `column` is this input's, in the term of the `parameter`.
        """
        if self.kind == "ambient" and self.input.is_level:
            weights = column.copy()
            for channel in self.inlets:  # its heat leaves at the outlet
                weights -= channel.gains(len(column), parameter)[:, [-1]].toarray()[:, 0]
                weights[channel.outlet] += channel.rate.share(parameter)
            return weights, -weights.sum()
        return (column / self.factor if self.is_power and self.factor else 0 * column), 0.0

    def _heat(self, body: Body, interior: Interior) -> Array:
        match self.kind:
            case "power":
                volume = interior.volumes[:, self.cells].sum()
                return body.by_node(interior.heating, self.cells) / volume
            case "source":
                return body.by_node(interior.heating, self.cells)
            case "term":
                return body.by_node(interior.source)
            case "flux":
                return self.density * body.areas(self.facets)
        return np.zeros(body.size)


def loads_of(
    body: Body,
    boundaries: Boundaries,
    channels: Mapping[str, Channel],
    table: Recipes | None,
    has_source: bool,
    is_si: bool,
) -> list[Load]:
    """The inputs in their order: those of `[boundary] flux`, of `[inputs]`, and the source.

    The inputs of `[boundary] flux` have a unit only if the problem `is_si`.
    """
    loads = [
        Load(
            Input(name, unit="W/m²" if is_si and gain == 1 else None), "flux", facets, density=gain
        )
        for name, (facets, gain) in boundaries.flux.items()
    ]
    for name, recipe in recipes(table, "input").items():
        with labelled(f"input {name!r}"):
            loads.append(_load(body, boundaries, channels, name, recipe))
    if has_source:
        loads.append(Load(Input("source", 1.0), "term"))

    for a, b in combinations(loads, 2):
        if a.input.name == b.input.name:
            raise ValueError(
                f"two inputs would share the name {a.input.name!r}: each boundary in flux is an "
                "input of its own name, and the source term is the input 'source'"
            )
        clash = a.kind == b.kind == "ambient" or "value" in (a.kind, b.kind)
        if clash and np.intersect1d(a.facets, b.facets).size:
            raise ValueError(
                f"the boundaries of the inputs {a.input.name!r} ({a.kind}) and {b.input.name!r} "
                f"({b.kind}) overlap: give each part one of them"
            )
        for channel in set(a.inlets) & set(b.inlets):
            raise ValueError(
                f"the inputs {a.input.name!r} and {b.input.name!r} are both the inlet of "
                f"{channel.name!r}: keep one"
            )
    return loads


def fixed_facets(boundaries: Boundaries, loads: Sequence[Load]) -> Indices:
    """The facets on which the field is given: as zero, or by an input."""
    return joined([boundaries.dirichlet, *(x.facets for x in loads if x.kind == "value")])


def _load(
    body: Body,
    boundaries: Boundaries,
    channels: Mapping[str, Channel],
    name: str,
    recipe: Mapping[str, Any],
) -> Load:
    about = described(name, recipe, (*_KINDS, "factor", "follows"))
    factor = number(recipe.get("factor", 1.0), "factor")
    kinds = [kind for kind in _KINDS if kind in recipe]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "none"
        raise ValueError(f"it needs exactly one of {', '.join(_KINDS)}, but has {found}")
    if "follows" in recipe:
        if kinds[0] != "power":
            raise ValueError(f"only a power follows the temperature, and this is a {kinds[0]}")
        about = replace(about, follows=follows_of(recipe["follows"]))
    where = recipe[kinds[0]]
    match kinds[0]:
        case "power":
            load = _power(body, replace(about, unit=body.power_unit), where)
        case "source":
            load = Load(replace(about, unit="W/m³"), "source", cells=body.cells(where))
        case "flux":
            load = Load(replace(about, unit="W/m²"), "flux", body.facets(where))
        case "ambient":
            load = _ambient(body, boundaries, channels, replace(about, is_level=factor == 1), where)
        case _:
            load = _value(
                body, boundaries, replace(about, is_level=factor == 1, at_end=True), where
            )
    if np.intersect1d(load.facets, boundaries.dirichlet).size:
        raise ValueError(f"dirichlet holds all or part of {where!r} at zero: take it out of there")
    for channel in channels.values():
        if load.kind == "value" and np.intersect1d(load.facets, channel.facets).size:
            raise ValueError(
                f"value holds {where!r} itself, but the channel {channel.name!r} wets all or part "
                f'of it: write ambient = "{channel.name}" for the temperature of its inlet'
            )
    return replace(load, factor=factor, is_power=kinds[0] == "power")


def _power(body: Body, about: Input, where: Names) -> Load:
    region = body.region(where)
    if not region.is_boundary:
        return Load(about, "power", cells=region.indices)
    area = body.areas(region.indices).sum()
    if area == 0:
        raise ValueError(f"{where!r} lies on the axis, so it has no area to spread a power over")
    return Load(about, "flux", region.indices, density=1 / area)


def _ambient(
    body: Body, boundaries: Boundaries, channels: Mapping[str, Channel], about: Input, where: Names
) -> Load:
    names: list[Any] = list(where) if isinstance(where, list | tuple) else [where]
    inlets = tuple(channel for name, channel in channels.items() if name in names)
    others = [name for name in names if name not in list(channels)]
    if inlets and not others:
        return Load(about, "ambient", inlets=inlets)
    try:
        facets = body.facets(others if inlets else where)
    except ValueError as error:
        if not channels:
            raise
        raise ValueError(f"{error} (the channels are: {', '.join(channels)})") from None
    for channel in channels.values():
        if np.intersect1d(facets, channel.facets).size:
            raise ValueError(
                f"the channel {channel.name!r} wets all or part of {where!r}: write "
                f'ambient = "{channel.name}" for the temperature of its inlet'
            )
    if not np.isin(facets, boundaries.cooled).all():
        raise ValueError(
            f"ambient is the temperature beyond a Robin boundary, but all or part of {where!r} "
            "is not one: give it a coefficient in robin, or hold it with value"
        )
    return Load(about, "ambient", facets, inlets=inlets)


def _value(body: Body, boundaries: Boundaries, about: Input, where: Names) -> Load:
    facets = body.facets(where)
    if np.isin(facets, boundaries.cooled).any():
        raise ValueError(
            f"value holds {where!r} itself, but all or part of it is in robin: take it out of "
            "there, or write ambient for the temperature beyond it"
        )
    return Load(about, "value", facets)
