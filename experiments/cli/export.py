"""`certirom export`."""

from collections.abc import Sequence
from pathlib import Path

import click

import rom

from .options import FILE, at, check_targets, fixed_values


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("target", metavar="FILE", type=FILE)
@at
@click.option("--single", is_flag=True, help="Write a header that computes in floats.")
@click.option(
    "--slack",
    metavar="E",
    type=float,
    help="What a header's rounding and dropped nodes may add to each output's guarantee.",
)
def export(
    model_file: Path, target: Path, at: Sequence[str], single: bool, slack: float | None
) -> None:
    """Write MODEL for other tools, as FILE ends: in .fmu, .h, .mat or .cir."""
    check_targets([target], [model_file])
    model = rom.load(model_file)
    values = fixed_values(at)
    if values:
        if not isinstance(model, rom.Network):
            raise ValueError("--at fixes parameters, and only a model from reduce has any")
        model = model.at(**values)
    click.echo("\n".join([*model.export(target, single=single, slack=slack), f"Wrote {target}"]))
