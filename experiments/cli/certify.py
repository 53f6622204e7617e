"""`certirom certify`."""

import time
from pathlib import Path

import click

import rom
from fom.loading.small_models import read_small_model

from ..benchmarks import find_problem
from . import options
from .options import FILE, check_targets


@click.command()
@click.argument("name", metavar="PROBLEM")
@click.argument("small_file", metavar="FILE", type=FILE)
@click.option("--out", type=FILE, default="model.npz", show_default=True)
@options.norm
@options.seed
def certify(name: str, small_file: Path, out: Path, norm: str | None, seed: int) -> None:
    """Bound the error of your own small model of PROBLEM.

    FILE is .mat or .npz, with A, B, and C or basis. It is discrete, unless it has Ts = 0.
    """
    began = time.perf_counter()
    small = read_small_model(small_file)
    problem = find_problem(name)
    check_targets([out], [Path(name), *problem.files, small_file])
    model = rom.certify(small, problem, norm=norm, seed=seed, progress=True)
    model.save(out)
    seconds = f"{time.perf_counter() - began:.1f} s"
    click.echo(f"{model.summary(problem.facts, [('time', seconds)])}\nWrote {out}")
