"""The eigensystem realization algorithm of python-control, on the solver's impulse responses.

Inputs and outputs are scaled by their sizes, as the worst case scales them.
"""

import control
import numpy as np

import rom
from experiments.suite.task import Task

SIDE = 1000  # of the Hankel matrix, at most: its dense SVD is the main cost


def method(task: Task, order: int) -> rom.Linear:
    p = task.n_inputs
    q = len(task.outputs)
    if not p or not q or task.initial.any():
        raise NotImplementedError("it needs inputs, outputs, and a start from rest")
    rows = max(order, min(task.steps, SIDE // q))
    columns = max(order, min(task.steps, SIDE // p))
    box = task.black_box()
    responses = []
    for height in np.diag(task.input_sizes):
        pulse = np.outer(height, np.arange(rows + columns) == 0)
        states = box.query(np.zeros((1, task.n_states)), pulse[None])[0]
        responses.append(task.outputs_of(pulse, states) / task.output_sizes[:, None])
    markov = np.stack(responses, axis=1)
    system, _ = control.eigensys_realization(markov, order, m=rows, n=columns)
    return rom.Linear(system.A, system.B / task.input_sizes, task.output_sizes[:, None] * system.C)
