"""The true error of a model, and that same model as the paper's method learns it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import rom
from rom import paper

from ..arrays import Array


class Errors(NamedTuple):
    """What a real run says about a prediction. All arrays have K + 1 columns."""

    state: Array  # ‖w - V w̃‖
    outputs: Array  # |C w - predicted outputs|
    size: Array  # ‖w‖

    def within(self, run: rom.Prediction) -> bool:
        """Whether the state error lies between its bounds at every step. NaN does not."""
        return bool(((run.lower <= self.state) & (self.state <= run.upper)).all())


def true_errors(
    box: rom.BlackBox, inputs: Array, runs: Sequence[rom.Prediction], outputs: Array | None = None
) -> list[Errors]:
    """Run the solver once from zero, and compare each prediction with it at every step."""
    total = inputs.shape[1] + 1
    q = 0 if outputs is None else len(outputs)
    size = np.empty(total)
    errors = [Errors(np.empty(total), np.empty((q, total)), size) for _ in runs]
    start = 0
    for piece in paper.snapshots(box, inputs):
        steps = slice(start, start + piece.shape[1])
        start = steps.stop
        size[steps] = column_norms(piece)
        for run, error in zip(runs, errors, strict=True):
            error.state[steps] = column_norms(piece - run.states(steps))
            if outputs is not None:
                error.outputs[:, steps] = np.abs(outputs @ piece - run.outputs[:, steps])
    return errors


def column_norms(array: Array) -> Array:
    """The 2-norm of each column."""
    return np.sqrt(np.einsum("ik,ik->k", array, array))


def paper_model(
    box: rom.BlackBox,
    basis: Array,
    growth: Array,
    rng: np.random.Generator,
    sizes: tuple[Array, Array] | None = None,
) -> paper.LearnedModel:
    """Learn the Galerkin model on `basis` by the paper's method, with its ξ in `growth`.

    Short runs from random states train it, since they suit any basis and any number of steps.
    `sizes` are those of their reduced states and of their inputs. The default is 1.
    """
    n = basis.shape[1]
    p = box.n_inputs
    states, inputs = sizes or (np.ones(n), np.ones(p))
    runs = []
    for _ in range((n + p + 1) ** 2 // 2):
        g = inputs[:, None] * rng.standard_normal((p, 2))
        runs.append(paper.reproject(box, basis, g, basis @ (states[:n] * rng.standard_normal(n))))
    a, b = paper.infer_operators(*runs)
    residuals = paper.infer_residual_operators(a, b, *runs)
    return paper.LearnedModel(basis, a, b, residuals, growth, np.nan)


class WatchedBox:
    """A black box that tells `on_steps` what each query costs."""

    def __init__(self, box: rom.BlackBox, on_steps: Callable[[int], object]) -> None:
        self.n_states = box.n_states
        self.n_inputs = box.n_inputs
        self._box = box
        self._on_steps = on_steps

    def query(self, initial: Array, inputs: Array) -> Array:
        """Pass the query on."""
        states = self._box.query(initial, inputs)
        self._on_steps(len(inputs) * inputs.shape[2])
        return states
