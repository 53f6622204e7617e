"""Recordings that show little, or have few digits: the margin and the model stay small."""

import numpy as np
import pytest

import fom
import rom
from support import printed, trajectory

pytestmark = pytest.mark.filterwarnings("ignore:Assumed. linearity", "ignore:the cell Péclet")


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


@pytest.mark.parametrize(
    ("case", "margin", "states"),
    [
        pytest.param(("rod", 30, (30,), 17), 1e-6, None, id="one exact probe"),
        pytest.param(("rod", 120, (30,), 7), 1e-2, None, id="one probe with 7 digits"),
        pytest.param(("rod", 70, (0,), 6), 3e-2, None, id="one probe with 6 digits"),
        pytest.param(("rod", 120, (0, 20), 5), None, 10, id="two probes with 5 digits"),
        pytest.param(("rod", 100, None, 6, (15, 0.01)), 0.5, 8, id="a faint step"),
        pytest.param(("rod", 100, None, 17, (1, 1e-4)), 3e-7, 14, id="a faint, exact step"),
        pytest.param(("channel", 100, (30, 60, 90), 17, (1, 1)), 3e-7, None, id="downstream"),
        pytest.param(("channel", 150, (60, 118), 6, (1, 1)), 0.1, None, id="rounded, downstream"),
    ],
)
def test_the_margin_and_the_reference_model_stay_small(case, margin, states):
    data = recording(*case)
    model = rom.fit(data)
    run = model.predict(np.outer(data.sizes, np.ones(model.report.horizon)))
    assert margin is None or (run.upper - run.lower).sum() < margin
    assert states is None or model.report.reference_order <= states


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
