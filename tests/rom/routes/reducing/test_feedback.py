"""Losses that follow the temperature, against a dense closed loop and a single resistance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from networks import jumps
from support import readings

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:tol refers to constant")

RISING = {"at": [10, 100, 400], "factor": [0.9, 1.5, 4.2]}
FALLING = {"at": [10, 60, 400], "factor": [1.3, 1.0, 0.4]}


def board(most=12.0, follows=None, **changes):
    """Two heaters that follow their temperatures, on a plate with two films."""
    laws = follows or {"a": RISING, "b": FALLING}
    settings = {
        "dt": 0.02,
        "steps": 200,
        "initial": 25.0,
        "robin": {"right": "h", "top": "wind"},
        "parameters": {
            "h": {"range": [2, 200], "default": 10},
            "wind": {"range": [0, 5], "default": 1},
        },
        "inputs": {
            "a": {"power": "left", "range": [0, most], "follows": laws["a"]},
            "air": {"ambient": ["right", "top"], "range": [15, 35], "default": 20},
            "b": {"power": "domain", "range": [0, 5], "follows": laws["b"], "factor": 2},
        },
        "outputs": {"hot": {"max": "domain"}, "loss": {"flow": "right"}},
    }
    return fom.parabolic(fom.grid([1, 0.5], [10, 6]), **settings | changes)


def line(law, temperature):
    """The factor, written out for itself."""
    at, factor = law["at"], law["factor"]
    i = 0 if temperature < at[1] else 1
    return factor[i] + (temperature - at[i]) * (factor[i + 1] - factor[i]) / (at[i + 1] - at[i])


def closed_loop(problem, inputs, values, start=25.0):
    """The states, the outputs and the real inputs, by dense algebra."""
    steps = inputs.shape[1]
    load = problem.load.toarray()
    means = load[:, [0, 2]].T / load[:, [0, 2]].sum(axis=0)[:, None]
    states, outputs, real, known = [np.broadcast_to(start, len(load))], [], [], {}
    for k in range(steps):
        key = tuple(np.broadcast_to(x, steps)[k] for x in values.values())
        if key not in known:
            own = problem.at(**dict(zip(values, key, strict=True)))
            left, right, forcing = (x.toarray() for x in own.step_matrices())
            known[key] = own, np.linalg.solve(left, right), np.linalg.solve(left, forcing)
        own, a, b = known[key]
        ta, tb = means @ states[-1]
        real.append(inputs[:, k] * [line(RISING, ta), 1, line(FALLING, tb)])
        states.append(a @ states[-1] + b @ real[-1])
        outputs += list(readings(own, np.transpose(states[-2:]), real[-1][:, None]).T[k > 0 :])
    return np.transpose(states), np.transpose(outputs), np.transpose(real)


def checked(network, problem, inputs, values, initial=None, start=25.0, within=1.5):
    run = network.predict(inputs, initial, parameters=values)
    states, outputs, real = closed_loop(problem, inputs, values, start)
    errors = np.abs(outputs - run.outputs)
    assert (errors <= run.output_error).all()
    assert (np.abs(states - run.states()).max(axis=0) <= run.field_error()).all()
    assert (run.output_error.max(axis=1) <= within * errors.max(axis=1) + 1e-7).all()
    assert_allclose(run.table()["a_real"][1:], real[0], rtol=0.01)
    return run, errors


BOARD = board(26.0)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    path = tmp_path_factory.mktemp("loop") / "board.npz"
    rom.reduce(BOARD, max_error=0.2).save(path)
    return rom.load(path)


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_loop_is_bounded_sharply_while_parameters_jump(network, seed):
    assert 1.2 < network.guarantee().runaway < 1.5
    _, errors = checked(network, BOARD, *jumps(np.random.default_rng(seed), BOARD, 400))
    assert (errors.max(axis=1) <= network.guarantee().changing).all()
    assert (network.guarantee().changing <= 0.2).all()


def test_the_guarantee_covers_the_hottest_run_and_verify_compares_two_closed_loops(network):
    inputs = np.outer([26, 35, 5], np.ones(1500))
    _, errors = checked(network, BOARD, inputs, {"h": 2, "wind": 0})
    assert (errors.max(axis=1) <= network.guarantee().error).all()
    assert rom.verify(network, BOARD).passed
    assert rom.verify(network, BOARD, worst=True).passed
    assert "cannot run away below 1." in " ".join(str(network.report).split())
    with pytest.raises(ValueError, match="follow the temperature in another way"):
        rom.verify(network, board(26.0, {"a": FALLING, "b": FALLING}))


def test_a_steady_start_is_that_of_the_closed_loop(network):
    held = np.outer([20, 30, 4], np.ones(1500))
    values = {"h": 5, "wind": 1}
    start = closed_loop(BOARD, held, values)[0][:, -1]
    inputs = np.hstack([held[:, :50], held[:, :100] * [[0.2], [1], [1]]])
    checked(network, BOARD, inputs, values, "steady", start)


def test_a_short_overload_keeps_its_bounds_and_a_long_one_says_that_they_are_lost(network):
    inputs = np.outer([10, 20, 1], np.ones(300))
    inputs[0, 100:104] = 80
    with pytest.warns(UserWarning, match="leave the ranges"):
        checked(network, BOARD, inputs, {"h": 2, "wind": 0}, within=3)
    inputs[0] = 3000
    with pytest.warns(UserWarning) as said:  # noqa: PT030
        run = network.predict(inputs, parameters={"h": 2, "wind": 0})
    text = " ".join(str(each.message) for each in said)
    assert "a follows leaves its points, 10 to 400" in text
    assert "bounds are lost" in text
    assert (run.output_error[:, -1] == np.inf).all()


def resistor(most):
    """A lump behind 2 K/W, whose loss rises by 1% for each kelvin."""
    follows = {"at": [20, 120], "factor": [1, 2]}
    return fom.parabolic(
        fom.grid([1], [2]),
        dt=0.1,
        steps=100,
        diffusion=1e4,
        initial=20.0,
        robin={"right": 0.5},
        inputs={
            "loss": {"power": "domain", "range": [0, most], "follows": follows},
            "air": {"ambient": "right", "default": 20.0},
        },
        outputs={"lump": {"mean": "domain"}},
    )


def test_a_single_resistance_has_its_exact_steady_state_and_runaway():
    """`ΔT = R P (1 + ΔT / 100)`, so it runs away at `P = 100 / R`."""
    network = rom.reduce(resistor(20), max_error=0.01)
    assert_allclose(network.guarantee().runaway, 50 / 20, rtol=1e-4)
    inputs = np.outer([20, 20], np.ones(1000))
    full = resistor(20).black_box().query(np.full((1, 3), 20.0), inputs[None])[0, 1, -1]
    runs = network.predict(inputs), network.predict(inputs[:, :1], "steady")
    assert_allclose([full, *(x.outputs[0, -1] for x in runs)], 20 + 40 / 0.6, rtol=1e-4)
    with pytest.raises(rom.CertificationError, match=r"begin at 62\.5% .* Up to 61% of them"):
        rom.reduce(resistor(80))
    with pytest.raises(ValueError, match="no steady state"):
        network.predict([[51], [20]], "steady")


def test_the_other_routes_name_reduce():
    small = rom.Linear([[0.5]], [[1, 1]], C=[[1]])
    for route in (rom.learn, rom.record, rom.fit, lambda x: rom.certify(small, x)):
        with pytest.raises(ValueError, match=r"'loss' follows the temperature.*use reduce"):
            route(resistor(20))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"at": [25, 25], "factor": [1, 2]}, "must rise"),
        ({"at": [25, 100], "factor": [1, -2]}, "must not be negative"),
        ({"at": [25, 100], "factor": [1, 2, 3]}, "2 temperatures in at, but 3 factors"),
        ({"at": [25], "factor": [1]}, "two or more"),
        ({"at": [25, 100]}, "two lists"),
    ],
)
def test_wrong_points_name_the_input(law, message):
    with pytest.raises(ValueError, match=f"input 'b'.*{message}"):
        board(follows={"a": RISING, "b": law})


def test_a_stepper_runs_the_loop(network):
    inputs, values = jumps(np.random.default_rng(0), BOARD, 80)
    run = network.predict(inputs, parameters=values)
    running = network.stepper()
    for k, column in enumerate(np.vstack([inputs, *values.values()]).T, start=1):
        outputs = running.step(dict(zip(["a", "air", "b", "h", "wind"], column, strict=True)))
        assert_allclose(outputs, run.outputs[:, k], rtol=1e-9)
        assert_allclose(running.output_error, run.output_error[:, k], rtol=1e-5, atol=1e-9)


def test_the_guarantee_covers_a_film_that_lets_out_what_a_wrong_loss_has_stored():
    """One state misses the hot layer, and so gets the loss wrong. The lump stores that heat."""
    problem = fom.parabolic(
        fom.grid([1], [20]),
        dt=0.002,
        steps=200,
        diffusion=lambda x: np.where(x[0] < 0.05, 0.05, 1e4),
        capacity=lambda x: np.where(x[0] < 0.05, 1e-3, 1.0),
        robin={"right": "h"},
        parameters={"h": {"range": [1, 200]}},
        inputs={
            "a": {"power": "left", "range": [0, 10], "follows": {"at": [0, 50], "factor": [1, 2]}}
        },
        outputs={"loss": {"flow": "right"}},
    )
    left, right, load = (x.toarray() for x in problem.at(h=1).step_matrices())
    heated = np.linalg.solve(left - right, load[:, 0])
    loss = 10 / (1 - 10 * heated[0] / 50)
    cooled = problem.at(h=200)
    left, right, load = (x.toarray() for x in cooled.step_matrices())
    states = loss * np.column_stack([heated, np.linalg.solve(left, right @ heated + load[:, 0])])
    truth = readings(cooled, states, np.array([[loss]]))[0, -1]

    network = rom.reduce(problem, order=1)
    run = network.predict([[10]], {"h": 1}, parameters={"h": 200})
    error = abs(truth - run.outputs[0, -1])
    assert error <= network.guarantee().changing[0] <= 2.5 * error
    assert network.guarantee().error[0] < 0.02 * error


def test_a_lost_bound_is_infinite_even_while_the_power_is_off():
    """A flow through a held boundary reads the loss at once."""
    inputs = {"a": {"power": "domain", "range": [0, 1], "follows": RISING}, "t": {"value": "left"}}
    problem = fom.parabolic(
        fom.grid([1], [10]), dt=1, steps=10, inputs=inputs, outputs={"loss": {"flow": "left"}}
    )
    network = rom.reduce(problem, order=2)
    with pytest.warns(UserWarning, match="leave the ranges|leaves its points|bounds are lost"):
        run = network.predict([[1, 1e5, 0, 0, 1], [0, 0, 0, 0, 0]])
    assert (run.output_error[:, 2:] == np.inf).all()
