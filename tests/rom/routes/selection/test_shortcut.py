import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fom
import rom
from support import checked_problem, unbroken_prediction, unseen

PROBLEM = fom.pipe(cells=25, dt=1e-4)


@pytest.fixture(scope="module")
def model():
    """Its horizon is so long that a shortcut pays."""
    return rom.learn(PROBLEM, 40_000, order=8)


def test_long_runs_take_the_shortcut_and_stay_sharp(model):
    inputs = unseen(5, 5000)
    assert model._certificate.main.reference.shortcut.size < 0.75 * model.report.reference_order
    long, short = (
        checked_problem(model, PROBLEM, inputs, within=1.02),
        model.predict(inputs[:, :4000]),
    )
    assert not np.allclose(long.upper[:4001], short.upper, rtol=1e-5, atol=0)


@pytest.mark.parametrize("kind", ["noise", "a pulse", "a step", "alternating"])
def test_rough_inputs_far_beyond_its_kernels(model, kind):
    signals = {
        "noise": np.random.default_rng(0).normal(size=(5, 12_000)),
        "a pulse": np.eye(5, 12_000, k=100),
        "a step": np.ones((5, 12_000)),
        "alternating": np.outer([1, -1, 1, -1, 1], (-1.0) ** np.arange(12_000)),
    }
    checked_problem(model, PROBLEM, signals[kind], within=2)


def test_it_is_saved(model, tmp_path):
    model.save(tmp_path / "m.npz")
    inputs = unseen(5, 5000)
    assert_array_equal(
        rom.load(tmp_path / "m.npz").predict(inputs).upper, model.predict(inputs).upper
    )


def test_stretches_choose_the_sums_of_the_whole_run(model):
    inputs = unseen(5, 2 * max(2 * model._certificate.main.reference.shortcut.memory, 16_384) + 9)
    inputs[:2, -3000:] = np.random.default_rng(0).normal(size=(2, 3000))
    assert_allclose(
        model.predict(inputs).upper, unbroken_prediction(model, inputs).upper, rtol=1e-7
    )
