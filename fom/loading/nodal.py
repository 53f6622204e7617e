"""Outputs of recorded runs, which know their nodes but no shape functions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.core.problems import Array, Extreme, Indices, choices, labelled, real_array
from rom.tables import name_and_unit

from ..files.recorded import Nodes
from ..inputs import Recipes, recipes

_KINDS = ("node", "point", "max", "min", "mean")
_MOST_PROBES = 1_000  # a wider table is a field
_LONG_HEADING = 24  # characters, from which COMSOL's headings run together


@dataclass(frozen=True, eq=False)
class NodalOutputs:
    """The outputs' names, their rows (q, N), and which node stands in for each point."""

    names: tuple[str, ...]
    rows: Array | None
    extremes: tuple[Extreme, ...]
    facts: tuple[tuple[str, str], ...]


def nodal_outputs(table: Recipes, nodes: Nodes) -> NodalOutputs:
    """Read `[outputs]`. Without it, each probe is an output."""
    if not table and nodes.are_probes and len(nodes.labels) <= _MOST_PROBES:
        table = {name: {"node": name} for name in nodes.labels.tolist()}
    rows = np.zeros((len(table), len(nodes.labels)))
    extremes = []
    facts = []
    for i, (name, recipe) in enumerate(recipes(table, "output").items()):
        with labelled(f"output {name!r}"):
            if len(recipe) != 1:
                raise ValueError(f"give exactly one of {', '.join(_KINDS)}, not {recipe!r}")
            ((kind, where),) = recipe.items()
            if kind == "node":
                rows[i, _node(nodes, where)] = 1
            elif kind == "point":
                place, distance = _nearest(nodes, np.atleast_1d(real_array(where, "point")))
                rows[i, place] = 1
                facts.append((name, f"node {nodes.labels[place]}, {distance:.3g} from its point"))
            elif kind == "mean":
                places = _region(nodes, where)
                rows[i, places] = 1 / len(places)
                facts.append((name, f"the mean of {len(places):,} nodes, each with equal weight"))
            elif kind in ("max", "min"):
                rows[i] = np.nan
                extremes.append(Extreme(i, 1 if kind == "max" else -1, _region(nodes, where)))
            else:
                raise ValueError(f"recorded runs give no {kind!r}; {choices(kind, _KINDS)}")
    return NodalOutputs(tuple(table), rows if table else None, tuple(extremes), tuple(facts))


def _node(nodes: Nodes, label: Any) -> int:
    if isinstance(label, bool) or not isinstance(label, int | str):
        raise ValueError(f"a node is a whole number, or a probe's name, not {label!r}")
    labels = nodes.labels
    if nodes.are_probes:
        names = labels.tolist()
        for known in _spellings(names):
            for name in (str(label), f"probe{label}"):
                if known.count(name) == 1:
                    return known.index(name)
        raise ValueError(f"there is no probe {label!r}; {choices(str(label), names)}")
    if isinstance(label, int) and label in nodes.aliases:
        return nodes.aliases[label]
    if isinstance(label, str) or not len(places := np.flatnonzero(labels == label)):
        raise ValueError(
            f"there is no node {label!r} among the {len(labels):,} that were recorded, whose "
            f"numbers go from {labels.min()} to {labels.max()}"
        )
    return int(places[0])


def _spellings(names: list[str]) -> Iterator[list[str]]:
    """A probe is called by its heading, perhaps without the unit. Long ones also have numbers."""
    yield names
    yield [name_and_unit(name)[0] for name in names]
    if max(map(len, names)) >= _LONG_HEADING:
        yield [f"probe{i + 1}" for i in range(len(names))]


def _region(nodes: Nodes, where: Any) -> Indices:
    """The places of a region, a node, or a list of those."""
    regions = {"domain": np.arange(len(nodes.labels)), **nodes.regions}
    parts: list[Any] = []
    for part in where if isinstance(where, list) else [where]:
        if not isinstance(part, str) or (nodes.are_probes and part != "domain"):
            parts.append([_node(nodes, part)])
        elif (name := part if part in regions else part.upper()) in regions:  # as CalculiX does
            parts.append(regions[name])
        else:
            raise ValueError(
                f"the runs have no region {part!r}; {choices(part, regions)}. A list of node "
                "numbers will do as well"
            )
    if not any(map(len, parts)):
        raise ValueError(f"{where!r} has none of the recorded nodes")
    return np.unique(np.concatenate(parts))


def _nearest(nodes: Nodes, point: Array) -> tuple[int, float]:
    """The place of the nearest node, and its distance. Trailing flat axes may be left out."""
    if nodes.points is None:
        raise ValueError("these files hold no coordinates: name a node instead of a point")
    extent = np.ptp(nodes.points, axis=0)
    slack = 1e-5 * np.abs(nodes.points).max()
    if point.ndim > 1 or not 0 < len(point) <= len(extent) or (extent[len(point) :] > slack).any():
        raise ValueError(f"point must have {len(extent)} coordinates, not {point.tolist()}")
    points = nodes.points[:, : len(point)]
    distances = np.linalg.norm(points - point, axis=1)
    place = int(distances.argmin())
    if distances[place] > np.linalg.norm(extent) / 4 + slack:
        raise ValueError(
            f"the point {point.tolist()} is far from all nodes, which lie between "
            f"{points.min(axis=0).tolist()} and {points.max(axis=0).tolist()}: give it in the "
            "files' unit"
        )
    return place, float(distances[place])
