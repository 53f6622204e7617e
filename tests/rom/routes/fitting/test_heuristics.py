"""Each heuristic of the reference model earns its place: without it, a recording is worse off."""

from functools import cache

import numpy as np
import pytest

import fom
import rom
from rom.routes.fitting.identification import identify
from support import printed, trajectory

pytestmark = pytest.mark.filterwarnings("ignore:Assumed. linearity", "ignore:the cell Péclet")

DYNAMICS, POLES = (
    "rom.routes.fitting.identification.dynamics",
    "rom.routes.fitting.identification.poles",
)
REFERENCE = "rom.routes.fitting.reference"


@cache
def recording(body, steps, nodes, digits, sizes=(15, 20)):
    """Of a channel, or of a rod with one of two schemes. `nodes` is None for all of them."""
    if body == "channel":
        problem, level = fom.channel(cells=20), 0
    else:
        scheme = {"rod": "backward-euler", "ringing rod": "crank-nicolson"}[body]
        loads = {"flux": ["left"], "source": 1.0, "robin": {"right": 3.0}}
        problem, level = (
            fom.parabolic(fom.grid([1], [40]), dt=0.02, steps=1, scheme=scheme, **loads),
            20,
        )
    runs = [trajectory(problem.black_box(), np.outer(x, np.ones(steps))) for x in np.diag(sizes)]
    rows = slice(None) if nodes is None else list(nodes)
    return rom.Recording([printed(level + run[rows], digits) for run in runs], sizes)


def costs(data):
    """The margin under the recorded steps, the reference model's size, and the work in SVDs."""
    svd, work = np.linalg.svd, []

    def counted(matrix, **keywords):
        work.append(matrix.size * min(matrix.shape))
        return svd(matrix, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np.linalg, "svd", counted)
        model = rom.fit(data)
    run = model.predict(np.outer(data.sizes, np.ones(model.report.horizon)))
    margin = (run.upper - run.lower).sum()
    return {"margin": margin, "states": model.report.reference_order, "work": sum(work)}


ONE_PROBE = "rod", 30, (30,), 17
FAINT_STEP = "rod", 100, None, 6, (15, 0.01)
DOWNSTREAM = "channel", 100, (30, 60, 90), 17, (1, 1)
ROUNDED_DOWNSTREAM = "channel", 150, (60, 118), 6, (1, 1)
MANY_PROBES = "channel", 300, tuple(range(3, 120, 6)), 17, (1, 1)


@pytest.mark.parametrize(
    ("name", "off", "case", "cost"),
    [
        (f"{DYNAMICS}._LAGS", 1, ONE_PROBE, "margin"),
        (f"{DYNAMICS}._LOOK_AHEAD", [1 / 8], ONE_PROBE, "margin"),
        (f"{DYNAMICS}._LOOK_AHEAD", [1 / 2], ("rod", 120, (30,), 7), "margin"),
        (f"{DYNAMICS}._EMBEDDED_NOISE", 1, ("rod", 100, (0, 10, 20, 30), 4), "work"),
        (f"{DYNAMICS}._MOST_ROWS", 10**9, MANY_PROBES, "work"),
        (f"{DYNAMICS}._RUNG", 1, MANY_PROBES, "work"),
        (f"{DYNAMICS}._SPARE_RANKS", 0, FAINT_STEP, "margin"),
        (f"{DYNAMICS}._AS_GOOD", 1, FAINT_STEP, "states"),
        (f"{DYNAMICS}._EXACT", 0, ("rod", 100, None, 17, (1, 1e-4)), "states"),
        (f"{DYNAMICS}._GOOD_ENOUGH", 0, ("rod", 150, (0, 30), 17), "work"),
        (f"{DYNAMICS}._CLEARLY_BETTER", 1, ("rod", 70, (0,), 6), "margin"),
        (f"{DYNAMICS}._LAST_RESORT", 1, ("rod", 120, (0, 20), 5), "states"),
        (f"{DYNAMICS}._POLES", [], DOWNSTREAM, "margin"),
        (f"{DYNAMICS}._stable", np.asarray, DOWNSTREAM, "margin"),
        (f"{POLES}._RINGING", [], ROUNDED_DOWNSTREAM, "margin"),
        ("rom.routes.fitting.margin.BEYOND_ROUNDING", 0, ("rod", 70, (0,), 6), "margin"),
        (f"{REFERENCE}._WEAKEST", 1e-6, FAINT_STEP, "margin"),
        (f"{REFERENCE}._WEAKEST_IF_EXACT", 0.1, ("rod", 100, None, 17, (1, 1e-4)), "margin"),
        (f"{REFERENCE}._FEW_PROBES", 0, DOWNSTREAM, "margin"),
    ],
    ids=lambda x: x.split(".")[-1] if isinstance(x, str) else "",
)
def test_without_it_a_recording_is_worse_off(name, off, case, cost, monkeypatch):
    with_it = costs(recording(*case))[cost]
    monkeypatch.setattr(name, off)
    assert costs(recording(*case))[cost] > (1.2 if cost == "work" else 1.05) * with_it


def test_the_search_ends_with_a_model_that_is_as_good_as_the_digits(monkeypatch):
    monkeypatch.setattr(f"{DYNAMICS}._embedded", lambda *_: pytest.fail("the search went on"))
    assert costs(recording(*FAINT_STEP))["margin"] < 0.5


def test_many_inputs_get_fewer_poles_each(monkeypatch):
    """With 48 poles for each of these 30 inputs, the fit would factor matrices of 1,500 rows."""
    amounts = []

    def noted(responses, amount, *_):
        amounts.append(amount)
        return np.zeros((1, 1)), np.ones((1, 30))

    monkeypatch.setattr(f"{DYNAMICS}.with_fixed_poles", noted)
    monkeypatch.setattr(f"{DYNAMICS}._LOOK_AHEAD", [])
    identify(np.random.default_rng(0).normal(size=(1, 30, 100)), 0.0, 1, 1)
    assert max(amounts) == 26


def test_more_states_than_the_responses_have_shapes():
    """Such a basis cannot be made orthonormal, so distances must be measured by its metric."""
    step = np.outer(np.arange(1, 9), 1 - 0.9 ** np.arange(50))
    model = rom.fit(rom.Recording([step], 1.0), order=5)
    assert np.linalg.matrix_rank(model.basis, tol=1e-6) < 5
    run = model.with_order(1).predict(np.ones(49))
    error = np.linalg.norm(step - run.states(), axis=0)
    assert (run.lower <= error).all()
    assert (error <= run.upper).all()
    assert (run.upper - run.lower).max() < 1e-9


@pytest.mark.parametrize(("share", "is_modelled"), [(1e-8, False), (1e-6, True)])
def test_a_rest_run_that_hardly_moves_gets_no_model(share, is_modelled):
    rise = 1 - 0.9 ** np.arange(50)
    model = rom.fit(rom.Recording([(1 + share) * rise], 1.0, rest=share * rise))
    assert ("The start is not steady" in " ".join(model.report.findings)) == is_modelled
