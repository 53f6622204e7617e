"""`converge`: how far the solver's own outputs move with half the step, and with a finer mesh."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from rom.bounds import one_step_later
from rom.core.problems import Array, Labels, Problem, Refinement, input_array, problem_in
from rom.core.progress import Progress
from rom.core.queries import CertificationError, pieces
from rom.core.text import aligned
from rom.model import Inputs
from rom.routes.description import describe
from rom.routes.querying import Solver
from rom.tables import is_table, on_grid

from .trial import read_outputs

_TITLES = {"time_step": "half the step", "mesh": "a finer mesh"}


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
        Each input in its own unit. By default, all inputs step to their full load at once.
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
    labels = own.labels
    notes = list(own.notes)
    if not labels.outputs:
        raise ValueError("converge compares outputs, but the problem has none: give it some")
    loads = _loads(inputs, labels, problem.steps, notes)
    work = {"time_step": loads[1], "mesh": loads[0]}
    announce(f"The problem takes {loads[0].shape[1]:,} steps with {own.n_states:,} unknowns.")
    for kind, each in finer.items():
        size = f"{work[kind].shape[1]:,} steps with {'about ' * (kind == 'mesh')}{each.n_states:,}"
        announce(f"With {_TITLES[kind]}, it takes {size} unknowns.")

    began = perf_counter()
    outputs = _outputs(problem, loads[0], "running the problem", progress)
    seconds = perf_counter() - began
    moves = {kind: np.full(len(outputs), np.nan) for kind in _TITLES}
    for kind, each in finer.items():
        stride = work[kind].shape[1] // loads[0].shape[1]
        cost = seconds * stride * _growth(labels, each.n_states / own.n_states)
        announce(f"The run with {_TITLES[kind]} will take roughly {_duration(cost)}.")
        try:
            other = _outputs(each.make(), work[kind], f"with {_TITLES[kind]}", progress)
        except CertificationError:
            reasons[kind] = (
                "that run explodes, as an explicit scheme does if its step is too long for the "
                "mesh. Take a quarter of the step, or an implicit scheme"
            )
        else:
            moves[kind] = np.abs(other[:, ::stride] - outputs).max(axis=1)
    notes += [f"There is no run with {_TITLES[kind]}: {why}." for kind, why in reasons.items()]
    return Convergence(labels.outputs, **moves, _text=_text(labels, outputs, moves, notes))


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
    """The inputs of each step (p, K), and of each half step (p, 2 K)."""
    if given is None:
        full = _full_load(labels)
        values = ", ".join(f"{x} = {y:g}" for x, y in zip(labels.input_names, full, strict=True))
        notes += [f"The inputs are switched on at t = 0: {values}."] * bool(values)
        return [np.broadcast_to(full[:, None], (len(full), n * steps)) for n in (1, 2)]
    if is_table(given):
        whole = on_grid(given, labels).inputs
    else:
        whole = input_array(cast(Array, given), len(labels.inputs))
    steps = whole.shape[1]
    if steps == 0:
        raise ValueError("the inputs have no steps")
    if is_table(given):
        halves = _on_half_steps(given, labels)
        if halves.shape[1] > steps:
            return [whole, halves[:, np.minimum(np.arange(2 * steps), halves.shape[1] - 1)]]
    notes.append("The inputs have no values between the steps, so both half steps take the same.")
    return [whole, whole.repeat(2, axis=1)]


def _on_half_steps(table: Any, labels: Labels) -> Array:
    """Sample a table that suits the whole steps. One that begins at their first end gives none."""
    with warnings.catch_warnings(action="ignore"):  # its doubts have been told
        try:
            return on_grid(table, replace(labels, dt=cast(float, labels.dt) / 2)).inputs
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


def _outputs(problem: Problem, inputs: Array, stage: str, progress: bool) -> Array:
    """The outputs (q, K + 1) of a run. Only a few of its states are held at a time."""
    own = describe(problem)
    start = own.start[None]
    with Progress(stage, inputs.shape[1], show=progress) as bar:
        solver = Solver(problem.black_box(), on_steps=bar.advance)
        parts = [read_outputs(own.outputs, start.T)]
        parts += (
            read_outputs(own.outputs, w) for (w,) in pieces(solver.query, start, inputs[None])
        )
    now, before = np.concatenate(parts, axis=2)
    direct = own.outputs.feedthrough @ inputs
    return now + one_step_later(before) + np.hstack([direct[:, :1], direct])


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
