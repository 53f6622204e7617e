"""From a black box to a certified model."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds import Limits
from rom.bounds.observed import Frame, ObservedCertificate, Reference, Residual, Run, SmallModel
from rom.core.linear import Linear
from rom.core.norms import Norm, NormChoice, norm_of
from rom.core.problems import (
    Array,
    BlackBox,
    Problem,
    count,
    horizon_of,
    is_exactly_linear,
    is_problem,
    positive,
    rows,
    solver_of,
)
from rom.core.progress import Progress
from rom.core.queries import CertificationError
from rom.core.ranges import has_ranges, range_array, with_ranges
from rom.model import Evidence, Model, Report

from ..certifying import small_model, without_a_drift
from ..description import Description
from ..querying import Cache, Solver, check_executor
from ..selection import Goal, Request, reduction_of, refuse_idle
from . import findings
from .amplification import RandomRuns
from .audit import Audit, audit
from .exploration import Study, explore
from .level import frame_with_level
from .noise import allowance_for, measure_floor, noise_of_each_input, own_noise
from .scaling import by_the_size_of_each_field, in_the_users_units, naming_unlike_sizes
from .system import measure_system
from .training import Training, usual_amplitudes


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `learn` that say how to run the solver. It explains them."""

    horizon: int | None = None
    initial_states: ArrayLike | None = None
    norm: NormChoice = None
    failure_probability: float = 1e-6
    seed: int = 0
    executor: Executor | None = None
    cache: str | os.PathLike[str] | None = None
    progress: bool = False


def learn_from_solver(
    box: Problem | BlackBox,
    problem: Description,
    asked: Request,
    settings: Settings,
    given: Linear | None = None,
) -> Model:
    """Audit the solver of `box`, explore it, and reduce it; or else certify the `given` model."""
    n = problem.n_states
    if asked.order and asked.order > n:
        raise ValueError(f"order {asked.order} is above the solver's {n} states")
    horizon = max([horizon_of(box, settings.horizon), *(run.shape[1] for run in asked.training)])
    refuse_idle([g - problem.level * problem.level_inputs[:, None] for g in asked.training])
    starts = np.empty((0, n))
    if settings.initial_states is not None:
        starts = rows(settings.initial_states, n, "initial_states")
    if problem.labels.initial_field is not None:
        starts = np.vstack([problem.labels.initial_field, starts])
    chance = positive(settings.failure_probability, "failure_probability", below=1)
    rng = np.random.default_rng(count(settings.seed, "seed", least=0))
    check_executor(settings.executor)
    norm = norm_of(settings.norm, box, n)

    with Progress("preparing the solver", show=settings.progress) as bar:
        black_box = solver_of(box)
        store = (
            None if settings.cache is None else Cache(settings.cache, (black_box, settings.seed))
        )
        is_linear = is_exactly_linear(black_box)
        if problem.level and not is_linear:
            raise ValueError(
                "only a problem that steps with matrices can state a uniform start. Leave it out "
                "and pass initial_states, or use rom.fit(rom.record(problem))"
            )
        least_noise = own_noise(black_box)
        solver = Solver(black_box, settings.executor, store, bar.advance)
        if norm is None and len(problem.labels.fields) > 1:
            amplitudes = usual_amplitudes(asked.training, asked.labels)
            norm = by_the_size_of_each_field(solver, problem, amplitudes, horizon)
        solver.norm = norm
        task = _Task(problem, asked, horizon, starts, chance, is_linear, norm, given)
        has_level = is_problem(box) and is_linear and problem.labels.initial_field is None
        try:
            study, audited = _examine(solver, task, least_noise, rng, bar)
            model = _reduce(study, audited, task, rng, with_level=has_level)
        except CertificationError as error:
            raise naming_unlike_sizes(error, solver) from None
    spent = store.steps if store else 0
    report = replace(model.report, steps=solver.steps + spent, runs=solver.runs + spent)
    return replace(model, report=report)


@dataclass(frozen=True, eq=False)
class _Task:
    problem: Description
    asked: Request
    horizon: int
    starts: Array
    failure_probability: float
    is_linear: bool
    norm: Norm | None
    given: Linear | None

    @property
    def goal(self) -> Goal:
        return self.asked.goal(self.horizon, self.problem.n_states)

    def coordinates(self, states: Array) -> Array:
        """States (k, N) as the solver is seen to have them."""
        return self.norm.coordinates(states.T).T if self.norm else states


def _examine(
    solver: Solver, task: _Task, least_noise: float, rng: np.random.Generator, progress: Progress
) -> tuple[Study, Audit]:
    """Audit the solver, measure its noise, and bound its growth."""
    progress.begin("audit")
    p = solver.n_inputs
    given = task.asked.training
    amplitudes = usual_amplitudes(given, task.asked.labels)
    system = measure_system(solver, amplitudes)
    if not len(system.gains) and not task.starts.any() and not task.problem.level:
        raise ValueError("the solver has no inputs, so give initial_states that are not zero")
    starts = task.coordinates(task.starts)
    audited = audit(system, task.horizon, amplitudes, starts, rng)
    floor = measure_floor(system, audited, amplitudes)
    states = np.vstack([starts, audited.runs.states[:1, :, -2]])
    inputs = np.vstack([np.zeros((len(task.starts), p)), audited.runs.inputs[:1, :, -1]])
    noise = noise_of_each_input(system, states, inputs, audited.noise, floor)
    noise = max(noise, least_noise)

    progress.begin("growth bounds")
    allowance = allowance_for(noise)
    first = given[0] if given else np.eye(p, 1).repeat(task.horizon, 1)
    watch = findings.early_refusal(
        system, task.goal, allowance, floor, first * (not task.problem.level)
    )
    watch(np.ones(1))
    random_runs = RandomRuns(system, task.horizon, task.failure_probability, rng)
    random_runs.run(allowance, watch)
    return Study(system, random_runs, noise, floor, progress), audited


