"""The experiments of `certirom study`: the numbers in each panel, and the claims that it makes."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import best_time
from ..norm import Norm
from ..settings import Settings
from ..views import as_text
from . import claims, panels
from .learned import Learned, learn_orders
from .own import OwnStudy
from .parametric import parametric
from .quantities import with_gamma
from .results import Claim, LeftOut, Panel, Result
from .solved import start_of

_MOST_OUTPUTS = 50


@dataclass(eq=False)
class Findings:
    """All that a study found."""

    study: OwnStudy
    results: dict[str, Result] = field(default_factory=dict)  # by the name of the picture
    left_out: dict[str, str] = field(default_factory=dict)  # the reason for each part

    @contextmanager
    def if_possible(self, part: str) -> Iterator[None]:
        """Go on without a part that cannot be had, and note why."""
        try:
            yield
        except LeftOut as reason:
            self.left_out[part] = str(reason)


def experiments(
    problem: fom.Problem,
    progress: rom.Progress,
    *,
    orders: Sequence[int] = (),
    seed: int = 0,
    norm: Literal["mass"] | None = None,
    settings: Settings | None = None,
) -> Findings:
    """Run the paper's method and `learn` at one value of the parameters, and `reduce` for all."""
    settings = settings or {}
    fixed = problem.at(**{x: float(settings[x]) for x in problem.parameter_names if x in settings})
    asked_norm = Norm(fixed.mass_norm() if norm else None)
    study = OwnStudy(fixed, orders, seed, progress, settings)
    found = Findings(study)

    learned = None
    with found.if_possible("The method learn"):
        learned = learn_orders(
            fixed, study.asked_orders, study.stated_inputs, norm=norm, seed=seed, progress=progress
        )
        unstable = [n for n in study.asked_orders if n not in learned.orders]
        if unstable:
            found.left_out[f"Order {_listed(unstable)} of learn"] = "The model is unstable."
    study.train(learned.norm if learned else asked_norm)
    for reason in dict.fromkeys(study.failures.values()):
        failed = [n for n, why in study.failures.items() if why == reason]
        found.left_out[f"Order {_listed(failed)} of the paper's method"] = reason
    if not study.orders and not learned:
        reasons = " ".join(f"{part}: {why.rstrip('.')}." for part, why in found.left_out.items())
        raise ValueError(f"neither method gives a model of this problem. {reasons}")

    if study.orders:
        _the_papers_pictures(found)
    with found.if_possible("Outputs"):
        found.results |= _outputs(study, learned)
    if len(fixed.output_names) > _MOST_OUTPUTS:
        found.left_out["Further outputs"] = f"Only the first {_MOST_OUTPUTS} are drawn."
    if learned:
        found.results["sharpness"] = _sharpness(study, learned)
    found.results["times"] = _times(study, learned)
    if problem.parameters:
        with found.if_possible("The method reduce"):
            inputs = study.stated_inputs
            found.results["reduce"] = parametric(problem, orders, inputs, seed, progress)
    return found


def _the_papers_pictures(found: Findings) -> None:
    study = found.study
    with found.if_possible("Learned against intrusive"):
        found.results["operators"] = _operators(study)
    intrusive: dict[str, Array] = {}
    deterministic: dict[str, Array] = {}
    with found.if_possible("The intrusive and the deterministic bound"):
        intrusive["intrusive"] = study.intrusive_bounds
        with found.if_possible("The deterministic bound"):
            deterministic["deterministic"] = _deterministic(study)
    bounds = intrusive | deterministic | {"learned": study.bounds(study.xi)}
    found.results["bounds"] = _against_order(study, bounds)
    found.results["history"] = _over_time(study, bounds)
    found.results["gamma"] = _gamma(study, intrusive)
    found.results["samples"] = _samples(study, intrusive)


def _operators(study: OwnStudy) -> Result:
    error = panels.error_panel(study)
    residual, held = panels.residual_panel(study)
    gaps = panels.by_order(study, {"gap": claims.operator_gaps(study)})
    return Result(
        "The paper's models: learned against intrusive",
        "The models that are learned from runs of the solver, against the Galerkin models from its "
        "matrices: their error, their residual, and the relative gap between their operators. "
        "This is the paper's Figure 1.",
        [error, residual, Panel("orders", "operators", gaps, "relative gap")],
        held,
    )


def _deterministic(study: OwnStudy) -> Array:
    if not study.contracts:
        raise LeftOut(f"It needs ‖A‖₂ ≤ 1, and here ‖A‖₂ - 1 = {study.norms[1] - 1:.2g}.")
    return np.array([run.bound for run in study.learned])


