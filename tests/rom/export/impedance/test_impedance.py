"""Impedances against dense algebra and an exact solution, and the networks that fit them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh

import fom
import rom
from circuits import board, exact_impedance
from networks import plate

BOARD = board()
TIMES = np.append(np.geomspace(1e-4, 100, 61), np.inf)


@pytest.fixture(scope="module")
def network():
    return rom.reduce(BOARD, order=4)


@pytest.mark.parametrize("h", [2000, 5000, 20000])
def test_the_bounds_hold_against_a_dense_eigendecomposition(network, h):
    z, truth = network.at(h=h).impedance(TIMES), exact_impedance(BOARD.at(h=h), TIMES)
    assert (np.abs(z.values - truth) <= z.error).all()
    assert z.parameters == {"h": h}
    assert (z.error[:3, :2] <= (0.01 if h == 5000 else 0.05) * truth[1, 0]).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_bounds_are_within_a_percent_at_other_seeds(seed):
    z = rom.reduce(BOARD, order=4, seed=seed).impedance(TIMES)
    truth = exact_impedance(BOARD.at(h=5000), TIMES)
    assert (np.abs(z.values - truth) <= z.error).all()
    assert (z.error[:3, :2] <= 0.01 * truth[1, 0]).all()


def test_parameters_take_their_defaults_and_say_so(network, tmp_path):
    network.save(tmp_path / "a.npz")
    z = rom.load(tmp_path / "a.npz").impedance()
    assert "at h = 5000" in repr(z)
    assert (z.times[0], z.times[-1], z.powers) == (1e-4, np.inf, ("pa", "pb"))
    assert_allclose(z.values, network.at(h=5000).impedance(z.times).values, atol=1e-12)
    assert_allclose(z.values[:, :, -2], z.values[:, :, -1], rtol=1e-3, atol=0.01)
    assert_allclose(z.values[3, :, -1], [1, 1, 0], atol=1e-8)  # all heat leaves in the end


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("goal", [{"order": 2}, {"tol": 1e-3}])
def test_every_kind_of_input_and_output(degree, goal):
    inputs = {"wall": {"value": "left"}, "air": {"ambient": "right"}, "sun": {"flux": "top"}}
    outputs = {"in": {"flow": "left"}, "out": {"flow": "right"}, "all": {"integral": "domain"}}
    outputs |= {"hot": {"max": "domain"}, "cold": {"min": "domain"}}
    problem = plate(
        (10, 6), outputs, inputs=inputs, degree=degree, robin={"right": 3.0}, parameters={}
    )
    times = np.append(np.geomspace(0.02, 20, 30), np.inf)
    z, truth = rom.reduce(problem, **goal).impedance(times), exact_impedance(problem, times)
    assert (np.abs(z.values - truth) <= z.error).all()
    assert z.error[:, :, -1].max() < 1e-6
    if "tol" in goal:  # no input is a power, so early on only the goal makes the bounds sharp
        assert (z.error <= 0.05 * np.abs(truth).max(axis=(1, 2), keepdims=True)).all()


def test_the_exact_impedance_of_a_slab():
    slab = fom.parabolic(
        fom.grid([1], [100]),
        degree=2,
        dt=1e-3,
        steps=1,
        dirichlet=["right"],
        inputs={"q": {"power": "left"}},
        outputs={"face": {"max": "domain"}},
    )
    network, times = rom.reduce(slab), np.geomspace(1e-3, 10, 50)
    rates = (np.pi * (np.arange(400) + 0.5)) ** 2
    exact = 1 - (2 / rates) @ np.exp(-np.outer(rates, times))
    assert_allclose(network.impedance(times).values[0, 0], exact, rtol=1e-4)
    r, tau = network.foster("q", terms=8)
    assert_allclose([r[-1], tau[-1], r.sum()], [2 / rates[0], 1 / rates[0], 1], rtol=2e-3)


def test_repeated_pulses_add_up_single_ones(network):
    z, starts = network.impedance([0.5]), 2.5 * np.arange(60)
    on, off = (exact_impedance(BOARD, x)[1, 0] for x in (starts + 0.5, starts[1:]))
    assert_allclose(z.pulsed(0.2)[1, 0], on.sum() - off.sum(), rtol=1e-5)
    assert_array_equal(z.pulsed(0), z.values)


@pytest.mark.parametrize(("terms", "most"), [(1, 1), (3, 0.2), (6, 0.005), (14, 1e-3)])
def test_foster_and_cauer_have_the_misfit_that_they_state(network, terms, most):
    times = np.geomspace(1e-4, 100, 500)
    truth = exact_impedance(BOARD, times)[1, 0]
    r, tau = table = network.foster("pa", terms=terms)
    curve = r @ -np.expm1(-times / tau[:, None])
    assert table.misfit == pytest.approx(np.abs(curve / truth - 1).max(), rel=0.02, abs=1e-5)
    assert table.misfit <= most

    resistances, capacities = network.cauer("pa", terms=terms)
    assert np.shape([r, tau, resistances, capacities]) == (4, terms)
    assert np.min([r, tau, resistances, capacities]) > 0
    drops = np.eye(terms) - np.eye(terms, k=1)
    rates, shapes = eigh(drops.T @ (drops / resistances[:, None]), np.diag(capacities))
    assert_allclose(shapes[0] ** 2 / rates @ -np.expm1(-np.outer(rates, times)), curve, rtol=1e-6)


def test_a_factor_scales_the_table_and_a_small_body_has_few_terms():
    inputs = {"q": {"power": "domain", "factor": 0.5}, "fan": {"power": "left", "factor": -1}}
    rod = fom.parabolic(fom.grid([1], [2]), dt=0.01, steps=1, robin={"right": 2.0}, inputs=inputs)
    network = rom.reduce(rod)
    r, _ = network.foster("q", terms=6)
    assert len(r) == 3
    assert r.sum() == pytest.approx(0.5 * (0.5 + 5 / 16))
    assert network.impedance([1.0]).values.shape == (0, 2, 1)
    with pytest.raises(ValueError, match="does not heat"):
        network.cauer("fan")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: x.impedance([1e-5]), "shorter than the problem's step"),
        (lambda x: x.impedance([np.nan, np.inf]), "NaN"),
        (lambda x: x.impedance([[1.0]]), "list of seconds"),
        (lambda x: x.impedance(1.0).pulsed(2), "between 0 and 1"),
        (lambda x: x.foster("sink"), "is none; there are: pa, pb"),
        (lambda x: x.cauer("pa", terms=0), "terms"),
    ],
)
def test_mistakes_are_named(network, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(network)
