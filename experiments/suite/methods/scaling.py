"""The system that `bt` and `irka` hand to pyMOR."""

from typing import NamedTuple

import numpy as np
from pymor.core.defaults import set_defaults
from pymor.core.logger import set_log_levels
from scipy import sparse

from experiments.arrays import Array
from experiments.suite.task import Task

set_log_levels({"pymor": "ERROR"})
set_defaults({"pymor.bindings.scipy.ScipySpSolveSolver.permc_spec": "MMD_AT_PLUS_A"})


class Steps(NamedTuple):
    """`left z[k+1] = right z[k] + b u[k+1]` and `y = c z`, where the state is `units * z`."""

    left: sparse.csc_array
    right: sparse.csc_array
    b: Array
    c: Array
    units: Array  # (N, 1)


def scaled_steps(task: Task) -> Steps:
    """Scale inputs and outputs as the worst case does, and states so that L has a diagonal of ±1.

    Without the latter, pyMOR's solvers lose a field of metres beside one of pascals.
    """
    left, right, load = task.step_matrices()
    if not task.n_inputs or not len(task.outputs) or task.initial.any():
        raise NotImplementedError("it needs inputs, outputs, and a start from rest")
    diagonal = np.abs(left.diagonal())
    units = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    scale = sparse.diags_array(units)
    return Steps(
        (scale @ left @ scale).tocsc(),
        (scale @ right @ scale).tocsc(),
        scale @ load.toarray() * task.input_sizes,
        task.outputs * units / task.output_sizes[:, None],
        units[:, None],
    )
