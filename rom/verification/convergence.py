"""`converge`: how far the solver's own outputs move with half the step, and with a finer mesh.

A long run of a large problem is left to a reduced model, if that proves to be accurate enough.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from rom.bounds import Case
from rom.core.problems import (
    Array,
    FullProblem,
    Labels,
    Problem,
    Refinement,
    input_array,
    problem_in,
)
from rom.core.progress import Progress
from rom.core.queries import CertificationError
from rom.core.text import aligned, plainly_rounded_up, spaced
from rom.model import Inputs
from rom.model.case import case_of
from rom.routes.description import describe
from rom.routes.reducing import reduced_run
from rom.tables import is_table

from .trial import FullModel, outputs_at, true_run

_TITLES = {"time_step": "half the step", "mesh": "a finer mesh"}
_FACTORIZATION = 100  # what one costs, in steps
_REDUCING = 1500  # and what a reduced model does
_SLOW = 5e7  # in steps times unknowns, with the fill of 3D: a few seconds
_MANY_CHANGES = 50  # of the parameters: they are slow at any size
_AIM = 1e-4  # of how much an output varies: the error of a reduced model
_TOLERATED = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """How far each output moves when the solver is made finer. Print it to read it.

    Attributes
    ----------
    names : tuple of str
        The outputs.
    time_step, mesh : array (q,)
        The largest change of each output at any step, in its unit: with half the time step, and
        with every edge of the mesh halved. It is NaN where the problem allows no such run.
    """

    names: tuple[str, ...]
    time_step: Array
    mesh: Array
    _text: str

    def table(self) -> dict[str, NDArray[Any]]:
        """Return the columns `output`, `time_step` and `mesh`, with a row for each output."""
        return {"output": np.array(self.names), "time_step": self.time_step, "mesh": self.mesh}

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Convergence of {list(self.names)}>"


def converge(
    problem: Problem,
    inputs: Inputs | None = None,
    *,
    announce: Callable[[str], object] = lambda line: None,
    progress: bool = False,
) -> Convergence:
    """Estimate the solver's own error, which no bound of a model covers.

    The problem is run as it is, with half the time step, and with every edge of its mesh halved.

    Parameters
    ----------
    problem : problem
        It needs outputs. Matrices allow only half the step.
    inputs : array (p, K) or table, optional
        Each input in its own unit. A table may also change the parameters. By default, all inputs
        step to their full load at once, and the parameters take their defaults.
    announce : function, optional
        It is given lines that say what each run will cost, before it starts. `print` will do.
    progress : bool
        Whether to show on standard error how far the work is.

    Returns
    -------
    Convergence
        Print it to read it. It has the changes `time_step` and `mesh`, each of shape (q,).

    Raises
    ------
    ValueError
        If the problem has no outputs, or allows neither run, as a program or a recording does.
    CertificationError
        If the problem's own run explodes.

    Examples
    --------
    >>> moved = rom.converge(fom.heat(cells=20))
    >>> moved.names, bool(moved.mesh.max() < 0.01)
    (('mean', 'tip'), True)
    """
    finer, reasons = _refinements(problem)
    own = describe(problem)
    labels = _with_parameters(problem)
    if not labels.outputs:
        raise ValueError("converge compares outputs, but the problem has none: give it some")
    notes: list[str] = []
    whole, halves = _loads(inputs, labels, problem.steps, notes)
    notes += _held_parameters(labels, whole)
    work = {"time_step": halves, "mesh": whole}
    announce(f"The problem takes {whole.shape[1]:,} steps with {own.n_states:,} unknowns.")
    for kind, each in finer.items():
        size = f"{work[kind].shape[1]:,} steps with {'about ' * (kind == 'mesh')}{each.n_states:,}"
        announce(f"With {_TITLES[kind]}, it takes {size} unknowns.")

    began = perf_counter()
    outputs, own_error = _outputs(problem, whole, "running the problem", progress)
    seconds = perf_counter() - began
    moves = {kind: np.full(len(outputs), np.nan) for kind in _TITLES}
    doubt = np.zeros(len(outputs))
    for kind, each in finer.items():
        stride = work[kind].shape[1] // whole.shape[1]
        other = each.make()
        steps = _steps_it_costs(other, work[kind]) / _steps_it_costs(problem, whole)
        cost = seconds * steps * _growth(labels, each.n_states / own.n_states)
        announce(f"The run with {_TITLES[kind]} will take roughly {_duration(cost)}.")
        try:
            theirs, error = _outputs(other, work[kind], f"with {_TITLES[kind]}", progress)
        except CertificationError:
            reasons[kind] = (
                "that run explodes, as an explicit scheme does if its step is too long for the "
                "mesh. Take a quarter of the step, or an implicit scheme"
            )
        else:
            moves[kind] = np.abs(theirs[:, ::stride] - outputs).max(axis=1)
            doubt = np.maximum(doubt, own_error + error)
    notes += [f"There is no run with {_TITLES[kind]}: {why}." for kind, why in reasons.items()]
    notes += _of_reduced_models(labels, doubt)
    return Convergence(labels.outputs, **moves, _text=_text(labels, outputs, moves, notes))


def _with_parameters(problem: Problem) -> Labels:
    """The problem's labels, with its parameters free to change."""
    parameters = cast(FullProblem, problem_in(problem)).parameters
    return replace(describe(problem).labels, parameters=tuple(parameters), fixed=())


