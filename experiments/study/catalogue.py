"""The experiments of `certirom study`: the numbers in each panel, and the claims that it makes."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from rom import paper

from ..arrays import Array
from ..benchmarks import best_time
from ..views import as_text
from . import claims, panels
from .own import GAMMAS, SAMPLES, LeftOut, OwnStudy
from .results import Panel, Result

_MOST_OUTPUTS = 50
_LIKELY = 0.9  # a bound with a lower P_LB is drawn, but not claimed to hold


def experiments(study: OwnStudy) -> tuple[dict[str, Result], list[tuple[str, str]]]:
    """Each result by the name of its picture; and each part that is left out, with the reason."""
    results = {}
    left_out = []

    @contextmanager
    def if_possible(part: str) -> Iterator[None]:
        try:
            yield
        except LeftOut as reason:
            left_out.append((part, str(reason)))

    if study.unstable:
        orders = ", ".join(map(str, study.unstable))
        left_out.append((f"Order {orders}", "The reduced model explodes on the test input."))
    with if_possible("Learned against intrusive"):
        results["operators"] = _operators(study)
    bounds: dict[str, Array] = {}
    with if_possible("The intrusive and the deterministic bound"):
        bounds["intrusive"] = study.intrusive_bounds
        with if_possible("The deterministic bound"):
            bounds["deterministic"] = _deterministic(study)
    results["bounds"] = _against_order(study, bounds | {"learned": study.bounds(study.xi)})
    results["history"] = _over_time(study, bounds | {"learned": study.bounds(study.xi)})
    bounds.pop("deterministic", None)
    results |= {"gamma": _gamma(study, bounds), "samples": _samples(study, bounds)}
    with if_possible("Outputs"):
        results |= _outputs(study)
    if len(study.problem.output_names) > _MOST_OUTPUTS:
        left_out.append(("Further outputs", f"Only the first {_MOST_OUTPUTS} are drawn."))
    with if_possible("Our bounds and times"):
        results["sharpness"] = _sharpness(study)
    results["times"] = _times(study, with_ours="sharpness" in results)
    return results, left_out


def _operators(study: OwnStudy) -> Result:
    error = panels.error_panel(study)
    (residual, held) = panels.residual_panel(study)
    gaps = panels.by_order(study, {"gap": claims.operator_gaps(study)})
    return Result(
        "Learned against intrusive",
        "The models that are learned from runs of the solver, against the Galerkin models from its "
        "matrices: their error, their residual, and the relative gap between their operators. "
        "This is the paper's Figure 1.",
        [error, residual, Panel("orders", "operators", gaps, "relative gap")],
        held,
    )


def _deterministic(study: OwnStudy) -> Array:
    if study.norms[1] > 1 + 1e-12:
        raise LeftOut(f"It needs ‖A‖₂ ≤ 1, and here ‖A‖₂ - 1 = {study.norms[1] - 1:.2g}.")
    return np.array([run.bound for run in study.learned])


def _against_order(study: OwnStudy, bounds: dict[str, Array]) -> Result:
    return Result(
        "The error and the paper's bounds, against the order",
        f"The learned bound needs only runs of the solver. It uses γ = 1 and M = {SAMPLES[1]}, and "
        f"holds with a probability of at least {_chance(study, 1, SAMPLES[1]):.4f}. The average "
        "has the paper's extra factor 1/J. This is the paper's Figure 2.",
        *panels.bound_panels(study, bounds, dict.fromkeys([*_two_times(study), None])),
    )


def _over_time(study: OwnStudy, bounds: dict[str, Array]) -> Result:
    drawn = []
    for n in _three_orders(study):
        curves = {"error": study.errors, **bounds}
        rows = {name: values[study.orders.index(n)] for name, values in curves.items()}
        table = panels.over_time(study, rows, from_zero=False)
        drawn.append(Panel("history", f"$n$ = {n}", table, "state error"))
    return Result(
        "The error and the paper's bounds, over time", "The same bounds, in the 2-norm.", drawn
    )


def _gamma(study: OwnStudy, intrusive: dict[str, Array]) -> Result:
    bounds = study.scaled_bounds(study.growth[SAMPLES[0]], GAMMAS)
    return _varying(
        study,
        "The effect of γ",
        f"A larger γ buys confidence with a looser bound. One set of M = {SAMPLES[0]} random test "
        "runs serves every γ, as in the paper's Figure 7.",
        intrusive | {f"gamma_{g}": x for g, x in zip(GAMMAS, bounds, strict=True)},
        [_chance(study, gamma, SAMPLES[0]) for gamma in GAMMAS],
    )


def _samples(study: OwnStudy, intrusive: dict[str, Array]) -> Result:
    return _varying(
        study,
        "The effect of M",
        "More random test runs buy confidence, and change the bound little. The sets are nested "
        "and γ = 1, as in the paper's Figure 8.",
        intrusive | {f"m_{m}": study.bounds(xi) for m, xi in study.growth.items()},
        [_chance(study, 1, samples) for samples in SAMPLES],
    )


def _varying(
    study: OwnStudy, title: str, caption: str, bounds: dict[str, Array], chances: list[float]
) -> Result:
    """The last of `bounds` are learned, and hold with these chances."""
    drawn, held = panels.bound_panels(study, bounds, dict.fromkeys(_two_times(study)))
    likely = [x for x, p in zip(held[-len(chances) :], chances, strict=True) if p >= _LIKELY]
    listed = ", ".join(f"{chance:.4f}" for chance in chances)
    caption += f" In turn, the paper promises that they hold with a probability of {listed}."
    if len(likely) < len(chances):
        caption += f" We check only those with at least {_LIKELY:g}."
    return Result(title, caption, drawn, likely)


def _outputs(study: OwnStudy) -> dict[str, Result]:
    if not study.problem.output_names:
        raise LeftOut("The problem has none.")
    bands = {n: study.output_bands(n, study.xi) for n in _three_orders(study)}
    return {
        f"output{row + 1}": Result(
            f"The output {name}",
            "The solver's output, within the paper's bounds from the learned models. This is the "
            "paper's Figure 11.",
            *panels.band_panels(study, row, bands, as_text(name)),
        )
        for row, name in enumerate(study.problem.output_names[:_MOST_OUTPUTS])
    }


def _sharpness(study: OwnStudy) -> Result:
    drawn, held = panels.sharpness_panels(study, study.ours, study.xi, study.rng, study.sizes)
    n, error, _, ours, theirs = (column[-1] for column in drawn[1].columns.values())
    caption = "All three bound the error of the same models, which `rom.learn` made."
    if error:
        caption += (
            f" Summed over time at order {n}, the paper's bound is {theirs / error:,.1f} times the "
            f"true error, and ours {ours / error:,.4f} times."
        )
    return Result("Our two bounds and the paper's", caption, drawn, held)


def _times(study: OwnStudy, *, with_ours: bool) -> Result:
    g = study.test_inputs
    model = replace(study.models[-1], growth=study.xi)
    seconds = {"offline: the paper's method": study.offline_seconds}
    work: dict[str, Callable[[], object]] = {
        "the full model": lambda: deque(paper.snapshots(study.box, g), maxlen=0),
        "online: the paper's method": partial(paper.online, model, g),
    }
    if with_ours:
        ours = study.ours[-1]
        stated = study.stated_inputs
        seconds["offline: our method"] = study.seconds["ours"]
        work["online: our method"] = partial(ours.predict, stated)
        work["online: ours, without bounds"] = partial(ours.simulate, stated)
    seconds |= {name: best_time(call, budget=0.1) for name, call in work.items()}
    table = {"what": np.array([*seconds]), "seconds": np.array([*seconds.values()])}
    return Result(
        "Offline and online time",
        f"Seconds on this machine, at order {study.orders[-1]}. The paper's offline phase is its "
        f"basis, its re-projection and M = {SAMPLES[1]} random test runs. Ours includes a test "
        "that the solver is linear. The other times are those of one run over all steps.",
        [Panel("bars", "", table)],
    )


def _chance(study: OwnStudy, gamma: float, samples: int) -> float:
    """P_LB, rounded down."""
    return np.floor(1e4 * paper.probability_lower_bound(gamma, samples, study.problem.steps)) / 1e4


def _two_times(study: OwnStudy) -> list[float]:
    """A fifth of the run and its end, as in the paper."""
    return [study.problem.dt * k for k in (max(1, study.problem.steps // 5), study.problem.steps)]


def _three_orders(study: OwnStudy) -> list[int]:
    """The largest order, and two below it."""
    places = {(len(study.orders) * third - 1) // 3 for third in (1, 2, 3)}
    return [study.orders[i] for i in sorted(places, reverse=True)]
