"""The panels that the paper's figures and the study of any other problem share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

import rom

from ..arrays import Array
from .claims import above, same_curves, same_operators
from .quantities import Study
from .results import Claim, Panel

Range = tuple[float, float] | None

_ROWS = 500  # of a table over time
_MOST_ORDERS = 8


def spread_of_orders(largest: int) -> list[int]:
    """Up to eight orders, evenly from 1 to `largest`."""
    return sorted(set(np.linspace(1, max(1, largest), _MOST_ORDERS).round().astype(int).tolist()))


def by_order(study: Study, columns: Mapping[str, Array]) -> dict[str, Array]:
    """A table with a row for each order."""
    return {"n": np.array(study.orders), **columns}


def over_time(study: Study, columns: Mapping[str, Array], *, from_zero: bool) -> dict[str, Array]:
    """A table with a row for each step, or for some of them in a long run."""
    every = max(1, study.problem.steps // _ROWS)
    table = {"t": study.problem.dt * np.arange(study.problem.steps + 1.0), **columns}
    return {name: values[0 if from_zero else every :: every] for name, values in table.items()}


def time_labels(study: Study, time: float | None) -> tuple[str, str]:
    """The title and the vertical label of a panel at one time, or of the average."""
    if time is None:
        return "average over time", "relative error" + " / $J$" * study.divides_by_steps
    return f"$t$ = {time:g}", "relative error"


def error_panel(study: Study, y_range: Range = None) -> Panel:
    """The error of the learned and of the intrusive models, over the norm of the reduced run."""
    errors = {
        name: [np.linalg.norm(study.truth.error(x.reduced)) / np.linalg.norm(x.reduced) for x in xs]
        for name, xs in (("intrusive", study.intrusive), ("learned", study.learned))
    }
    columns = by_order(study, {name: np.array(values) for name, values in errors.items()})
    return Panel("orders", "state error", columns, "relative error $e^{(1)}$", y_range)


def residual_panel(study: Study, y_range: Range = None) -> tuple[Panel, list[Claim]]:
    """The learned norm of the residual against the intrusive one."""
    means = {
        "intrusive": np.array([run.residual_norms.mean() for run in study.intrusive]),
        "learned": np.array([run.residual_norms.mean() for run in study.learned]),
    }
    panel = Panel("orders", "residual", by_order(study, means), "mean residual $e^{(2)}$", y_range)
    return panel, [same_operators(study), same_curves(panel, "residual", 1e-2, study.round_off)]


def bound_panels(
    study: Study,
    bounds: Mapping[str, Array],
    ranges: Mapping[float | None, Range],
    unpromised: Collection[str] = (),
) -> tuple[list[Panel], list[Claim]]:
    """The error and its bounds against the order, at each time in `ranges`. None is the average."""
    panels = []
    curves = {"error": study.errors, **bounds}
    for time, y_range in ranges.items():
        columns = by_order(study, {name: study.relative(x, time) for name, x in curves.items()})
        title, y_label = time_labels(study, time)
        panels.append(Panel("orders", title, columns, y_label, y_range))
    claims = []
    for name, bound in bounds.items():
        claim = above(bound, study.errors, f"bound '{name}' ≥ error", study.round_off)
        claims.append(replace(claim, is_promised=name not in unpromised))
    return panels, claims


def band(study: Study, order: int, output: Array, predicted: Array, width: Array) -> Panel:
    """The solver's output, within the bounds of one model."""
    columns = {"output": output, "lower": predicted - width, "upper": predicted + width}
    return Panel("band", f"$n$ = {order}", over_time(study, columns, from_zero=True))


def band_panels(
    study: Study, row: int, bands: Mapping[int, tuple[Array, Array]], y_label: str
) -> tuple[list[Panel], list[Claim]]:
    """One output, within what `Study.output_bands` gave for each of some orders."""
    y = study.truth.outputs[row]
    values = np.array([outputs[row] for outputs, _ in bands.values()])
    widths = np.array([bounds[row] for _, bounds in bands.values()])
    panels = [
        replace(band(study, n, y, predicted, width), y_label=y_label)
        for n, predicted, width in zip(bands, values, widths, strict=True)
    ]
    round_off = study.round_off / study.truth.size.max() * np.abs(y).max()
    return panels, [above(widths, np.abs(y - values), "output within its bounds", round_off)]


def sharpness_panels(
    study: Study, runs: Sequence[rom.Prediction], errors: Array, size: Array, papers: Array
) -> tuple[list[Panel], list[Claim]]:
    """The bounds of `learn` and of the paper for the same models: over time, and against the order.

    `errors` and the paper's bounds `papers` have a row for each of the `runs`. `size` is ‖w‖.
    """
    curves = {
        "error": errors,
        "lower": np.array([run.lower for run in runs]),
        "upper": np.array([run.upper for run in runs]),
        "paper": papers,
    }
    history = over_time(study, {name: x[-1] for name, x in curves.items()}, from_zero=False)
    sums = {"n": np.array([len(run.reduced) for run in runs])}
    sums |= {name: values.sum(axis=1) / size.sum() for name, values in curves.items()}
    panels = [
        Panel("history", f"against time, $n$ = {sums['n'][-1]}", history, "state error"),
        Panel("orders", "against order", sums, r"$\Sigma$ error / $\Sigma$ $\|w\|$"),
    ]
    return panels, [
        above(curves["upper"], errors, "learn's upper bound ≥ error"),
        above(errors, curves["lower"], "error ≥ learn's lower bound"),
    ]