def _held_parameters(labels: Labels, columns: Array) -> list[str]:
    pairs = zip(labels.parameters, columns[len(labels.inputs) :], strict=True)
    held = ", ".join(f"{x.name} = {x.default:g}" for x, row in pairs if (row == x.default).all())
    return [f"Parameters at their defaults: {held}. A table may change them."] if held else []


def _of_reduced_models(labels: Labels, doubt: Array) -> list[str]:
    """The largest error that they leave in a move, in each unit."""
    if not doubt.any():
        return []
    largest: dict[str | None, float] = {}
    for unit, error in zip(labels.error_units, doubt, strict=True):
        largest[unit] = max(largest.get(unit, 0.0), error)
    bounds = " and ".join(plainly_rounded_up(x) + spaced(unit) for unit, x in largest.items())
    return [f"Reduced models did the long runs, so the moves are right to {bounds}."]


def _refinements(source: Problem) -> tuple[dict[str, Refinement], dict[str, str]]:
    """The finer runs that the problem allows, and why it does not allow the others."""
    problem = problem_in(source)
    if problem is None:
        raise ValueError("converge needs a problem: a bare black box has no time step and no mesh")
    finer = {}
    reasons = {}
    for kind, ask in {"time_step": problem.half_step, "mesh": problem.finer_mesh}.items():
        try:
            finer[kind] = ask()
        except ValueError as error:
            reasons[kind] = str(error)
    if not finer:
        why = ", and ".join(dict.fromkeys(reasons.values()))
        raise ValueError(f"this problem allows neither half the step nor a finer mesh: {why}")
    return finer, reasons


def _loads(given: Inputs | None, labels: Labels, steps: int, notes: list[str]) -> list[Array]:
    """The inputs and then the parameters of each step (p + d, K), and of each half step."""
    defaults = np.array([each.default for each in labels.parameters])
    if given is None:
        full = _full_load(labels)
        values = ", ".join(f"{x} = {y:g}" for x, y in zip(labels.input_names, full, strict=True))
        notes += [f"The inputs are switched on at t = 0: {values}."] * bool(values)
        column = np.append(full, defaults)[:, None]
        return [np.broadcast_to(column, (len(column), n * steps)) for n in (1, 2)]
    if is_table(given):
        whole = _sampled(given, labels)
    else:
        inputs = input_array(cast(Array, given), len(labels.inputs))
        whole = np.vstack([inputs, defaults[:, None].repeat(inputs.shape[1], axis=1)])
    steps = whole.shape[1]
    if steps == 0:
        raise ValueError("the inputs have no steps")
    if is_table(given):
        halves = _on_half_steps(given, labels)
        if halves.shape[1] > steps:
            return [whole, halves[:, np.minimum(np.arange(2 * steps), halves.shape[1] - 1)]]
    notes.append("The inputs have no values between the steps, so both half steps take the same.")
    return [whole, whole.repeat(2, axis=1)]


def _sampled(table: Any, labels: Labels) -> Array:
    case = case_of(labels, table)
    columns = np.array(case.schedule.stretch(slice(case.steps)))
    values = columns[len(labels.inputs) :]
    np.clip(values, case.span[:, :1], case.span[:, 1:], out=values)  # interpolation's round-off
    return columns


def _on_half_steps(table: Any, labels: Labels) -> Array:
    """Sample a table that suits the whole steps. One that begins at their first end gives none."""
    with warnings.catch_warnings(action="ignore"):  # its doubts have been told
        try:
            return _sampled(table, replace(labels, dt=cast(float, labels.dt) / 2))
        except ValueError:
            return np.empty((0, 0))


