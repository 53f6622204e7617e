"""What a method is given, and the record of what it has used."""

import copy
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

import fom
import rom

from ..arrays import Array
from ..benchmarks import WatchedBox
from .contest import Contest, outputs_of
from .posing import without_matrices
from .worst_case import Judge

ACCESS = ("runs", "solver", "matrices")  # from the least that a method can use to the most

_MOST_SNAPSHOTS = 1000


@dataclass
class Usage:
    """What a method has taken from its task."""

    access: str = ACCESS[0]
    solver_steps: int = 0
    suite_seconds: float = 0.0  # that the suite spent on its behalf, and which are not its time

    def note(self, access: str) -> None:
        """Record that something of this kind was used."""
        self.access = max(self.access, access, key=ACCESS.index)

    def count(self, steps: int) -> None:
        """Record steps of the solver."""
        self.solver_steps += steps


class Task:
    """A problem as one call of a method sees it. Its runs and matrices are that call's copies."""

    def __init__(
        self, contest: Contest, judge: Judge, settings: Mapping[str, Any], usage: Usage
    ) -> None:
        problem = contest.problem
        self.dt = problem.dt
        self.steps = problem.steps
        self.theta = problem.theta
        self.n_states = problem.n_states
        self.n_inputs = problem.n_inputs
        self.outputs = np.empty((0, self.n_states))
        if problem.outputs is not None:
            self.outputs = problem.outputs.copy()
        self.initial = np.zeros(self.n_states)
        if problem.initial_field is not None:
            self.initial = problem.initial_field.copy()
        self.ranges = np.reshape([each.range for each in problem.inputs], (-1, 2))
        largest = np.abs(self.ranges).max(axis=1)
        self.input_sizes = np.where(largest > 0, largest, 1.0)
        self.norm = copy.copy(contest.norm)
        self.norm.matrix = copy.deepcopy(contest.norm.matrix)
        self.settings = dict(settings)
        self.rng = np.random.default_rng([contest.seed, 2])
        self._contest = contest
        self._judge = judge
        self._usage = usage

    @cached_property
    def training_runs(self) -> list[tuple[Array, Array]]:
        """Pairs of inputs (p, K) and states (N, K + 1). None of them is a test run."""
        with self._off_the_clock():
            runs = [(g.copy(), w.copy()) for g, w in self._contest.training]
        self._usage.count(sum(g.shape[1] for g, _ in runs))
        return runs

    def snapshots(self) -> Array:
        """States of the training runs for a POD, evenly spaced, in the norm's coordinates."""
        stride = sum(g.shape[1] for g, _ in self.training_runs) // _MOST_SNAPSHOTS + 1
        return self.norm.coordinates(np.hstack([w[:, ::stride] for _, w in self.training_runs]))

    @property
    def output_sizes(self) -> Array:
        """What each output's worst case is divided by (q,). It is 1 for one that never moves."""
        with self._off_the_clock():
            sizes = self._judge.sizes
        return np.where(sizes > 0, sizes, 1.0)

    def outputs_of(self, inputs: Array, states: Array) -> Array:
        """The outputs (q, K + 1) of a run. They are `outputs @ states`, unless one is a flow."""
        return outputs_of(self._contest.problem, iter([states]), inputs)

    def black_box(self) -> rom.BlackBox:
        """The solver. Its steps are counted."""
        self._usage.note("solver")
        return WatchedBox(self._contest.box, self._usage.count)

    def problem(self, *, matrices: bool = False) -> fom.Problem:
        """The problem for `rom`: with `black_box()` as its solver, or else with its matrices."""
        if not matrices:
            return without_matrices(self._contest.problem, self.black_box())
        return self._with_matrices()

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """`mass, stiffness, load` of `mass w' = stiffness w + load u`."""
        problem = self._with_matrices()
        return copy.deepcopy((problem.mass, problem.stiffness, problem.load))

    def step_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """L, R and G of `L w[k+1] = R w[k] + G g[k+1]`."""
        return self._with_matrices().step_matrices()

    def _with_matrices(self) -> fom.Problem:
        if self._contest.problem.mass is None:
            raise NotImplementedError("it needs matrices, and this problem has only a solver")
        self._usage.note("matrices")
        return self._contest.problem

    @contextmanager
    def _off_the_clock(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._usage.suite_seconds += time.perf_counter() - start
