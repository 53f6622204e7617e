"""The paper's twelve figures: the numbers in each panel, and the claims that it makes."""

from collections.abc import Mapping

import numpy as np

from rom import paper

from ..study import (
    Claim,
    Panel,
    Result,
    above,
    band_panels,
    bound_panels,
    by_order,
    error_panel,
    residual_panel,
    same_curves,
    time_labels,
)
from . import claims
from .study import PaperStudy, Studies

Range = tuple[float, float]


def figure_1(studies: Studies) -> Result:
    """Heat: the learned model and its residual."""
    error = error_panel(studies.heat, (1e-5, 1))
    residual, recovered = residual_panel(studies.heat, (1e-5, 1))
    return Result(
        "Heat: learned against intrusive",
        "The model and the residual norm that are learned from queries coincide with those "
        "computed from the matrices.",
        [error, residual],
        [same_curves(error, "state error", 1e-6), *recovered],
    )


def figure_2(studies: Studies) -> Result:
    """Heat: the error and three bounds."""
    study = studies.heat
    bounds = {
        "intrusive": study.intrusive_bounds,
        "deterministic": np.array([run.bound for run in study.learned]),
        "learned": study.bounds(study.growth("single")[0]),
    }
    panels, held = bound_panels(study, bounds, {1: (1e-5, 1e4), 5: (1e-5, 1e4), None: (1e-9, 0.1)})
    return Result(
        "Heat: error and bounds",
        "The learned bound uses γ = 1 and M = 25. The deterministic one applies since ‖A‖₂ < 1.",
        panels,
        [*held, claims.same_norms(study), claims.as_printed((1, 25, 500))],
    )


def figure_3(studies: Studies) -> Result:
    """Heat: the spread of the learned bound."""
    ranges: dict[float | None, Range] = {1: (1e-4, 1e2), 5: (1e-4, 1e2), None: (1e-7, 0.1)}
    return Result(
        "Heat: realizations of the learned bound",
        f"Mean, least and largest of {studies.settings.heat_realizations} realizations, "
        "with γ = 1 and M = 25.",
        *_spread_panels(studies.heat, ranges),
    )


def figure_4(studies: Studies) -> Result:
    """The pipe's domain."""
    return Result(
        "Pipe: the domain",
        "The segments are our choice: the paper's picture of them was not available to us, and "
        "its N = 1121 does not fit its mesh. Pipe results match the paper in size, not in shape.",
        [Panel("domain", "")],
    )


def figure_5(studies: Studies) -> Result:
    """The pipe's field at two times."""
    study = studies.growing
    geometry = studies.growing.problem.geometry
    assert geometry is not None
    panels = []
    state = np.zeros(study.problem.n_states)
    done = 0
    for time in (0.1, 0.5):
        inputs = study.test_inputs[:, done : study.step_at(time)]
        for piece in paper.snapshots(study.box, inputs, state):
            state = piece[:, -1]
        w = geometry.at_nodes(state)
        done = study.step_at(time)
        x1, x2 = geometry.points.T
        panels.append(Panel("field", f"$t$ = {time}", {"x1": x1, "x2": x2, "w": w}))
    return Result("Pipe, growing input: the field", "The full model with μ = 0.5.", panels)


def figure_6(studies: Studies) -> Result:
    """Growing input: the residual."""
    panel, recovered = residual_panel(studies.growing, (1e-7, 1e-2))
    return Result(
        "Pipe, growing input: the residual",
        "The learned residual norm coincides with the intrusive one.",
        [panel],
        recovered,
    )


def figure_7(studies: Studies) -> Result:
    """Growing input: the effect of γ."""
    study = studies.growing
    gammas = (7, 20, 50)
    bounds = {"intrusive": study.intrusive_bounds}
    scaled = study.scaled_bounds(study.growth("single")[0], gammas)
    bounds |= {f"gamma_{gamma}": x for gamma, x in zip(gammas, scaled, strict=True)}
    panels, held = bound_panels(study, bounds, dict.fromkeys((0.1, 0.5), (1e-5, 1e3)))
    return Result(
        "Pipe, growing input: the effect of γ",
        "One set of M = 10 samples serves every γ. A larger γ buys confidence with a looser bound.",
        panels,
        [*held, claims.same_norms(study), claims.as_printed(*((g, 10, 50_000) for g in gammas))],
    )


