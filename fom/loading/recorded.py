"""Problems from runs that a solver has already made."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rom.core.problems import Geometry, Input, RecordedRun, RecordedRuns, labelled, number, positive
from rom.tables import read_table

from ..files.recorded import Nodes, Series, match, read_series, read_state
from ..inputs import Recipes, described, recipes
from ..problem import Problem
from .nodal import nodal_outputs

if TYPE_CHECKING:
    from . import schema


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
    outputs = nodal_outputs(file.outputs, nodes)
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
