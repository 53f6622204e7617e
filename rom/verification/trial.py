"""One real run, beside its prediction.

The full model is the problem's ordinary black box, made anew whenever a parameter changes. It
shares nothing with the equations that `reduce` works on.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rom.bounds import Outputs
from rom.core.problems import Array, BlackBox, is_exactly_linear
from rom.core.queries import pieces
from rom.model import Model, Network, NetworkPrediction, Prediction
from rom.routes.description import Description
from rom.routes.querying import Solver

_ROUND_OFF = 1e-10  # of the start: a state that stays so close to it has not moved


class FullModel(NamedTuple):
    """The solver at some values of the parameters, and its outputs."""

    box: BlackBox
    about: Description


class Bounds(NamedTuple):
    """A true error (K + 1,), and the bounds that a prediction puts on it."""

    name: str
    error: Array
    upper: Array
    lower: Array | float = 0.0

    @property
    def broken(self) -> Any:
        """Whether they fail, at each step."""
        return (self.error < self.lower) | (self.error > self.upper)


@dataclass(frozen=True, eq=False)
class Trial:
    """A prediction, and its true errors."""

    run: Prediction | NetworkPrediction
    field: Bounds | None  # on the model's norm, or on a network's worst node. None without a field
    outputs: list[Bounds]
    largest: Array  # what a guarantee bounds: each output's error, or that of its worst node
    has_moved: bool  # whether the true state ever leaves the start

    @property
    def steps(self) -> int:
        """The number K of steps."""
        return self.run.steps

    @property
    def checked(self) -> list[Bounds]:
        """All that was checked."""
        return [*self.outputs, self.field] if self.field else self.outputs

    @property
    def broken(self) -> Any:
        """Whether some bound fails, at each step."""
        return np.any([each.broken for each in self.checked], axis=0)


def trial(
    model: Model | Network,
    full_at: Callable[[Array], FullModel],
    start: Array,
    columns: Array,
    on_steps: Callable[[int], object],
) -> Trial:
    """Run both from `start`. Each of the `columns` has a step's inputs, and then its parameters."""
    inputs, values = np.split(columns, [model.n_inputs])
    run = model.predict(
        inputs, parameters=dict(zip(model.labels.parameter_names, values, strict=True))
    )
    has_field = model._certificate.basis is not None
    total = run.steps + 1
    norms = np.zeros(total)
    worst_nodes = np.zeros(total)
    node_errors = np.zeros(model.n_states + 1)  # the last is that of a node held at zero
    true_outputs = []
    before = None
    has_moved = False
    still = _ROUND_OFF * np.abs(start).max()

    with np.errstate(over="ignore", invalid="ignore"):
        for steps, states, about in true_run(full_at, start, inputs, values, on_steps, model):
            outputs = about.outputs
            if has_field:
                missed = states - run.states(steps)
                norms[steps] = model._certificate.norms(missed)
                missed = np.abs(missed)
                worst_nodes[steps] = missed.max(axis=0)
                node_errors[:-1] = np.maximum(node_errors[:-1], missed.max(axis=1))
            has_moved = has_moved or bool((np.abs(states - start[:, None]) > still).any())
            true_outputs.append(outputs_at(steps, states, before, about, inputs))
            before = states[:, -1:]
        errors = np.hstack(true_outputs)
        errors = np.abs(errors - run.outputs) if len(errors) == model.n_outputs else errors[:0]

    largest = errors.max(axis=1) if len(errors) else worst_nodes.max(keepdims=True)
    for output, _, members in outputs.extremes if len(errors) else ():
        largest[output] = max(largest[output], node_errors[outputs.nodes[members]].max())
    field = None
    if has_field and isinstance(run, Prediction):
        field = Bounds("state", norms, run.upper, run.lower)
    elif has_field:
        field = Bounds("worst node", worst_nodes, run.field_error())
    of_outputs = list(map(Bounds, model.output_names, errors, run.output_error))
    return Trial(run, field, of_outputs, largest, has_moved)


def outputs_at(
    steps: slice, states: Array, before: Array | None, about: Description, inputs: Array
) -> Array:
    """The outputs (q, k) of a piece of a run. `before` (N, 1) is the state before it, if any."""
    outputs = about.outputs
    own, lagged = read_outputs(outputs, states)
    earlier = lagged if before is None else read_outputs(outputs, before)[1]
    read = own + np.hstack([earlier[:, :1], lagged[:, :-1]])
    if not inputs.shape[1]:
        return read
    taken = np.maximum(
        np.arange(steps.start, steps.stop) - 1, 0
    )  # the start takes the first step's
    real = inputs[:, taken]
    if about.means is not None:
        first = states[:, :1] if before is None else before
        real = about.real_inputs(real, np.hstack([first, states[:, :-1]]))
    return read + outputs.feedthrough @ real


def read_outputs(outputs: Outputs, states: Array) -> Array:
    """What `states` (N, k) give to the outputs of their own steps, and of the next: (2, q, k)."""
    readout = outputs.of(states)
    for output, sign, nodes in outputs.extremes:
        readout.rows[output] = sign * (sign * readout.nodes[nodes]).max(axis=0)
    return np.array([readout.rows, readout.lagged])


def true_run(
    full_at: Callable[[Array], FullModel],
    start: Array,
    inputs: Array,
    values: Array,
    on_steps: Callable[[int], object],
    model: Model | Network | None = None,
) -> Iterator[tuple[slice, Array, Description]]:
    """Yield the solver's states in pieces, each with its steps and the problem that holds there."""
    steps = inputs.shape[1]
    if model and not steps:
        defaults = np.array([each.default for each in model.labels.parameters])
        yield slice(0, 1), start[:, None], full_at(defaults).about
        return
    jumps = 1 + np.flatnonzero(np.diff(values).any(axis=0))
    state = start
    for first, last in itertools.pairwise([0, *jumps, steps]):
        box, about = full_at(values[:, first])
        solver = Solver(box, on_steps=on_steps)
        if model and model._certificate.is_measured and not is_exactly_linear(box):
            # Nothing has shown that this solver can be restarted, so it makes one unbroken run.
            yield slice(0, steps + 1), solver.query(state[None], inputs[None])[0], about
            return
        if first == 0:
            yield slice(0, 1), state[:, None], about
        done = first
        for (states,) in pieces(solver.query, state[None], inputs[None, :, first:last]):
            reached = done + states.shape[1]
            yield slice(done + 1, reached + 1), states, about
            done = reached
            state = states[:, -1]
