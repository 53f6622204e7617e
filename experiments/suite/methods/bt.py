"""Balanced truncation of the problem's steps `L w[k+1] = R w[k] + G g[k+1]`, by pyMOR.

That is far more accurate here than truncating the continuous system and stepping it afterwards.
pyMOR's low-rank solver takes only continuous systems, but `(L + R) w' = (R - L) w + √2 G u` has
the Gramians of the steps.
"""

import numpy as np
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from pymor.solvers.matrix_equations.adi import ADILyapunovSolver
from pymor.solvers.matrix_equations.default import MatrixEquationSolvers
from pymor.tools.random import new_rng

import rom
from experiments.suite.methods.scaling import scaled_steps
from experiments.suite.task import Task


def method(task: Task, order: int) -> rom.Linear:
    left, right, b, c, units = scaled_steps(task)
    twin = LTIModel.from_matrices(right - left, 2**0.5 * b, 2**0.5 * c, E=left + right)
    if task.n_states > 100:  # its dense solver, the default up to 1,000, keeps half the digits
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
        np.linalg.solve(e, a),
        np.linalg.solve(e, b) / task.input_sizes,
        basis=units * reductor.V.to_numpy(),
    )