def _against_order(study: OwnStudy, bounds: Mapping[str, Array]) -> Result:
    chance = _chance(study, study.gamma, study.samples)
    times = dict.fromkeys([*_two_times(study), None])
    return Result(
        "The error and the paper's bounds, against the order",
        f"The learned bound needs only runs of the solver. It uses γ = {study.gamma:g} and "
        f"M = {study.samples}, and holds with a probability of at least {chance:.4f}. The average "
        "is Σ error / Σ ‖w‖. This is the paper's Figure 2, without its extra factor 1/J.",
        *panels.bound_panels(study, bounds, times, _unlikely({"learned": chance})),
    )


def _over_time(study: OwnStudy, bounds: Mapping[str, Array]) -> Result:
    drawn = []
    curves = {"error": study.errors, **bounds}
    for n in _three_of(study.orders):
        rows = {name: values[study.orders.index(n)] for name, values in curves.items()}
        table = panels.over_time(study, rows, from_zero=False)
        drawn.append(Panel("history", f"$n$ = {n}", table, "state error"))
    return Result(
        "The error and the paper's bounds, over time", "The same bounds, not divided by ‖w‖.", drawn
    )


def _gamma(study: OwnStudy, intrusive: Mapping[str, Array]) -> Result:
    samples = study.samples_for_gammas
    return _varying(
        study,
        "The effect of γ",
        f"A larger γ buys confidence with a looser bound. One set of M = {samples} random test "
        "runs serves every γ, as in the paper's Figure 7.",
        intrusive,
        {f"gamma_{gamma:g}": (gamma, samples) for gamma in study.all_gammas},
    )


def _samples(study: OwnStudy, intrusive: Mapping[str, Array]) -> Result:
    return _varying(
        study,
        "The effect of M",
        "More random test runs buy confidence, and change the bound little. The sets are nested, "
        f"as in the paper's Figure 8, and γ = {study.gamma:g}.",
        intrusive,
        {f"m_{samples}": (study.gamma, samples) for samples in study.all_samples},
    )


def _varying(
    study: OwnStudy,
    title: str,
    caption: str,
    intrusive: Mapping[str, Array],
    curves: Mapping[str, tuple[float, int]],
) -> Result:
    """`curves` has the γ and the M of each learned bound."""
    bounds = dict(intrusive)
    chances = {}
    for name, (gamma, samples) in curves.items():
        bounds[name] = study.bounds(with_gamma(study.growth[samples], gamma))
        chances[name] = _chance(study, gamma, samples)
    listed = ", ".join(f"{chance:.4f}" for chance in chances.values())
    caption += f" In turn, the paper promises that they hold with a probability of {listed}."
    times: dict[float | None, None] = dict.fromkeys(_two_times(study))
    return Result(title, caption, *panels.bound_panels(study, bounds, times, _unlikely(chances)))


def _outputs(study: OwnStudy, learned: Learned | None) -> dict[str, Result]:
    names = study.problem.output_names[:_MOST_OUTPUTS]
    if not names:
        raise LeftOut("The problem has none.")
    learned_orders = learned.orders if learned else []
    common = [n for n in study.orders if n in learned_orders]
    papers_bands = {n: study.output_bands(n, study.xi) for n in _three_of(common or study.orders)}
    is_likely = _chance(study, study.gamma, study.samples) >= claims.LIKELY

    results = {}
    for row, name in enumerate(names):
        drawn: list[Panel] = []
        held: list[Claim] = []
        if papers_bands:
            drawn, held = panels.band_panels(study, row, papers_bands, as_text(name))
            drawn = [_with_its_width(panel, "paper") for panel in drawn]
            held = [replace(claim, is_promised=is_likely) for claim in held]
        if learned:
            y = learned.solved.outputs[row]
            runs = dict(zip(learned_orders, learned.runs, strict=True))
            for n in _three_of(common or learned_orders):
                run = runs[n]
                band = panels.band(study, n, y, run.outputs[row], run.output_error[row])
                band = replace(band, y_label=as_text(name), method="learn")
                drawn.append(_with_its_width(band, "learn"))
            widths = np.array([run.output_error[row] for run in learned.runs])
            errors = np.array([np.abs(y - run.outputs[row]) for run in learned.runs])
            held.append(claims.above(widths, errors, "output within learn's bounds"))
        results[f"output{row + 1}"] = Result(
            f"The output {name}",
            "The solver's output, within the bounds of each method's own models. A band may be "
            "too thin to see, so each title gives its largest half width. This is the paper's "
            "Figure 11.",
            drawn,
            held,
        )
    return results


def _with_its_width(band: Panel, method: str) -> Panel:
    width = (band.columns["upper"] - band.columns["lower"]).max() / 2
    return replace(band, title=f"{method}, {band.title}: ± {float(f'{width:.2g}'):g}")


