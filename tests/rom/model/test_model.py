import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import dlsim

import fom
import rom
from rom.core.text import rounded_up
from support import DenseBox, checked_ratio, damage, trajectory, unseen

INPUTS = unseen(1, 300)
VERSION_1 = Path(__file__).parents[1] / "model-version-1.npz"


@pytest.fixture(scope="module")
def model():
    problem = fom.heat()
    return rom.learn(problem.black_box(), 300, order=6, outputs=problem.outputs)


def test_it_is_the_galerkin_model(model, rod):
    v, initial = model.basis, np.linspace(0, 1, 133)
    expected = trajectory(DenseBox(v.T @ rod.a @ v, v.T @ rod.b), INPUTS, v.T @ initial)
    run = model.predict(INPUTS[0], initial)
    assert_allclose(v.T @ v, np.eye(6), atol=1e-14)
    assert_allclose(run.reduced, expected, atol=1e-11)
    assert_array_equal(model.simulate(INPUTS, initial), run.reduced)
    assert_allclose(run.outputs, fom.heat().outputs @ v @ expected, atol=1e-11)
    assert_allclose(run.states([0, -1]), v @ expected[:, [0, -1]], atol=1e-11)
    assert run.states(7).shape == (133,)


def test_printed_bounds_are_rounded_up():
    printed = [rounded_up(x, 2) for x in (0.8145, 1e-4, 9.91e7, 0, np.inf)]
    assert printed == ["8.2e-01", "1.0e-04", "1.0e+08", "0.0e+00", "inf"]


def test_state_space(model):
    system, run = model.to_state_space(dt=0.01), model.predict(INPUTS)
    _, outputs, states = dlsim(system, INPUTS.T)
    assert system.dt == 0.01
    assert_allclose(states.T, run.reduced[:, :-1], atol=1e-12)
    assert_allclose(outputs.T, run.outputs[:, :-1], atol=1e-12)


def test_state_space_with_an_offset_and_no_outputs(rod):
    model = rom.learn(DenseBox(rod.a, rod.b, 0.01), 50, order=4)
    outputs = dlsim(model.to_state_space(), np.vstack([INPUTS, np.ones(300)]).T)[1]
    assert_allclose(outputs.T, model.simulate(INPUTS)[:, :-1], atol=1e-10)


def test_other_orders_cost_no_query(rod):
    model, spent = rom.learn(rod, 300, order=6), rod.steps
    others = [model.with_order(n) for n in range(1, model.report.reference_order + 1)]
    others[0].predict(INPUTS)
    assert rod.steps == spent
    for n, other in enumerate(others, start=1):
        assert other.basis.shape == (133, n)
        checked_ratio(other, rod, INPUTS, margin=5e-6)
    assert "not measured" in str(others[0].report)
    with pytest.raises(ValueError, match="learn again with order=100"):
        model.with_order(100)


def test_predicting_builds_no_full_trajectory():
    model = rom.learn(fom.heat(cells=4000).black_box(), 30, order=4)
    tracemalloc.start()
    model.predict(np.ones(20_000), np.ones(4000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000 * 20_000 / 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((INPUTS.T,), r"\(1, K\) or \(K,\).*\(300, 1\)"),
        ((INPUTS * 1j,), "complex"),
        (([1, np.nan],), "NaN"),
        ((["1"],), "numbers"),
        ((np.ma.masked_less(INPUTS, 0),), "masked"),
        ((INPUTS, np.ones(6)), r"\(133,\)"),
        ((INPUTS, np.full(133, np.inf)), "infinite"),
    ],
)
def test_wrong_arrays(model, arguments, message):
    for call in (model.predict, model.simulate):
        with pytest.raises(ValueError, match=message):
            call(*arguments)


def test_a_loaded_model_predicts_the_same(model, tmp_path):
    model.save(tmp_path / "rod")
    loaded = rom.load(tmp_path / "rod")
    assert [path.name for path in tmp_path.iterdir()] == ["rod"]
    assert (loaded.report, repr(loaded)) == (model.report, repr(model))
    before, after = (x.predict(unseen(1, 900), np.ones(133)) for x in (model, loaded))
    for name in ("reduced", "lower", "upper", "outputs", "output_error"):
        assert_array_equal(getattr(after, name), getattr(before, name))


def test_a_failed_save_keeps_the_old_file(model, tmp_path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    (tmp_path / "m.npz").write_text("old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        model.save(tmp_path / "m.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 5}, "version 5.*newer.*upgrade"),
        ({"format": "other"}, "not a certirom model"),
        ({"xi": None}, "lacks 'xi'"),
        ({"xi": [1, -1]}, "negative"),
        ({"a": np.eye(2)}, "wrong shape"),
        ({"allowance": np.nan}, "NaN"),
        ({"report": "[]"}, "is a damaged model file"),
        ({"basis": np.array([{}])}, "is truncated, damaged, or not"),
    ],
)
def test_files_that_are_no_models(tmp_path, change, message):
    with np.load(VERSION_1) as file:
        arrays = {name: x for name, x in (dict(file) | change).items() if x is not None}
    np.savez(tmp_path / "m.npz", **arrays)
    with pytest.raises(ValueError, match=f"m.npz.*{message}"):
        rom.load(tmp_path / "m.npz")


@given(rng=st.randoms(use_true_random=True))
def test_a_damaged_file_never_gives_other_numbers(tmp_path, rng):
    (tmp_path / "m.npz").write_bytes(damage(VERSION_1.read_bytes(), rng))
    try:
        found = rom.load(tmp_path / "m.npz").predict(INPUTS).upper
        outcome = (found == rom.load(VERSION_1).predict(INPUTS).upper).all()
    except ValueError as error:
        outcome = "m.npz" in str(error)
    assert outcome


def test_the_bounds_of_a_start_cover_the_round_off_of_a_long_sum():
    """The start's error is all that the basis misses, so nothing else leaves room for round-off."""
    problem = fom.parabolic(
        fom.grid([1], [50_000]), dt=1.6e-7, steps=20, flux=["left"], dirichlet=["right"]
    )
    model, rng = rom.learn(problem, order=3), np.random.default_rng(0)
    x = np.linspace(0, 1, problem.n_states)
    for start in [*rng.normal(size=(5, len(x))), x, np.full(len(x), 0.1), np.exp(-1e3 * x)]:
        run = model.predict(np.ones(2), initial=start)
        error = math.sqrt(math.fsum((start - run.states(0)) ** 2))
        assert run.lower[0] <= error <= run.upper[0] <= 1.5 * error
