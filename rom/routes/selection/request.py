"""What the caller of `learn` or `fit` asks for, checked once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.bounds import Limits
from rom.core.problems import Array, Labels, count, input_array, positive, real_array
from rom.core.ranges import Ranges, has_ranges, range_array, with_ranges
from rom.tables import is_table, on_grid

DEFAULT_TOL = 1e-4

MaxError = float | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Goal:
    """An `order`, a `tol` on the training runs, or a `max_error` within `limits`."""

    horizon: int
    n_states: int
    order: int | None = None
    tol: float = math.inf
    max_error: Array | None = None  # for each output
    limits: Limits | None = None  # within which the guarantee is to be sharp
    for_outputs: bool = False  # whether the goal is about the outputs alone
    units: tuple[str, ...] = ()  # of the outputs
    least_size: float = 0.0  # that a training run counts as, for `tol`
    or_the_best: bool = False  # whether to take the best there is, if `tol` cannot be met
    on_try: Callable[[], object] = lambda: None  # called for each model tried, to show progress


@dataclass(frozen=True, eq=False)
class Request:
    """The keywords that `learn` and `fit` share."""

    labels: Labels  # with the ranges that were asked for
    training: list[Array]
    order: int | None
    tol: float
    max_error: Array | None
    for_outputs: bool

    def goal(self, horizon: int, n_states: int) -> Goal:
        """The goal, as yet without its limits."""
        return Goal(
            horizon,
            n_states,
            self.order,
            self.tol,
            self.max_error,
            for_outputs=self.for_outputs,
            units=tuple(map(str, self.labels.error_units)),
        )

    def ranges_for_outputs(self, rest_inputs: Array) -> Array:
        """The lowest and the highest inputs (2, p) that a model for the outputs is made for.

        Without ranges, an input moves from rest by as much as in training, or else by ±1.
        """
        if has_ranges(self.labels):
            return range_array(with_ranges(self.labels, None))
        moves = [np.abs(g - rest_inputs[:, None]).max(axis=1) for g in self.training]
        largest = np.max([0 * rest_inputs, *moves], axis=0)
        ranges = rest_inputs + np.outer([-1, 1], np.where(largest > 0, largest, 1))
        for j, each in enumerate(self.labels.inputs):
            if each.range:
                ranges[:, j] = each.range
        return ranges


def request(
    labels: Labels,
    *,
    tol: float | None,
    order: int | None,
    max_error: MaxError | None,
    ranges: Ranges | None,
    inputs: Any,
    focus: str = "field",
) -> Request:
    """Check the keywords. With none of `tol`, `order` and `max_error`, `tol` is the default."""
    goals = {"tol": tol, "order": order, "max_error": max_error}
    given = [name for name, value in goals.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both")
    if focus not in ("field", "outputs"):
        raise ValueError(f'focus must be "field" or "outputs", not {focus!r}')
    if focus == "outputs" and not labels.outputs:
        raise ValueError('focus="outputs" needs outputs, and the problem has none')
    training = _training_inputs(inputs, labels)
    if max_error is not None or ranges is not None:
        labels = with_ranges(labels, ranges, training)
    return Request(
        labels,
        training,
        None if order is None else count(order, "order"),
        positive(tol, "tol") if tol is not None else math.inf if given else DEFAULT_TOL,
        None if max_error is None else _by_output(max_error, labels.outputs),
        focus == "outputs",
    )


def _training_inputs(inputs: Any, labels: Labels) -> list[Array]:
    """Return one trajectory (p, K) or one table, or a list of them, as a list of trajectories."""
    if inputs is None:
        return []
    p = len(labels.inputs)
    if isinstance(inputs, list | tuple) and inputs:
        several = is_table(inputs[0]) or real_array(inputs[0], "inputs").ndim >= min(2, p)
    else:
        several = not is_table(inputs) and np.ndim(inputs) == 3
    runs = [
        on_grid(run, labels).inputs if is_table(run) else input_array(run, p)
        for run in (inputs if several else [inputs])
    ]
    return [run for run in runs if run.size]


def refuse_idle(training: Sequence[Array]) -> None:
    """Refuse training runs in which nothing happens."""
    if training and not any(run.any() for run in training):
        raise ValueError(
            "inputs are all zero, or at rest, so they teach nothing: give others, or none"
        )


def _by_output(max_error: MaxError, names: Sequence[str]) -> Array:
    if not isinstance(max_error, Mapping):
        return np.full(max(1, len(names)), positive(max_error, "max_error"))
    if not max_error:
        raise ValueError("max_error names no output")
    for name in max_error:
        if name not in names:
            raise ValueError(f"max_error: no output is called {name!r}; there are {list(names)}")
    stated = {name: positive(x, f"max_error of {name!r}") for name, x in max_error.items()}
    return np.array([stated.get(name, math.inf) for name in names])
