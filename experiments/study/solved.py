"""What the solver says of a prediction: its outputs, and the true error of its states."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

import fom
import rom
from rom import paper

from ..arrays import Array


class Solved(NamedTuple):
    """One run of the solver, beside some predictions of it."""

    errors: Array  # (predictions, J + 1): of their states
    size: Array  # (J + 1,): of the state, less a uniform start
    outputs: Array  # (q, J + 1)


def start_of(problem: fom.Problem) -> Array:
    """The state from which a problem starts."""
    if problem.initial_field is not None:
        return problem.initial_field
    return np.full(problem.n_states, problem.initial or 0.0)


def solve_beside(
    problem: fom.Problem,
    box: rom.BlackBox,
    inputs: Array,
    runs: Sequence[rom.Prediction | rom.NetworkPrediction],
    measure: Callable[[Array], Array],
) -> Solved:
    """Run the problem's solver `box` once. `measure` gives the norm of each column."""
    errors = np.empty((len(runs), problem.steps + 1))
    size = np.empty(problem.steps + 1)
    readings = []
    done = 0
    for states in paper.snapshots(box, inputs, start_of(problem)):
        steps = slice(done, done + states.shape[1])
        done = steps.stop
        size[steps] = measure(states - (problem.initial or 0.0))
        for error, run in zip(errors, runs, strict=True):
            error[steps] = measure(states - run.states(steps))
        readings.append(read(problem, states))
    return Solved(errors, size, outputs_of(problem, readings, inputs))


def read(problem: fom.Problem, states: Array) -> Array:
    """What k states give to the outputs of their own steps, and of the next: (2, q, k)."""
    now = states[:0] if problem.outputs is None else problem.outputs @ states
    for x in problem.extremes:
        nodes = x.sign * states[x.states]
        now[x.output] = x.sign * nodes.max(axis=0, initial=0 if x.has_zero else -np.inf)
    return np.array([now, 0 * now if problem.lagged is None else problem.lagged @ states])


def outputs_of(problem: fom.Problem, readings: Iterable[Array], inputs: Array) -> Array:
    """The outputs (q, J + 1) of a run, from what `read` gave for each of its pieces."""
    now, lagged = np.concatenate(list(readings), axis=-1)
    outputs = now + one_step_later(lagged)
    if problem.feedthrough is not None:
        outputs += problem.feedthrough @ np.hstack([inputs[:, :1], inputs])
    return outputs


def one_step_later(values: Array) -> Array:
    """Delay values by a step. The start keeps its own."""
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
