"""The panels that the paper's figures and the study of any other problem share."""

from collections.abc import Mapping, Sequence

import numpy as np

import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import paper_model
from .claims import above, same_curves, same_operators
from .quantities import Study
from .results import Claim, Panel

Range = tuple[float, float] | None

_ROWS = 500  # of a table over time


def by_order(study: Study, columns: Mapping[str, Array]) -> dict[str, Array]:
    """A table with a row for each order."""
    return {"n": np.array(study.orders), **columns}


def over_time(study: Study, columns: Mapping[str, Array], *, from_zero: bool) -> dict[str, Array]:
    """A table with a row for each step, or for some of them in a long run."""
    every = max(1, study.problem.steps // _ROWS)
    table = {"t": study.problem.dt * np.arange(study.problem.steps + 1.0), **columns}
    return {name: values[0 if from_zero else every :: every] for name, values in table.items()}


def time_labels(time: float | None) -> tuple[str, str]:
    """The title and the vertical label of a panel at one time, or of the average."""
    if time is None:
        return "average over time", "relative error / $J$"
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
    study: Study, bounds: Mapping[str, Array], ranges: Mapping[float | None, Range]
) -> tuple[list[Panel], list[Claim]]:
    """The error and its bounds against the order, at each time in `ranges`. None is the average."""
    panels = []
    curves = {"error": study.errors, **bounds}
    for time, y_range in ranges.items():
        columns = by_order(study, {name: study.relative(x, time) for name, x in curves.items()})
        title, y_label = time_labels(time)
        panels.append(Panel("orders", title, columns, y_label, y_range))
    return panels, [
        above(x, study.errors, f"bound '{name}' ≥ error", study.round_off)
        for name, x in bounds.items()
    ]


def band_panels(
    study: Study, row: int, bands: Mapping[int, tuple[Array, Array]], y_label: str
) -> tuple[list[Panel], list[Claim]]:
    """One output, within what `Study.output_bands` gave for each of some orders."""
    y = study.truth.outputs[row]
    panels = []
    values, widths = np.array([(x[row], width[row]) for x, width in bands.values()]).swapaxes(0, 1)
    for n, predicted, width in zip(bands, values, widths, strict=True):
        columns = {"output": y, "lower": predicted - width, "upper": predicted + width}
        table = over_time(study, columns, from_zero=True)
        panels.append(Panel("band", f"$n$ = {n}", table, y_label))
    round_off = study.round_off / study.truth.size.max() * np.abs(y).max()
    return panels, [above(widths, np.abs(y - values), "output within its bounds", round_off)]


def sharpness_panels(
    study: Study,
    models: Sequence[rom.Model],
    xi: Array,
    rng: np.random.Generator,
    sizes: tuple[Array, Array] | None = None,
) -> tuple[list[Panel], list[Claim]]:
    """Our two bounds and the paper's for the same models: over time, and against the order."""
    runs = [each.predict(study.stated_inputs) for each in models]
    theirs = (paper_model(study.box, each.basis, xi, rng, sizes) for each in models)
    truth = study.truth_on(models[-1].basis)
    curves = {
        "error": np.array([truth.error(run.reduced) for run in runs]),
        "lower": np.array([run.lower for run in runs]),
        "upper": np.array([run.upper for run in runs]),
        "paper": np.array([paper.online(each, study.test_inputs).bound for each in theirs]),
    }
    history = over_time(study, {name: x[-1] for name, x in curves.items()}, from_zero=False)
    sums = {"n": np.array([each.order for each in models])}
    sums |= {name: values.sum(axis=1) / truth.size.sum() for name, values in curves.items()}
    panels = [
        Panel("history", f"against time, $n$ = {models[-1].order}", history, "state error"),
        Panel("orders", "against order", sums, r"$\Sigma$ error / $\Sigma$ $\|w\|$"),
    ]
    return panels, [
        above(curves["upper"], curves["error"], "our upper bound ≥ error"),
        above(curves["error"], curves["lower"], "error ≥ our lower bound"),
    ]
