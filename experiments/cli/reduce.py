"""`certirom reduce`."""

import time
from collections.abc import Sequence
from pathlib import Path

import click

import rom

from ..benchmarks import find_problem
from . import options
from .options import FILE, check_one_goal, check_targets, max_errors


@click.command()
@click.argument("name", metavar="PROBLEM")
@options.max_error
@click.option("--tol", type=float, help="The guarantee over the largest change. Default: 1e-3.")
@click.option("--order", type=int, help="The model's order: its number of states.")
@click.option("--out", type=FILE, default="model.npz", show_default=True)
@options.seed
def reduce(
    name: str, max_error: Sequence[str], tol: float | None, order: int | None, out: Path, seed: int
) -> None:
    """Reduce a PROBLEM to one model for all values of its parameters."""
    check_one_goal(tol, order, max_error)
    began = time.perf_counter()
    problem = find_problem(name)
    check_targets([out], [Path(name), *problem.files])
    errors = max_errors(max_error, problem.output_names)
    network = rom.reduce(problem, max_error=errors, tol=tol, order=order, seed=seed, progress=True)
    network.save(out)
    seconds = f"{time.perf_counter() - began:.1f} s"
    click.echo(f"{network.summary(problem.facts, [('time', seconds)])}\nWrote {out}")
