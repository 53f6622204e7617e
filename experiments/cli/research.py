"""The commands for research: `certirom figures` and `study`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import click

from rom.core.text import aligned

from . import options
from .options import FOLDER


@click.command()
@click.argument("names", nargs=-1, metavar="[N]...")
@click.option(
    "--out",
    type=FOLDER,
    help="Default: figures; figures-quick with --quick; figures-changed with --set.",
)
@click.option("--quick", is_flag=True, help="Small sizes, for trying things out.")
@options.settings
@options.seed
@options.picture_format
def figures(
    names: Sequence[str],
    out: Path | None,
    quick: bool,
    words: Sequence[str],
    seed: int,
    ending: str,
) -> int:
    """Regenerate the paper's figures, and check its claims.

    N is a number from 1 to 12, or "sharpness". The default is all of them. The settings are
    samples (M), gamma, and the problems' mu, cells, dt and scheme.
    """
    from ..figures import FIGURES, make_figures
    from ..settings import read_settings

    changes = read_settings(words)
    asked = {name.lstrip("0") or name for name in names}
    unknown = sorted(asked - set(FIGURES))
    if unknown:
        problem = "PROBLEM" if unknown[0].isdigit() else unknown[0]
        raise ValueError(
            f"there is no figure {unknown[0]}: choose from 1 to 12 and sharpness. For these "
            f"experiments on another problem, run: certirom study {problem}"
        )
    chosen = [name for name in FIGURES if name in asked or not asked]
    out = out or Path("figures-changed" if changes else "figures-quick" if quick else "figures")
    claims = make_figures(chosen, out, quick=quick, seed=seed, changes=changes, ending=ending)

    click.echo(f"Wrote {len(chosen)} of {len(FIGURES)} figures to {out}")
    if claims:
        header = ("figure", "claim", "measured", "limit", "verdict")
        click.echo(aligned([header, *((name, *claim.row()) for name, claim in claims)]))
    return 1 if any(claim.is_broken for _, claim in claims) else 0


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
@options.settings
@options.norm
@options.seed
@options.picture_format
def study(
    name: str,
    orders: Sequence[int],
    out: Path,
    words: Sequence[str],
    norm: Literal["mass"] | None,
    seed: int,
    ending: str,
) -> int:
    """Run the paper's experiments on PROBLEM: pictures, tables and a README.

    PROBLEM is a TOML file, a built-in name, or a Python file (FILE.py or FILE.py:NAME), which is
    run. The settings are samples (M), gamma, and the problem's own, with its parameters.
    """
    from ..settings import read_settings
    from ..study import make_study

    settings = read_settings(words)
    found = make_study(
        name, out, orders=orders, seed=seed, norm=norm, settings=settings, ending=ending
    )
    results = found.results
    claims = [(stem, claim) for stem, result in results.items() for claim in result.claims]
    header = ("picture", "claim", "measured", "limit", "verdict")
    click.echo(aligned([header, *((stem, *claim.row()) for stem, claim in claims)]))
    for part, reason in found.left_out.items():
        click.echo(f"Left out: {part}. {reason}")
    click.echo(f"Wrote {len(results)} pictures and their tables: see {out / 'README.md'}")
    return 1 if any(claim.is_broken for _, claim in claims) else 0
