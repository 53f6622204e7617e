"""The quantities of one experiment, each computed when a picture first needs it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import column_norms
from .intrusive import Galerkin, galerkin_runs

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

    The states of `box` are the change from the problem's start, so every run begins at zero. Arrays
    of errors and bounds have a row for each order and a column for each step. A subclass says how
    the models are trained, and where ξ and ‖Aˡ‖₂ come from.
    """

    problem: fom.Problem
    box: rom.BlackBox
    orders: list[int]
    basis_inputs: Array  # (p, J): for the snapshots
    test_inputs: Array  # (p, J): for `box`
    stated_inputs: Array  # the test inputs as the problem itself takes them
    round_off = 0.0  # the paper's method says nothing about an error below this

    @property
    @abstractmethod
    def models(self) -> list[paper.LearnedModel]:
        """The learned model of each order. Each picture supplies its own ξ."""

    @property
    @abstractmethod
    def norms(self) -> Array:
        """‖Aˡ‖₂ for l = 0, ..., J."""

    def step_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """The matrices of a step of `box`."""
        return self.problem.step_matrices()

    @cached_property
    def basis(self) -> Array:
        """The POD basis of the largest order."""
        return paper.pod(paper.snapshots(self.box, self.basis_inputs), self.orders[-1])

    @cached_property
    def truth(self) -> Truth:
        """The solver's answer to the test input."""
        return self.truth_on(self.basis)

    def truth_on(self, v: Array) -> Truth:
        """The same, for the models on another basis."""
        parts = []
        readings = []
        for w in paper.snapshots(self.box, self.test_inputs):
            inside = v.T @ w
            parts.append((inside, column_norms(w - (inside.T @ v.T).T), column_norms(w)))
            readings.append(self._read(w))
        inside, outside, size = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        return Truth(inside, outside, size, self._outputs(readings))

    @cached_property
    def learned(self) -> list[paper.Estimate]:
        """The models' predictions, with the deterministic bound."""
        return [paper.online(model, self.test_inputs, deterministic=True) for model in self.models]

    @cached_property
    def intrusive(self) -> list[Galerkin]:
        """The same models, from the matrices."""
        return galerkin_runs(*self.step_matrices(), self.basis, self.orders, self.test_inputs)

    @cached_property
    def errors(self) -> Array:
        """The true error of the learned models."""
        return np.array([self.truth.error(run.reduced) for run in self.learned])

    @cached_property
    def intrusive_bounds(self) -> Array:
        """The bound with the intrusive residuals and the exact ‖Aˡ‖₂."""
        return np.array([paper.state_bound(self.norms, x.residual_norms) for x in self.intrusive])

    def bounds(self, xi: Array) -> Array:
        """The learned bound with this ξ."""
        return np.array([paper.state_bound(xi, run.residual_norms) for run in self.learned])

    def scaled_bounds(self, xi: Array, gammas: Sequence[float]) -> list[Array]:
        """The same for several γ, which scales all of ξ but ξ[0]."""
        residuals = np.array([np.append(0, run.residual_norms) for run in self.learned])
        earlier = self.bounds(xi) - residuals
        return [residuals + np.sqrt(gamma) * earlier for gamma in gammas]

    def output_bands(self, order: int, xi: Array) -> tuple[Array, Array]:
        """The outputs (q, J + 1) of one learned model, and the paper's bound on their errors."""
        run = self.learned[self.orders.index(order)]
        problem = self.problem
        assert problem.outputs is not None
        length = max(1, _ENTRIES_AT_ONCE // problem.n_states)
        pieces = np.split(run.reduced, range(length, problem.steps + 1, length), axis=1)
        values = self._outputs(self._read(self.basis[:, :order] @ piece) for piece in pieces)

        bound = paper.state_bound(xi, run.residual_norms)
        widths = np.array(  # a maximum or a minimum moves by no more than the state does
            [bound if np.isnan(c).any() else paper.output_bound(c, bound) for c in problem.outputs]
        )
        if problem.lagged is not None:
            widths += [paper.output_bound(c, _one_step_later(bound)) for c in problem.lagged]
        return values, widths

    def relative(self, values: Array, time: float | None) -> Array:
        """`values` over ‖w‖ at one time; or the paper's average, with its extra factor 1/J."""
        taken = values[:, :-1].sum(axis=1) if time is None else values[:, self.step_at(time)]
        return taken / self._scale(time)

    def relative_bounds(self, growths: Array, time: float | None) -> Array:
        """`relative(bounds(xi), time)` for many ξ, without the steps that it does not need."""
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

    def _scale(self, time: float | None) -> float:
        if time is None:
            return self.problem.steps * self.truth.size[:-1].sum()
        return self.truth.size[self.step_at(time)]

    def _read(self, changes: Array) -> Array:
        """What k states give to the outputs of their own steps, and of the next: (2, q, k)."""
        problem = self.problem
        w = changes + problem.initial if problem.initial else changes
        now = w[:0] if problem.outputs is None else problem.outputs @ w
        for x in problem.extremes:
            nodes = x.sign * w[x.states]
            now[x.output] = x.sign * nodes.max(axis=0, initial=0 if x.has_zero else -np.inf)
        return np.array([now, 0 * now if problem.lagged is None else problem.lagged @ w])

    def _outputs(self, readings: Iterable[Array]) -> Array:
        now, lagged = np.concatenate(list(readings), axis=-1)
        outputs = now + _one_step_later(lagged)
        g = self.stated_inputs
        if self.problem.feedthrough is not None:
            outputs += self.problem.feedthrough @ np.hstack([g[:, :1], g])
        return outputs


def _one_step_later(values: Array) -> Array:
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
