"""Balanced truncation of the problem's steps `L w[k+1] = R w[k] + G g[k+1]`, by pyMOR.

That is far more accurate here than truncating the continuous system and stepping it afterwards.
pyMOR's low-rank solver takes only continuous systems, but `(L + R) w' = (R - L) w + √2 G u` has
the Gramians of the steps. Inputs and outputs are scaled by their sizes, as in the worst case.
"""

import numpy as np
from pymor.core.defaults import set_defaults
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from pymor.solvers.matrix_equations.adi import ADILyapunovSolver
from pymor.solvers.matrix_equations.default import MatrixEquationSolvers
from pymor.tools.random import new_rng

import rom
from experiments.suite.task import Task

set_log_levels({"pymor": "ERROR"})
set_defaults({"pymor.bindings.scipy.ScipySpSolveSolver.permc_spec": "MMD_AT_PLUS_A"})


def method(task: Task, order: int) -> rom.Linear:
    left, right, load = task.step_matrices()
    if not task.n_inputs or not len(task.outputs) or task.initial.any():
        raise NotImplementedError("it needs inputs, outputs, and a start from rest")
    b = load.toarray() * task.input_sizes
    c = task.outputs / task.output_sizes[:, None]
    twin = LTIModel.from_matrices(
        (right - left).tocsc(), 2**0.5 * b, 2**0.5 * c, E=(left + right).tocsc()
    )
    if task.n_states > 100:
        twin = twin.with_(
            matrix_equation_solvers=MatrixEquationSolvers(
                lyapunov_lr=ADILyapunovSolver(adi_tol=1e-14)
            )
        )
    with new_rng(int(task.rng.integers(2**31))):
        gramians = {kind: twin.gramian(kind) for kind in ("c_lr", "o_lr")}
    steps = LTIModel.from_matrices(right, b, c, E=left, sampling_time=task.dt, presets=gramians)
    reductor = BTReductor(steps)
    order = min(order, task.n_states - 1, *map(len, gramians.values()))  # the most that it takes
    a, b, _, _, e = reductor.reduce(order).to_matrices(format="dense")[:5]
    return rom.Linear(
        np.linalg.solve(e, a), np.linalg.solve(e, b) / task.input_sizes, basis=reductor.V.to_numpy()
    )
