"""The paper's twelve figures: the numbers in each panel, and the claims that it makes."""

from collections.abc import Mapping
from dataclasses import replace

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
    with_gamma,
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
    sampling = study.sampling("single")
    bounds = {"intrusive": study.intrusive_bounds}
    remark = "The deterministic one does not apply, since ‖A‖₂ > 1."
    if study.contracts:
        bounds["deterministic"] = np.array([run.bound for run in study.learned])
        remark = "The deterministic one applies since ‖A‖₂ < 1."
    bounds["learned"] = study.bounds(study.xi("single")[0])
    ranges: dict[float | None, Range] = {1: (1e-5, 1e4), 5: (1e-5, 1e4), None: (1e-9, 0.1)}
    panels, held = bound_panels(study, bounds, ranges, claims.unpromised({"learned": sampling}))
    return Result(
        "Heat: error and bounds",
        f"The learned bound uses {sampling}.{claims.chances(sampling)} {remark}",
        panels,
        [*held, claims.same_norms(study), *claims.as_printed(sampling)],
    )


def figure_3(studies: Studies) -> Result:
    """Heat: the spread of the learned bound."""
    ranges: dict[float | None, Range] = {1: (1e-4, 1e2), 5: (1e-4, 1e2), None: (1e-7, 0.1)}
    return _spread("Heat: realizations of the learned bound", studies.heat, ranges)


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
    caption = f"The full model with μ = {study.setup.keywords['mu']:g}."
    return Result("Pipe, growing input: the field", caption, panels)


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
    single = study.sampling("single")
    gammas = sorted({7, 20, 50, float(studies.changes.get("gamma", 7))})
    samplings = {
        f"gamma_{gamma:g}": claims.Sampling(gamma, single.samples, single.steps) for gamma in gammas
    }
    bounds = {"intrusive": study.intrusive_bounds}
    for name, sampling in samplings.items():
        bounds[name] = study.bounds(with_gamma(study.growth("single")[0], sampling.gamma))
    ranges: dict[float | None, Range] = dict.fromkeys((0.1, 0.5), (1e-5, 1e3))
    panels, held = bound_panels(study, bounds, ranges, claims.unpromised(samplings))
    return Result(
        "Pipe, growing input: the effect of γ",
        f"One set of M = {single.samples} samples serves every γ. A larger γ buys confidence with "
        f"a looser bound.{claims.chances(*samplings.values())}",
        panels,
        [*held, claims.same_norms(study), *claims.as_printed(*samplings.values())],
    )


def figure_8(studies: Studies) -> Result:
    """Growing input: the effect of M."""
    study = studies.growing
    bounds = {"intrusive": study.intrusive_bounds}
    samplings = {}
    for i, xi in enumerate(study.xi("nested")):
        sampling = study.sampling("nested", i)
        samplings[f"m_{sampling.samples}"] = sampling
        bounds[f"m_{sampling.samples}"] = study.bounds(xi)
    ranges: dict[float | None, Range] = dict.fromkeys((0.1, 0.5), (1e-5, 1e2))
    panels, held = bound_panels(study, bounds, ranges, claims.unpromised(samplings))
    return Result(
        "Pipe, growing input: the effect of M",
        f"Nested samples with γ = {study.setup.gamma:g}. A larger M buys confidence and hardly "
        f"changes the bound.{claims.chances(*samplings.values())}",
        panels,
        [*held, *claims.as_printed(*samplings.values())],
    )


def figure_9(studies: Studies) -> Result:
    """Growing input: the spread of the learned bound."""
    title = "Pipe, growing input: realizations of the learned bound"
    return _spread(title, studies.growing, dict.fromkeys((0.1, 0.5), (1e-4, 1e2)))


def figure_10(studies: Studies) -> Result:
    """Sinusoidal input: the residual and the bounds."""
    study = studies.sinusoidal
    sampling = study.sampling("single")
    residual, recovered = residual_panel(study, (1e-5, 0.1))
    bounds = {"intrusive": study.intrusive_bounds}
    bounds["learned"] = study.bounds(study.xi("single")[0])
    unpromised = claims.unpromised({"learned": sampling})
    panels, held = bound_panels(study, bounds, {None: (1e-9, 1e-3)}, unpromised)
    return Result(
        "Pipe, sinusoidal input: residual, error and bounds",
        f"μ = {study.setup.keywords['mu']:g}. The learned bound uses {sampling}."
        + claims.chances(sampling),
        [residual, *panels],
        [*recovered, *held, claims.same_norms(study), *claims.as_printed(sampling)],
    )


def figure_11(studies: Studies) -> Result:
    """Bounds on the mean of the state."""
    title = "Pipe, sinusoidal input: the mean of the state"
    return _output(title, studies.sinusoidal, 0, (17, 12, 7), "mean of the state")


def figure_12(studies: Studies) -> Result:
    """Bounds on the integral over E₅."""
    title = "Pipe, sinusoidal input: the integral over E₅"
    return _output(title, studies.sinusoidal, 1, (15, 10, 5), "integral over $E_5$")


def _spread(title: str, study: PaperStudy, ranges: Mapping[float | None, Range]) -> Result:
    growths = study.xi("realizations")
    sampling = study.sampling("realizations")
    panels = []
    for time, y_range in ranges.items():
        x = study.relative_bounds(growths, time)
        curves = {"intrusive": study.relative(study.intrusive_bounds, time)}
        curves |= {"mean": x.mean(axis=0), "min": x.min(axis=0), "max": x.max(axis=0)}
        heading, y_label = time_labels(study, time)
        panels.append(Panel("spread", heading, by_order(study, curves), y_label, y_range))
    # The bound grows with ξ, so the least ξ at each step gives one below every realization.
    lowest = study.bounds(growths.min(axis=0))
    held = above(lowest, study.errors, "each realization ≥ error")
    return Result(
        title,
        f"Mean, least and largest of {len(growths)} realizations, with {sampling}."
        + claims.chances(sampling),
        panels,
        _promised_by(sampling, [held, claims.small_spread(panels)]),
    )


def _output(
    title: str, study: PaperStudy, row: int, orders: tuple[int, ...], y_label: str
) -> Result:
    xi = study.xi("single")[0]
    sampling = study.sampling("single")
    panels, held = band_panels(study, row, {n: study.output_bands(n, xi) for n in orders}, y_label)
    caption = (
        "The solver's output, within the bounds from the learned models of three orders. They use "
        f"{sampling}.{claims.chances(sampling)}"
    )
    return Result(title, caption, panels, _promised_by(sampling, held))


def _promised_by(sampling: claims.Sampling, held: list[Claim]) -> list[Claim]:
    return [replace(claim, is_promised=sampling.is_promised) for claim in held]