def _full_load(labels: Labels) -> Array:
    """Each input at the far end of its range, or else at its default, or else one unit from rest.

    A temperature prefers its default, as long as some heat is put in.
    """
    full = []
    for each in labels.inputs:
        rest = (labels.start or 0.0) if each.is_level else 0.0
        if each.range:
            full.append(each.range[int(each.range[1] - rest >= rest - each.range[0])])
        else:
            full.append(rest + 1 if each.default in (None, rest) else each.default)
    pairs = list(zip(labels.inputs, full, strict=True))
    if any(value and not each.is_level for each, value in pairs):
        full = [x.default if x.is_level and x.default is not None else y for x, y in pairs]
    return np.array(full, dtype=float)


def _outputs(problem: Problem, columns: Array, stage: str, progress: bool) -> tuple[Array, Array]:
    """The outputs (q, K + 1) of a run, and a bound (q,) on their error if a reduced model ran."""
    labels = _with_parameters(problem)
    if _is_long(problem, columns):
        with Progress(stage, show=progress) as bar, suppress(ValueError, CertificationError):
            outputs, error = reduced_run(problem, _case(labels, columns), _AIM, bar)
            if (error <= _TOLERATED * np.ptp(outputs, axis=1)).all():
                return outputs, error
    with Progress(stage, columns.shape[1], show=progress) as bar:
        return _stepped(problem, labels, columns, bar), np.zeros(len(labels.outputs))


def _case(labels: Labels, columns: Array) -> Case:
    inputs, values = np.split(columns, [len(labels.inputs)])
    return case_of(labels, inputs, None, dict(zip(labels.parameter_names, values, strict=True)))


def _stepped(problem: Problem, labels: Labels, columns: Array, bar: Progress) -> Array:
    """The outputs of the full model. Only a few of its states are held at a time."""

    def full_at(values: Array) -> FullModel:
        named = dict(zip(labels.parameter_names, values.tolist(), strict=True))
        fixed = cast(FullProblem, problem).at(**named) if named else problem
        return FullModel(fixed.black_box(), describe(fixed))

    inputs, values = np.split(columns, [len(labels.inputs)])
    start = describe(problem).start
    outputs = []
    before = None
    for steps, states, about in true_run(full_at, start, inputs, values, bar.advance):
        outputs.append(outputs_at(steps, states, before, about, inputs))
        before = states[:, -1:]
    return np.hstack(outputs)


def _changes(problem: Problem, columns: Array) -> int:
    """How often the parameters change. Each time, the full model is factorized anew."""
    values = columns[len(describe(problem).labels.inputs) :]
    return int(np.diff(values).any(axis=0).sum())


def _plain_steps(problem: Problem, columns: Array) -> int:
    """What the full model's run costs, in steps."""
    return columns.shape[1] + _FACTORIZATION * _changes(problem, columns)


def _is_long(problem: Problem, columns: Array) -> bool:
    """Whether a reduced model is worth a try."""
    own = describe(problem)
    steps = _plain_steps(problem, columns)
    is_slow = steps > _REDUCING and steps * _growth(own.labels, own.n_states) > _SLOW
    return problem.theta == 1 and (is_slow or _changes(problem, columns) > _MANY_CHANGES)


def _steps_it_costs(problem: Problem, columns: Array) -> int:
    return _REDUCING if _is_long(problem, columns) else _plain_steps(problem, columns)


def _growth(labels: Labels, unknowns: float) -> float:
    """How much longer a step takes with so many times the unknowns: in 3D, its factors fill in."""
    is_3d = labels.geometry is not None and labels.geometry.points.shape[1] == 3
    return unknowns ** (4 / 3 if is_3d else 1)


def _duration(seconds: float) -> str:
    unit, size = next((x for x in (("h", 3600), ("min", 60)) if seconds >= 2 * x[1]), ("s", 1))
    return f"{max(1, round(seconds / size)):,} {unit}"


def _text(labels: Labels, outputs: Array, moves: Mapping[str, Array], notes: list[str]) -> str:
    rows = [("output", "varies by", *(f"moves with {title}" for title in _TITLES.values()))]
    columns = np.array([np.ptp(outputs, axis=1), *moves.values()])
    for name, unit, values in zip(labels.outputs, labels.error_units, columns.T, strict=True):
        cells = ("-" if np.isnan(x) else f"{x:.3g} {unit or ''}".rstrip() for x in values)
        rows.append((name, *cells))
    meaning = "A move is the largest change at any step. It estimates the solver's own error."
    return "\n".join([aligned(rows), "", *notes, meaning])
