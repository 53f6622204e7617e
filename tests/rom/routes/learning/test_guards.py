"""Solvers that only one of the measurements exposes. Without it, `learn` would promise too much."""

import numpy as np
import pytest

import fom
import rom
from support import DenseBox, checked_ratio


def scalar(load, n_inputs=1):
    """One state that halves in each step, and gains `load(inputs)`."""
    return fom.from_step(lambda w, g: 0.5 * w + load(g), 1, n_inputs)


@pytest.mark.parametrize(
    ("scale", "load"),
    [
        (1, lambda g: g + 0.1 * np.maximum(0, (abs(g) - 1) * (1.5 - abs(g)))),
        (0.001, lambda g: g * (abs(g) > 5e-3)),
        ("-?1000", lambda g: np.minimum(g, 900)),
        ("-?1000", lambda g: np.maximum(g, -900)),
    ],
    ids=["a bump", "a dead band", "an upper limit", "a lower limit"],
)
def test_each_scale_of_the_audit_finds_its_own_nonlinearity(scale, load):
    with pytest.raises(rom.CertificationError, match=f"nonlinear.* at {scale} times"):
        rom.learn(scalar(load), 50, order=1)


def test_a_limiter_far_above_the_states_that_a_run_reaches():
    box = fom.from_step(lambda w, g: 0.9 * np.clip(w, -1e6, 1e6) + 1e4 * g, 1, 1)
    with pytest.raises(rom.CertificationError, match="nonlinear"):
        rom.learn(box, 50, order=1)


def test_a_solver_that_differs_only_in_the_middle_of_a_run():
    class Varying(DenseBox):
        def step(self, w, g, k):
            return super().step(w, g * (1 + 1e-7 * (20 < k < 80)), k)

    with pytest.raises(rom.CertificationError, match="restarted in the middle"):
        rom.learn(Varying(np.diag([0.9, 0.5]), np.ones((2, 1))), 100, order=1)


def test_a_dead_band_that_an_offset_hides_at_the_smallest_scale():
    box = fom.from_step(lambda w, g: 0.99 * w + np.pi + g * (abs(g) > 1e-7), 1, 1)
    checked_ratio(rom.learn(box, 50, order=1), box, np.full((1, 50), 9e-8), margin=1e-3)


def test_dead_bands_that_are_measured_one_by_one_and_then_add_up():
    band, p = 0.99 * 8.0**-9, 12  # just below one of the scales that are tried
    box = scalar(lambda g: g @ (abs(g) > band), p)
    checked_ratio(rom.learn(box, 50, order=1), box, np.full((p, 50), band), margin=1e-5)


def test_a_solver_that_stalls_only_at_the_steady_state_of_its_offset():
    def lazy(w, g):
        new = 0.5 * w + g + 1
        return w if abs(g) < 1e-3 and abs(new - w) < 1e-8 * abs(w) else new

    box, start = fom.from_step(lazy, 1, 1), np.array([2.0])
    checked_ratio(rom.learn(box, 50, order=1), box, np.full((1, 50), 1.5e-8), start, margin=1e-5)


def test_a_solver_without_a_floor_is_spared_the_search_for_one():
    class Noting(DenseBox):
        tiny = 0

        def query(self, initial, inputs):
            sizes = np.abs(np.hstack([initial, inputs[:, :, 0]])).max(axis=1)
            self.tiny += np.count_nonzero((sizes > 0) & (sizes < 1e-12))
            return super().query(initial, inputs)

    box = Noting([[0.5]], [[1.0]])
    rom.learn(box, 50, order=1)
    assert box.tiny == 2  # each of two steps, at its smallest scale alone
