import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
from experiments.figures.separable import SeparableBox
from rom.paper import power_norms
from support import DenseBox, operators


@pytest.mark.parametrize("forced", [0, 1])
def test_it_takes_the_steps_of_the_assembled_pipe(forced):
    problem, rng = fom.pipe(0.5, cells=15, dt=1e-4), np.random.default_rng(0)
    initial, inputs = rng.normal(size=(45, problem.n_states)), forced * rng.normal(size=(45, 5, 7))
    expected = DenseBox(*operators(problem)).query(initial, inputs)
    assert_allclose(SeparableBox(problem).query(initial, inputs), expected, atol=1e-13)


def test_it_refuses_an_implicit_scheme():
    with pytest.raises(ValueError, match="each axis alone"):
        SeparableBox(fom.pipe(cells=15, dt=1e-3, scheme=1))


def test_norms_of_powers_at_a_high_rank():
    problem = fom.pipe(cells=45, dt=2.5e-5)
    (a, _), z = operators(problem), np.random.default_rng(0).normal(size=(3, problem.n_states))
    norms, (xi,) = power_norms(SeparableBox(problem), 60, [z])
    for k in (1, 2, 9, 39, 40, 60):
        power = np.linalg.matrix_power(a, k)
        assert norms[k] == pytest.approx(np.linalg.norm(power, 2), rel=1e-7)
        assert xi[k] == pytest.approx(np.linalg.norm(power @ z.T, axis=0).max(), rel=1e-7)
