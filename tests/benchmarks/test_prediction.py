import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from experiments.benchmarks.truth import true_errors
from support import EXAMPLES, DenseBox, checked_problem, checked_ratio, trajectory, unseen

PIPE = pytest.mark.benchmark(
    group="prediction: pipe, order 17, 50,000 steps", warmup=True, warmup_iterations=2
)
HEAT = pytest.mark.benchmark(group="prediction: heat, order 8, 500 steps")


@pytest.fixture(scope="module")
def reduced(pipe, pipe_model):
    system = pipe_model.to_state_space()
    return trajectory(DenseBox(system.A, system.B), pipe.test_inputs)


@PIPE
def test_pipe_simulate(benchmark, pipe, pipe_model, reduced):
    assert_allclose(benchmark(pipe_model.simulate, pipe.test_inputs), reduced, atol=1e-10)


@PIPE
def test_pipe_predict(benchmark, pipe, pipe_model):
    run = benchmark(pipe_model.predict, pipe.test_inputs)
    error = true_errors(pipe.problem.black_box(), pipe.test_inputs, [run])[0].state
    assert ((run.lower <= error) & (error <= run.upper)).all()
    assert run.upper.sum() <= 1.02 * error.sum()
    benchmark.extra_info["Σ upper / Σ error"] = f"{run.upper.sum() / error.sum():.4f}"


@PIPE
def test_pipe_opinf(benchmark, pipe, pipe_model, reduced):
    opinf, system = pytest.importorskip("opinf"), pipe_model.to_state_space()
    model = opinf.models.DiscreteModel(
        [opinf.operators.LinearOperator(system.A), opinf.operators.InputOperator(system.B)]
    )
    states = benchmark(model.predict, np.zeros(17), 50_001, pipe.test_inputs)
    assert_allclose(states, reduced, atol=1e-10)


@HEAT
def test_heat_predict(benchmark, heat):
    box = heat.problem.black_box()
    model = rom.learn(box, 500, order=8, inputs=heat.basis_inputs)
    benchmark(model.predict, heat.test_inputs)
    assert checked_ratio(model, box, heat.test_inputs) < 1.05


@HEAT
def test_heat_pymor(benchmark, heat, pymor_reduction):
    reductor, model = pymor_reduction()
    result = benchmark(model.compute, solution=True, solution_error_estimate=True, mu={"waves": 12})
    gap = reductor.reconstruct(result["solution"]).to_numpy()
    gap -= trajectory(heat.problem.black_box(), heat.test_inputs)
    energy = -heat.problem.dt * np.sum(gap * (heat.problem.stiffness @ gap))
    assert 0 < np.sqrt(energy) <= np.max(result["solution_error_estimate"]) < 1


@pytest.mark.benchmark(group="prediction: the module, 400 steps")
@pytest.mark.parametrize("kind", ["max", "mean"])
def test_module_predict(benchmark, tmp_path, kind):
    text = (
        (EXAMPLES / "module.toml")
        .read_text(encoding="utf-8")
        .replace("degree = 2", "")
        .replace("{ max =", f"{{ {kind} =")
    )
    path = tmp_path / "module.toml"
    path.write_text(text.replace('"module.msh"', repr(str(EXAMPLES / "module.msh"))), "utf-8")
    problem = fom.load(path)
    model, inputs = rom.learn(problem), unseen(3, 400) * [[40], [15], [10]] + [[75], [30], [50]]
    benchmark(model.predict, inputs)
    checked_problem(model, problem, inputs)
