"""`certirom zth`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import rom
from rom.core.text import aligned, quoted

from ..arrays import Array
from ..output import AGAINST_THE_FULL_MODEL, Columns, check_table_name, write_table
from .options import FILE, at, check_targets, fixed_values

_DIGITS = 3  # of a gain, as in 0.412 K/W


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@at
@click.option("--terms", type=click.IntRange(1), default=6, help="Of each Foster or Cauer table.")
@click.option("--out", type=FILE, default="zth.csv", help="The curves: csv, tsv or xlsx.")
@click.option("--foster", type=FILE, help="Write each power's Foster table.")
@click.option("--cauer", type=FILE, help="Write each power's Cauer ladder.")
@click.option("--plot", type=FILE, help="Draw the curves. Mutual ones go to NAME-mutual.")
def zth(
    model_file: Path,
    at: Sequence[str],
    terms: int,
    out: Path,
    foster: Path | None,
    cauer: Path | None,
    plot: Path | None,
) -> None:
    """Give the thermal impedances and the steady gains of a MODEL from reduce."""
    from ..views import plot_impedances

    mutual = plot and plot.with_stem(f"{plot.stem}-mutual")
    check_targets([out, foster, cauer, plot, mutual], [model_file], plot)
    for path in filter(None, [out, foster, cauer]):
        check_table_name(path)
    network = rom.load(model_file)
    if not isinstance(network, rom.Network):
        raise ValueError(
            f"zth needs a model that is exact in time, and {model_file} was learned or fitted at "
            "one time step: make one with certirom reduce"
        )
    if not network.n_outputs:
        raise ValueError(f"{model_file} has no outputs: give the problem some, and reduce again")
    given = fixed_values(at)
    free = network.parameter_names
    network = network.at(**given)
    z = network.impedance()
    if (foster or cauer) and not z.powers:
        raise ValueError("Foster and Cauer tables need an input that is a power, and there is none")
    taken = ", ".join(
        f"{name} = {value:g}" + " (its default)" * (name in free and name not in given)
        for name, value in z.parameters.items()
    )
    click.echo(f"At {taken}.\n" * bool(taken) + "The steady gains:")
    click.echo(_steady_gains(network, z.values[:, :, -1], z.error[:, :, -1], z.units))
    click.echo(AGAINST_THE_FULL_MODEL)

    tables = {name: network.foster(name, terms) for name in z.powers}
    for name, table in tables.items():
        misfit = float(rom.rounded_up(100 * table.misfit, 2))
        click.echo(f"{name}: {len(table[0])} terms fit its mean temperature to {misfit:g}%")
    pictures = plot_impedances(plot, mutual, network, taken) if plot and mutual else []
    write_table(out, z.table())
    if foster:
        write_table(foster, _elements(tables, "tau"))
    if cauer:
        write_table(cauer, _elements({x: network.cauer(x, terms) for x in z.powers}, "c"))
    click.echo("\n".join(f"Wrote {path}" for path in [out, foster, cauer, *pictures] if path))


def _steady_gains(network: rom.Network, gains: Array, errors: Array, units: list[list[str]]) -> str:
    """A row for each input and output. Its bound also covers the digits that are not printed."""
    rows = [("input", "output", "gain", "bound", "unit")]
    for j, source in enumerate(network.input_names):
        for i, output in enumerate(network.output_names):
            gain, bound = quoted(gains[i, j], errors[i, j], _DIGITS)
            rows.append((source, output, gain, bound, units[i][j]))
    return aligned(rows)


def _elements(tables: Mapping[str, Any], second: str) -> Columns:
    """A row for each term of each power."""
    rows = [
        (name, k, r, other, table.misfit)
        for name, table in tables.items()
        for k, (r, other) in enumerate(zip(*table, strict=True), 1)
    ]
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("input", "term", "r", second, "misfit"), columns, strict=True))
