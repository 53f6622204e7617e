"""`certirom verify`."""

from pathlib import Path

import click

import fom
import rom

from ..benchmarks import find_problem
from . import options
from .options import FILE, check_targets


@click.command()
@click.argument("name", metavar="PROBLEM")
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("table", type=FILE, required=False)
@click.option("--worst", is_flag=True, help="Run each output's worst input, against its guarantee.")
@click.option("--plot", type=FILE, help="Draw the true errors with their bounds, of the first run.")
@options.norm
@options.seed
def verify(
    name: str,
    model_file: Path,
    table: Path | None,
    worst: bool,
    plot: Path | None,
    norm: str | None,
    seed: int,
) -> int:
    """Run PROBLEM beside MODEL, and check the bounds at every step.

    Without a TABLE of inputs, it takes sines plus square waves, while any parameters jump.
    """
    model = rom.load(model_file)
    problem = find_problem(name)
    check_targets([plot], [Path(name), *problem.files, model_file, table], plot)
    columns = model.labels.columns if model.labels.parameters else problem.inputs
    inputs = fom.read_table(table, columns) if table else None
    verdict = rom.verify(model, problem, inputs, worst=worst, norm=norm, seed=seed, progress=True)
    click.echo(verdict)
    if plot:
        from ..views import plot_check

        plot_check(plot, verdict.run, verdict.error, verdict.output_error)
        click.echo(f"Wrote {plot}")
    return 0 if verdict.passed else 1
