"""Solvers that skip a step whose residual is within their tolerance, as FiPy does by default."""

import warnings

import numpy as np
import pytest

import rom
from lax_solvers import SIZES, SWEEP, excess, lax, loads, outcome, plate, recorded, slab
from support import DenseBox, checked_run, printed, unseen

IGNORES = "ignores small loads"


def assert_holds(model, solve, steps, margin):
    """The `margin` may count once, and once more for each whole step that the inputs travel."""
    every_load = np.array(list(loads(steps, amplitudes=4)))
    for inputs, states in zip(every_load, solve(every_load), strict=True):
        travel = np.abs(np.diff(inputs / SIZES[:, None], prepend=0)).sum()
        checked_run(model.predict(inputs), states, margin=margin * (1 + travel))
        assert excess(model, inputs, states) <= 1


@pytest.mark.parametrize("level", [0.0, 20.0, 300.0])
@pytest.mark.parametrize(("tolerance", "digits"), [(1e-5, 6), (1e-7, 6), (1e-7, 17), (1e-9, 17)])
def test_responses_that_stop_dead_show_the_lag(level, tolerance, digits):
    solve = lax(slab, level, tolerance, digits)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = rom.fit(recorded(solve, 200))
    if (level, tolerance, digits) != (0, 1e-7, 6):  # which skips less than a digit, and no load
        assert IGNORES in str(caught[0].message)
        assert IGNORES in " ".join(str(model.guarantee([(0, 1), (0, 1)])).split())
    steps = np.diag(SIZES)[:, :, None].repeat(400, axis=2)
    lag = np.linalg.norm(solve(steps) - lax(slab, level, 0)(steps), axis=1).max()
    assert_holds(model, solve, 200, margin=10 * lag)


@pytest.mark.parametrize("level", [20.0, 300.0])
def test_a_short_recording_shows_it_in_the_check(level):
    solve = lax(slab, level, 1e-7)
    with pytest.warns(UserWarning, match=IGNORES):
        model = rom.fit(recorded(solve, 45))
    assert_holds(model, solve, 45, margin=level / 1000)


@pytest.mark.parametrize("case", SWEEP[::13], ids=lambda x: f"{x[0].__name__}{x[1:]}")
def test_no_bound_breaks_without_a_warning(case):
    verdict, worst = outcome(*case, amplitudes=5)
    assert worst <= 1 or verdict == "warned"


@pytest.mark.filterwarnings(f"ignore:The solver {IGNORES}")
@pytest.mark.parametrize(("level", "tolerance"), [(300.0, 1e-7), (300.0, 1e-6), (0.0, 1e-4)])
def test_a_lag_of_less_than_a_digit_a_step(level, tolerance):
    solve = lax(plate, level, tolerance, 6, iterative=True)
    assert_holds(rom.fit(recorded(solve, 150)), solve, 150, margin=3)


@pytest.mark.filterwarnings(f"ignore:The solver {IGNORES}")
def test_noise_far_below_the_rise_fails_no_check():
    solve = lax(slab, 300.0, 1e-11, iterative=True)
    assert_holds(rom.fit(recorded(solve, 200)), solve, 200, margin=1e-4)


@pytest.mark.filterwarnings(f"ignore:The solver {IGNORES}")
def test_the_best_model_of_a_lax_solver_is_about_as_good_as_that_solver():
    solve, inputs = lax(slab, 20.0, 1e-5), SIZES[:, None] * (0.5 + 0.3 * unseen(2, 200))
    run = rom.fit(recorded(solve, 200)).predict(inputs)
    assert np.abs(run.states() - lax(slab, 20.0, 0)(inputs)).max() < 0.05 * 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("digits", [17, 6, 4])
@pytest.mark.parametrize("level", [0.0, 300.0])
@pytest.mark.parametrize("body", [slab, plate])
def test_a_strict_solver_gets_no_warning(body, level, digits):
    assert IGNORES not in str(rom.fit(recorded(lax(body, level, 0, digits), 100)).report)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("courant", [1.0, 0.99, 0.9])
def test_a_front_that_leaves_a_pipe_is_no_stall(courant, digits):
    pipe = DenseBox(np.eye(8) - courant * (np.eye(8) - np.eye(8, k=-1)), courant * np.eye(8, 1))
    inputs = 4.371 * np.array([np.ones((1, 60)), 0.5 + 0.3 * unseen(1, 60), unseen(1, 60, 2)])
    step, check, states = printed(20 + pipe.query(np.zeros((3, 8)), inputs), digits)
    model = rom.fit(rom.Recording([step], 4.371, checks=[(inputs[1], check)], settled=True))
    checked_run(model.predict(inputs[2]), states, margin=0.01)


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("steps", [45, 200])
@pytest.mark.parametrize(
    "mistake",
    [
        lambda g: np.pad(g, ((0, 0), (1, 0)))[:, :-1],
        lambda g: np.pad(g, ((0, 0), (0, 1)), "edge")[:, 1:],
        lambda g: g * [[1.05], [1]],
        lambda g: g / 1000,
        lambda g: g * (1 + 0.01 * (1 - g / SIZES[:, None])),
    ],
    ids=["late", "early", "size", "unit", "nonlinear"],
)
def test_no_mistake_passes_for_a_lag(mistake, steps, digits):
    strict = lax(slab, 20.0, 0, digits)
    recording = recorded(lambda g: strict(mistake(g) if np.diff(g).any() else g), steps)
    with pytest.raises(rom.CertificationError, match="the check run fails"):
        rom.fit(recording)
