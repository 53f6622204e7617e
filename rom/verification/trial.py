"""One real run, beside its prediction."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from rom.bounds import Outputs, one_step_later
from rom.core.numerics import row_norms
from rom.core.problems import Array
from rom.core.queries import pieces
from rom.model import Model, Prediction
from rom.routes.description import Description
from rom.routes.querying import Solver


@dataclass(frozen=True, eq=False)
class Trial:
    """A prediction, and its true errors."""

    run: Prediction
    error: Array
    output_error: Array
    node_errors: Array  # (N,): the largest error of each node

    @property
    def broken(self) -> Any:
        """Whether some bound fails, at each step."""
        run = self.run
        broken = (self.error < run.lower) | (self.error > run.upper)
        if len(self.output_error):
            broken |= (self.output_error > run.output_error).any(axis=0)
        return broken

    def largest_error(self, outputs: Outputs, output: int) -> float:
        """What a guarantee bounds: the error of an output, or of the nodes of its region."""
        if not len(self.output_error):
            return float(self.node_errors.max())
        regions = [outputs.nodes[x.nodes] for x in outputs.extremes if x.output == output]
        on_nodes = (self.node_errors[nodes[nodes >= 0]].max(initial=0) for nodes in regions)
        return float(max([self.output_error[output].max(), *on_nodes]))


def trial(
    model: Model, problem: Description, solver: Solver, inputs: Array, can_restart: bool
) -> Trial:
    """Run both. A solver that cannot be restarted makes one unbroken run."""
    run = model.predict(inputs)
    start = np.full((1, model.n_states), problem.level)
    if problem.labels.dt is None and not model.report.is_fitted:  # a bare box knows of no start
        start = run.states(0)[None]
    stretches: Iterable[Array]
    if can_restart:
        stretches = chain([start[:, :, None]], pieces(solver.query, start, inputs[None]))
    else:
        stretches = [solver.query(start, inputs[None])]

    error = np.empty(len(run.upper))
    node_errors = np.zeros(model.n_states)
    parts = []
    done = 0
    with np.errstate(over="ignore", invalid="ignore"):
        for (states,) in stretches:
            steps = slice(done, done := done + states.shape[1])
            missed = states - run.states(steps)
            error[steps] = row_norms(missed.T)
            node_errors = np.maximum(node_errors, np.abs(missed).max(axis=1))
            parts.append(read_outputs(problem.outputs, states))
        now, before = np.concatenate(parts, axis=2)
        outputs = now + one_step_later(before)
        if inputs.size:
            outputs += problem.outputs.feedthrough @ np.hstack([inputs[:, :1], inputs])
        comparable = model.n_outputs == len(outputs)
        output_error = np.abs(outputs - run.outputs) if comparable else outputs[:0]
    return Trial(run, error, output_error, node_errors)


def read_outputs(outputs: Outputs, states: Array) -> Array:
    """What `states` (N, k) give to the outputs of their own steps, and of the next: (2, q, k)."""
    readout = outputs.of(states)
    for output, sign, nodes in outputs.extremes:
        readout.rows[output] = sign * (sign * readout.nodes[nodes]).max(axis=0)
    return np.array([readout.rows, readout.lagged])
