"""`certirom predict`."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

import click

import fom
import rom
from rom.core.text import plainly_rounded_up, quoted

from ..output import AGAINST_THE_FULL_MODEL, check_table_name, write_table
from .options import FILE, at, check_targets, fixed_values

Run = rom.Prediction | rom.NetworkPrediction

_DIGITS = 4  # of a peak, as in 102.2 °C


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("table", type=FILE)
@click.option(
    "--initial",
    metavar="NUMBER|steady|NAME=VALUE,...",
    help="A uniform start; or the steady state of the first step, or of these values.",
)
@at
@click.option("--average", is_flag=True, help="Give each step the table's mean over that step.")
@click.option("--out", type=FILE, default="result.csv", show_default=True, help="csv, tsv or xlsx.")
@click.option("--plot", type=FILE, help="Draw the loads, outputs and bounds (png, pdf or svg).")
@click.option("--fields", type=FILE, help="Write the field for ParaView (xdmf or pvd).")
@click.option(
    "--every",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Write only every Nth row; with --fields, every Nth field instead.",
)
def predict(
    model_file: Path,
    table: Path,
    initial: str | None,
    at: Sequence[str],
    average: bool,
    out: Path,
    plot: Path | None,
    fields: Path | None,
    every: int,
) -> None:
    """Predict outputs with their error bounds, for a TABLE of inputs."""
    check_targets([out, plot, fields], [model_file, table], plot)
    check_table_name(out)
    model = rom.load(model_file)
    values = fixed_values(at)
    if values and not isinstance(model, rom.Network):
        raise ValueError("--at fixes parameters, and only a model from reduce has any")
    inputs = fom.read_table(table, model.labels.columns)
    predicted = partial(model.predict, inputs, _start(initial), average=average, parameters=values)
    run = predicted(every=1 if fields else every)

    if plot or fields:
        from ..views import check_fields, check_panels, plot_prediction, write_fields

        if plot:
            check_panels(run)
        if fields:
            check_fields(fields, run, every)
    write_table(out, run.table())
    if plot:
        plot_prediction(plot, run)
    if fields:
        with warnings.catch_warnings(action="ignore"):  # the first run has given them
            write_fields(fields, run if every == 1 else predicted(every=every))

    advice = _advice(model, run, initial)
    if advice:
        warnings.warn(advice, stacklevel=1)
    click.echo("\n".join(_summary(run)))
    click.echo("Wrote " + ", ".join(str(path) for path in (out, plot, fields) if path))


def _summary(run: Run) -> Iterator[str]:
    """The largest bounds and the peaks, over all steps."""
    labels = run.labels
    highest = run.highest
    line = f"Predicted {run.steps:,} steps"
    if "state_error_upper" in highest:
        line += f", with a state error of at most {rom.rounded_up(highest['state_error_upper'])}"
    elif not labels.outputs:
        line += f", with no node off by more than {rom.rounded_up(highest['field_error'])}"
    yield line
    for i, (name, peak) in enumerate(run.peaks.items()):
        unit = labels.temperature_unit if i in labels.temperatures else labels.output_units[i]
        value, error = quoted(peak.value, peak.error, _DIGITS)
        of_errors = labels.error_units[i]
        largest = plainly_rounded_up(highest[f"{name}_error"])
        words = [
            *(name, "is lowest at" if peak.is_lowest else "peaks at", value, unit),
            *("±", error, of_errors, "at step" if labels.dt is None else "at t ="),
            *(f"{peak.time:.10g}", "s" * labels.is_in_seconds, f"({peak.date})" * bool(peak.date)),
        ]
        yield f"  {name} is right to {largest} {of_errors or ''}".rstrip() + " in this run"
        yield "  " + " ".join(filter(None, words))
    yield AGAINST_THE_FULL_MODEL


def _start(word: str | None) -> float | Literal["steady"] | dict[str, float] | None:
    if word is None:
        return None
    if word.lower() == "steady":
        return "steady"
    if "=" in word:
        return fixed_values(word.split(","), "--initial")
    try:
        return float(word)
    except ValueError:
        raise ValueError(f"--initial takes a number, steady or NAME=VALUE, not {word!r}") from None


def _advice(model: rom.Model | rom.Network, run: Run, initial: str | None) -> str | None:
    """What to do about a learned model's bounds, if they are wide apart and above round-off."""
    is_learned = model._certificate.takes_any_start
    if not (is_learned and isinstance(run, rom.Prediction) and "state_error_upper" in run.highest):
        return None
    report = model.report
    largest = run.highest["state_error_upper"]
    if largest <= 2 * run.highest["state_error_lower"]:
        return None
    if largest < 1e-7 * abs(run.states([0, -1])).max():
        return None
    if isinstance(_start(initial), float) and run.upper[0] > 1e-3 * largest:
        return (
            "the bounds are loose, since the model was not learned for a uniform start. Learn a "
            "mesh or matrices again; for a program, pass that start as initial_states in Python"
        )
    if run.steps > report.horizon:
        return (
            f"the bounds are loose beyond the {report.horizon:,} steps that the model was "
            "learned for: raise steps in the problem file, and learn again"
        )
    return None
