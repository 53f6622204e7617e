"""Certify a model that pyMOR builds and steps. certirom sees none of its matrices."""

import numpy as np
from pymor.basic import (
    ConstantFunction,
    ExpressionFunction,
    InstationaryProblem,
    RectDomain,
    StationaryProblem,
    discretize_instationary_cg,
    set_log_levels,
)
from pymor.parameters.functionals import GenericParameterFunctional

import fom
import rom

DT, STEPS = 0.01, 100
set_log_levels({"pymor": "WARN"})
plate = StationaryProblem(
    RectDomain(left="neumann", top="neumann"),
    diffusion=ExpressionFunction("0.2 + x[0]", 2),
    rhs=ExpressionFunction("exp(-30 * ((x[0] - 0.3)**2 + (x[1] - 0.6)**2))", 2),
)
full, _ = discretize_instationary_cg(
    InstationaryProblem(plate, ConstantFunction(0.0, 2)), diameter=1 / 8, nt=STEPS
)


def solve(initial, inputs):
    """Scale the heater by the input. pyMOR's backward Euler takes it at the end of each step."""
    steps = inputs.shape[1]
    power = GenericParameterFunctional(
        lambda mu: inputs[0, max(round(mu["t"][0] / DT) - 1, 0)], {"t": 1}
    )
    run = full.with_(
        T=steps * DT,
        time_stepper=full.time_stepper.with_(nt=steps),
        initial_data=full.solution_space.from_numpy(initial),
        rhs=full.rhs * power,
    )
    return run.solve().to_numpy()


box = fom.from_solver(solve, n_states=full.order, n_inputs=1)
model = rom.learn(box, horizon=STEPS, tol=1e-4)
print(model.report)

u = np.sign(np.sin(np.arange(1, STEPS + 1) / 8))[None]
run = model.predict(u)
error = np.linalg.norm(solve(np.zeros(full.order), u) - run.states(), axis=0)
print(f"at the end: {run.lower[-1]:.4e} <= {error[-1]:.4e} <= {run.upper[-1]:.4e}")
