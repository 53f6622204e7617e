"""`certirom bench`: what a model costs, what it saves, and how sharp its bounds are."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

import fom
import rom
from rom import paper

from ..arrays import Array
from ..manifest import machine
from .truth import WatchedBox, paper_model, true_errors

_PAPER_SAMPLES = 40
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


def best_time(work: Callable[[], object], budget: float = 0.3) -> float:
    """The least time of as many calls as fit into `budget` seconds, and at least one."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(name: str, problem: fom.Problem, seed: int) -> Result:
    """Learn `problem`, and run the full and the reduced models on one fresh input."""
    box = problem.black_box()
    g = rom.varied_inputs(problem, seed=seed)
    with rom.Progress(name, unit="solver steps") as bar:
        watched = WatchedBox(box, bar.advance)
        start = time.perf_counter()
        model = rom.learn(watched, problem.steps, outputs=_linear_outputs(problem), seed=seed)
        offline = time.perf_counter() - start
        full = best_time(lambda: deque(paper.snapshots(watched, g), maxlen=0))

        with warnings.catch_warnings(action="ignore"):
            orders = sorted({math.ceil(model.order * share / 4) for share in (1, 2, 3, 4)})
            models = [x for x in map(model.with_order, orders) if x.report.stable]
        runs = [each.predict(g) for each in models]
        errors = true_errors(watched, g, runs)

        # The paper's method learns our basis again, so that both bound the same models.
        rng = np.random.default_rng([seed, 2])
        start = time.perf_counter()
        paper.pod(paper.snapshots(watched, g if g.any() else g + 1), 1)  # any order takes as long
        xi = paper.sample_growth(watched, problem.steps, _PAPER_SAMPLES, 1.0, rng)
        largest = paper_model(watched, model.basis, xi, rng)
        paper_offline = time.perf_counter() - start
        theirs = [*(paper_model(watched, each.basis, xi, rng) for each in models[:-1]), largest]

    size = errors[0].size.max() or 1
    points = [
        Point(
            each.order,
            best_time(partial(each.simulate, g)),
            best_time(partial(each.predict, g), budget=0.6),
            best_time(partial(paper.online, their, g), budget=0.1),
            *(
                float(x.max() / size)
                for x in (error.state, run.upper, paper.online(their, g).bound)
            ),
        )
        for each, their, run, error in zip(models, theirs, runs, errors, strict=True)
    ]
    ours = points[-1]
    total = float(errors[-1].state.sum())
    saved = full - ours.predict_seconds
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
        **asdict(ours),
        bound_ratio=float(runs[-1].upper.sum()) / total if total else None,
        paper_bound_ratio=float(paper.online(largest, g).bound.sum()) / total if total else None,
        break_even=math.ceil(offline / saved) if saved > 0 else None,
        bounds_hold=all(error.within(run) for run, error in zip(runs, errors, strict=True)),
        orders=points,
    )


def _record_and_fit(problem: fom.Problem, seed: int) -> float | None:
    if (problem.n_inputs + 2) * problem.steps * problem.n_states > _LARGEST_RECORDING:
        return None
    start = time.perf_counter()
    rom.fit(rom.record(problem, seed=seed))
    return time.perf_counter() - start


def _linear_outputs(problem: fom.Problem) -> Array | None:
    """The rows of C, without those of `max` and `min`."""
    c = problem.outputs
    return None if c is None else c[np.isfinite(c).all(axis=1)]


def duration(seconds: float) -> str:
    """In seconds or milliseconds."""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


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


def record(results: Sequence[Result], seed: int) -> dict[str, Any]:
    """The content of `--json`."""
    return machine() | {"seed": seed, "results": [asdict(result) for result in results]}
