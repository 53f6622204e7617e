from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from support import readings, trajectory


def bar(**changes):
    settings = {
        "dt": 0.02,
        "steps": 60,
        "scheme": 0.5,
        "initial": 20.0,
        "robin": {"right": 4.0},
        "inputs": {
            "in": {"power": "left", "range": [0, 9]},
            "air": {"ambient": "right", "default": 25},
        },
        "outputs": {"top": {"max": "domain"}, "out": {"flow": "right"}},
    }
    return fom.parabolic(fom.grid([1], [20]), **settings | changes)


@pytest.fixture(scope="module")
def model():
    return rom.learn(bar(), order=5)


def test_the_errors_are_the_true_ones(model):
    verdict = rom.verify(model, bar(), {"t": [0, 1], "in": [0, 5]})
    inputs = np.array([0.1 * (np.arange(50) + 0.5), np.full(50, 25)])
    states = trajectory(bar().black_box(), inputs, np.full(21, 20.0))
    assert verdict.passed
    assert "hold at all 50 steps" in str(verdict)
    assert_allclose(
        verdict.error, np.linalg.norm(states - verdict.run.states(), axis=0), atol=1e-12
    )
    expected = np.abs(readings(bar(), states, inputs) - verdict.run.outputs)
    assert_allclose(verdict.output_error, expected, atol=1e-11)


@pytest.mark.filterwarnings("error")
def test_only_a_users_inputs_are_said_to_leave_the_ranges(model):
    assert rom.verify(model, bar()).passed
    with pytest.warns(UserWarning, match="air reaches 26"):
        rom.verify(model, bar(), {"t": [0, 1], "in": 1, "air": 26})


def test_the_name_of_a_file_is_no_table(model):
    with pytest.raises(ValueError, match=r"fom.read_table\('load.csv'\)"):
        model.predict("load.csv")


def test_the_worst_inputs_come_close(model):
    verdict = rom.verify(model, bar(), worst=True)
    (line,) = [line for line in str(verdict).splitlines() if line.startswith("out ")]
    assert verdict
    assert 90 < float(line.split()[-1].rstrip("%")) <= 100


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (bar(initial=21.0), "another state"),
        (bar(diffusion=1.0001), "other steps"),
        (bar(outputs={"top": {"min": "domain"}, "out": {"flow": "right"}}), "defined otherwise"),
        (replace(bar(), output_names=("a", "b")), "other names"),
    ],
)
def test_another_problem_fails(model, other, difference):
    verdict = rom.verify(model, other)
    assert not verdict
    assert difference in str(verdict)
