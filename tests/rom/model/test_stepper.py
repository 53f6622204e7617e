"""One step at a time gives the numbers and the bounds of `predict`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import balanced

import rom
from networks import jumps, plate, stepped

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OUTPUTS = {"hot": {"max": "domain"}, "loss": {"flow": "right"}}
PROBLEM = plate((4, 3), OUTPUTS)
INPUTS, VALUES = jumps(np.random.default_rng(0), PROBLEM, 150)
MAKERS = {
    "learned": lambda: rom.learn(PROBLEM, order=4),
    "fitted": lambda: rom.fit(rom.record(PROBLEM), order=4),
    "certified": lambda: rom.certify(balanced(PROBLEM, 3), PROBLEM),
    "network": lambda: rom.reduce(PROBLEM, order=5),
}


@pytest.fixture(scope="module")
def made():
    return {kind: make() for kind, make in MAKERS.items()}


@pytest.mark.parametrize(
    ("kind", "initial", "values"),
    [
        ("learned", None, {}),
        ("learned", 30.0, {}),
        ("learned", "steady", {}),
        ("learned", {"heater": 9}, {}),
        ("fitted", None, {}),
        ("certified", None, {}),
        ("network", 30.0, {"h": np.full(150, 50.0)}),
        ("network", "steady", VALUES),
        ("network", None, VALUES),
    ],
)
def test_it_is_predict(made, kind, initial, values):
    run = made[kind].predict(INPUTS, initial, parameters=values)
    running = made[kind].stepper(initial=initial)
    for k, (heater, air) in enumerate(INPUTS.T):
        outputs = running.step({"heater": heater, "air": air} | {x: values[x][k] for x in values})
        assert_allclose(outputs, run.outputs[:, k + 1], rtol=1e-9, atol=1e-9)
        assert_allclose(running.output_error, run.output_error[:, k + 1], rtol=1e-4, atol=1e-9)
    assert running.steps == 150


def test_a_thermostat_closes_a_loop_and_its_bounds_hold(made):
    running = made["network"].stepper()
    assert running.outputs[0] == 25
    heater, outputs, bounds = [], [], []
    for _ in range(200):
        heater.append(9.0 * (running.outputs[0] < 27))
        outputs.append(running.step([heater[-1], 20]))
        bounds.append(running.output_error)
    truth = stepped(PROBLEM, np.array([heater, [20] * 200]))[1][:, 1:]
    assert np.count_nonzero(np.diff(heater)) > 5
    assert (np.abs(truth.T - outputs) <= bounds).all()


def test_a_mistake_is_named_and_leaves_the_run_where_it_was(made):
    running = made["network"].stepper()
    running.step({"heater": 5})
    for wrong, message in [
        ({}, "'heater' is missing"),
        ({"heater": 1, "wnd": 2}, "did you mean 'wind'"),
        ({"heater": 1, "h": 1e4}, "outside its range"),
        ({"heater": np.nan}, "heater must be a finite number"),
        ([1, 2, 3], "one value for each"),
    ]:
        with pytest.raises(ValueError, match=message):
            running.step(wrong)
    expected = made["network"].predict({"heater": [5, 5]}).outputs[:, -1]
    assert_allclose(running.step({"heater": 5}), expected)


def test_it_warns_once_of_leaving_the_ranges(made):
    running = made["learned"].stepper()
    with pytest.warns(UserWarning, match="heater reaches 20"):
        running.step({"heater": 20})
    assert running.step({"heater": 21})[0] > 25