def _sharpness(study: OwnStudy, learned: Learned) -> Result:
    study.progress.begin("the paper's bound on the models of learn")
    papers = np.full(learned.solved.errors.shape, np.nan)
    for bound, model in zip(papers, learned.models, strict=True):
        with suppress(LeftOut):
            same = study.model_on(study.norm.coordinates(model.basis))
            same = replace(same, growth=study.xi)
            bound[:] = paper.online(same, study.test_inputs, study.initial).bound
    solved = learned.solved
    drawn, held = panels.sharpness_panels(study, learned.runs, solved.errors, solved.size, papers)
    drawn = [replace(panel, title=f"learn's models, {panel.title}") for panel in drawn]

    sums = drawn[1].columns
    n = learned.orders[-1]
    caption = (
        f"In (a) and (b), all bounds are on the error of the same models. `rom.learn` made that of "
        f"order {study.asked_orders[-1]} with its default training, and `with_order` any smaller "
        f"one. The paper's bound uses γ = {study.gamma:g} and M = {study.samples}."
    )
    error = sums["error"][-1]
    if error:
        caption += (
            f" Summed over time at order {n}, the upper bound of `learn` is "
            f"{sums['upper'][-1] / error:,.4f} times the true error."
        )
    if error and np.isfinite(sums["paper"][-1]):
        caption += f" The paper's is {sums['paper'][-1] / error:,.1f} times."
    if error < 1e3 * study.round_off / solved.size.max():
        caption += " That error is near round-off, for which `learn` allows and the paper does not."
    missing = [int(order) for order in sums["n"][np.isnan(sums["paper"])]]
    if missing:
        caption += f" The paper's method cannot learn the model of order {_listed(missing)}."
    if study.orders:
        total = study.truth.size.sum()
        own = {
            "error": study.errors.sum(axis=1) / total,
            "paper": study.bounds(study.xi).sum(axis=1) / total,
        }
        both = np.concatenate([*own.values(), *list(sums.values())[1:]])
        limits = (both[both > 0].min() / 3, np.nanmax(both) * 3) if (both > 0).any() else None
        table = panels.by_order(study, own)
        drawn[1] = replace(drawn[1], y_range=limits)
        drawn.append(Panel("orders", "the paper's own models", table, drawn[1].y_label, limits))
        caption += " In (c), the paper's method has its own basis, from the snapshots of one run."
    return Result("The bounds of learn and of the paper", caption, drawn, held)


def _times(study: OwnStudy, learned: Learned | None) -> Result:
    study.progress.begin("timing")
    problem = study.problem
    box = problem.black_box()
    g = study.stated_inputs
    seconds = {}
    work: dict[str, Callable[[], object]] = {
        "the full model": lambda: deque(paper.snapshots(box, g, start_of(problem)), maxlen=0)
    }
    caption = "Seconds on this machine. Each online time is that of one run over all steps."
    if study.orders:
        model = replace(study.models[-1], growth=study.xi)
        seconds["offline: the paper's method"] = study.offline_seconds
        online = partial(paper.online, model, study.test_inputs, study.initial)
        work["online: the paper's method"] = online
        caption += (
            f" The paper's model has order {study.orders[-1]}. Its offline phase is its basis, its "
            f"re-projection and M = {study.samples} random test runs."
        )
    if learned:
        seconds["offline: learn"] = learned.seconds
        work["online: learn"] = partial(learned.models[-1].predict, g)
        work["online: learn, without bounds"] = partial(learned.models[-1].simulate, g)
        caption += (
            f" The model of `learn` has order {learned.orders[-1]}. Its offline phase includes a "
            "test that the solver is linear."
        )
    seconds |= {name: best_time(call, budget=0.1) for name, call in work.items()}
    table = {"what": np.array([*seconds]), "seconds": np.array([*seconds.values()])}
    return Result("Offline and online time", caption, [Panel("bars", "", table)])


def _chance(study: OwnStudy, gamma: float, samples: int) -> float:
    return claims.chance(gamma, samples, study.problem.steps)


def _unlikely(chances: Mapping[str, float]) -> list[str]:
    return [name for name, chance in chances.items() if chance < claims.LIKELY]


def _listed(orders: Sequence[int]) -> str:
    return ", ".join(map(str, orders))


def _two_times(study: OwnStudy) -> list[float]:
    """A fifth of the run and its end, as in the paper."""
    return [study.problem.dt * k for k in (max(1, study.problem.steps // 5), study.problem.steps)]


def _three_of(orders: Sequence[int]) -> list[int]:
    """The largest order, and two below it."""
    places = {(len(orders) * third - 1) // 3 for third in (1, 2, 3)}
    return [orders[i] for i in sorted(places, reverse=True) if orders]
