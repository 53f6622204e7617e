"""A start from the steady state of given values, and loads at the ends of floating point."""

import warnings

import numpy as np
import pytest

import rom
from networks import plate, stepped

OUTPUTS = {"hot": {"max": "domain"}, "loss": {"flow": "right"}}
PROBLEM = plate((4, 3), OUTPUTS)
FROM_ZERO = plate((4, 3), OUTPUTS, initial=None)
COOLING = {"t": [0, 0, 2], "heater": [9, 0, 0]}

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:the inputs leave", "ignore:.*a pulse falls"
)


@pytest.fixture(scope="module", params=[rom.learn, rom.reduce])
def route(request):
    return request.param


@pytest.fixture(scope="module")
def model(route):
    return route(PROBLEM, order=6)


@pytest.mark.parametrize("every", [1, 7])
def test_a_cooling_curve_starts_from_the_steady_state_of_the_values_given(model, every):
    run = model.predict(COOLING, {"heater": 9}, every=every)
    inputs = np.array([[9] + [0] * 100, [20] * 101], dtype=float)
    states, outputs = (x[:, 1:] for x in stepped(PROBLEM, inputs, start="steady"))
    kept = np.unique([*range(0, 101, every), 100])
    assert outputs[0, 0] > outputs[0, -1] + 10
    assert run.time[-1] == 2
    assert (np.abs(outputs[:, kept] - run.outputs) <= run.output_error).all()
    assert run.output_error[0].max() < 1.5 * np.abs(outputs[0, kept] - run.outputs[0]).max()
    assert (np.abs(states[:, kept] - run.states()).max(axis=0) <= run.field_error()).all()
    assert run.peaks["hot"].time == 0
    np.testing.assert_allclose(model.simulate(COOLING, {"heater": 9})[:, kept], run.reduced)


def test_a_parameter_may_have_another_value_before_the_start():
    network = rom.reduce(PROBLEM, order=8)
    inputs = np.tile([[9.0], [20.0]], 51)
    run = network.predict(inputs[:, 1:], {"h": 2}, parameters={"h": 200})
    outputs = stepped(PROBLEM, inputs, {"h": np.array([2] + [200] * 50)}, "steady")[1][:, 1:]
    assert (np.abs(outputs - run.outputs) <= run.output_error).all()
    assert run.output_error[0].max() < 0.1 * np.ptp(outputs[0])
    with pytest.raises(ValueError, match="'h' is 1, outside its range"):
        network.predict(inputs, {"h": 1})


@pytest.mark.parametrize("times", [[0, 0, 2], [0, 0.001, 2]])
def test_a_steady_start_names_the_row_that_it_skips(model, times):
    with pytest.warns(UserWarning, match=r"nothing from row \d .* --initial heater=9\b"):
        model.predict(COOLING | {"t": times}, "steady")


def test_a_ramp_skips_no_row(model):
    run = model.predict({"t": [0, 0.1, 2], "heater": [0, 9, 9]}, "steady")
    assert run.outputs[0, 0] < run.outputs[0, -1]


def test_a_wrong_name_in_the_start_is_named(model):
    with pytest.raises(ValueError, match="'heatr'; did you mean 'heater'"):
        model.predict(COOLING, {"heatr": 9})


def test_a_load_that_overflows_gives_infinite_bounds_and_says_why(model):
    inputs = np.array([[1e200] * 3 + [0] * 30, [20] * 33])
    with warnings.catch_warnings(record=True, action="always") as said:
        run = model.predict(inputs)
        field_error = run.field_error()
    assert any("heater reaches 1e+200, which is so large" in str(x.message) for x in said)
    assert not [x for x in said if x.category is RuntimeWarning]
    assert (np.abs(stepped(PROBLEM, inputs)[1] - run.outputs) <= run.output_error).all()
    assert (field_error >= 0).all()


def test_a_load_that_underflows_is_still_bounded_and_none_has_no_error(route):
    model = route(FROM_ZERO, order=2)
    inputs = np.outer([1e-200, 0], np.ones(30))
    run = model.with_order(model.report.reference_order).predict(inputs)
    assert (np.abs(stepped(FROM_ZERO, inputs)[1] - run.outputs) <= run.output_error).all()
    assert model.predict(0 * inputs).peaks["hot"][:2] == (0, 0)
