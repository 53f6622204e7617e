from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom, chi2

import fom
from rom import paper
from rom.paper.powers import power_norms
from rom.paper.runs import reproject_orders
from support import DenseBox, operators, random_system, trajectory, unseen


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def orthonormal(rng, rows, columns):
    return np.linalg.qr(rng.normal(size=(rows, columns)))[0]


def test_pod_in_pieces_keeps_small_singular_values(rng):
    left, right = orthonormal(rng, 80, 12), orthonormal(rng, 900, 12)
    snapshots = left * np.logspace(0, -11, 12) @ right.T
    for given_as in (snapshots, iter(np.array_split(snapshots, 37, axis=1))):
        basis = paper.pod(given_as, 10)
        assert_allclose(np.abs(basis.T @ left[:, :10]), np.eye(10), atol=1e-4)
        assert_allclose(basis.T @ basis, np.eye(10), atol=1e-14)


def test_snapshots_in_pieces_are_one_run(rng):
    box = DenseBox(np.diag(rng.random(1500)), rng.random((1500, 1)))
    box.step = lambda w, g, k: w * box.a.diagonal() + g @ box.b.T
    pieces = list(paper.snapshots(box, unseen(1, 3000), np.ones(1500)))
    assert len(pieces) > 3
    assert_allclose(np.hstack(pieces), trajectory(box, unseen(1, 3000), np.ones(1500)))


def test_reprojection_gives_the_galerkin_model_and_its_residuals(rng):
    box, v = random_system(rng, 12, 2), orthonormal(rng, 12, 4)
    inputs, initial = rng.normal(size=(2, 30)), rng.normal(size=12)
    runs = reproject_orders(box, v, [1, 4], inputs, initial)
    for run, u in zip(runs, [v[:, :1], v], strict=True):
        x = trajectory(DenseBox(u.T @ box.a @ u, u.T @ box.b), inputs, u.T @ initial)
        residuals = box.a @ u @ x[:, :-1] + box.b @ inputs - u @ x[:, 1:]
        assert_allclose(run.states, x, atol=1e-13)
        assert_allclose(run.residual_norms, np.linalg.norm(residuals, axis=0))


@pytest.mark.parametrize(("runs", "steps"), [(1, 60), (30, 1)])
def test_learned_equals_intrusive(rng, runs, steps):
    box, v = random_system(rng, 12, 2), orthonormal(rng, 12, 4)
    data = [
        paper.reproject(box, v, rng.normal(size=(2, steps)), rng.normal(size=12))
        for _ in range(runs)
    ]
    a, b = paper.infer_operators(*data)
    found, av = paper.infer_residual_operators(a, b, *data), box.a @ v
    assert_allclose(a, v.T @ av, atol=1e-12)
    assert_allclose(b, v.T @ box.b, atol=1e-12)
    assert_allclose(found.M1, av.T @ av, atol=1e-9)
    assert_allclose(found.M2, box.b.T @ box.b, atol=1e-9)
    assert_allclose(found.M3, box.b.T @ av, atol=1e-9)


def test_the_residual_survives_where_the_printed_formula_cancels(rod, rng):
    t = np.arange(1, 501)[None] / 100
    snapshots, inputs = trajectory(rod, np.exp(t) * np.sin(4 * np.pi * t)), np.sin(t)
    model = paper.offline(rod, snapshots, 12, rng.normal(size=500), steps=500, samples=25, rng=rng)
    run, v = paper.online(model, inputs), model.basis
    residuals = rod.a @ v @ run.reduced[:, :-1] + rod.b @ inputs - v @ run.reduced[:, 1:]
    # The squares are about 2e-17. The regression is good to 3e-21, the printed formula to 1e-14.
    assert_allclose(run.residual_norms**2, np.sum(residuals**2, axis=0), rtol=0, atol=1e-20)
    assert (np.linalg.norm(trajectory(rod, inputs) - v @ run.reduced, axis=0) <= run.bound).all()


