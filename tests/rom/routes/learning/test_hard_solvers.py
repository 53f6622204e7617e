"""Solvers that are awkward to learn: the bounds stay sharp, and the work stays small."""

from functools import cache

import numpy as np
import pytest

import fom
import rom
from support import DenseBox, checked_ratio, operators, trajectory

pytestmark = pytest.mark.filterwarnings("ignore:the cell Péclet", "ignore:this run is larger")


class Single(DenseBox):
    def step(self, w, g, k):
        return super().step(w, g, k).astype(np.float32)


def rod(**settings):
    settings = {"dt": 0.01, "steps": 1, "diffusion": 0.1, "flux": ["right"]} | settings
    return operators(fom.parabolic(fom.grid([1], [30]), **settings))


HEAT, CHANNEL = operators(fom.heat(cells=40)), operators(fom.channel(cells=20, dt=0.01))
TWO_ENDS = rod(flux=["left", "right"], reaction=1.0)
CASES = {
    "heat": (DenseBox(*HEAT), 1500, {}),
    "slow": (DenseBox(*rod(reaction=0.02)), 4096, {}),
    "insulated": (DenseBox(*rod()), 300, {}),
    "single": (Single(*HEAT), 200, {"order": 6}),
    "channel": (DenseBox(*CHANNEL), 200, {"order": 12}),
    "short channel": (DenseBox(*CHANNEL), 8, {"order": 6}),
    "outlet": (DenseBox(*CHANNEL), 400, {"outputs": np.eye(len(CHANNEL[0]))[-3]}),
    "offset": (DenseBox(*TWO_ENDS, 1e6 * np.sin(np.arange(31) / 5)), 200, {}),
}


@cache
def learned(case):
    box, horizon, goal = CASES[case]
    return rom.learn(box, horizon, **goal)


@pytest.mark.parametrize(
    ("case", "within"),
    [
        ("heat", 1.01),
        ("slow", 1.01),
        ("insulated", 1.01),
        ("offset", 1.05),
        ("outlet", 1.08),
        ("channel", 1.5),
        ("single", 5),
        ("short channel", 1000),
    ],
)
def test_the_bounds_stay_sharp_in_a_long_run(case, within):
    box = CASES[case][0]
    inputs = np.ones((box.n_inputs, 1800))
    run = learned(case).predict(inputs)
    error = np.linalg.norm(trajectory(box, inputs) - run.states(), axis=0)
    assert (error <= run.upper).all()
    assert run.upper.sum() <= within * error.sum()


@pytest.mark.parametrize(("case", "horizons"), [("heat", 8), ("slow", 4.5)])
def test_sixteen_random_runs_cost_far_less_than_sixteen_horizons(case, horizons):
    report = learned(case).report
    assert report.steps <= horizons * report.horizon


def test_an_exact_solver_is_spared_the_search_for_an_iterative_ones_noise():
    assert learned("channel").report.runs < 450


def test_where_nothing_decays_the_margin_grows_slowly_and_the_report_has_a_remedy():
    box, horizon, _ = CASES["insulated"]
    model = learned("insulated")
    checked_ratio(model, box, np.ones((1, 6 * horizon)), within=1.1)
    assert "check that a boundary holds or drains it" in " ".join(model.report.findings)


def test_a_weak_input_is_tested_for_linearity_too():
    a, b = TWO_ENDS
    box = fom.from_step(lambda w, g: a @ w + b @ [g[0], 1e-8 * abs(g[1])], 31, 2)
    with pytest.raises(rom.CertificationError, match="nonlinear"):
        rom.learn(box, 20, order=4)


def test_a_warm_start_that_stops_near_a_steady_state_is_seen():
    a, b = rod(reaction=1.0)

    def lazy(w, g):
        new = a @ w + b @ g
        is_smooth = np.abs(new - w).max() < 3 * np.abs(new - w).min()
        return w if is_smooth and np.linalg.norm(new - w) < 1e-8 * np.linalg.norm(w) else new

    box = fom.from_step(lazy, 31, 1)
    checked_ratio(rom.learn(box, 100, order=31), box, np.ones((1, 3000)), noise=1e-3)