def figure_8(studies: Studies) -> Result:
    """Growing input: the effect of M."""
    study = studies.growing
    sizes = (35, 100, 500)
    bounds = {"intrusive": study.intrusive_bounds}
    for size, xi in zip(sizes, study.growth("nested"), strict=True):
        bounds[f"m_{size}"] = study.bounds(xi)
    panels, held = bound_panels(study, bounds, dict.fromkeys((0.1, 0.5), (1e-5, 1e2)))
    return Result(
        "Pipe, growing input: the effect of M",
        "Nested samples with γ = 1. A larger M buys confidence and hardly changes the bound.",
        panels,
        [*held, claims.as_printed(*((1, size, 50_000) for size in sizes))],
    )


def figure_9(studies: Studies) -> Result:
    """Growing input: the spread of the learned bound."""
    return Result(
        "Pipe, growing input: realizations of the learned bound",
        f"Mean, least and largest of {studies.settings.pipe_realizations} realizations, "
        "with γ = 1 and M = 35.",
        *_spread_panels(studies.growing, dict.fromkeys((0.1, 0.5), (1e-4, 1e2))),
    )


def figure_10(studies: Studies) -> Result:
    """Sinusoidal input: the residual and the bounds."""
    study = studies.sinusoidal
    residual, recovered = residual_panel(study, (1e-5, 0.1))
    bounds = {"intrusive": study.intrusive_bounds}
    bounds["learned"] = study.bounds(study.growth("single")[0])
    panels, held = bound_panels(study, bounds, {None: (1e-9, 1e-3)})
    printed = claims.as_printed((1, 40, 50_000))
    return Result(
        "Pipe, sinusoidal input: residual, error and bounds",
        "μ = 1. The learned bound uses γ = 1 and M = 40.",
        [residual, *panels],
        [*recovered, *held, claims.same_norms(study), printed],
    )


def figure_11(studies: Studies) -> Result:
    """Bounds on the mean of the state."""
    return Result(
        "Pipe, sinusoidal input: the mean of the state",
        "The solver's output, within the bounds from the learned models of three orders.",
        *_output_panels(studies.sinusoidal, 0, (17, 12, 7), "mean of the state"),
    )


def figure_12(studies: Studies) -> Result:
    """Bounds on the integral over E₅."""
    return Result(
        "Pipe, sinusoidal input: the integral over E₅",
        "The solver's output, within the bounds from the learned models of three orders.",
        *_output_panels(studies.sinusoidal, 1, (15, 10, 5), "integral over $E_5$"),
    )


def _spread_panels(
    study: PaperStudy, ranges: Mapping[float | None, Range]
) -> tuple[list[Panel], list[Claim]]:
    growths = study.growth("realizations")
    panels = []
    for time, y_range in ranges.items():
        x = study.relative_bounds(growths, time)
        curves = {"intrusive": study.relative(study.intrusive_bounds, time)}
        curves |= {"mean": x.mean(axis=0), "min": x.min(axis=0), "max": x.max(axis=0)}
        title, y_label = time_labels(time)
        panels.append(Panel("spread", title, by_order(study, curves), y_label, y_range))
    # The bound grows with ξ, so the least ξ at each step gives one below every realization.
    lowest = study.bounds(growths.min(axis=0))
    held = above(lowest, study.errors, "each realization ≥ error")
    return panels, [held, claims.small_spread(panels)]


def _output_panels(
    study: PaperStudy, row: int, orders: tuple[int, ...], y_label: str
) -> tuple[list[Panel], list[Claim]]:
    xi = study.growth("single")[0]
    return band_panels(study, row, {n: study.output_bands(n, xi) for n in orders}, y_label)
