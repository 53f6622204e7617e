"""Galerkin projection on the POD of the training runs, by pyMOR.

For backward Euler and a coercive problem, pyMOR's parabolic estimator gives a bound. With the
energy product it bounds the error in the norm of the mass matrix, and an eigenvalue turns that into
the suite's norm.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymor import basic as pymor
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.reductors.basic import LTIPGReductor
from pymor.reductors.parabolic import ParabolicRBReductor
from scipy import sparse
from scipy.sparse.linalg import eigsh, splu

import rom
from experiments.arrays import Array
from experiments.suite.task import Task

pymor.set_log_levels({"pymor": "ERROR"})


def method(task: Task, order: int) -> Any:
    space = pymor.NumpyVectorSpace(task.n_states)
    modes = pymor.pod(space.from_numpy(task.snapshots()), modes=order, rtol=1e-9)[0]
    basis = space.from_numpy(task.norm.states(modes.to_numpy()))
    left, right, load = task.step_matrices()
    b = load.toarray() if task.n_inputs else np.zeros((task.n_states, 1))
    steps = pymor.LTIModel.from_matrices(right, b, b.T, E=left, sampling_time=task.dt)
    a, b, _, _, e = LTIPGReductor(steps, basis, basis).reduce().to_matrices(format="dense")[:5]
    b = np.linalg.solve(e, b)[:, : task.n_inputs]
    linear = rom.Linear(np.linalg.solve(e, a), b, basis=basis.to_numpy())

    mass, stiffness, _ = task.matrices()
    is_backward_euler = task.theta == 1 and (left != mass - task.dt * stiffness).nnz == 0
    is_symmetric = abs(mass - mass.T).max() <= 1e-12 * abs(mass).max()
    if is_backward_euler and is_symmetric and task.n_inputs and not task.initial.any():
        energy = -(stiffness + stiffness.T) / 2
        if _is_definite(mass) and _is_definite(energy):
            return linear, _with_the_estimator(task, basis, energy)
    return linear


def _is_definite(matrix: sparse.csr_array) -> bool:
    """Whether elimination along the diagonal has only positive pivots."""
    try:
        found = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    pivots = found.U.diagonal()
    return bool((found.perm_r == found.perm_c).all() and pivots.min() > 1e-10 * pivots.max())


def _with_the_estimator(
    task: Task, basis: Any, energy: sparse.csr_array
) -> Callable[[Array], dict[str, Array]]:
    mass, stiffness, load = task.matrices()
    p = task.n_inputs
    columns = [pymor.NumpyMatrixOperator(column[:, None]) for column in load.toarray().T]
    factors = [pymor.ProjectionParameterFunctional("input", p, j) for j in range(p)]
    full = pymor.InstationaryModel(
        T=task.dt * task.steps,
        initial_data=basis.space.zeros(),
        operator=pymor.NumpyMatrixOperator(-stiffness.tocsc()),
        rhs=pymor.LincombOperator(columns, factors),
        mass=pymor.NumpyMatrixOperator(mass.tocsc()),
        time_stepper=ImplicitEulerTimeStepper(task.steps),
        products={"l2": pymor.NumpyMatrixOperator(mass.tocsc())},
    )
    product = pymor.NumpyMatrixOperator(energy.tocsc())
    basis = pymor.gram_schmidt(basis, product)
    small = ParabolicRBReductor(full, basis, product).reduce()
    vectors = basis.to_numpy()
    norm = sparse.eye_array(task.n_states) if task.norm.matrix is None else task.norm.matrix
    start = task.rng.standard_normal(task.n_states)
    largest = eigsh(norm, 1, mass.tocsc(), which="LA", v0=start, tol=1e-4)[0][0]

    def predict(inputs: Array) -> dict[str, Array]:
        def of_the_step(time: Array) -> Array:
            return inputs[:, max(round(time.item() / task.dt) - 1, 0)]

        signal = pymor.GenericFunction(of_the_step, shape_range=(p,))
        found = small.compute(solution=True, solution_error_estimate=True, input=signal)
        bound = np.sqrt(largest) * found["solution_error_estimate"]
        return {"basis": vectors, "states": found["solution"].to_numpy(), "bound": bound}

    return predict
