"""`certirom bench` without `--method`: what a model costs, what it saves, how sharp it is.

This is a view of the suite's rows for two methods, `learn` and the paper's on the same basis. The
orders are those around the default tolerance, and the test run is in the problem's own values.
"""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import WatchedBox, best_time, duration, paper_model
from ..manifest import manifest
from ..norm import WeightedBox
from .answers import Answer, of_a_function, with_its_bounds
from .contest import Contest, TrueRun, norm_of
from .posing import check_linear
from .rows import Row
from .scoring import with_errors, with_online_time

SETTINGS = {"samples": 40, "gamma": 1.0}

_LARGEST_RECORDING = 1e8  # values


@dataclass(frozen=True)
class Point:
    """One order of one problem. The error and its bounds are maxima over time, over max ‖w‖."""

    order: int
    simulate_seconds: float
    predict_seconds: float
    paper_online_seconds: float
    error: float
    bound: float
    paper_bound: float


@dataclass(frozen=True)
class Result:
    """One problem at the default tolerance, on an input that it was not trained on."""

    problem: str
    n_states: int
    steps: int
    order: int
    reference_order: int
    solver_steps: int
    offline_seconds: float
    record_steps: int
    record_seconds: float | None  # with the fit; None where the recording would be too large
    full_seconds: float
    simulate_seconds: float
    predict_seconds: float
    paper_offline_seconds: float
    paper_online_seconds: float
    error: float
    bound: float
    paper_bound: float
    bound_ratio: float | None  # None where the error is zero
    paper_bound_ratio: float | None
    break_even: int | None  # None where `predict` is no faster than the full model
    bounds_hold: bool
    orders: list[Point]


def measure(
    name: str, problem: fom.Problem, seed: int, norm: str | None, settings: Mapping[str, Any]
) -> Result:
    """Learn `problem`, and run the full and the reduced models on one fresh input."""
    check_linear(problem)
    g = rom.varied_inputs(problem, seed=seed)
    start = problem.initial_field
    weights = norm_of(problem, norm, seed)
    with rom.Progress(name, unit="solver steps") as bar, warnings.catch_warnings():
        watched = WatchedBox(problem.black_box(), bar.advance)
        plain = fom.from_box(
            watched,
            dt=problem.dt,
            steps=problem.steps,
            outputs=_linear_outputs(problem),
            initial=start,
        )
        began = time.perf_counter()
        model = rom.learn(plain, norm=weights.matrix, seed=seed)
        offline = time.perf_counter() - began
        full = best_time(lambda: deque(paper.snapshots(watched, g, start), maxlen=0))

        warnings.simplefilter("ignore")
        orders = sorted({math.ceil(model.order * share / 4) for share in (1, 2, 3, 4)})
        models = [x for x in map(model.with_order, orders) if x.report.stable]

        # The paper's method learns our basis again, so that both bound the same models.
        rng = np.random.default_rng([seed, 2])
        box = WeightedBox(watched, weights)
        bases = [weights.coordinates(each.basis) for each in models]
        began = time.perf_counter()
        snapshots = paper.snapshots(watched, g if g.any() else g + 1, start)
        paper.pod(snapshots, 1)  # any order takes as long
        xi = paper.sample_growth(box, problem.steps, settings["samples"], settings["gamma"], rng)
        largest = paper_model(box, bases[-1], xi, rng)
        paper_offline = time.perf_counter() - began
        theirs = [*(paper_model(box, basis, xi, rng) for basis in bases[:-1]), largest]

        contest = Contest(plain, seed, weights)
        run = TrueRun(plain, watched, g, weights)
        pairs = [_rows(name, x, y, contest, run) for x, y in zip(models, theirs, strict=True)]

    points = [
        Point(
            learned.order,
            best_time(partial(each.simulate, g)),
            learned.online_seconds or 0.0,
            printed.online_seconds or 0.0,
            learned.state_error or 0.0,
            learned.certified_error or 0.0,
            printed.certified_error or 0.0,
        )
        for each, (learned, printed) in zip(models, pairs, strict=True)
    ]
    saved = full - points[-1].predict_seconds
    return Result(
        problem=name,
        n_states=problem.n_states,
        steps=problem.steps,
        reference_order=model.report.reference_order,
        solver_steps=model.report.steps,
        offline_seconds=offline,
        record_steps=(problem.n_inputs + 2) * problem.steps,
        record_seconds=_record_and_fit(problem, seed),
        full_seconds=full,
        paper_offline_seconds=paper_offline,
        **asdict(points[-1]),
        bound_ratio=pairs[-1][0].effectivity,
        paper_bound_ratio=pairs[-1][1].effectivity,
        break_even=math.ceil(offline / saved) if saved > 0 else None,
        bounds_hold=not any(learned.violations for learned, _ in pairs),
        orders=points,
    )


