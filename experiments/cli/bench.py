"""`certirom bench`."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import click

from . import options
from .options import FILE, FOLDER, check_targets


@click.command(cls=options.WithOrders)
@click.argument("problems", nargs=-1, metavar="[PROBLEM]...")
@click.option(
    "--method",
    "methods",
    metavar="M",
    multiple=True,
    help="FILE.py[:NAME], all, or one of paper, learn, learn-outputs, fit, reduce, opinf, dmd, "
    "era, pod-galerkin, bt and irka. May be repeated.",
)
@click.option(
    "--orders",
    metavar="N ...",
    type=click.IntRange(1),
    multiple=True,
    help="The orders of the small models. Default: 3 6 9 12.",
)
@click.option("--out", type=FOLDER, help="Write tables and pictures here. A run there resumes.")
@click.option("--baseline", type=FOLDER, help="Show what has changed against this earlier --out.")
@options.settings
@options.picture_format
@options.norm
@click.option("--json", "json_file", type=FILE, help="Write the results, with the machine's data.")
@click.option("--plot", type=FILE, help="Without --method: draw errors and bounds against cost.")
@options.seed
def bench(
    problems: Sequence[str],
    methods: Sequence[str],
    orders: Sequence[int],
    out: Path | None,
    baseline: Path | None,
    words: Sequence[str],
    ending: str,
    norm: str | None,
    json_file: Path | None,
    plot: Path | None,
    seed: int,
) -> int:
    """Score methods of reduction: their errors, exact worst cases, bounds and times.

    The problem "all" is every built-in one, and the default is heat, pipe, cube, channel and
    module. Without --method, this times learn beside the paper's method, and compares their bounds.
    """
    if not methods:
        for flag, value in {"--orders": orders, "--out": out, "--baseline": baseline}.items():
            if value:
                raise ValueError(f"{flag} needs a --method, such as: --method learn --method paper")
        return _overview(problems, words, norm, json_file, plot, seed)
    if plot:
        raise ValueError("with --method, the pictures go into a folder: give --out, not --plot")

    from ..output import write_json
    from ..settings import read_settings
    from ..suite.methods import METHODS, OF_ROM
    from ..suite.plan import THREADS, make_plan
    from ..suite.report import on_the_terminal
    from ..suite.run import run_suite

    plan = make_plan(problems, methods, orders, read_settings(words), seed=seed, norm=norm)
    check_targets(
        [json_file], [*map(Path, plan.problems), *(x.file for x in plan.methods.values())]
    )
    results = run_suite(plan, out, baseline, ending)
    rows = results.rows
    click.echo(on_the_terminal(rows))
    click.echo(f"\nTimes are medians ± half the interquartile range, on {THREADS} thread.")
    if results.changes is not None:
        click.echo("\n  ".join([f"Against {baseline}:", *(results.changes or ["no change"])]))
    if results.kept:
        click.echo(f"Kept {results.kept} earlier rows. To measure them again, delete results.csv.")
    if json_file:
        write_json(json_file, results.manifest | {"results": list(map(asdict, rows))})
    if out:
        click.echo(f"Wrote {len(rows)} rows, their pictures and a table: see {out / 'README.md'}")

    ours = [
        name for name in OF_ROM if name in plan.methods and plan.methods[name].file == METHODS[name]
    ]
    is_broken = any(row.violations for row in rows if row.method in ours)
    statuses = [row.status for row in rows if row.method in plan.methods or not plan.methods]
    return 1 if is_broken or all(x.startswith("failed") for x in statuses) else 0


def _overview(
    problems: Sequence[str],
    words: Sequence[str],
    norm: str | None,
    json_file: Path | None,
    plot: Path | None,
    seed: int,
) -> int:
    from ..output import write_json
    from ..settings import check_keys, read_settings, set_problem
    from ..suite.overview import SETTINGS, measure, record, table
    from ..suite.plan import problem_names
    from ..suite.run import BUSY
    from ..suite.worker import is_busy

    given = read_settings(words)
    found = {name: set_problem(name, given) for name in problem_names(problems)}
    check_keys(given, SETTINGS, [key for each in found.values() for key in each.settings])
    check_targets([json_file, plot], [x for each in found.values() for x in each.files], plot)
    settings = SETTINGS | given
    results = []
    was_busy = False
    for name, each in found.items():
        was_busy |= is_busy()
        results.append(measure(name, each.problem, seed, norm, settings))
    click.echo(table(results))
    for name, each in found.items():
        values = ", ".join(f"{key} = {x:g}" for key, x in each.parameters.items())
        if values:
            where = "" if each.parameters.keys() & given.keys() else " their defaults:"
            click.echo(f"The parameters of {name} are held at{where} {values}")
    if was_busy:
        warnings.warn(BUSY, stacklevel=1)
    if json_file:
        write_json(json_file, record(results, seed, norm, settings))
    if plot:
        from ..views import plot_costs

        plot_costs(plot, results)
    return 0 if all(result.bounds_hold for result in results) else 1
