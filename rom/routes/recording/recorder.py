"""Recording a solver's step responses."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rom.core.numerics import mixed_signals
from rom.core.problems import (
    Array,
    BlackBox,
    Problem,
    count,
    horizon_of,
    is_exactly_linear,
    known_round_off,
    real_array,
    recorded_runs,
    solver_of,
    steady_states,
)
from rom.core.progress import Progress
from rom.core.queries import pieces

from ..description import Description, describe, refuse_feedback
from ..querying import Cache, Solver, check_executor
from .recording import Recording, recording_of
from .resolution import ROUND_OFF, resolution_of
from .runs import Runs, Source, release
from .stamps import runs_on_grid

FAINT = 0.01  # of a step: the largest of the loads with which the check begins
_FEWEST_STEPS = 12  # of a check that can spare a third for faint loads
_VISIBLE = 5  # resolutions: two and a half digits cannot be lost in rounding
_IN_MEMORY = 2**27  # values; more go to a temporary file
_SAME = 1e-4  # of a run's change: a cached run that differs by more is another solver's


def record(
    box: Problem | BlackBox,
    horizon: int | None = None,
    *,
    sizes: ArrayLike | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = False,
    settled: bool = False,
) -> Recording:
    """Run a solver p + 2 times, for `fit`: a step on each input, at rest, and with varied inputs.

    Each run is unbroken, so the solver may keep hidden state, and ignore the state that it is
    handed. A mesh or matrices also give their steady states, so that the guarantee covers all time.

    Parameters
    ----------
    box : problem or BlackBox
        The solver. A recorded problem is only read.
    horizon : int, optional
        The number of steps in each run. The default is the problem's.
    sizes : float or array (p,), optional
        The height of each step from rest, in that input's unit: by default to the far end of its
        range, or 1. Take them as large as the real loads, so that rounding hardly counts.
    seed : int
        The seed of the varied inputs.
    executor : concurrent.futures.Executor, optional
        Workers for independent runs.
    cache : path, optional
        A folder that keeps finished runs, so that a killed call can resume.
    progress : bool
        Show how far the work is, on standard error.
    settled : bool
        Your word that nothing slower follows these steps.

    Returns
    -------
    Recording

    Raises
    ------
    ValueError
        If the solver has no inputs, or the cache belongs to another solver.

    Examples
    --------
    >>> import fom, rom
    >>> rom.record(fom.heat())
    <Recording: 1 inputs, 133 nodes, 500 steps>
    """
    files = recorded_runs(box)
    if files is not None:
        runs = runs_on_grid(cast(Problem, box), files)
        return recording_of(replace(runs, settled=runs.settled or settled))
    steps = horizon_of(box, horizon)
    check_executor(executor)
    rng = np.random.default_rng(count(seed, "seed", least=0))
    runs = _stepped(box, steps, sizes, rng, executor, cache, progress)
    # Only now is the solver's memory free for the steady states, which take as much again.
    loads = runs.origin + np.vstack([np.diag(runs.sizes), 0 * runs.sizes])
    steady = steady_states(box, loads)
    if steady is not None:
        runs = replace(runs, steady=list(steady[:-1]), steady_rest=steady[-1])
    return recording_of(replace(runs, settled=settled))


def _stepped(
    box: Problem | BlackBox,
    steps: int,
    sizes: ArrayLike | None,
    rng: np.random.Generator,
    executor: Executor | None,
    cache: str | os.PathLike[str] | None,
    progress: bool,
) -> Runs:
    """Run the solver for the step responses, the rest run and the check."""
    problem = describe(box)
    refuse_feedback(problem.labels)
    p = len(problem.labels.inputs)
    if not p:
        raise ValueError("the solver has no inputs, so it has no step responses")
    with Progress("recording", (p + 2) * steps, show=progress) as bar:
        black_box = solver_of(box)
        is_linear = is_exactly_linear(black_box)
        origin = _resting(problem, is_linear)
        changes = _sizes(problem, origin, sizes)
        held = np.vstack([np.diag(changes), np.zeros(p)])[:, :, None].repeat(steps, axis=2)
        varied = 0.5 + 0.5 * mixed_signals(p, steps, rng)
        solver = Solver(black_box, executor, None if cache is None else Cache(cache), bar.advance)

        def run(inputs: Array, solver: Solver = solver) -> list[Any]:
            return list(_run(solver, problem, inputs + origin[:, None], is_linear))

        # The step responses tell how faint a load can show. Matrices ignore no load.
        states = [] if is_linear else run(held[:p])
        faintest = np.zeros(p)
        if states and steps >= _FEWEST_STEPS:
            varied[:, : steps // 3], faintest = _faint_loads(states, steps // 3)
        varied *= changes[:, None]
        states += run(np.concatenate([held, varied[None]])[len(states) :])
        if solver.reused_runs:  # only a new run can show that the cache is this solver's
            _same_or_refuse(run(varied[None], Solver(black_box, executor))[0], states[-1], cache)

    names = [f"the step of {name}" for name in problem.labels.input_names]
    *responses, rest, checked = map(Source, [*names, "the rest run", "run"], states)
    runs = Runs(problem, responses, changes, origin, rest, [(varied, checked)], None, [None] * p)
    cached = ("Some of the runs came from the cache.",) if solver.reused_runs else ()
    runs = replace(runs, resolution=_lost_to_round_off(black_box, states, steps))
    return replace(runs, faintest=faintest, notes=(*problem.notes, *cached))


def _lost_to_round_off(box: BlackBox, states: Sequence[Array], steps: int) -> float | None:
    """The largest error that a huge coefficient can leave in the runs. No digit shows it."""
    share = steps * known_round_off(box).share
    if share <= ROUND_OFF:
        return None
    return share * max(float(max(run.max(), -run.min())) for run in states)


def _faint_loads(responses: Sequence[Array], steps: int) -> tuple[Array, Array]:
    """Loads (p, steps) that a lax solver ignores, and the faintest (p,); as shares of the steps.

    First each input holds a load whose effect only just shows in the printed digits. Then pulses
    grow from there to `FAINT`. The inputs take turns, since a load that the solver follows would
    carry the others along.
    """
    p = len(responses)
    peaks = [float(np.abs(run).max()) for run in responses]
    resolution = resolution_of([Source("", run) for run in responses], peaks, p)
    visible = _VISIBLE * max(resolution, ROUND_OFF * max(peaks))
    turn = max(1, steps // (2 * p))
    early, whole = np.array([np.abs(x[:, [turn, -1]] - x[:, :1]).max(axis=0) for x in responses]).T
    faintest = np.where(whole > 0, visible / np.maximum(early, visible / FAINT), 0)

    loads = np.zeros((p, steps))
    for place, j in enumerate(np.argsort(-faintest * whole)):  # the slowest is most easily hidden
        if faintest[j]:
            loads[j, place * turn : (place + 1) * turn] = faintest[j]
            pulses = loads[j, p * turn + place :: p]
            pulses[:] = np.geomspace(faintest[j], FAINT, len(pulses) + 1)[1:]
    # An input whose effect comes too late to show in its turn has not been tried at all.
    return loads, np.where(faintest < FAINT, faintest, 0)


def _resting(problem: Description, is_linear: bool) -> Array:
    """The inputs under which the solver's own start is most likely steady."""
    if is_linear:
        return problem.level * problem.level_inputs
    return np.array([each.default or 0.0 for each in problem.labels.inputs])


