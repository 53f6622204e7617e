"""Recordings that only one of the rules reads rightly: of noise, of settling, and of digits."""

import numpy as np
import pytest

import rom
from lax_solvers import excess, lax, loads, recorded, slab
from rom.routes.recording import rounding_of
from support import DenseBox, checked_run, printed, trajectory, unseen

pytestmark = pytest.mark.filterwarnings("ignore:Assumed. linearity")

K = np.arange(61)


def test_noise_that_a_short_fit_absorbs_is_taken_from_the_check():
    rng, check = np.random.default_rng(1), 0.5 + 0.3 * unseen(1, 20)

    def solve(inputs):
        noise = 0.01 * rng.standard_normal((1, 21)) * (K[:21] > 0)
        return 20 + trajectory(DenseBox([[0.6]], [[0.4]]), inputs) + noise

    model = rom.fit(rom.Recording([solve(np.ones((1, 20)))], 1.0, checks=[(check, solve(check))]))
    run = model.predict(0 * check)
    for _ in range(50):
        checked_run(run, solve(0 * check), margin=0.1)


@pytest.mark.parametrize(
    ("response", "has_settled"),
    [
        (1 - np.exp(-K / 40), False),
        (20 + np.outer([1, 2, 3], 1 - np.exp(-K / 5)), True),
        (
            printed(20 + np.outer(np.linspace(1, 2, 400) ** 0.5, 1 - np.exp(-K / 3)) + K / 2e6, 6),
            False,
        ),
    ],
    ids=["a fifth remains", "round-off is no drift", "many nodes drift by less than a digit"],
)
def test_what_counts_as_settled(response, has_settled):
    assert ("not settled" not in str(rom.fit(rom.Recording([response], 1.0)).report)) == has_settled


def test_a_steady_state_that_is_met_far_within_its_digits_is_not_rounded():
    recording = rom.Recording([25 + 20.000001 * (1 - np.exp(-K / 2))], 1.0, steady=45.0)
    assert 1e-6 <= rom.fit(recording, ranges=[(0, 1)]).guarantee().error[0] < 2e-6


def test_a_response_with_few_values_says_nothing_of_digits():
    model = rom.fit(rom.Recording([20 + np.pi * (1 - 0.8**K), 20.0 + (K > 0)], [1, 1]))
    assert model.predict(np.ones((2, 60))).upper.max() < 1e-8


@pytest.mark.parametrize("tiny", [5e-324, 1.23456789e-7])
def test_round_off_in_a_tiny_value_does_not_hide_the_rounding_of_the_others(tiny):
    state = np.append(printed(np.pi * np.arange(1, 9), 6), tiny)
    assert rounding_of(state) == pytest.approx(5e-5, rel=0.05)


def test_a_state_of_two_digits_counts_as_printed_with_three():
    assert rounding_of(np.array([45.0])) == pytest.approx(0.05, rel=1e-3)


def test_the_faintest_load_of_a_check_shows_in_the_digits():
    solve = lax(slab, 20.0, 1e-6, 6)
    with pytest.warns(UserWarning, match="ignores small loads"):
        model = rom.fit(recorded(solve, 45))
    every_load = np.array(list(loads(45, amplitudes=6)))
    assert max(excess(model, *run) for run in zip(every_load, solve(every_load), strict=True)) <= 1


def test_a_solver_may_lag_by_more_than_its_response_had_left_to_do():
    def solve(inputs):
        states = [0.0]
        for g in inputs[0]:
            move = (g - states[-1]) / 2
            states.append(states[-1] + move * (abs(move) >= 2.4e-4 * abs(states[-1])))
        return np.array([states])

    with pytest.warns(UserWarning, match="ignores small loads"):
        model = rom.fit(rom.Recording([solve(np.ones((1, 60)))], 1.0))
    inputs = 1 + 4.7e-4 * np.sign(np.sin(np.arange(100) / 3))[None]
    checked_run(model.predict(inputs), solve(inputs), margin=0.01)
