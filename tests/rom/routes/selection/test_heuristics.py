"""Each limit of the shortcut earns its place: without it a long run is looser, or costs more."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fom
import rom
from rom.bounds.observed import Run
from rom.routes.selection import with_shortcut
from support import DenseBox, operators, unseen

pytestmark = pytest.mark.filterwarnings("ignore:the cell Péclet")

A, B = operators(fom.channel(cells=20, dt=0.01))
STEPS = 5000


@cache
def selection(order, with_outlet):
    """What `learn` has chosen for a channel, just before it looks for a shortcut."""
    seen, outputs = [], np.eye(len(A))[-3] if with_outlet else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "rom.routes.learning.exploration.with_shortcut", lambda *x: seen.append(x) or x[0]
        )
        rom.learn(DenseBox(A, B), 300, order=order, outputs=outputs)
    chosen, goal, *runs = seen[0]
    return chosen, replace(goal, horizon=STEPS), *runs


def costs(order, with_outlet):
    """The work of a step in a long run, and its bounds on the state and on the outlet."""
    model, p = with_shortcut(*selection(order, with_outlet)).reference, B.shape[1]
    smooth = model.compare(order, Run(np.zeros(model.size), 0.0, unseen(p, STEPS)))
    return {
        "step": (model.shortcut or model).size ** 2,
        "smooth": (smooth.distance + smooth.margins.state).sum(),
        "outlet": (smooth.output_distance + smooth.margins.outputs).sum(),
    }


@pytest.mark.parametrize(
    ("constant", "off", "case", "cost"),
    [
        ("_SHARES", [0.7], (4, False), "step"),
        ("_SHARES", [0.42], (5, False), "step"),
        ("_PERIODS", 1, (4, False), "step"),
        ("_PERIODS", 10**6, (4, False), "step"),
        ("_OF_A_RUN", 1e9, (16, False), "smooth"),
        ("_OF_AN_OUTPUT", 1e9, (4, True), "outlet"),
    ],
)
def test_switching_it_off_costs(constant, off, case, cost, monkeypatch):
    monkeypatch.setattr("rom.routes.selection.shortcut._WORTH_IT", 0)
    usual = costs(*case)[cost]
    monkeypatch.setattr(f"rom.routes.selection.shortcut.{constant}", off)
    assert costs(*case)[cost] > (1.2 if cost == "step" else 1.05) * usual


def test_a_small_reference_model_is_spared_the_search_for_a_shortcut():
    assert with_shortcut(*selection(4, False)).reference.shortcut is None