def _sizes(problem: Description, origin: Array, given: ArrayLike | None) -> Array:
    if given is None:
        ends = [[*(x.range or ()), x.default] for x in problem.labels.inputs]
        steps = [
            [end - rest for end in own if end is not None]
            for own, rest in zip(ends, origin, strict=True)
        ]
        return np.array([max(own, key=abs, default=0.0) or 1.0 for own in steps])
    sizes = real_array(given, "sizes")
    if sizes.shape not in ((), origin.shape) or not sizes.all():
        raise ValueError(f"sizes must be {len(origin)} numbers other than zero, not {given!r}")
    return np.broadcast_to(sizes, origin.shape).copy()


def _run(solver: Solver, problem: Description, inputs: Array, can_restart: bool) -> Any:
    """Return the states (runs, N, K + 1). Matrices can be stepped in pieces, to save memory."""
    runs, _, steps = inputs.shape
    starts = np.tile(problem.start, (runs, 1))
    if not can_restart:
        return solver.query(starts, inputs)
    shape = runs, steps + 1, problem.n_states
    states: Any
    if np.prod(shape) <= _IN_MEMORY:
        states = np.empty(shape)
    else:
        with tempfile.TemporaryFile(prefix="certirom-") as file:  # the map keeps it alive
            if hasattr(os, "posix_fallocate"):  # a full disk is an error now, not a crash later
                os.posix_fallocate(file.fileno(), 0, 8 * int(np.prod(shape)))
            states = np.memmap(file, float, "w+", shape=shape)
    states[:, 0] = starts
    done = 1
    for piece in pieces(solver.query, starts, inputs):
        states[:, done : done + piece.shape[2]] = piece.transpose(0, 2, 1)
        done += piece.shape[2]
        release(states)
    return states.transpose(0, 2, 1)


def _same_or_refuse(fresh: Any, kept: Any, cache: object) -> None:
    """Put `fresh` in the place of `kept`, so that `fit` checks the other kept runs against it."""
    gap = change = 0.0
    for k in range(fresh.shape[1]):
        gap = max(gap, np.abs(fresh[:, k] - kept[:, k]).max())
        change = max(change, np.abs(fresh[:, k] - fresh[:, 0]).max())
        kept[:, k] = fresh[:, k]
    if gap > _SAME * change:
        raise ValueError(
            f"the cache {cache} was made for another solver or problem, whose answers differ from "
            "this one's: use another folder, or empty it"
        )
