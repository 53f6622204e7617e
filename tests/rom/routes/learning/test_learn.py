"""What `learn` must reach, and where its bounds must hold. No check here has a tolerance."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import cg, splu

import fom
import rom
from experiments.benchmarks.truth import WatchedBox, true_errors
from support import (
    DenseBox,
    checked_ratio,
    operators,
    public_data,
    random_system,
    trajectory,
    unseen,
)


def peak_ratio(model, box, inputs, initial=None):
    """What `tol` limits."""
    peak = np.linalg.norm(trajectory(box, inputs, initial), axis=0).max()
    return model.predict(inputs, initial).upper.max() / peak


def from_anywhere(initial, growth=1):
    """A start outside the basis is bounded by ξ, which random test runs put within √N of ‖Aˡ‖."""
    return {"initial": initial, "margin": growth * np.sqrt(len(initial)) * np.linalg.norm(initial)}


def rod_like(**settings):
    settings = {"dt": 0.01, "steps": 300, "diffusion": 0.1, "flux": ["right"]} | settings
    return fom.parabolic(fom.grid([1], [100]), **settings)


@pytest.mark.parametrize("goal", [{}, {"order": 3}, {"order": 10}, {"tol": 1e-7}])
def test_heat_is_sharp(rod, goal):
    c = fom.heat().outputs
    model = rom.learn(rod, 500, outputs=c, **goal)
    assert (model.report.steps, model.report.runs) == (rod.steps, rod.runs)
    assert rod.runs <= 300
    for seed in range(3):
        assert checked_ratio(model, rod, unseen(1, 500, seed), outputs=c) <= 1.05
    run = model.predict(unseen(1, 500))
    error = np.abs(c @ trajectory(rod, unseen(1, 500)) - run.outputs)
    assert (run.output_error.sum(axis=1) <= 1.5 * error.sum(axis=1)).all()


def test_the_pipe_at_full_size():
    spent, inputs = [], unseen(5, 50_000)
    box = fom.pipe().black_box()
    model = rom.learn(WatchedBox(box, spent.append), 50_000, order=17)
    assert sum(spent) <= 150_000
    run = model.predict(inputs)
    error = true_errors(box, inputs, [run])[0].state
    assert ((run.lower <= error) & (error <= run.upper)).all()
    assert run.upper.sum() <= 1.05 * error.sum()


@pytest.mark.parametrize(
    ("name", "dt", "steps"), [("Rail371", 5, 900), ("heat-cont", 0.01, 1000), ("pde", 1e-4, 1000)]
)
def test_public_systems_are_sharp(name, dt, steps):
    problem = fom.from_matrices(file=public_data(f"systems/{name}.mat"), dt=dt, steps=steps)
    box = problem.black_box()
    model = rom.learn(box, steps, order=10, outputs=problem.outputs)
    assert checked_ratio(model, box, unseen(box.n_inputs, steps), outputs=problem.outputs) <= 1.05


@pytest.mark.parametrize("tol", [None, 1e-2, 1e-9])
def test_tol_is_met_by_the_smallest_order(tol):
    box, step = fom.heat().black_box(), np.ones((1, 500))
    model = rom.learn(box, 500, tol=tol)
    assert peak_ratio(model, box, step) <= model.report.certified_error <= (tol or 1e-4)
    assert peak_ratio(model.with_order(model.order - 1), box, step) > (tol or 1e-4)
    checked_ratio(model, box, step)


def test_a_tol_out_of_reach_names_one_within_reach(rod):
    with pytest.raises(rom.CertificationError, match="cannot be met") as raised:
        rom.learn(rod, 500, tol=1e-16)
    least = float(re.search(r"smallest that can is (\S+):", str(raised.value))[1])
    assert rom.learn(rod, 500, tol=least).report.certified_error <= least
    with pytest.raises(rom.CertificationError, match="cannot be met"):
        rom.learn(rod, 500, tol=least / 2)


def test_representative_inputs_give_a_smaller_model():
    box = fom.pipe(cells=20, dt=1e-3, scheme=1).black_box()
    inputs = np.outer(np.arange(1, 6), np.sin(np.arange(300) / 50))
    model = rom.learn(box, 300, inputs=[inputs, inputs[:, :100] / 1e6])
    assert model.order < rom.learn(box, 300).order / 2
    assert peak_ratio(model, box, inputs) <= 1e-4
    assert checked_ratio(model, box, unseen(5, 300)) <= 1.05


def test_memory_does_not_grow_with_the_horizon():
    """Nothing decays here, so every phase runs to the horizon."""
    n, peaks = 2000, []
    rates = np.append(1.0, np.linspace(0.5, 0.99, n - 1))
    box = fom.from_solver(lambda w, g: w[:, None] * np.vander(rates, g.shape[1] + 1, True), n, 0)
    for horizon in (6000, 18_000):
        tracemalloc.start()
        rom.learn(box, horizon, order=5, initial_states=np.ones(n))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * 8 * n * (18_000 - 6000)


class TestUnusualRuns:
    @pytest.fixture
    def model(self, rod):
        return rom.learn(rod, 500, order=6)

    def test_zero_input(self, model):
        assert not model.predict(np.zeros(2000)).upper.any()

    def test_no_steps(self, model, rod):
        checked_ratio(model, rod, np.zeros((1, 0)), **from_anywhere(np.ones(133), 0.1))

    def test_an_initial_state_outside_the_basis(self, model, rod):
        rough = np.random.default_rng(0).normal(size=133)
        for initial in (rough, rough - model.basis @ (model.basis.T @ rough), np.ones(133)):
            checked_ratio(model, rod, unseen(1, 500), **from_anywhere(initial))
            checked_ratio(model, rod, np.zeros((1, 500)), **from_anywhere(initial))

    def test_three_times_the_horizon(self, model, rod):
        assert checked_ratio(model, rod, unseen(1, 1500)) < 1.5

    @pytest.mark.parametrize("exponents", [(-9, 9), (9, -9), (-200, -140)])
    @pytest.mark.filterwarnings("ignore:this run is larger")
    def test_an_input_through_many_orders_of_magnitude(self, model, rod, exponents):
        checked_ratio(model, rod, unseen(1, 5000) * np.logspace(*exponents, 5000), within=2)

    @pytest.mark.filterwarnings("ignore:this run is larger")
    def test_early_bounds_stay_sharp_before_a_huge_input(self, model, rod):
        inputs = unseen(1, 500) * np.logspace(-9, 9, 500)
        early = model.predict(inputs[:, :20]).upper
        assert model.predict(inputs).upper[:21] == pytest.approx(early, rel=1e-6, abs=0)


@pytest.mark.parametrize("horizon", [1, 2, 300])
def test_order_n(rod, horizon):
    model = rom.learn(rod, horizon, order=133)
    checked_ratio(model, rod, unseen(1, 300), np.ones(133), margin=1e-6)
    assert model.predict(unseen(1, horizon)).upper.max() < 1e-9


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dirichlet": ["right"], "flux": ["left"], "diffusion": 1e-3, "velocity": 1.0},
        {"dirichlet": ["left"], "scheme": "crank-nicolson", "dt": 1.0},
        {"reaction": -0.5},
        {"dirichlet": ["left"], "dt": 1e3},
    ],
    ids=["insulated", "strong convection", "ringing", "slowly growing", "decays at once"],
)
@pytest.mark.filterwarnings("ignore:the cell Péclet")
def test_hard_problems(settings):
    box = rod_like(**settings).black_box()
    model = rom.learn(box, 300)
    checked_ratio(model, box, unseen(1, 300))
    rough, growth = np.cos(np.arange(box.n_states) ** 2), 100 if "reaction" in settings else 20
    checked_ratio(model, box, unseen(1, 900), **from_anywhere(rough, growth))
    checked_ratio(model, box, np.zeros((1, 900)), **from_anywhere(np.ones(box.n_states), growth))
    assert peak_ratio(model, box, np.ones((1, 300))) <= 1e-4


def test_the_report_says_when_nothing_decays():
    assert "No decay" in str(rom.learn(rod_like().black_box(), 300).report)
    assert "No decay" not in str(rom.learn(rod_like(reaction=5.0).black_box(), 300).report)


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize("scale", [1e-8, 1e8, 0])
@pytest.mark.filterwarnings("ignore:this run is larger")
def test_inputs_of_very_different_scale(scale, offset):
    a, b = operators(rod_like(flux=["left", "right"], reaction=1.0))
    box = DenseBox(a, b * [1, scale], offset * np.linspace(0, 1e-2, 101))
    model = rom.learn(box, 300)
    assert ("Input 2 does nothing." in model.report.findings) == (scale == 0)
    for j in range(2 if scale else 1):
        assert peak_ratio(model, box, np.outer(np.eye(2)[j], np.ones(300))) <= 1e-4
    assert checked_ratio(model, box, unseen(2, 300) / [[1], [scale or 1]]) <= 1.05


def test_the_only_input_does_nothing(rod):
    box = DenseBox(rod.a, 0 * rod.b)
    model = rom.learn(box, 50)
    checked_ratio(model, box, unseen(1, 50), **from_anywhere(np.ones(133)))
    assert model.order == 1


def test_no_inputs_but_initial_states(rod):
    box, none = DenseBox(rod.a, np.zeros((133, 0))), np.zeros((0, 500))
    states = np.array([np.ones(133), 1e-8 * np.sin(np.arange(133) / 5)])
    model = rom.learn(box, 500, initial_states=states)
    assert all(peak_ratio(model, box, none, state) <= 1e-4 for state in states)
    assert checked_ratio(model, box, none, [2, -3e8] @ states) <= 1.05
    with pytest.raises(ValueError, match="give initial_states"):
        rom.learn(box, 500)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.filterwarnings("ignore:this run is larger")
def test_a_constant_offset(rod, size):
    box = DenseBox(rod.a, rod.b, size * np.sin(np.arange(133) / 9))
    model = rom.learn(box, 500)
    assert "constant offset" in str(model.report)
    assert model.n_inputs == 1
    for inputs in (np.zeros((1, 500)), unseen(1, 500), 1e8 * unseen(1, 500)):
        assert checked_ratio(model, box, inputs) <= 1.05


def imprecise(kind):
    left, right, load = fom.heat().step_matrices()
    if kind == "float32":
        left, right, load = (x.astype(np.float32) for x in (left, right, load))
        solve = splu(left.tocsc()).solve
        return lambda w, g: solve(right @ w.astype(np.float32) + load @ g.astype(np.float32))
    if kind == "six digits":
        solve = splu(left.tocsc()).solve
        return lambda w, g: np.array([float(f"{x:.6e}") for x in solve(right @ w + load @ g)])
    rough = splu(sparse.csc_array(left + 0.3 * sparse.diags_array(left.sum(axis=0))))
    nearly = sparse.linalg.LinearOperator(left.shape, rough.solve)
    guess = (lambda w: w) if kind == "warm cg" else (lambda w: None)
    return lambda w, g: cg(left, right @ w + load @ g, guess(w), rtol=1e-8, M=nearly)[0]


@pytest.mark.parametrize("kind", ["float32", "six digits", "cold cg", "warm cg"])
def test_an_imprecise_solver(kind):
    box = fom.from_step(imprecise(kind), 133, 1)
    model = rom.learn(box, 100, order=6)
    assert 1e-11 < model.report.noise < 5e-6
    noise = 200 * 300 * model.report.noise  # a safety factor and ξ's slack, at each step
    checked_ratio(model, box, unseen(1, 300), noise=2 * noise)
    checked_ratio(
        model.with_order(model.report.reference_order), box, np.ones((1, 300)), noise=noise
    )


@pytest.mark.parametrize("tolerance", [1e-8, 1e-11])
def test_an_iterative_solver_that_stalls_short_of_rest(tolerance):
    """On so few states, conjugate gradients are exact until they take no iteration at all."""
    problem = fom.heat(cells=12, mu=1.0, dt=0.05)
    left, right, load = (x.toarray() for x in problem.step_matrices())
    box = fom.from_step(lambda w, g: cg(left, right @ w + load @ g, w, rtol=tolerance)[0], 12, 1)
    checked_ratio(rom.learn(box, 30, order=12), box, np.ones((1, 300)), noise=1e3 * tolerance)


@pytest.mark.parametrize("n", [3, 4, 8, 15])
@pytest.mark.parametrize("warm", [False, True])
def test_an_iterative_solver_that_stops_early_near_a_mode(n, warm):
    left = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    box = fom.from_step(lambda w, g: cg(left, w + np.eye(n)[0] * g, warm * w, rtol=1e-8)[0], n, 1)
    checked_ratio(rom.learn(box, 100, order=n), box, 1.0 * (np.arange(200) < 10)[None], margin=2e-5)


@pytest.mark.parametrize("kind", ["kelvin", "decimals", "absolute tolerance", "dead band"])
def test_noise_that_does_not_shrink_with_the_solution(kind):
    left = 11 * np.eye(20) - 5 * np.eye(20, k=1) - 5 * np.eye(20, k=-1)
    a, b, ambient = np.linalg.inv(left), np.eye(20)[0], np.full(20, 293.15)
    steps = {
        "kelvin": lambda w, g: a @ (w + ambient + (left @ ambient - ambient) + b * g) - ambient,
        "decimals": lambda w, g: (a @ (w + b * g)).round(12),
        "absolute tolerance": lambda w, g: cg(left, w + b * g, w, rtol=0, atol=1e-12)[0],
        "dead band": lambda w, g: a @ (w + b * g * (abs(g) > 1e-5)),
    }
    model = rom.learn(box := fom.from_step(steps[kind], 20, 1), 100, tol=0.1)
    assert "absolute error" in str(model.report)
    for inputs in (np.eye(1, 600), np.full((1, 300), 9e-6), np.full((1, 300), 1e-9)):
        checked_ratio(
            model, box, inputs, margin=0.05 if kind == "dead band" else 1e-8 + 3e-6 * inputs.max()
        )


def test_an_input_so_weak_that_its_squares_underflow():
    run = rom.learn(DenseBox([[0.5]], [[1e-170]]), 10, order=1).predict([1.0])
    assert abs(run.states(1).item() - 1e-170) <= run.upper[1] < 1e-140


def test_a_state_that_underflows_in_single_precision():
    box = fom.from_step(lambda w, g: (1e-3 * w + g).astype(np.float32), 2, 1)
    checked_ratio(rom.learn(box, 2, order=2), box, np.eye(1, 60), noise=1e-5)


@pytest.fixture
def transient():
    """Stable with ‖A‖ > 1. The Galerkin model on the direction of its steady state is not."""
    return DenseBox([[0.5, 0], [4, 0.5]], [[1], [-4]])


def test_an_unstable_order_is_announced_and_passed_over(transient):
    with pytest.warns(UserWarning, match="order 1 is unstable"):
        model = rom.learn(transient, 40, order=1)
    assert abs(model.to_state_space().A.item()) > 1
    assert not model.report.stable
    assert "unstable" in repr(model)
    assert "unstable" in str(model.report)
    checked_ratio(model, transient, unseen(1, 100))
    run = model.predict(np.ones(100_000))
    assert (run.lower[-1], run.upper[-1]) == (0, np.inf)

    chosen = rom.learn(transient, 40, tol=1e99)
    assert chosen.order > 1
    assert np.abs(np.linalg.eigvals(chosen.to_state_space().A)).max() < 1


@pytest.mark.filterwarnings("ignore:.*unstable")
@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 30),
    p=st.integers(1, 3),
    radius=st.sampled_from([0.0, 0.5, 0.95, 0.999]),
    skew=st.sampled_from([0.0, 0.5, 2.0]),
    horizon=st.sampled_from([20, 60, 400]),
    offset=st.booleans(),
)
def test_random_stable_systems(seed, n, p, radius, skew, horizon, offset):
    rng = np.random.default_rng(seed)
    box, c = random_system(rng, n, p, radius, skew), rng.normal(size=(2, n))
    box.offset = offset * rng.normal(size=n)
    model = rom.learn(box, horizon, order=int(rng.integers(1, n + 1)), outputs=c, seed=seed)
    inputs, initial = unseen(p, 2 * horizon, seed), rng.normal(size=n)
    powers = [np.linalg.norm(np.linalg.matrix_power(box.a, k), 2) for k in range(0, 40, 2)]
    with np.errstate(over="ignore"):
        run = model.predict(inputs)
        if np.isfinite(run.upper[-1]) or model.report.stable:  # an unstable one may overflow
            checked_ratio(model, box, inputs, None, c, within=1.2, noise=1e-9 * max(powers) ** 2)
        if model.report.stable:
            checked_ratio(model, box, inputs, outputs=c, **from_anywhere(initial, 3 * max(powers)))
