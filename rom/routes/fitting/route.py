"""From recorded step responses to a certified model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rom.bounds.observed import Frame, ObservedCertificate, Reduction, Run, drift_error
from rom.core.problems import Problem, is_problem, recorded_runs
from rom.core.progress import Progress
from rom.core.queries import CertificationError
from rom.core.ranges import Ranges, range_array
from rom.model import Evidence, Inputs, Model, Report

from ..description import describe, refuse_feedback
from ..recording import Recording, Runs, Survey, node_blocks, runs_of, runs_on_grid, survey
from ..selection import (
    Goal,
    MaxError,
    Request,
    finished,
    out_of_reach,
    reduction_of,
    refuse_idle,
    request,
    select_for_outputs,
    select_order,
)
from . import findings
from .margin import Measured, measure

_PASSES = 4  # over the nodes, that `fit_reference` makes


def fit(
    recording: Recording | Problem,
    *,
    tol: float | None = None,
    order: int | None = None,
    max_error: MaxError | None = None,
    ranges: Ranges | None = None,
    inputs: Inputs | Sequence[Inputs] | None = None,
    outputs: ArrayLike | None = None,
    focus: Literal["field", "outputs"] = "field",
    progress: bool = False,
) -> Model:
    """Fit a reduced model that bounds its own error to recorded step responses.

    Give at most one of `tol`, `order` and `max_error`. Where the recording cannot meet the default
    `tol`, the model is the best that it allows, and the report says so.

    Parameters
    ----------
    recording : Recording or problem
        The runs: your own, those of `record`, or a problem file with `[recorded]`.
    tol : float, optional
        Take the smallest model whose error stays below this fraction of the largest change, on
        the training loads. The default is 1e-4.
    order : int, optional
        Take the model with this many states.
    max_error : float or mapping by output, optional
        Take the smallest model whose guarantee is at most this, in each output's unit.
    ranges : mapping from an input's name to (low, high), optional
        The ranges of that guarantee, in place of the problem's.
    inputs : array (p, K), table, or a list of those, optional
        The training loads. The default is the recorded steps.
    outputs : array (q, N) or (N,), optional
        The matrix C of `y = C w`, in place of the problem's outputs.
    focus : "field" or "outputs"
        As for `learn`.
    progress : bool
        Show how far the work is, on standard error.

    Returns
    -------
    Model
        It starts where the recording does.

    Raises
    ------
    CertificationError
        If a run is no step response, a check fails, or a goal that you gave cannot be met.

    Warns
    -----
    UserWarning
        Of whatever the bounds cannot cover: a linearity that no check tests, uneven times, a
        solver that stalls, or data that contradict `settled`.

    Examples
    --------
    >>> import fom, rom
    >>> rom.fit(rom.record(fom.heat()), order=5).report.is_fitted
    True
    """
    runs = _runs_in(recording)
    runs = replace(runs, problem=runs.problem.with_outputs(outputs))
    asked = request(
        runs.problem.labels,
        tol=tol,
        order=order,
        max_error=max_error,
        ranges=ranges,
        inputs=inputs,
        focus=focus,
    )
    refuse_idle([g - runs.origin[:, None] for g in asked.training])
    seen = survey(runs)
    n, total = runs.responses[0].shape
    goal = replace(asked.goal(total - 1, n), or_the_best=tol is None)
    model = None
    if seen.is_exact:  # following such data to their last digits costs states, so first try without
        with suppress(CertificationError):
            model = _fitted(runs, seen, asked, goal, progress, closest=False)
    if model is None:
        model = _fitted(runs, seen, asked, goal, progress, closest=seen.is_exact)
    for caveat in model.report._evidence.caveats:
        warnings.warn(caveat, stacklevel=2)
    return finished(model)


def _fitted(
    runs: Runs, seen: Survey, asked: Request, goal: Goal, progress: bool, closest: bool
) -> Model:
    """Measure a reference model, choose its part that meets the goal, and write the report."""
    outputs = runs.problem.outputs
    n = len(seen.start)
    watched = outputs if asked.max_error is None else outputs.for_a_guarantee()
    with Progress("fitting", _PASSES * n, "nodes", show=progress) as bar:
        measured = measure(runs, seen, watched, closest, asked.order or 1, bar.advance)

    frame = Frame(outputs.feedthrough, base=measured.base, outputs=outputs)
    caveats = findings.caveats(runs, measured)
    notes = tuple[str, ...]()
    is_for_all_time = ObservedCertificate(measured.main.reduction, frame).holds_for_all_time
    steps = None if is_for_all_time else goal.horizon
    try:
        main, error, goal = _select(measured, frame, goal, steps, asked, runs, seen)
    except CertificationError:
        # `record` adds the steady states of matrices unasked. They must not cost a model that the
        # same call gives without them.
        if steps or asked.max_error is None or runs.steady_rest is None:
            raise
        steps = goal.horizon
        main, error, goal = _select(measured, frame, goal, steps, asked, runs, seen)
        notes += (
            f"max_error is met for the {steps:,} recorded steps, but not for all time, since the "
            "responses have much left to do: record longer.",
        )
    evidence = Evidence(
        route="fit",
        notes=findings.notes(runs, seen, measured, goal, error) + notes,
        caveats=caveats,
        unsettled=findings.unsettled(measured, goal),
        from_start=True,
        for_the_horizon=steps is not None,
        small="outputs" if goal.for_outputs else "field",
    )
    certificate = ObservedCertificate(main, frame)
    report = Report(
        n_states=n,
        order=main.order,
        reference_order=main.reference.size,
        horizon=goal.horizon,
        certified_error=error,
        failure_probability=0.0,
        steps=sum(run.shape[1] - 1 for run in runs.sources),
        runs=len(runs.sources),
        noise=measured.noise / seen.peak,
        stable=bool(certificate.is_stable(goal.horizon)),
        _evidence=evidence,
    )
    return Model(report, asked.labels, {}, certificate)


def _runs_in(recording: Recording | Problem) -> Runs:
    if isinstance(recording, Recording):
        return runs_of(recording)
    files = recorded_runs(recording)
    if files is None:
        if is_problem(recording):
            refuse_feedback(describe(recording).labels)
        raise ValueError(
            f"fit takes a Recording or a recorded problem, not a {type(recording).__name__}. "
            "To run a solver for its step responses, pass rom.record(problem)"
        )
    return runs_on_grid(recording, files)


def _select(
    measured: Measured,
    frame: Frame,
    goal: Goal,
    steps: int | None,
    asked: Request,
    runs: Runs,
    seen: Survey,
) -> tuple[Reduction, float, Goal]:
    """Return the model, its certified error, and the goal with its limits over `steps`."""
    reference = measured.main.reduction.reference
    basis = measured.main.basis
    if not asked.training:
        goal = replace(goal, least_size=measured.least_size)
    given = [frame.baseline().inputs(g) for g in asked.training]
    if not given or asked.max_error is not None:
        acting = np.diag(runs.sizes)[np.abs(reference.b).max(axis=0) > 0]
        given += [np.broadcast_to(step[:, None], (len(step), goal.horizon)) for step in acting]
    training = [Run(np.zeros(reference.size), 0.0, g) for g in given]

    own_goal = goal
    spent = np.zeros(1)
    if asked.max_error is not None:
        goal = replace(goal, limits=frame.baseline().limits(range_array(asked.labels), steps))
        spent = np.asarray(drift_error(frame, steps))
        own_goal = replace(goal, max_error=asked.max_error - spent)
    if goal.for_outputs:
        baseline = frame.baseline()
        limits = baseline.limits(asked.ranges_for_outputs(baseline.rest_inputs), steps)
        chosen = select_for_outputs(reference, replace(own_goal, limits=limits), None)
    else:
        chosen = select_order(reference, own_goal, training)
    if chosen.choice.order is None:
        least = chosen.choice.least + spent
        remedy = findings.remedy(goal, least, measured, seen)
        raise CertificationError(f"{out_of_reach(goal, least, asked.labels)}. {remedy}")

    assert chosen.error is not None
    for nodes in node_blocks(*basis.shape):
        basis[nodes] = basis[nodes] @ chosen.directions
    return reduction_of(chosen, basis), chosen.error, goal
