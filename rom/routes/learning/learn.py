"""From a black box to a certified model."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds import Limits
from rom.bounds.observed import Frame, ObservedCertificate, Residual, Run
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
from rom.core.ranges import has_ranges, range_array, with_ranges
from rom.model import Evidence, Model, Report

from ..description import Description
from ..querying import Cache, Solver, check_executor
from ..selection import Goal, Request, reduction_of, refuse_idle
from . import findings
from .amplification import RandomRuns
from .audit import Audit, audit
from .exploration import Study, explore
from .level import frame_with_level
from .noise import allowance_for, measure_floor, noise_of_each_input, own_noise
from .system import measure_system
from .training import Training, usual_amplitudes


def learn_from_solver(
    box: Problem | BlackBox,
    problem: Description,
    asked: Request,
    horizon: int | None,
    initial_states: ArrayLike | None,
    failure_probability: float,
    seed: int,
    executor: Executor | None,
    cache: str | os.PathLike[str] | None,
    progress: bool,
) -> Model:
    """Audit the solver of `box`, explore it and reduce it. `rom.learn` explains the arguments."""
    n = problem.n_states
    if asked.order and asked.order > n:
        raise ValueError(f"order {asked.order} is above the solver's {n} states")
    horizon = max([horizon_of(box, horizon), *(run.shape[1] for run in asked.training)])
    refuse_idle([g - problem.level * problem.level_inputs[:, None] for g in asked.training])
    starts = (
        np.empty((0, n)) if initial_states is None else rows(initial_states, n, "initial_states")
    )
    chance = positive(failure_probability, "failure_probability", below=1)
    rng = np.random.default_rng(count(seed, "seed", least=0))
    check_executor(executor)

    with Progress("preparing the solver", show=progress) as bar:
        black_box = solver_of(box)
        store = None if cache is None else Cache(cache, (black_box, seed))
        task = _Task(problem, asked, horizon, starts, chance, is_exactly_linear(black_box))
        if problem.level and not task.is_linear:
            raise ValueError(
                "only a problem that steps with matrices can state a uniform start. Leave it out "
                "and pass initial_states, or use rom.fit(rom.record(problem))"
            )
        solver = Solver(black_box, executor, store, bar.advance)
        study, audited = _examine(solver, task, own_noise(black_box), rng, bar)
        model = _reduce(study, audited, task, rng, with_level=is_problem(box) and task.is_linear)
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

    @property
    def goal(self) -> Goal:
        asked = self.asked
        return Goal(self.horizon, self.problem.n_states, asked.order, asked.tol, asked.max_error)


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
    audited = audit(system, task.horizon, amplitudes, task.starts, rng)
    floor = measure_floor(system, audited, amplitudes)
    states = np.vstack([task.starts, audited.runs.states[:1, :, -2]])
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
    starts = task.starts - baseline.level
    training = Training(
        channels,
        task.horizon,
        given=[baseline.inputs(g) for g in asked.training],
        with_steps=not asked.training or asked.max_error is not None,
        idle=np.append(np.zeros(channels.n_inputs), baseline.constants),
        constant_matters=bool(frame.constant) and channels.gains[-1] > 1e8 * study.floor,
        rng=rng,
    )
    chosen, basis = explore(study, training, starts, outputs, goal)
    if chosen.choice.order is None:
        raise findings.refusal(goal, chosen.choice, asked.labels, study.noise)
    main = reduction_of(chosen, basis)
    findings.check_against(audited.runs, main, frame)

    margin = cast(Residual, main.reference.margin)
    notes = findings.notes(system, margin, audited.runs.inputs.shape[2], goal)
    if problem.labels.start is None and asked.max_error is None:
        notes += findings.level_notes(main, _runs_with_a_level(training, starts @ main.basis))
    notes += problem.notes
    evidence = Evidence(
        route="learn",
        notes=tuple(notes),
        from_start=problem.labels.start is not None,
        audited=None if task.is_linear else tuple(audited.reach.tolist()),
    )
    certificate = ObservedCertificate(main, frame)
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


def _limits(study: Study, frame: Frame, task: _Task) -> Limits:
    """The inputs' ranges; or, for a guarantee that may yet be asked for, ones of equal effect."""
    labels = task.asked.labels
    p = study.system.solver.n_inputs
    ranges = frame.baseline().rest_inputs + np.outer([-1, 1], study.system.channels.balanced[:p])
    if has_ranges(labels):
        ranges = range_array(with_ranges(labels, None))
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
