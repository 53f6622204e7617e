"""The iterative rational Krylov algorithm of pyMOR, for the steps `L w[k+1] = R w[k] + G g[k+1]`.

It takes only continuous systems. `(L + R) w' = (R - L) w + G u` has the H2 norm of the steps, up
to a factor, so we reduce that and map the result back.
The first shifts span the rates that a run can show.
"""

import numpy as np
from pymor.models.iosys import LTIModel
from pymor.reductors.h2 import IRKAReductor
from pymor.tools.random import new_rng

import rom
from experiments.suite.methods.scaling import scaled_steps
from experiments.suite.task import Task

MOST_ITERATIONS = 20


def method(task: Task, order: int) -> rom.Linear:
    left, right, b, c, units = scaled_steps(task)
    twin = LTIModel.from_matrices(right - left, b, c, E=left + right)
    reductor = IRKAReductor(twin)
    shifts = np.geomspace(1 / task.steps, 0.5, order)
    with new_rng(int(task.rng.integers(2**31))):
        small = reductor.reduce(shifts, tol=1e-2, maxit=MOST_ITERATIONS)
    a, b, _, _, e = small.to_matrices(format="dense")[:5]
    return rom.Linear(
        np.linalg.solve(e - a, e + a),
        np.linalg.solve(e - a, 2 * b) / task.input_sizes,
        basis=units * reductor.V.to_numpy(),
    )
