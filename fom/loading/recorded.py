"""Problems from runs that a solver has already made."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rom.core.problems import (
    Array,
    Extreme,
    Geometry,
    Indices,
    Input,
    RecordedRun,
    RecordedRuns,
    choices,
    labelled,
    number,
    positive,
    real_array,
)
from rom.tables import name_and_unit, read_table

from ..files.recorded import Nodes, Series, match, read_series, read_state
from ..inputs import Recipes, described, recipes
from ..problem import Problem

if TYPE_CHECKING:
    from . import schema
_KINDS = ("node", "point", "max", "min", "mean")
_MOST_PROBES = 1_000  # a wider table is a field
_LONG_HEADING = 24  # characters, from which COMSOL's headings run together


def from_recorded(
    file: "schema.ProblemFile", folder: Path, dt: float, steps: int, theta: float | None
) -> Problem:
    """Read the runs that `[recorded]` and `[inputs]` name."""
    table = file.recorded
    assert table is not None
    resolution = None if table.resolution is None else positive(table.resolution, "resolution")
    initial = None if table.initial is None else number(table.initial, "initial")
    inputs, levels, responses, steady = zip(*_stepped_inputs(file.inputs), strict=True)
    loads = [_path(folder, check.inputs) for check in table.checks]
    tables = [_check_inputs(path, inputs) for path in loads]

    names = [*responses, *(check.run for check in table.checks)]
    names += [] if table.rest is None else [table.rest]
    paths = _distinct([_path(folder, name) for name in names])
    series = [read_series(path, table.field, dt, steps, table.time) for path in paths]
    ends = _distinct([*paths, *(_path(folder, name) for name in steady if name)])[len(paths) :]
    size = len(series[0].values)
    series += [read_state(path, table.field, size, table.time) for path in ends]
    nodes, series = match(series)
    states = (np.array(x.values[:, 0], dtype=float) for x in series[len(paths) :])
    runs = [RecordedRun(name, x.times, x.values) for name, x in zip(names, series, strict=False)]
    _check_untimed(series[: len(inputs)], steps, initial)
    outputs = _nodal_outputs(file.outputs, nodes)
    return Problem(
        dt=dt,
        steps=steps,
        theta=theta,
        n_states=len(nodes.labels),
        inputs=inputs,
        output_names=outputs.names,
        outputs=outputs.rows,
        extremes=outputs.extremes,
        initial=initial,
        geometry=_geometry(nodes),
        recorded=RecordedRuns(
            responses=tuple(runs[: len(inputs)]),
            levels=np.array(levels),
            rest=None if table.rest is None else runs[-1],
            checks=tuple(zip(tables, runs[len(inputs) :], strict=False)),
            steady=tuple(next(states) if name else None for name in steady),
            settled=table.settled,
            resolution=resolution,
            initial=initial,
        ),
        facts=(*_facts(nodes, series), *outputs.facts),
        files=(*loads, *(x for run in series for x in (run.path, *run.companions) if x.is_file())),
    )


def _stepped_inputs(table: Recipes) -> list[tuple[Input, tuple[float, float], str, str | None]]:
    """Each input, with the levels of its step and the files of its response and steady run."""
    if not table:
        raise ValueError(
            '[recorded] needs [inputs], with lines like power = { response = "a.frd", step = 50.0 }'
        )
    found = []
    for name, recipe in recipes(table, "input").items():
        with labelled(f"input {name!r}"):
            each = described(name, recipe, ("response", "step", "steady"))
            (rest, top) = _levels(recipe)
            if not isinstance(recipe.get("response"), str):
                raise ValueError('it needs response = "...", the run in which it alone steps')
            steady = recipe.get("steady")
            if not isinstance(steady, str | None) or steady == "":
                raise ValueError('steady must be "...", the file with the steady state of its step')
        low, high = each.range or (rest, rest)
        if each.default is None and rest and low <= rest <= high:
            each = replace(each, default=rest)
        found.append((each, (rest, top), recipe["response"], steady))
    return found


def _levels(recipe: Mapping[str, Any]) -> tuple[float, float]:
    step = recipe.get("step")
    if step is None or (isinstance(step, list) and len(step) != 2):
        raise ValueError("it needs step = 50.0 for a step from 0 to 50, or step = [from, to]")
    rest, top = (number(x, "step") for x in (step if isinstance(step, list) else [0, step]))
    if rest == top:
        raise ValueError(f"a step from {rest:g} to {top:g} shows no response: give the run's step")
    return rest, top


def _path(folder: Path, name: str) -> Path:
    if not name.isprintable():
        raise ValueError(f"the path {name!r} has a control character: write it with /, not \\")
    return folder / name


def _distinct(paths: list[Path]) -> list[Path]:
    places = [path.resolve() for path in paths]
    for path, place in zip(paths, places, strict=True):
        if places.count(place) > 1:
            raise ValueError(
                f"{path} is named twice: each input, the rest and each check need their own run"
            )
    return paths


def _check_inputs(path: Path, inputs: tuple[Input, ...]) -> Mapping[str, Any]:
    if not path.is_file():
        raise ValueError(f"{path}: there is no such file")
    return read_table(path, inputs)


def _check_untimed(responses: list[Series], steps: int, initial: float | None) -> None:
    """With one frame too few and no times, a run may lack its start, but not its end."""
    for run in responses:
        if run.times is None and run.values.shape[1] == steps:
            first = run.values[:, 0]
            if (first == initial).all() or (len(first) > 1 and np.ptp(first) == 0):
                raise ValueError(
                    f"{run.path} seems to begin at t = 0, and then its {steps} frames make only "
                    f"{steps - 1} steps: set steps = {steps - 1} in [time], or give it times t"
                )


def _geometry(nodes: Nodes) -> Geometry | None:
    """Values on cells, on part of a mesh or on mixed cells are drawn as a cloud of points."""
    if nodes.points is None:
        return None
    places = np.arange(len(nodes.points))
    kind, cells = nodes.cells or ("vertex", places[:, None])
    return Geometry(nodes.points, kind, cells, places)


def _facts(nodes: Nodes, series: list[Series]) -> list[tuple[str, str]]:
    fields = " or ".join(dict.fromkeys(run.field for run in series if run.field)) or "values"
    places = f"{len(nodes.labels):,} {'probes' if nodes.are_probes else 'nodes'}"
    facts = [("recorded", f"{fields} on {places}, in {len(series)} runs")]
    if nodes.points is not None:
        facts.append(("extent", " x ".join(f"{x:.4g}" for x in np.ptp(nodes.points, axis=0))))
    return facts


@dataclass(frozen=True, eq=False)
class _NodalOutputs:
    """The outputs' names, their rows (q, N), and which node stands in for each point."""

    names: tuple[str, ...]
    rows: Array | None
    extremes: tuple[Extreme, ...]
    facts: tuple[tuple[str, str], ...]


def _nodal_outputs(table: Recipes, nodes: Nodes) -> _NodalOutputs:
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
    return _NodalOutputs(tuple(table), rows if table else None, tuple(extremes), tuple(facts))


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
    places = np.empty(0, int) if isinstance(label, str) else np.flatnonzero(labels == label)
    if not len(places):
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
        elif part in regions:
            parts.append(regions[part])
        elif part.upper() in regions:  # as CalculiX writes it
            parts.append(regions[part.upper()])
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