@given(
    st.integers(0, 10**6), st.integers(5, 14), st.integers(1, 3), st.integers(1, 4), st.booleans()
)
def test_the_bound_lies_above_the_error_at_every_step(seed, n, p, order, from_rest):
    rng = np.random.default_rng(seed)
    box, c = random_system(rng, n, p), rng.normal(size=(2, n))
    training = rng.normal(size=(p, 80))
    model = paper.offline(
        box, trajectory(box, training), order, training, steps=60, samples=40, rng=rng
    )
    inputs, initial = unseen(p, 60, seed), None if from_rest else rng.normal(size=n)
    run = paper.online(model, inputs, initial)
    error = trajectory(box, inputs, initial) - model.basis @ run.reduced
    assert (np.linalg.norm(error, axis=0) <= run.bound).all()
    assert (np.linalg.norm(c @ error, axis=0) <= paper.output_bound(c, run.bound)).all()


@pytest.mark.parametrize("change", [1e-6, 1e-3, 0.3])
@pytest.mark.parametrize("changed", ["A", "B"])
@pytest.mark.parametrize("learned_anew", [False, True])
def test_other_operators_get_a_warning_and_their_true_residual(rng, change, changed, learned_anew):
    box = random_system(rng, 12, 2)
    v = orthonormal(rng, 12, 4)
    data = paper.reproject(box, v, rng.normal(size=(2, 80)))
    a, b = paper.infer_operators(data)
    growth = np.array([np.linalg.norm(np.linalg.matrix_power(box.a, k), 2) for k in range(41)])
    model = paper.LearnedModel(v, a, b, paper.infer_residual_operators(a, b, data), growth, 1.0)
    model = replace(model, **{changed: (1 - change) * getattr(model, changed)})
    if learned_anew:
        anew = paper.infer_residual_operators(model.A, model.B, data)
        assert_allclose(anew.M3, box.b.T @ box.a @ v, atol=1e-9)
        model = replace(model, residual_operators=anew)

    inputs = unseen(2, 40)
    with pytest.warns(UserWarning, match="not the Galerkin model"):
        run = paper.online(model, inputs)
    residuals = box.a @ v @ run.reduced[:, :-1] + box.b @ inputs - v @ run.reduced[:, 1:]
    assert_allclose(run.residual_norms, np.linalg.norm(residuals, axis=0), rtol=1e-9)
    assert (np.linalg.norm(trajectory(box, inputs) - v @ run.reduced, axis=0) <= run.bound).all()


@pytest.mark.filterwarnings("error")
def test_the_intrusive_operators_are_the_models_own(rod, rng):
    inputs = unseen(1, 500)
    snapshots = trajectory(rod, inputs)
    model = paper.offline(rod, snapshots, 10, rng.normal(size=500), steps=500, samples=25, rng=rng)
    v = model.basis
    intrusive = replace(model, A=v.T @ rod.a @ v, B=v.T @ rod.b)
    expected = paper.online(model, inputs).bound
    assert_allclose(paper.online(intrusive, inputs).bound, expected, rtol=1e-4)
    with pytest.raises(ValueError, match="belong to a model of order 10"):
        paper.online(replace(model, basis=v[:, :3], A=model.A[:3, :3], B=model.B[:3]), inputs)


def test_the_bound_is_a_convolution():
    assert_allclose(paper.state_bound([1, 2, 3], [10, 100], 1), [1, 2 + 10, 3 + 2 * 10 + 100])


def test_the_deterministic_bound_needs_no_growth(rod, rng):
    training = rng.normal(size=(1, 100))
    model = paper.offline(rod, trajectory(rod, training), 4, training, steps=5, samples=1, rng=rng)
    run = paper.online(model, unseen(1, 300), deterministic=True)
    error = trajectory(rod, unseen(1, 300)) - model.basis @ run.reduced
    assert (np.linalg.norm(error, axis=0) <= run.bound).all()
    assert_allclose(run.bound[1:], np.cumsum(run.residual_norms))
    with pytest.raises(ValueError, match="300 steps, but ξ covers only 5.*steps=300"):
        paper.online(model, unseen(1, 300))


