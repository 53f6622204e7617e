"""A network beside its full model, while the parameters change.

The full model is the problem's ordinary black box, made anew whenever a parameter changes. It
shares nothing with the equations that `reduce` worked on.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rom.core.problems import Array, FullProblem, Labels, Parameter
from rom.core.progress import Progress
from rom.core.queries import pieces
from rom.core.text import aligned, rounded_up
from rom.model.network import Network, NetworkPrediction, box_of
from rom.routes.description import describe
from rom.routes.querying import Solver

from .trial import read_outputs

_JUMPS = 12


class NetworkTrial(NamedTuple):
    """A prediction, and its true errors."""

    run: NetworkPrediction
    error: Array  # (K + 1,): of the worst node
    bound: Array  # (K + 1,): on that
    output_error: Array  # (q, K + 1)
    largest: Array  # what a guarantee bounds: each output's error, or that of its worst node

    @property
    def broken(self) -> Any:
        """Whether some bound fails, at each step."""
        return (self.error > self.bound) | (self.output_error > self.run.output_error).any(axis=0)


def jumping(labels: Labels, steps: int, seed: int) -> Array:
    """Parameters (d, K) that jump between the ends of their ranges, and to values in between."""
    box = box_of(labels)
    rng = np.random.default_rng([seed, 2])
    shares = np.clip(rng.uniform(-0.3, 1.3, (_JUMPS, len(box.low))), 0, 1)
    values = box.values(np.where(box.changes, shares, shares[0]))
    return values[np.arange(steps) * _JUMPS // steps].T


def network_trial(
    network: Network, problem: FullProblem, inputs: Array, values: Array, bar: Progress
) -> NetworkTrial:
    """Run both, with inputs (p, K) and parameters (d, K)."""
    names = network.parameter_names
    total = inputs.shape[1] + 1
    run = network.predict(inputs, parameters=dict(zip(names, values, strict=True)))
    state = run.states(0)
    node_errors = np.zeros(network.n_states + 1)
    error = np.zeros(total)
    outputs = np.empty_like(run.outputs)

    jumps = [0, *(1 + np.flatnonzero(np.diff(values).any(axis=0))), total - 1]
    for first, last in itertools.pairwise(jumps):
        now = dict(zip(names, values[:, first], strict=True)) | dict(network.labels.fixed)
        plain = problem.at(**now) if problem.parameters else problem
        readout = describe(plain).outputs
        solver = Solver(plain.black_box(), on_steps=bar.advance)
        if first == 0:
            outputs[:, 0] = read_outputs(readout, state[:, None]).sum(axis=0)[:, 0]
            outputs[:, 0] += readout.feedthrough @ inputs[:, 0]
        for (states,) in pieces(solver.query, state[None], inputs[None, :, first:last]):
            steps = slice(first + 1, (first := first + states.shape[1]) + 1)
            missed = np.abs(states - run.states(steps))
            error[steps] = missed.max(axis=0)
            node_errors[:-1] = np.maximum(node_errors[:-1], missed.max(axis=1))
            own, before = read_outputs(readout, np.column_stack([state, states]))
            direct = readout.feedthrough @ inputs[:, steps.start - 1 : first]
            outputs[:, steps] = own[:, 1:] + before[:, :-1] + direct
            state = states[:, -1]

    output_error = np.abs(outputs - run.outputs)
    largest = output_error.max(axis=1) if len(outputs) else np.array([error.max()])
    for output, _, members in readout.extremes:
        largest[output] = node_errors[readout.nodes[members]].max()
    return NetworkTrial(run, error, run.field_error(), output_error, largest)


def error_table(trial: NetworkTrial, labels: Labels) -> list[str]:
    """The largest error of each output and of the field, beside its largest bound."""
    errors = [*trial.output_error, trial.error]
    bounds = [*trial.run.output_error, trial.bound]
    rows: list[Sequence[str]] = [("", "largest error", "largest bound", "")]
    for name, error, bound in zip([*labels.outputs, "worst node"], errors, bounds, strict=True):
        verdict = "BROKEN" * bool((error > bound).any())
        rows.append((name, f"{error.max():.3e}", rounded_up(bound.max(), 4), verdict))
    return [aligned(rows), ""]


def network_differences(
    ours: Labels, problem: Labels, parameters: Sequence[Parameter]
) -> list[str]:
    """A phrase for each way in which the labels show that a network is of another problem."""
    found = []
    if (ours.dt, ours.theta) != (problem.dt, problem.theta):
        found.append("its time step or scheme differs")
    if (ours.input_names, ours.outputs) != (problem.input_names, problem.outputs):
        found.append("its inputs or outputs have other names")
    if (ours.start or 0.0) != (problem.start or 0.0):
        found.append("it starts from another state")
    if ours.parameters and set(ours.parameter_names) != {each.name for each in parameters}:
        found.append("its parameters have other names")
    return found
