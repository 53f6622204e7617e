"""Each fast path against the plain way of doing the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from rom.bounds.observed.growth import Growth
from rom.core.numerics import recurrence
from rom.core.numerics.convolution import convolve, convolve_above, convolve_closely
from rom.core.numerics.windows import lag_windows, window_factors
from support import DenseBox, random_system, trajectory


@given(st.integers(0, 99), st.integers(1, 9), st.integers(0, 3), st.integers(0, 4000))
def test_blocks_of_time(seed, n, p, steps):
    rng = np.random.default_rng(seed)
    box, initial, inputs = (
        random_system(rng, n, p, 0.999),
        rng.normal(size=n),
        rng.normal(size=(p, steps)),
    )
    expected = trajectory(box, inputs, initial)
    close = {"atol": 1e-11 * np.abs(expected).max(), "rtol": 0}
    assert_allclose(recurrence.advance(box.a, box.b, initial, inputs), expected, **close)
    some, stride = recurrence.skim(box.a, box.b, initial, inputs, 20)
    assert_allclose(some, expected[:, ::stride], **close)


def test_a_run_of_several_chunks():
    rng = np.random.default_rng(0)
    box = random_system(rng, 3, 600, 0.999)  # so many inputs make a chunk short
    initial = rng.normal(size=3)
    inputs = rng.normal(size=(600, 15_001))
    expected = trajectory(box, inputs, initial)
    close = {"atol": 1e-11 * np.abs(expected).max(), "rtol": 0}
    model = recurrence.Recurrence(box.a, box.b)
    chunks = [chunk.rows[:, :3].copy() for chunk in model.chunks(initial, inputs)]
    assert len(chunks) > 8
    assert_allclose(np.vstack(chunks).T, expected, **close)
    assert_allclose(model.advance(initial, inputs), expected, **close)
    some, stride = recurrence.skim(box.a, box.b, initial, inputs, 20)
    assert_allclose(some, expected[:, ::stride], **close)


def test_a_matrix_that_cannot_be_diagonalized():
    box = DenseBox(0.5 * np.eye(30) + 0.49 * np.eye(30, k=-1), np.eye(30, 1))
    inputs = np.sin(np.arange(3000.0))[None]
    found = recurrence.advance(box.a, box.b, np.zeros(30), inputs)
    assert_allclose(found, trajectory(box, inputs), atol=1e-14)


def test_an_unstable_model_at_rest_stays_at_rest():
    assert not recurrence.advance(
        np.array([[1e3]]), np.ones((1, 1)), [0], np.zeros((1, 10**5))
    ).any()


@pytest.mark.parametrize(
    ("length", "kernel"), [(1, 1), (50, 80), (3000, 3000), (5001, 257), (140_000, 9)]
)
def test_convolution_is_accurate_at_every_step(length, kernel):
    rng = np.random.default_rng(0)
    values, kernel = rng.random(length) * np.logspace(-100, 100, length), rng.random(kernel)
    assert_allclose(convolve(kernel, values), np.convolve(kernel, values)[:length], rtol=1e-12)


def test_an_overflow_spoils_no_earlier_step():
    values = np.ones(3000)
    values[2000] = np.nan
    assert convolve(np.ones(3000), values).tolist() == [*range(1, 2001), *[np.inf] * 1000]


@pytest.mark.parametrize("rate", [0.9, 1.01])
def test_growth_extends_beyond_its_period(rate):
    errors = np.random.default_rng(0).random(100)
    found = Growth(rate ** np.arange(8)).accumulate(errors)
    assert_allclose(found, lfilter([1], [1, -rate], errors))


@pytest.mark.parametrize(
    ("length", "kernel"), [(50, 80), (5000, 1024), (5001, 4999), (90_000, 40_001)]
)
def test_the_coarse_convolution_is_a_little_above_the_exact_one(length, kernel):
    rng = np.random.default_rng(0)
    values, smooth = rng.random(length) ** 20, np.exp(-4 * np.arange(kernel) / kernel)
    for weights, within in [(smooth, 1.35), (rng.random(kernel) ** 9, np.inf)]:
        found, exact = convolve_above(weights, values), convolve(weights, values)
        assert (found >= (1 - 1e-12) * exact).all()
        assert found.sum() <= within * exact.sum()


@pytest.mark.parametrize("lags", [1, 2, 37, None])
def test_windows_bound_the_sum_over_all_lags(lags):
    rng = np.random.default_rng(0)
    box, c = random_system(rng, 9, 1, 0.98), rng.normal(size=(2, 9))
    impulse = trajectory(box, np.eye(1, lags or 4000))[:, 1:]
    exact = np.linalg.norm(c @ impulse, axis=0).sum()
    bound = sum(np.linalg.norm(c @ y) for y in window_factors(box.a, box.b[:, 0], lags))
    assert exact * (1 - 1e-12) <= bound <= 1.3 * exact


def test_totals_of_growth():
    growth, every = Growth(0.9 ** np.arange(8)), 0.9 ** np.arange(500)
    assert_allclose(
        [growth.total(k) for k in (0, 6, 7, 30, None)], every.cumsum()[[0, 6, 7, 30, -1]]
    )
    assert_allclose(growth.beyond(20), 10 - every.cumsum()[:20])


@pytest.mark.parametrize(
    "shape",
    [lambda t: 1 + t, lambda t: t**4, lambda t: np.exp(-60 * t), lambda t: t < 0.6, np.zeros_like],
    ids=["level", "rising", "falling", "ending", "zero"],
)
@pytest.mark.parametrize("decay", [0, 3, 500])
def test_a_long_convolution_is_close_and_never_below(shape, decay):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 20_001)
    kernel, values = np.exp(-decay * t), shape(t) * rng.random(len(t))
    found, direct = convolve_closely(kernel, values), np.convolve(kernel, values)[: len(t)]
    assert (found >= (1 - 1e-13) * direct).all()
    assert (found <= (1 + 2e-10) * direct).all()


@pytest.mark.parametrize(("count", "exact"), [(1, 0), (8, 300), (50, 0)])
@pytest.mark.parametrize("lags", [1, 37, 1001, None])
def test_each_window_has_its_sum_and_its_gramian(lags, count, exact):
    box = random_system(np.random.default_rng(0), 9, 2, 0.99)
    x = np.array([trajectory(box, np.outer(unit, np.eye(1, 5000)))[:, 1:] for unit in np.eye(2)])
    first = 0
    for width, sums, factors in lag_windows(box.a, box.b.T, lags, count, exact=exact):
        for total, factor in zip(sums, factors, strict=True):
            window, first = x[:, :, first : first + width], first + width
            assert_allclose(total, window.sum(axis=2), atol=1e-11)
            assert_allclose(factor.mT @ factor, width * window @ window.mT, atol=1e-10)
    assert first == lags if lags else np.abs(x[:, :, first:]).sum() < 1e-15


@pytest.mark.parametrize("rate", [1.0, -1.0, 1.01, 1e30])
def test_a_response_that_never_fades_has_no_finite_sum(rate):
    assert np.isinf(list(window_factors(rate * np.eye(2), np.ones(2), None))[-1]).all()
