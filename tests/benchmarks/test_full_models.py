import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

import fom
from support import DenseBox, operators, trajectory

STEPS = 200


@pytest.mark.benchmark(group="assembly")
@pytest.mark.parametrize(
    ("build", "n_states"),
    [(fom.heat, 133), (fom.pipe, 74 * 19), (fom.cube, 13**3), (fom.channel, 100 * 26)],
)
def test_assembly(benchmark, build, n_states):
    assert benchmark(build).mass.shape == (n_states, n_states)


@pytest.fixture(scope="module")
def work(pipe):
    rng = np.random.default_rng(0)
    initial, inputs = rng.normal(size=(16, 1406)), rng.normal(size=(16, 5, STEPS))
    return initial, inputs, DenseBox(*operators(pipe.problem)).query(initial, inputs)


@pytest.mark.benchmark(group="full steps: pipe, 200 steps")
def test_sixteen_states(benchmark, pipe, work):
    initial, inputs, expected = work
    assert_allclose(
        benchmark(pipe.problem.black_box().query, initial, inputs), expected, atol=1e-11
    )


@pytest.mark.benchmark(group="full steps: pipe, 200 steps")
def test_splu_loop(benchmark, pipe, work):
    initial, inputs, expected = work
    left, right, load = pipe.problem.step_matrices()
    factors = splu(left.tocsc())

    def loop():
        states = [initial[0]]
        for g in inputs[0].T:
            states.append(factors.solve(right @ states[-1] + load @ g))
        return states

    assert_allclose(np.transpose(benchmark(loop)), expected[0], atol=1e-11)


@pytest.mark.benchmark(group="full steps: heat, 500 steps")
@pytest.mark.parametrize("library", ["certirom", "pymor"])
def test_heat_run(benchmark, request, heat, library):
    if library == "pymor":
        states = benchmark(request.getfixturevalue("heat_pymor").solve, {"waves": 12}).to_numpy()
    else:
        states = benchmark(trajectory, heat.problem.black_box(), heat.test_inputs)
    expected = trajectory(DenseBox(*operators(heat.problem)), heat.test_inputs)
    assert_allclose(states, expected, atol=1e-8)
