"""Each heuristic earns its place: without it a bound is looser, or `learn` does more work."""

from functools import cache

import numpy as np
import pytest

import fom
import rom
from rom.bounds.observed import Reference
from rom.core.numerics import Span
from rom.routes.selection.basis import second_moments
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
    "fast": (DenseBox(*TWO_ENDS), 4000, {"order": 5}),
    "insulated": (DenseBox(*rod()), 300, {}),
    "single": (Single(*HEAT), 200, {"order": 6}),
    "channel": (DenseBox(*CHANNEL), 200, {"order": 12}),
    "short channel": (DenseBox(*CHANNEL), 8, {"order": 6}),
    "outlet": (DenseBox(*CHANNEL), 400, {"outputs": np.eye(len(CHANNEL[0]))[-3]}),
    "offset": (DenseBox(*TWO_ENDS, 1e6 * np.sin(np.arange(31) / 5)), 200, {}),
}


def costs(case):
    """The work of `learn`, and how far its bounds lie above the error."""
    (box, horizon, goal), found = CASES[case], {"snapshots": 0, "model steps": 0, "POD columns": 0}
    add, beside = Span.add, Reference.beside

    def counted_add(span, snapshots, *rest, **more):
        found["snapshots"] += len(snapshots)
        return add(span, snapshots, *rest, **more)

    def counted_beside(reference, reduced, *rest):
        found["model steps"] += reduced.shape[1] * reference.size**2
        return beside(reference, reduced, *rest)

    def counted_moments(taken, *rest):
        found["POD columns"] += sum(len(each.steps) for each in taken)
        return second_moments(taken, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rom.routes.selection.reduction.second_moments", counted_moments)
        if case == "slow":  # ask for pieces as short as those of a large solver
            patch.setattr("rom.core.queries._PIECE_ENTRIES", 2**13)
        patch.setattr(Span, "add", counted_add)
        patch.setattr(Reference, "beside", counted_beside)
        model = rom.learn(box, horizon, **goal)
    inputs = np.ones((box.n_inputs, 1800))
    run = model.predict(inputs)
    error = np.linalg.norm(trajectory(box, inputs) - run.states(), axis=0)
    assert (error <= run.upper).all()
    report = model.report
    return found | {"steps": report.steps, "runs": report.runs, "bound": run.upper.sum()}


usual_costs = cache(costs)


@pytest.mark.parametrize(
    ("constant", "off", "case", "cost"),
    [
        ("learning.amplification._FIRST_PIECE", 10**9, "heat", "steps"),
        ("learning.amplification._FIRST_DROP", 10**9, "heat", "steps"),
        ("learning.amplification._FIRST_MODEL", 10**9, "slow", "steps"),
        ("learning.amplification.MOST_HORIZONS", 1, "short channel", "bound"),
        ("learning.exploration.MOST_HORIZONS", 1, "channel", "bound"),
        ("learning.exploration._DENSE_STEPS", 10**9, "slow", "snapshots"),
        ("learning.exploration.NOISY", 1, "single", "bound"),
        ("learning.noise._ITERATIVE", 0, "channel", "runs"),
        ("learning.system._DWARF", 0, "offset", "bound"),
        ("learning.training._SHORTEST_UNSEEN", 10**9, "fast", "model steps"),
        ("selection.basis._SAMPLES", 10**9, "fast", "POD columns"),
        ("selection.order._SAMPLING_SLACK", np.inf, "heat", "model steps"),
        ("selection.reduction.OF_A_RUN", 1e9, "insulated", "bound"),
        ("selection.reduction._OF_A_GUARANTEE", 1e9, "outlet", "bound"),
    ],
)
def test_switching_it_off_costs(constant, off, case, cost, monkeypatch):
    usual = usual_costs(case)[cost]
    monkeypatch.setattr(f"rom.{constant}", off)
    assert costs(case)[cost] > (1.05 if cost == "bound" else 1.2) * usual


def test_where_nothing_decays_the_margin_grows_slowly_and_the_report_has_a_remedy():
    box, horizon, _ = CASES["insulated"]
    model = rom.learn(box, horizon)
    checked_ratio(model, box, np.ones((1, 6 * horizon)), within=1.1)
    assert "give it a cooled or held boundary" in " ".join(model.report.findings)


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