def _reduce(
    study: Study, audited: Audit, task: _Task, rng: np.random.Generator, *, with_level: bool
) -> Model:
    """Explore the solver's responses, and choose the model within them."""
    system = study.system
    problem = task.problem
    asked = task.asked
    goal = task.goal
    norm = task.norm
    if norm:
        problem = replace(problem, outputs=problem.outputs.in_coordinates(norm))
    frame = Frame(problem.outputs.feedthrough, "offset" if system.has_offset else None)
    channels = system.channels
    outputs = problem.outputs
    if with_level:
        frame, channels = frame_with_level(study, problem, task.horizon)
    if asked.max_error is not None:
        outputs = outputs.for_a_guarantee()
    if asked.max_error is not None or len(outputs.rows):
        goal = replace(goal, limits=_limits(study, frame, task))

    baseline = frame.baseline()
    starts = task.coordinates(task.starts - baseline.level)
    training = Training(
        channels,
        task.horizon,
        given=[baseline.inputs(g) for g in asked.training],
        with_steps=not asked.training or asked.max_error is not None,
        idle=np.append(np.zeros(channels.n_inputs), baseline.constants),
        constant_matters=bool(frame.constant) and channels.gains[-1] > 1e8 * study.floor,
        rng=rng,
    )
    initial_field = None if problem.labels.initial_field is None else starts[0]
    chosen, basis = explore(study, training, starts, outputs, goal, initial_field, _placing(task))
    if chosen.choice.order is None:
        raise findings.refusal(goal, chosen.choice, asked.labels, study.noise)
    main = reduction_of(chosen, basis, task.given.basis if task.given else None)
    findings.check_against(audited.runs, main, frame)

    margin = cast(Residual, main.reference.margin)
    notes = findings.notes(system, margin, audited.runs.inputs.shape[2], goal)
    is_about_the_state = asked.max_error is None and not (chosen.small or norm)
    if problem.labels.start is None and initial_field is None and is_about_the_state:
        notes += findings.level_notes(main, _runs_with_a_level(training, starts @ main.basis))
    notes += problem.notes
    if norm and len(problem.labels.fields) > 1:
        notes.append("The norm of the state weighs its fields, and is not the 2-norm.")
    evidence = Evidence(
        route="learn",
        notes=tuple(notes),
        from_start=problem.labels.start is not None,
        audited=None if task.is_linear else tuple(audited.reach.tolist()),
        small="given" if task.given else "outputs" if asked.for_outputs else "field",
    )
    certificate = ObservedCertificate(main, replace(frame, outputs=task.problem.outputs))
    if norm:
        certificate = in_the_users_units(certificate, norm)
    if task.given:
        certificate = without_a_drift(certificate)
    report = Report(
        n_states=problem.n_states,
        order=main.order,
        reference_order=main.reference.size,
        horizon=task.horizon,
        certified_error=chosen.error,
        failure_probability=task.failure_probability,
        steps=system.solver.steps,
        runs=system.solver.runs,
        noise=float(study.noise),
        stable=bool(certificate.is_stable(task.horizon)),
        _evidence=evidence,
    )
    return Model(report, asked.labels, {}, certificate)


def _placing(task: _Task) -> Callable[[Reference, Array], SmallModel] | None:
    """What puts the user's small model, if there is one, beside a reference model and its basis."""
    given = task.given
    if given is None:
        return None
    outputs = task.problem.outputs
    vectors = None if given.basis is None else task.coordinates(given.basis.T).T
    readout = None if given.basis is None else outputs.of(given.basis)
    return lambda reference, basis: small_model(
        given, reference, basis, vectors, readout, outputs.feedthrough
    )


def _limits(study: Study, frame: Frame, task: _Task) -> Limits:
    """The inputs' ranges; or, for a guarantee that may yet be asked for, ones of equal effect."""
    labels = task.asked.labels
    p = study.system.solver.n_inputs
    ranges = frame.baseline().rest_inputs + np.outer([-1, 1], study.system.channels.balanced[:p])
    if has_ranges(labels):
        ranges = range_array(with_ranges(labels, None))
    elif task.asked.for_outputs:
        ranges = task.asked.ranges_for_outputs(frame.baseline().rest_inputs)
    decays = study.random_runs.growth(allowance_for(study.noise), study.floor).contracts
    return frame.baseline().limits(ranges, None if decays else task.horizon)


def _runs_with_a_level(training: Training, starts: Array) -> list[Run]:
    """The training runs that a start, an offset or an input that is all but constant may fill."""
    rest = np.zeros(starts.shape[1])
    idle = training.held(training.idle)
    runs = [Run(start, 0.0, idle) for start in starts]
    if training.constant_matters:
        runs.append(Run(rest, 0.0, idle))
    for g in training.given:
        if len(g) > 1 and (np.ptp(g, axis=1) < 0.2 * np.abs(g.mean(axis=1))).any():
            runs.append(Run(rest, 0.0, g))
    return runs
