"""Learning from a problem: its start, its outputs, and runs far beyond its horizon."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import spsolve

import fom
import rom
from support import EXAMPLES, DenseBox, checked_problem, checked_ratio, operators, unseen


def plate(kelvin=0.0, **changes):
    """A heated plate between a coolant and a held edge."""
    settings = {
        "dt": 20.0,
        "steps": 150,
        "capacity": 2e6,
        "diffusion": 40.0,
        "initial": 20.0 + kelvin,
        "robin": {"top": 300.0},
        "inputs": {
            "heater": {"power": "left", "range": [0, 500]},
            "coolant": {"ambient": "top", "default": 20.0 + kelvin},
            "edge": {"value": "right", "default": 20.0 + kelvin},
        },
        "outputs": {
            "hot": {"max": "domain"},
            "cold": {"min": "bottom"},
            "cooled": {"flow": "top"},
            "held": {"flow": "right"},
            "heat": {"integral": "domain"},
        },
    }
    return fom.parabolic(fom.grid([0.2, 0.05], [16, 5]), **settings | changes)


def loads(steps, kelvin=0.0):
    return unseen(3, steps) * [[150], [5], [8]] + [[250], [20 + kelvin], [25 + kelvin]]


pytestmark = pytest.mark.filterwarnings("ignore:the inputs leave the ranges")


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson"])
def test_every_kind_of_output_has_a_sharp_bound(scheme):
    problem = plate(scheme=scheme)
    model, inputs = rom.learn(problem, tol=1e-3), loads(300)
    run = checked_problem(model, problem, inputs, outputs_within=1.3)
    assert (model.dt, model.input_names) == (20.0, ("heater", "coolant", "edge"))
    assert_array_equal(run.time, 20.0 * np.arange(301))
    assert list(run.table())[:3] == ["t", "hot", "hot_error"]
    assert_allclose(run.outputs[0], run.states().max(axis=0), rtol=1e-13)

    # What is stored came in less what flowed out, within the bounds.
    _, _, cooled, held, heat = run.outputs
    imbalance = 2e6 * np.diff(heat) / 20 - (inputs[0] - cooled[1:] - held[1:])
    errors = run.output_error
    assert (np.abs(imbalance) <= errors[2:4, 1:].sum(axis=0) + 2e5 * errors[4].max()).all()


def test_celsius_and_kelvin_give_the_same_model():
    celsius, kelvin = rom.learn(plate()), rom.learn(plate(273.15))
    assert celsius.order == kelvin.order
    assert "change from the start" in str(kelvin.report)
    ours, theirs = (
        celsius.predict(loads(150)),
        checked_problem(kelvin, plate(273.15), loads(150, 273.15)),
    )
    assert_allclose(theirs.upper, ours.upper, rtol=1e-4, atol=1e-7)
    assert_allclose(theirs.outputs[:2] - 273.15, ours.outputs[:2], atol=1e-8)


STARTS = {
    "an equilibrium": {},
    "a start that cools down": {
        "dirichlet": ["bottom"],
        "outputs": {"hot": {"max": "domain"}, "low": {"min": "domain"}},
    },
    "no start": {"initial": None},
    "no start, and no equilibrium": {"initial": None, "reaction": 500.0},
}


@pytest.mark.parametrize("case", STARTS)
def test_other_starts_are_sharp_and_accurate(case):
    problem = plate(**STARTS[case])
    model, inputs = rom.learn(problem), loads(200)
    checked_problem(model, problem, inputs)
    run = checked_problem(model, problem, inputs, 45.0, within=1.1)
    assert run.field_error().max() < 0.3

    left, right, load = problem.step_matrices()
    steady = spsolve((left - right).tocsc(), load @ inputs[:, 0])
    run = checked_problem(model, problem, inputs, "steady", steady, within=1.1)
    assert run.field_error().max() < 0.3
    checked_problem(model, problem, inputs, start=steady, initial=steady, margin=1.0)


def test_a_problem_without_a_start_keeps_its_order():
    problem = fom.heat()
    model = rom.learn(problem)
    bare = rom.learn(problem.black_box(), problem.steps, outputs=problem.outputs)
    assert_allclose(
        model.predict(unseen(1, 500)).upper, bare.predict(unseen(1, 500)).upper, rtol=1e-6
    )
    run = checked_problem(model, problem, np.zeros((1, 500)), 25.0, within=1.1)
    assert run.upper.max() < 1e-4


def test_a_body_that_never_decays_has_no_steady_state():
    problem = fom.parabolic(fom.grid([1], [30]), dt=0.01, steps=50, flux=["left"])
    model = rom.learn(problem)
    checked_problem(model, problem, unseen(1, 3000), 25.0, within=2)
    with pytest.raises(ValueError, match="no steady state"):
        model.predict(np.ones(5), "steady")
    with pytest.raises(ValueError, match="not 'cold'"):
        model.predict(np.ones(5), "cold")


@pytest.mark.parametrize(
    ("problem", "horizon"),
    [(fom.heat(), 100), (fom.load(EXAMPLES / "wall.toml"), 288)],
    ids=["heat", "wall"],
)
def test_a_hundred_horizons(problem, horizon):
    model, box = rom.learn(problem, horizon), problem.black_box()
    for inputs in (np.tile(unseen(1, horizon), 100), np.ones((1, 100 * horizon))):
        checked_ratio(model, box, inputs, outputs=problem.outputs, within=1.2)
    assert model.predict(np.ones(10**6)).upper[-1] <= 1.01 * model.predict(np.ones(10**5)).upper[-1]


def test_a_constant_level_is_a_finding():
    a, b = operators(
        fom.parabolic(fom.grid([1], [20]), dt=0.01, steps=1, flux=["left"], robin={"right": 2})
    )
    level = np.full(21, 293.15)
    kelvin = rom.learn(DenseBox(a, b, level - a @ level), 300, initial_states=level)
    assert "constant level of about 293 dominates" in str(kelvin.report)
    assert "constant level" not in str(rom.learn(DenseBox(a, b), 300).report)
    training = np.array([[5.0], [293.15], [293.15]]).repeat(600, axis=1)
    assert "constant level" in str(rom.learn(plate(initial=None), inputs=training).report)
    assert "constant level" not in str(rom.learn(plate(273.15), inputs=training).report)


def test_a_run_beyond_the_audit_is_warned_of_once(tmp_path):
    a, b = operators(problem := fom.heat(cells=20))
    rom.learn(DenseBox(a, b), 50).save(tmp_path / "m.npz")
    model = rom.load(tmp_path / "m.npz")
    for arguments in [(np.full(50, 1e7),), (np.zeros(50), np.full(20, 1e6))]:
        with pytest.warns(
            UserWarning, match="larger than any that was audited.*Learn again"
        ) as seen:
            model.predict(*arguments)
        assert len(seen) == 1
    with warnings.catch_warnings(action="error"):
        model.predict(np.full(50, 900))
        rom.learn(DenseBox(a, b), 50, inputs=np.full(50, 1e7)).predict(np.full(50, 1e7))
        rom.learn(problem.black_box(), 50).predict(np.full(50, 1e12))


def test_nafems_t3_through_the_reduced_model():
    problem = fom.parabolic(
        fom.grid([0.1], [200]),
        dt=0.05,
        steps=640,
        scheme="crank-nicolson",
        capacity=7200 * 440.5,
        diffusion=35.0,
        initial=0.0,
        dirichlet=["left"],
        inputs={"end": {"value": "right", "range": [0, 100]}},
        outputs={"probe": {"point": [0.08]}},
    )
    t = np.linspace(0, 32, 641)
    run = rom.learn(problem, max_error=0.002).predict({"t": t, "end": 100 * np.sin(np.pi * t / 40)})
    assert run.outputs[0, -1] == pytest.approx(36.60, abs=0.01)
    assert run.output_error.max() <= 0.002


def test_a_layered_wall_through_a_year_of_dated_weather():
    mesh = fom.grid([0.3], [30]).with_subdomains(
        {"brick": lambda x: x[0] < 0.2, "foam": lambda x: x[0] > 0.2}
    )
    wall = fom.parabolic(
        mesh,
        dt=3600.0,
        steps=24 * 14,
        capacity={"brick": 1.5e6, "foam": 4e4},
        diffusion={"brick": 0.8, "foam": 0.04},
        initial=20.0,
        robin={"left": 8.0, "right": 25.0},
        inputs={"room": {"ambient": "left", "default": 20.0}, "air": {"ambient": "right"}},
        outputs={"loss": {"flow": "right"}},
    )
    model, hours = rom.learn(wall), np.arange(8761)
    steady = model.predict({"t": [0, 3600], "air": 0.0}, initial="steady")
    u_value = 1 / (1 / 8 + 0.2 / 0.8 + 0.1 / 0.04 + 1 / 25)
    assert abs(steady.outputs[0, 0] - 20 * u_value) <= steady.output_error[0, 0] < 0.02

    air = 10 - 10 * np.cos(2 * np.pi * hours / 8760) + 5 * np.sin(2 * np.pi * hours / 24)
    dates = np.datetime64("2025-01-01T00:00") + hours.astype("timedelta64[h]")
    run = checked_problem(model, wall, np.array([20 + 0 * air, air])[:, 1:], outputs_within=1.1)
    dated = model.predict({"date": dates, "air": air})
    assert_array_equal(dated.output_error, run.output_error)
    assert_array_equal(dated.table()["date"], dates)
