"""A problem with all that its methods share: the runs of the real solver, and the norm."""

import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np

import fom
import rom
from rom import paper

from ..arrays import Array
from ..norm import Norm

_RUNS = 3  # for training, and as many for testing
_VALUES_OF_ALL_RUNS = 5e7  # beyond this there are fewer runs, down to one
_VALUES_TO_KEEP = 1e8  # a larger test run is solved again whenever it is needed
_TOLERANCES = (1e-8, 1e-6, 1e-3)  # of the reference model: the first that can be met


def outputs_of(problem: fom.Problem, pieces: Iterator[Array], inputs: Array) -> Array:
    """The outputs (q, K + 1) of a run, whose states come in pieces."""
    rows = np.empty((0, problem.n_states)) if problem.outputs is None else problem.outputs
    q = len(rows)
    if problem.lagged is not None and problem.lagged.any():
        rows = np.vstack([rows, problem.lagged])
    readings = np.hstack([rows @ piece for piece in pieces])
    outputs, lagged = np.split(readings, [q])
    if len(lagged):
        outputs += np.hstack([lagged[:, :1], lagged[:, :-1]])
    if problem.feedthrough is not None:
        outputs += problem.feedthrough @ np.hstack([inputs[:, :1], inputs])
    return outputs


class TrueRun:
    """One test run of the real solver."""

    def __init__(self, problem: fom.Problem, box: rom.BlackBox, inputs: Array, norm: Norm) -> None:
        self.inputs = inputs
        self._box = box
        self._start = problem.initial_field
        self._kept: list[Array] = []
        if problem.n_states * inputs.shape[1] <= _VALUES_TO_KEEP:
            self._kept = list(self.pieces())
        self.largest = max(float(norm.of(piece).max()) for piece in self.pieces())
        self.outputs = outputs_of(problem, self.pieces(), inputs)

    def pieces(self) -> Iterator[Array]:
        """The states w[0], ..., w[K], some columns at a time."""
        return (
            iter(self._kept) if self._kept else paper.snapshots(self._box, self.inputs, self._start)
        )


class Contest:
    """A linear problem, on which methods compete. Its parts are made when they are first needed."""

    def __init__(self, problem: fom.Problem, seed: int, norm: Norm) -> None:
        self.problem = problem
        self.seed = seed
        self.norm = norm
        self.box = problem.black_box()
        fitting = int(_VALUES_OF_ALL_RUNS / (problem.n_states * problem.steps))
        self._runs = min(_RUNS, max(1, fitting)) if problem.n_inputs else 1

    @cached_property
    def tests(self) -> list[TrueRun]:
        """The runs on which errors are measured."""
        return [TrueRun(self.problem, self.box, g, self.norm) for g in self._inputs(1)]

    @cached_property
    def training(self) -> list[tuple[Array, Array]]:
        """Other inputs, with their states. With no input, it is the first half of the only run."""
        problem = self.problem
        steps = problem.steps if problem.n_inputs else max(1, problem.steps // 2)
        inputs = [g[:, :steps] for g in self._inputs(0)]
        runs = [list(paper.snapshots(self.box, g, problem.initial_field)) for g in inputs]
        return [(g, np.hstack(pieces)) for g, pieces in zip(inputs, runs, strict=True)]

    @property
    def reference(self) -> rom.Model:
        """A model so accurate that it can stand in for the solver in a worst case."""
        if isinstance(self._reference, str):
            raise ValueError(f"the solver has no reference model: {self._reference}")
        return self._reference

    @cached_property
    def _reference(self) -> rom.Model | str:
        """The model, or why there is none."""
        # Only the projection of an initial field depends on the reference model's norm.
        norm = None if self.problem.initial_field is None else self.norm.matrix
        for tol in _TOLERANCES:
            try:
                with warnings.catch_warnings(action="ignore"):
                    return rom.learn(self.problem, tol=tol, norm=norm, seed=self.seed)
            except rom.CertificationError as error:
                cause = str(error)
        return cause

    def _inputs(self, purpose: int) -> list[Array]:
        """Sines plus square waves within the ranges. Each purpose has seeds of its own."""
        seeds = np.random.SeedSequence([self.seed, purpose]).generate_state(self._runs)
        return [rom.varied_inputs(self.problem, seed=int(seed)) for seed in seeds]


def norm_of(problem: fom.Problem, choice: str | None, seed: int) -> Norm:
    """The L2 norm for "mass". The default is that of `rom.learn`, which weighs several fields."""
    if choice == "mass":
        return Norm(problem.mass_norm())
    if len(problem.fields) < 2:
        return Norm()
    with warnings.catch_warnings(action="ignore"):
        return Norm(rom.learn(problem, tol=_TOLERANCES[-1], seed=seed).norm)