@pytest.mark.parametrize(
    ("settings", "printed"),
    [
        ((1, 25, 500), 0.9641),
        ((7, 10, 50_000), 0.7543),
        ((20, 10, 50_000), 0.9985),
        ((1, 35, 50_000), 0.9212),
        ((1, 40, 50_000), 0.9883),
        ((1, 2, 100), 0),
    ],
)
def test_probabilities_are_as_printed(settings, printed):
    assert paper.probability_lower_bound(*settings) == pytest.approx(printed, abs=1e-4)


@pytest.mark.parametrize("steps", [1, 3])
def test_the_failure_rate_of_xi(rng, steps):
    """With rank one, all steps fail together, and with exactly the probability F(1/γ)ᴹ."""
    box, trials = DenseBox(np.diag([0.9, 0, 0]), np.ones((3, 1))), 2000
    norms = 0.9 ** np.arange(steps + 1)
    failures = sum(
        (paper.sample_growth(box, steps, 3, 2, rng) < norms).any() for _ in range(trials)
    )
    low, high = binom.interval(0.999, trials, chi2.cdf(0.5, 1) ** 3)
    assert low <= failures <= high
    assert failures <= binom.ppf(0.9995, trials, 1 - paper.probability_lower_bound(2, 3, steps))


def test_compressed_powers_equal_plain_stepping():
    problem = fom.pipe(cells=15, dt=2e-4)
    box, a = problem.black_box(), operators(problem)[0]
    sets = [np.random.default_rng(m).standard_normal((m, problem.n_states)) for m in (1, 7)]
    norms, growth = power_norms(box, 1200, sets)
    for m, xi in zip((1, 7), growth, strict=True):
        assert_allclose(
            xi, paper.sample_growth(box, 1200, m, 1, np.random.default_rng(m)), rtol=1e-6
        )
    for k in (0, 1, 2, 17, 333, 1200):
        assert norms[k] == pytest.approx(np.linalg.norm(np.linalg.matrix_power(a, k), 2), rel=1e-8)
    assert_allclose(power_norms(box, 1200)[0], norms)


def test_errors_say_what_to_change(rng):
    box, v = random_system(rng, 12, 2), orthonormal(rng, 12, 4)
    with pytest.raises(ValueError, match="rank, which is 4: lower the order"):
        paper.pod(v @ rng.normal(size=(4, 50)), 5)
    with pytest.raises(ValueError, match="too few samples.* 6 are needed"):
        paper.infer_operators(paper.reproject(box, v, rng.normal(size=(2, 5))))
    short = paper.reproject(box, v, rng.normal(size=(2, 20)))
    with pytest.raises(ValueError, match="too few samples.* 21 are needed"):
        paper.infer_residual_operators(*paper.infer_operators(short), short)
    with pytest.raises(ValueError, match="Ψ is rank-deficient.*richer input"):
        paper.infer_operators(paper.reproject(box, v, np.ones((2, 50))))
    signs = paper.reproject(box, v, rng.choice([-1, 1], (2, 90)))
    with pytest.raises(ValueError, match="D is rank-deficient"):
        paper.infer_residual_operators(*paper.infer_operators(signs), signs)
    with pytest.raises(ValueError, match="orthonormal"):
        paper.reproject(box, 2 * v, np.ones((2, 5)))


def test_snapshots_that_are_used_up_are_named_as_the_cause():
    snapshots = paper.snapshots(fom.heat(cells=4).black_box(), np.ones((1, 5)))
    assert paper.pod(snapshots, 2).shape[1] == 2
    with pytest.raises(ValueError, match="put it in a list"):
        paper.pod(snapshots, 2)


def test_the_norms_of_powers_where_the_states_have_unlike_units():
    """Here ‖A‖² is ten billion times ‖A²‖, so it is a poor first guess."""
    a = np.diag(np.linspace(0.9, 0.1, 410))
    a[0, 1] = 1e10
    expected = [np.linalg.norm(np.linalg.matrix_power(a[:2, :2], k), 2) for k in range(4)]
    assert_allclose(power_norms(DenseBox(a, np.ones((410, 1))), 3)[0], expected, rtol=1e-7)
