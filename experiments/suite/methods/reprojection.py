"""The method of Uy and Peherstorfer (arXiv:2005.05890): re-projection, with its bound as printed.

The basis is the POD of the training runs. The settings `samples` and `gamma` are its M and γ.
"""

from typing import Any

import numpy as np

import rom
from experiments.arrays import Array
from experiments.benchmarks import paper_model
from experiments.norm import WeightedBox
from experiments.suite.task import Task
from rom import paper


def method(task: Task, order: int) -> Any:
    box = WeightedBox(task.black_box(), task.norm)
    snapshots = task.snapshots()
    try:
        vectors = paper.pod(snapshots, order)
    except ValueError:  # fewer vectors hold all the snapshots
        vectors = paper.pod(snapshots, int(np.linalg.matrix_rank(snapshots, rtol=1e-12)))
    samples = task.settings["samples"]
    xi = paper.sample_growth(box, task.steps, samples, task.settings["gamma"], task.rng)
    # Training on states and inputs of the usual size keeps the digits of a small residual.
    modes = np.sqrt(((vectors.T @ snapshots) ** 2).mean(axis=1))
    sizes = np.maximum(modes, 1e-3 * modes[0]), task.input_sizes
    model = paper_model(box, vectors, xi, task.rng, sizes)
    basis = task.norm.states(vectors)
    start = task.norm.coordinates(task.initial)
    linear = rom.Linear(model.A, model.B, basis=basis)
    if np.abs(np.linalg.eigvals(model.A)).max() ** task.steps > 1e100:
        return linear  # its online phase would overflow

    def predict(inputs: Array) -> dict[str, Array]:
        estimate = paper.online(model, inputs, start)
        return {"basis": basis, "states": estimate.reduced, "bound": estimate.bound}

    return linear, predict
