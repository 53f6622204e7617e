"""Dynamic mode decomposition by the package PyDMD, with control where there are inputs.

The runs are first compressed to more POD modes than the model has, which saves most of the work.
"""

import numpy as np
from pydmd import DMD, DMDc

import rom
from experiments.suite.task import Task


def method(task: Task, order: int) -> rom.Linear:
    modes, values, _ = np.linalg.svd(task.snapshots(), full_matrices=False)
    rank = int((values > 1e-9 * values[0]).sum())
    modes = modes[:, : max(order, min(rank, 4 * order))]
    states = np.hstack([modes.T @ task.norm.coordinates(w) for _, w in task.training_runs])
    if not task.n_inputs:
        dmd = DMD(svd_rank=order).fit(states)
        vectors = np.linalg.lstsq(dmd.operator.eigenvectors.T, dmd.modes.T)[0].T.real
        return rom.Linear(
            dmd.operator.as_numpy_array, None, basis=task.norm.states(modes @ vectors)
        )

    # DMDc takes one run, so we join them. Each joint gets an input of its own, which absorbs it.
    scales = np.abs(states).max() / task.input_sizes
    runs = [np.pad(scales[:, None] * g, ((0, 0), (0, 1))) for g, _ in task.training_runs]
    inputs = np.hstack(runs)[:, :-1]
    joints = np.cumsum([g.shape[1] for g in runs])[:-1, None] - 1
    absorbers = np.abs(states).max() * (np.arange(inputs.shape[1]) == joints)
    dmd = DMDc(svd_rank=order, svd_rank_omega=-1).fit(states, np.vstack([inputs, absorbers]))
    b = dmd.basis.T @ dmd.B[:, : task.n_inputs] * scales
    return rom.Linear(dmd.operator.as_numpy_array, b, basis=task.norm.states(modes @ dmd.basis))
