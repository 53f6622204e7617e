"""`certirom learn`."""

import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import fom
import rom

from ..benchmarks import find_problem
from . import options
from .options import FILE, FOLDER, check_one_goal, check_targets, max_errors


@click.command()
@click.argument("name", metavar="PROBLEM")
@options.max_error
@click.option(
    "--tol",
    type=float,
    help="The bound on the training loads, over the largest change. Default: 1e-4.",
)
@click.option("--order", type=int, help="The model's order: its number of states.")
@click.option(
    "--focus",
    type=click.Choice(["field", "outputs"]),
    default="field",
    help="With outputs, take the smallest model for the outputs, whatever becomes of the field.",
)
@options.norm
@click.option("--inputs", type=FILE, multiple=True, help="A table to train on. May be repeated.")
@click.option("--record", is_flag=True, help="Fit to step responses: a few unbroken runs.")
@click.option("--out", type=FILE, default="model.npz", show_default=True)
@click.option("--jobs", type=click.IntRange(1, 512), help="The number of local workers.")
@click.option("--scheduler", metavar="ADDRESS", help="The scheduler of a Dask cluster.")
@click.option("--cache", type=FOLDER, help="Keep finished runs here, and resume from them.")
@options.seed
def learn(
    name: str,
    max_error: Sequence[str],
    tol: float | None,
    order: int | None,
    focus: str,
    norm: str | None,
    inputs: Sequence[Path],
    record: bool,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    cache: Path | None,
    seed: int,
) -> None:
    """Learn a small model, with its guarantee, from runs of a solver.

    PROBLEM is a TOML file, a Python file, or a built-in name. Recorded runs are fitted.
    """
    check_one_goal(tol, order, max_error)
    began = time.perf_counter()
    problem = find_problem(name)
    check_targets([out], [Path(name), *problem.files, *inputs])
    if not problem.n_inputs and not problem.initial and problem.initial_field is None:
        raise ValueError(f"{name} has no inputs: give it [inputs], a flux, a source or a B")
    goal: dict[str, Any] = {
        "tol": tol,
        "order": order,
        "focus": focus,
        "max_error": max_errors(max_error, problem.output_names),
        "inputs": [fom.read_table(path, problem.inputs) for path in inputs] or None,
    }
    if record:  # a mistake in the goal must not cost the runs
        if norm:
            raise ValueError(
                "a recording is fitted in the 2-norm: give --record or --norm, not both"
            )
        rom.check_goal(problem, **goal)
    if jobs and problem.mass is not None:
        problem.black_box()  # factorize once, before the workers are forked
    with fom.workers(jobs, scheduler) as executor, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is unstable")  # the report says so
        runs: dict[str, Any] = {"seed": seed, "executor": executor, "cache": cache}
        if record:
            model = rom.fit(rom.record(problem, **runs, progress=True), **goal, progress=True)
        else:
            model = rom.learn(problem, **goal, **runs, norm=norm, progress=True)
    model.save(out)
    seconds = f"{time.perf_counter() - began:.1f} s"
    click.echo(f"{model.summary(problem.facts, [('time', seconds)])}\nWrote {out}")
