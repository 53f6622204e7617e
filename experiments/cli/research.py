"""The commands for research: `certirom figures` and `study`."""

from collections.abc import Sequence
from pathlib import Path

import click

from rom.core.text import aligned

from . import options
from .options import FOLDER


@click.command()
@click.argument("names", nargs=-1, metavar="[N]...")
@click.option("--out", type=FOLDER, help="Default: figures, or figures-quick with --quick.")
@click.option("--quick", is_flag=True, help="Small sizes, for trying things out.")
@options.seed
@click.option("--format", "ending", type=click.Choice(["png", "pdf", "svg"]), default="png")
def figures(names: Sequence[str], out: Path | None, quick: bool, seed: int, ending: str) -> int:
    """Regenerate the paper's figures, and check its claims.

    N is a number from 1 to 12, or "sharpness". The default is all of them.
    """
    from ..figures import FIGURES, make_figures

    asked = {name.lstrip("0") or name for name in names}
    unknown = sorted(asked - set(FIGURES))
    if unknown:
        problem = "PROBLEM" if unknown[0].isdigit() else unknown[0]
        raise ValueError(
            f"there is no figure {unknown[0]}: choose from 1 to 12 and sharpness. For these "
            f"experiments on another problem, run: certirom study {problem}"
        )
    chosen = [name for name in FIGURES if name in asked or not asked]
    out = out or Path("figures-quick" if quick else "figures")
    claims = make_figures(chosen, out, quick=quick, seed=seed, ending=ending)

    click.echo(f"Wrote {len(chosen)} of {len(FIGURES)} figures to {out}")
    if claims:
        header = ("figure", "claim", "measured", "limit", "verdict")
        click.echo(aligned([header, *((name, *claim.row()) for name, claim in claims)]))
    return 0 if all(claim.holds for _, claim in claims) else 1


@click.command(cls=options.WithOrders)
@click.argument("name", metavar="PROBLEM")
@click.option(
    "--orders",
    metavar="N ...",
    type=click.IntRange(1),
    multiple=True,
    help="The orders of the small models. Default: eight of them, up to 20.",
)
@click.option("--out", type=FOLDER, default="study", show_default=True, help="The folder to write.")
@options.seed
def study(name: str, orders: Sequence[int], out: Path, seed: int) -> int:
    """Run the paper's experiments on PROBLEM: pictures, tables and a README.

    PROBLEM is a TOML file, a built-in name, or a Python file (FILE.py or FILE.py:NAME), which is
    run.
    """
    from ..benchmarks import find_problem
    from ..study import make_study

    results, left_out = make_study(name, find_problem(name), out, orders=orders, seed=seed)
    claims = [(stem, claim) for stem, result in results.items() for claim in result.claims]
    header = ("picture", "claim", "measured", "limit", "verdict")
    click.echo(aligned([header, *((stem, *claim.row()) for stem, claim in claims)]))
    for part, reason in left_out:
        click.echo(f"Left out: {part}. {reason}")
    click.echo(f"Wrote {len(results)} pictures and their tables: see {out / 'README.md'}")
    return 0 if all(claim.holds for _, claim in claims) else 1
