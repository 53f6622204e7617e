import numpy as np
import pytest
from scipy.stats import binom

import fom
from rom.routes.learning.amplification import RandomRuns
from rom.routes.learning.decay import with_feedback
from rom.routes.learning.system import measure_system
from rom.routes.querying.solver import Solver
from support import DenseBox, operators


def system_of(box):
    return measure_system(Solver(box), np.ones(box.n_inputs))


def growth_of(system, horizon, failure_probability, rng, noise=0.0):
    runs = RandomRuns(system, horizon, failure_probability, rng)
    runs.run(noise)
    return runs.growth(noise, 0.0)


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_failure_rate(horizon):
    """With rank one the inequality is tight, and all steps fail together, at δ / (2 horizon)."""
    system, rng = (
        system_of(DenseBox(np.diag([1.0, 0, 0]), np.ones((3, 1)))),
        np.random.default_rng(0),
    )
    norms, trials = np.ones(horizon + 1), 800
    failures = sum(
        (growth_of(system, horizon, 0.2, rng).xi[: horizon + 1] < norms).any()
        for _ in range(trials)
    )
    low, high = binom.interval(0.999, trials, 0.1 / horizon)
    assert low <= failures <= high


def test_a_thinned_block_bounds_the_whole_block_closely():
    box = DenseBox(*operators(fom.pipe(cells=15, dt=5e-5)))
    system = system_of(box)
    growth = growth_of(system, 5000, 1e-6, np.random.default_rng(0))
    assert box.steps < 0.6 * 16 * growth.period

    z = np.random.default_rng(0).standard_normal((16, box.n_states))
    whole = np.linalg.norm(box.query(z, np.zeros((16, 5, growth.period))), 2, axis=(0, 1))
    ratios = growth.xi[1:] / whole[1:] / (growth.xi[1] / whole[1])
    assert 1 - 1e-12 <= ratios.min() <= ratios.max() < 1.002

    power = np.eye(box.n_states)
    for bound in growth.accumulate(np.eye(1, 3 * growth.period)[0]):
        assert np.linalg.norm(power, 2) <= bound
        power = box.a @ power


@pytest.mark.parametrize(
    ("problem", "horizon"),
    [(fom.heat(cells=40), 100), (fom.heat(cells=40), 3), (fom.channel(cells=50, dt=0.02), 20)],
    ids=["heat", "a very short horizon", "channel"],
)
def test_a_decay_past_the_horizon_is_established(problem, horizon):
    box = DenseBox(*operators(problem))
    growth = growth_of(system_of(box), horizon, 1e-6, np.random.default_rng(0), 1e-15)
    assert growth.period > horizon
    assert growth.xi[-1] < 0.51
    power, jump = np.eye(box.n_states), max(1, growth.period // 25)
    leap = np.linalg.matrix_power(box.a, jump)
    for bound in growth.xi[::jump]:
        assert np.linalg.norm(power, 2) <= bound < 60 * np.linalg.norm(power, 2)
        power = leap @ power


def test_a_slow_decay_costs_few_steps_and_a_body_that_never_decays_as_few():
    spent = {}
    for reaction in (0.0, 0.01):
        rod = fom.parabolic(
            fom.grid([1], [50]), dt=0.01, steps=200, flux=["left"], reaction=reaction
        )
        box = DenseBox(*operators(rod))
        growth = growth_of(system_of(box), 200, 1e-6, np.random.default_rng(0))
        spent[growth.contracts] = box.steps
    assert max(spent[False], spent[True]) < 16 * 200 + 20


def test_xi_covers_the_worst_noise_at_every_step():
    """A solver that is always 1e-3 too small when tested, and as much too large afterwards."""
    rate, noise = 0.99, 1e-3
    box = DenseBox((rate - noise) * np.eye(1), np.ones((1, 1)))
    growth = growth_of(system_of(box), 3000, 0.5, np.random.default_rng(0), noise)
    bounds = growth.accumulate(np.eye(1, 3000)[0])
    assert ((rate + noise) ** np.arange(3000) <= bounds).all()
    assert bounds[:500].max() < 20


@pytest.mark.parametrize("length", [1, 40, 3000])
def test_feedback_against_the_plain_recurrence(length):
    rng = np.random.default_rng(0)
    start, kernel = rng.uniform(1, 2, length + 1), rng.uniform(0, 1e-3, length + 1)
    exact = start.copy()
    for k in range(1, length + 1):
        exact[k] += kernel[:k] @ exact[:k][::-1]
    found = with_feedback(start, kernel)
    assert (exact <= found).all()
    assert (found <= (1.001 if length < 1000 else 5) * exact).all()
