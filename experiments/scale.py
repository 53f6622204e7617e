"""`make scale`: how time and memory grow with the unknowns and with the steps. Linux only."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fom
import rom

from .benchmarks import (
    best_time,
    fit_from_disk,
    learn_beside_a_plain_run,
    peak_gigabytes,
    record_and_fit,
    reduce_beside_a_plain_run,
    true_errors,
)
from .views import BLACK, BLUE, GREEN, RED, legend_below, picture

_CELLS = (65, 200, 635)
_STEPS = (50_000, 500_000, 5_000_000)


class Size(NamedTuple):
    """The pipe on one mesh, with backward Euler, horizon 500 and order 17."""

    n_states: int
    reference_order: int
    learn_seconds: float
    learn_gigabytes: float
    bound_ratio: float
    simulate_seconds: list[float]
    predict_seconds: list[float]


def measure(cells: int, lengths: Sequence[int]) -> Size:
    """Learn, check the bounds, and time predictions. The memory is this process's peak."""
    problem = fom.pipe(cells=cells, dt=1e-3, scheme="backward-euler")
    start = time.perf_counter()
    box = problem.black_box()
    model = rom.learn(box, problem.steps, order=17)
    seconds = time.perf_counter() - start
    gigabytes = peak_gigabytes()

    inputs = rom.varied_inputs(problem)
    run = model.predict(inputs)
    (error,) = true_errors(box, inputs, [run])
    if not error.within(run):
        raise rom.CertificationError(f"the bounds are broken with N = {problem.n_states}")

    repeated = [np.tile(inputs, steps // problem.steps) for steps in lengths]
    return Size(
        problem.n_states,
        model.report.reference_order,
        seconds,
        gigabytes,
        float(run.upper.sum() / error.state.sum()),
        [best_time(partial(model.simulate, g), budget=3) for g in repeated],
        [best_time(partial(model.predict, g), budget=10) for g in repeated],
    )


def report(sizes: Sequence[Size], lengths: Sequence[int], path: Path) -> str:
    """Draw the measurements, and return them as a table."""
    with picture(path, 11.5, 3.8) as figure:
        learning, memory, online = figure.subplots(1, 3)
        n = [size.n_states for size in sizes]
        learning.loglog(n, [size.learn_seconds for size in sizes], "o-", color=BLACK)
        learning.set(xlabel="unknowns $N$", ylabel="seconds", title="learn: time")
        memory.semilogx(n, [size.learn_gigabytes for size in sizes], "o-", color=BLACK)
        memory.set(xlabel="unknowns $N$", ylabel="GB", title="learn: peak memory", ylim=(0, None))
        for size, color, marker in zip(sizes, (BLUE, RED, GREEN), "ox+", strict=False):
            look = {"color": color, "marker": marker, "markersize": 8}
            online.loglog(lengths, size.predict_seconds, label=f"$N$ = {size.n_states:,}", **look)
            online.loglog(lengths, size.simulate_seconds, linestyle="--", **look)
        online.set(xlabel="steps", ylabel="seconds", title="predict (solid), simulate (dashed)")
        legend_below(figure)

    header = ["N", "reference", "learn", "memory", "Σ upper / Σ error"]
    header += [f"{call} {steps:.0e}" for call in ("simulate", "predict") for steps in lengths]
    rows = [
        [f"{n:,}", str(m), f"{seconds:.1f} s", f"{gigabytes:.2f} GB", f"{ratio:.4f}"]
        + [f"{1e3 * x:.4g} ms" for x in simulate + predict]
        for n, m, seconds, gigabytes, ratio, simulate, predict in sizes
    ]
    return rom.aligned([header, *rows])


def main(picture_path: str, *parts: str) -> None:
    """Measure the named parts, or all of them. Each measurement gets a fresh process."""
    large: dict[str, tuple[Callable[[Any], tuple[str, str]], list[float]]] = {
        "disk": (fit_from_disk, [25_000, 50_000, 100_000]),
        "cube": (learn_beside_a_plain_run, [40]),
        "package": (reduce_beside_a_plain_run, [0.95]),
        "record": (record_and_fit, [80]),
    }
    unknown = set(parts) - {"pipe", *large}
    if unknown:
        sys.exit(f"there is no part {unknown.pop()}: choose from pipe, {', '.join(large)}")
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        for part in parts or ("pipe", *large):
            if part == "pipe":
                measured = list(pool.map(partial(measure, lengths=_STEPS), _CELLS))
                print(report(measured, _STEPS, Path(picture_path)), flush=True)
            else:
                print(rom.aligned(list(pool.map(*large[part]))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
