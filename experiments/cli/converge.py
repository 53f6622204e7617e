"""`certirom converge`."""

from pathlib import Path

import click

import fom
import rom

from ..benchmarks import find_problem
from ..output import check_table_name, write_table
from .options import FILE, check_targets


@click.command()
@click.argument("name", metavar="PROBLEM")
@click.argument("table", type=FILE, required=False)
@click.option("--out", type=FILE, help="Write a row for each output: csv, tsv or xlsx.")
def converge(name: str, table: Path | None, out: Path | None) -> None:
    """Show how far each output moves with half the step, and with a finer mesh.

    Without a TABLE of inputs and parameters, all inputs step to their full load.
    """
    problem = find_problem(name)
    check_targets([out], [Path(name), *problem.files, table])
    if out:
        check_table_name(out)
    columns = (*problem.inputs, *(each.column for each in problem.parameters))
    inputs = fom.read_table(table, columns) if table else None
    result = rom.converge(problem, inputs, announce=click.echo, progress=True)
    click.echo(f"\n{result}")
    if out:
        write_table(out, result.table())
        click.echo(f"Wrote {out}")
