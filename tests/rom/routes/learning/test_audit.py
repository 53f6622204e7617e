import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fom
import rom
from support import DenseBox, checked_ratio, operators, trajectory, unseen

A, B = operators(fom.heat(cells=30))


class Changed(DenseBox):
    """The rod, with `change(next state, state, step)` applied to each step."""

    def __init__(self, change):
        super().__init__(A, B)
        self.change = change

    def step(self, w, g, k):
        return self.change(super().step(w, g, k), w, k)


class Answering(DenseBox):
    """The rod, with `change` applied to each answer."""

    def __init__(self, change):
        super().__init__(A, B)
        self.change = change

    def query(self, initial, inputs):
        return self.change(super().query(initial, inputs))


class Bdf2(DenseBox):
    def step(self, w, g, k):
        before, self.last = self.last if k else w, w
        return super().step((4 * w - before) / 3, g, k)


class Clocked(DenseBox):
    def step(self, w, g, k):
        return (1 - 1e-4 * self.steps) * super().step(w, g, k)


NOISE = np.random.default_rng(0)
REFUSED = {
    "cubic": (Changed(lambda new, w, k: new - 1e-3 * w**3), "nonlinear"),
    "faintly quadratic": (Changed(lambda new, w, k: new + 1e-7 * w**2), "nonlinear"),
    "positive part": (Changed(lambda new, w, k: np.maximum(new, 0)), "nonlinear"),
    "limiter": (Changed(lambda new, w, k: np.clip(new, -50, 50)), "nonlinear"),
    "exponential": (Changed(lambda new, w, k: new + 1e-12 * np.expm1(w)), "nonlinear"),
    "fixed decimals": (Changed(lambda new, w, k: new.round(6)), "more digits"),
    "noisy": (Changed(lambda new, w, k: new * NOISE.normal(1, 1e-4, new.shape)), "noisy"),
    "bdf2": (Bdf2(A, B), "multistep"),
    "drifting": (Changed(lambda new, w, k: new * (1 - 1e-9 * k)), "time-varying"),
    "late switch": (Changed(lambda new, w, k: new * (0.99 if k > 190 else 1)), "time-varying"),
    "varying source": (Changed(lambda new, w, k: new + 1e-3 * np.sin(k / 9)), "time-varying"),
    "one odd step": (Changed(lambda new, w, k: new * (0.9 if k == 77 else 1)), "time-varying"),
    "a clock across runs": (Clocked(A, B), "time-varying"),
    "slowly exploding": (Changed(lambda new, w, k: 1.05 * new), "explodes.*time step"),
    "just short of overflow": (Changed(lambda new, w, k: 3.1 * new), "^the solver explodes"),
    "input limiter": (
        fom.from_step(lambda w, g: A @ w + B @ np.maximum(g, -900), 30, 1),
        "nonlinear",
    ),
    "forward Euler": (fom.heat(scheme=0).black_box(), "explodes.*time step"),
    "NaN": (Changed(lambda new, w, k: new * (np.nan if k == 9 else 1)), "NaN at step 10"),
    "transposed": (Answering(lambda x: x.transpose(0, 2, 1)), "wrong shape"),
    "no initial state": (Answering(lambda x: x[:, :, 1:]), "wrong shape"),
    "nothing": (Answering(lambda x: None), "wrong shape"),
    "complex": (Answering(lambda x: x + 0j), "real"),
    "reversed": (Answering(lambda x: x[:, :, ::-1]), "column 0"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_finding(case):
    box, finding = REFUSED[case]
    with pytest.raises(rom.CertificationError, match=finding):
        rom.learn(box, 200, order=4)


def test_a_large_transient_is_no_explosion():
    box = DenseBox(0.99 * np.eye(8) + 0.1 * np.eye(8, k=-1), np.eye(8, 1))
    checked_ratio(rom.learn(box, 200, order=8), box, unseen(1, 600), noise=1e-6)


def test_linearity_is_tested_at_the_amplitudes_in_use():
    box = Changed(lambda new, w, k: np.clip(new, -1e6, 1e6))
    assert rom.learn(box, 50, order=4).order == 4
    for usage in ({"inputs": np.full(50, 1e7)}, {"initial_states": np.full(30, 1e5)}):
        with pytest.raises(rom.CertificationError, match="nonlinear"):
            rom.learn(box, 50, order=4, **usage)


def test_a_solver_may_reuse_and_overwrite_its_arrays():
    class Careless(DenseBox):
        memory = np.empty(10**6)

        def query(self, initial, inputs):
            states = super().query(initial, inputs)
            initial[:] = inputs[:] = self.memory[:] = np.nan
            self.memory[: states.size] = states.ravel()
            return self.memory[: states.size].reshape(states.shape)

    inputs = unseen(1, 200)
    found, expected = (rom.learn(x(A, B), 200, inputs=inputs) for x in (Careless, DenseBox))
    assert_array_equal(found.predict(inputs).upper, expected.predict(inputs).upper)
    assert np.isfinite(trajectory(DenseBox(A, B), inputs)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10.5}, "whole number"),
        ({"order": 31}, "above the solver's 30 states"),
        ({"order": 3, "tol": 0.1}, "not both"),
        ({"tol": float("nan")}, "positive"),
        ({"failure_probability": 1}, "between 0 and 1"),
        ({"inputs": np.ones((9, 1))}, r"\(1, K\)"),
        ({"inputs": [np.ones(9), [np.nan]]}, "NaN"),
        ({"inputs": np.zeros(9)}, "all zero"),
        ({"initial_states": np.ones((30, 2))}, r"\(r, 30\)"),
        ({"outputs": np.ones(30) * 1j}, "complex"),
        ({"box": "heat"}, "a black box needs"),
        ({"horizon": None}, "needs a horizon"),
        ({"max_error": 0.1, "order": 3}, "not both"),
        ({"max_error": 0.1}, "'u1' has no range"),
    ],
)
def test_wrong_arguments_cost_no_query(arguments, message):
    box = DenseBox(A, B)
    with pytest.raises(ValueError, match=message):
        rom.learn(**{"box": box, "horizon": 10} | arguments)
    assert box.runs == 0


def test_progress_is_shown_only_when_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("rom.core.progress.monotonic", itertools.count(0, 60).__next__)
    rom.learn(DenseBox(A, B), 20)
    assert capsys.readouterr() == ("", "")
    rom.learn(DenseBox(A, B), 20, progress=True)
    assert "growth bounds" in capsys.readouterr().err
