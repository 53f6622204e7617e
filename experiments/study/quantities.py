"""The quantities of one experiment, each computed when a picture first needs it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import column_norms
from ..norm import Norm
from .intrusive import Galerkin, galerkin_runs
from .solved import one_step_later, outputs_of, read

_ENTRIES_AT_ONCE = 2**20


class Truth(NamedTuple):
    """All that is needed of the full test run, which is too large to keep."""

    coordinates: Array  # (n, J + 1): Vᵀ w
    outside: Array  # (J + 1,): ‖w - V Vᵀ w‖
    size: Array  # (J + 1,): ‖w‖
    outputs: Array  # (q, J + 1)

    def error(self, reduced: Array) -> Array:
        """`‖w - V w̃‖`, as the sum of orthogonal parts, so that nothing cancels."""
        gap = self.coordinates.copy()
        gap[: len(reduced)] -= reduced
        return np.hypot(column_norms(gap), self.outside)


class Study(ABC):
    """The paper's method on one problem, at several orders.

    The states of `box` are the problem's, less a uniform start, in the coordinates of `norm`.
    Arrays of errors and bounds have a row for each order and a column for each step. A subclass
    says how the models are trained, and where ξ and ‖Aˡ‖₂ come from.
    """

    problem: fom.Problem
    box: rom.BlackBox
    orders: list[int]
    initial: Array  # (N,): the state from which `box` starts
    basis_inputs: Array  # (p, J): for the snapshots
    test_inputs: Array  # (p, J): for `box`
    stated_inputs: Array  # the test inputs as the problem itself takes them
    norm = Norm()
    round_off = 0.0  # the paper's method says nothing about an error below this
    divides_by_steps = False  # whether an average over time has the paper's extra factor 1/J

    @property
    @abstractmethod
    def models(self) -> list[paper.LearnedModel]:
        """The learned model of each order. Each picture supplies its own ξ."""

    @property
    @abstractmethod
    def norms(self) -> Array:
        """‖Aˡ‖₂ for l = 0, ..., J."""

    @property
    def contracts(self) -> bool:
        """Whether ‖A‖₂ ≤ 1, as the deterministic bound needs."""
        return bool(self.norms[1] <= 1 + 1e-12)

    def step_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """The matrices of a step of `box`, in the problem's own coordinates."""
        return self.problem.step_matrices()

    def images(self, v: Array) -> tuple[Array, Array]:
        """A V and B of `box`, from the matrices."""
        left, right, load = self.step_matrices()
        solve = splu(left.tocsc()).solve
        sides = np.hstack([right @ self.norm.states(v), load.toarray()])
        images = solve(sides)
        images += solve(sides - left @ images)  # fields of unlike size need this refinement
        av, b = np.hsplit(self.norm.coordinates(images), [v.shape[1]])
        return av, b

    @cached_property
    def basis(self) -> Array:
        """The POD basis of the largest order."""
        snapshots = paper.snapshots(self.box, self.basis_inputs, self.initial)
        return paper.pod(snapshots, self.orders[-1])

    @cached_property
    def truth(self) -> Truth:
        """The solver's answer to the test input."""
        return self.truth_on(self.basis)

    def truth_on(self, v: Array) -> Truth:
        """The same, for the models on another basis."""
        parts = []
        readings = []
        for w in paper.snapshots(self.box, self.test_inputs, self.initial):
            inside = v.T @ w
            parts.append((inside, column_norms(w - (inside.T @ v.T).T), column_norms(w)))
            readings.append(self._read(w))
        inside, outside, size = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        return Truth(inside, outside, size, outputs_of(self.problem, readings, self.stated_inputs))

    @cached_property
    def learned(self) -> list[paper.Estimate]:
        """The models' predictions, with the deterministic bound."""
        return [
            paper.online(model, self.test_inputs, self.initial, deterministic=True)
            for model in self.models
        ]

    @cached_property
    def intrusive(self) -> list[Galerkin]:
        """The same models, from the matrices."""
        av, b = self.images(self.basis)
        return galerkin_runs(self.basis, av, b, self.orders, self.test_inputs, self.initial)

    @cached_property
    def errors(self) -> Array:
        """The true error of the learned models."""
        return np.array([self.truth.error(run.reduced) for run in self.learned])

    @cached_property
    def intrusive_bounds(self) -> Array:
        """The bound with the intrusive residuals and the exact ‖Aˡ‖₂."""
        return self._bounds(self.norms, [run.residual_norms for run in self.intrusive])

    def bounds(self, xi: Array) -> Array:
        """The learned bound with this ξ."""
        return self._bounds(xi, [run.residual_norms for run in self.learned])

    def output_bands(self, order: int, xi: Array) -> tuple[Array, Array]:
        """The outputs (q, J + 1) of one learned model, and the paper's bound on their errors."""
        row = self.orders.index(order)
        run = self.learned[row]
        problem = self.problem
        length = max(1, _ENTRIES_AT_ONCE // problem.n_states)
        pieces = np.split(run.reduced, range(length, problem.steps + 1, length), axis=1)
        readings = (self._read(self.basis[:, :order] @ piece) for piece in pieces)
        values = outputs_of(problem, readings, self.stated_inputs)

        bound = paper.state_bound(xi, run.residual_norms, self._initial_errors[row])
        widths = np.outer(self._output_gains, bound)
        if problem.lagged is not None:
            widths += np.outer(self.norm.of_rows(problem.lagged), one_step_later(bound))
        return values, widths

    def relative(self, values: Array, time: float | None) -> Array:
        """`values` over ‖w‖ at one time; or, for None, their sum over that of ‖w‖."""
        taken = values[:, :-1].sum(axis=1) if time is None else values[:, self.step_at(time)]
        return taken / self._scale(time)

    def relative_bounds(self, growths: Array, time: float | None) -> Array:
        """`relative(bounds(xi), time)` for many ξ and a start at zero, in less time."""
        if time is None:  # a sum of convolutions is the convolution with the running sum
            k = self.problem.steps - 1
            kernels = growths.cumsum(axis=1)
        else:
            k = self.step_at(time)
            kernels = growths
        residuals = np.array([run.residual_norms[:k][::-1] for run in self.learned])
        return kernels[:, :k] @ residuals.T / self._scale(time)

    def step_at(self, time: float) -> int:
        """The number of the step that ends at `time`."""
        return round(time / self.problem.dt)

    def _bounds(self, growth: Array, residual_norms: list[Array]) -> Array:
        pairs = zip(residual_norms, self._initial_errors, strict=True)
        return np.array([paper.state_bound(growth, norms, error) for norms, error in pairs])

    @cached_property
    def _initial_errors(self) -> list[float]:
        """What each basis misses of the start."""
        bases = (self.basis[:, :n] for n in self.orders)
        return [float(np.linalg.norm(self.initial - v @ (v.T @ self.initial))) for v in bases]

    @cached_property
    def _output_gains(self) -> Array:
        """The most that a state of norm 1 gives to each output: ‖C‖₂, in the paper."""
        problem = self.problem
        assert problem.outputs is not None
        gains = self.norm.of_rows(np.nan_to_num(problem.outputs))
        for extreme in problem.extremes:  # it moves by no more than its worst node does
            gains[extreme.output] = self.norm.largest_entry(extreme.states)
        return gains

    def _scale(self, time: float | None) -> float:
        if time is not None:
            return self.truth.size[self.step_at(time)]
        total = self.truth.size[:-1].sum()
        return self.problem.steps * total if self.divides_by_steps else total

    def _read(self, coordinates: Array) -> Array:
        changes = self.norm.states(coordinates)
        level = self.problem.initial
        return read(self.problem, changes + level if level else changes)


def with_gamma(xi: Array, gamma: float) -> Array:
    """Turn ξ for γ = 1 into that for another γ. ξ[0] is exact, and stays."""
    scaled = np.sqrt(gamma) * xi
    scaled[..., 0] = 1
    return scaled
