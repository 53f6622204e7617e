"""Operator inference by the package opinf: a POD, and a discrete model by least squares.

As its guide advises, the regularization is the one with the least error on the training runs.
"""

import numpy as np
import opinf

import rom
from experiments.suite.task import Task

REGULARIZERS = (0.0, 1e-8, 1e-6, 1e-4, 1e-2)  # for data whose largest value is 1


def method(task: Task, order: int) -> rom.Linear:
    pod = opinf.basis.PODBasis(num_vectors=order).fit(task.snapshots())
    states = [pod.compress(task.norm.coordinates(w)) for _, w in task.training_runs]
    size = max(np.abs(x).max() for x in states)
    states = [x / size for x in states]
    inputs = [g / task.input_sizes[:, None] for g, _ in task.training_runs]
    before = np.hstack([x[:, :-1] for x in states])
    after = np.hstack([x[:, 1:] for x in states])

    def fitted(regularizer: float) -> opinf.models.DiscreteModel:
        solver = opinf.lstsq.L2Solver(regularizer) if regularizer else None
        model = opinf.models.DiscreteModel("AB" if task.n_inputs else "A", solver=solver)
        return model.fit(before, after, np.hstack(inputs) if task.n_inputs else None)

    def merit(model: opinf.models.DiscreteModel) -> tuple[bool, float]:
        """A model that does not grow comes first."""
        error = 0.0
        for g, x in zip(inputs, states, strict=True):
            found = model.predict(x[:, 0], x.shape[1], g if task.n_inputs else None)
            error += float(np.linalg.norm(found - x))
        radius = np.abs(np.linalg.eigvals(model.A_.entries)).max()
        return radius > 1 + 1e-3 / task.steps, np.nan_to_num(error, nan=np.inf)

    best = min(map(fitted, REGULARIZERS), key=merit)
    b = best.B_.entries * size / task.input_sizes if task.n_inputs else None
    return rom.Linear(best.A_, b, basis=task.norm.states(pod.entries))