def _rows(
    name: str, model: rom.Model, theirs: paper.LearnedModel, contest: Contest, run: TrueRun
) -> tuple[Row, Row]:
    """The rows of `learn` and of the paper's method, at one order."""
    start = contest.problem.initial_field
    coordinates = None if start is None else contest.norm.coordinates(start)

    def predict(inputs: Array) -> dict[str, Array]:
        estimate = paper.online(theirs, inputs, coordinates)
        return {"basis": model.basis, "states": estimate.reduced, "bound": estimate.bound}

    def scored(method: str, answer: Answer) -> Row:
        row = with_errors(Row(name, method, model.order), answer, contest, [run])
        return with_online_time(row, answer, run.inputs)

    learned = scored("learn", with_its_bounds(model))
    return learned, scored("paper", of_a_function(predict, contest, model.order))


def _record_and_fit(problem: fom.Problem, seed: int) -> float | None:
    if (problem.n_inputs + 2) * problem.steps * problem.n_states > _LARGEST_RECORDING:
        return None
    if not problem.n_inputs:
        return None
    start = time.perf_counter()
    rom.fit(rom.record(problem, seed=seed))
    return time.perf_counter() - start


def _linear_outputs(problem: fom.Problem) -> Array | None:
    """The rows of C, without those of `max` and `min`."""
    c = problem.outputs
    if c is None or not np.isfinite(c).all(axis=1).any():
        return None
    return c[np.isfinite(c).all(axis=1)]


def _ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}" if value < 2 else f"{value:.3g}"


def _cost(steps: int, seconds: float | None, result: Result) -> str:
    """By solver steps; and by time, which includes the algebra."""
    by_time = "" if seconds is None else f" ({seconds / result.full_seconds:.1f} by time)"
    return f"{steps / result.steps:.1f}{by_time}"


_ROWS: dict[str, Callable[[Result], str]] = {
    "problem": lambda r: r.problem,
    "N": lambda r: f"{r.n_states:,}",
    "time steps": lambda r: f"{r.steps:,}",
    "order": lambda r: str(r.order),
    "reference order": lambda r: str(r.reference_order),
    "solver steps": lambda r: f"{r.solver_steps:,}",
    "offline time": lambda r: duration(r.offline_seconds),
    "full model": lambda r: duration(r.full_seconds),
    "learn, in plain runs": lambda r: _cost(r.solver_steps, r.offline_seconds, r),
    "--record, in plain runs": lambda r: _cost(r.record_steps, r.record_seconds, r),
    "simulate": lambda r: duration(r.simulate_seconds),
    "predict": lambda r: duration(r.predict_seconds),
    "offline time, paper": lambda r: duration(r.paper_offline_seconds),
    "online time, paper": lambda r: duration(r.paper_online_seconds),
    "true error": lambda r: f"{r.error:.1e}",
    "Σ bound / Σ error, ours": lambda r: _ratio(r.bound_ratio),
    "Σ bound / Σ error, paper": lambda r: _ratio(r.paper_bound_ratio),
    "pays off after": lambda r: f"{r.break_even} predictions" if r.break_even else "never",
    "bounds": lambda r: "hold" if r.bounds_hold else "BROKEN",
}


def table(results: Sequence[Result]) -> str:
    """A column for each problem."""
    return rom.aligned([(label, *map(show, results)) for label, show in _ROWS.items()])


def record(
    results: Sequence[Result], seed: int, norm: str | None, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """The content of `--json`."""
    return manifest(seed, settings) | {
        "norm": norm,
        "results": [asdict(result) for result in results],
    }
