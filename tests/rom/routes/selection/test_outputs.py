"""`focus="outputs"` does at least as well as balanced truncation on the matrices."""

import numpy as np
import pytest
from peers import balanced, exact_worst_case

import fom
import rom
from networks import plate
from support import checked_problem, unseen

pytestmark = pytest.mark.filterwarnings("ignore:the cell Péclet")

PROBLEMS = {
    "heat": (fom.heat(cells=40, dt=0.05), 3000),
    "cube": (fom.cube(cells=4), 3000),
    "channel": (fom.channel(cells=16, dt=0.02), 1500),
}


def worst(model, name):
    return exact_worst_case(model, *PROBLEMS[name])


@pytest.mark.parametrize(("name", "order"), [("heat", 3), ("heat", 6), ("cube", 5), ("channel", 6)])
def test_it_beats_balanced_truncation_and_keeps_its_order(name, order):
    problem = PROBLEMS[name][0]
    model = rom.learn(problem, order=order, focus="outputs")
    theirs = rom.certify(balanced(problem, order), model)
    assert worst(model, name)[0].max() < worst(theirs, name)[0].max()
    assert model.to_state_space().A.shape == (order, order)
    checked_problem(model, problem, unseen(problem.n_inputs, 300), outputs_within=1.05)


@pytest.mark.parametrize("route", [rom.learn, lambda x, **goal: rom.fit(rom.record(x), **goal)])
def test_tol_refers_to_each_output_and_a_saved_model_changes_its_order(route, tmp_path):
    problem = PROBLEMS["cube"][0]
    route(problem, tol=1e-3, focus="outputs").save(tmp_path / "m.npz")
    model = rom.load(tmp_path / "m.npz")
    errors, sizes = worst(model, "cube")
    assert (errors / sizes).max() <= model.report.certified_error * 1.01 <= 1.01e-3
    assert model.order < route(problem, tol=1e-3).order + 2
    smaller = model.with_order(model.order - 1)
    assert (errors / sizes).max() < (worst(smaller, "cube")[0] / sizes).max() < 1e-2
    checked_problem(smaller, problem, unseen(2, 150), outputs_within=1.1)


def test_max_error_is_met_with_a_maximum_and_a_flow(tmp_path):
    outputs = {"hot": {"max": "left"}, "middle": {"point": [0.4, 0.2]}, "loss": {"flow": "right"}}
    problem = plate((8, 6), outputs).at()
    model = rom.learn(problem, max_error=0.02, focus="outputs")
    assert (model.guarantee().error <= 0.02).all()
    assert model.order <= rom.learn(problem, max_error=0.02).order
    assert rom.verify(model, problem).passed
    assert rom.verify(model, problem, worst=True).passed
    assert model.export(tmp_path / "m.h")


def test_an_order_beyond_what_the_outputs_need_is_met():
    problem = fom.from_matrices(
        -np.diag([1.0, 2, 3]), np.ones((3, 1)), C=np.eye(1, 3), dt=0.1, steps=50
    )
    model = rom.learn(problem, order=3, focus="outputs")
    assert checked_problem(model, problem, unseen(1, 50)).output_error.max() < 1e-10


def test_mistakes_are_named():
    with pytest.raises(ValueError, match='"field" or "outputs", not \'output\''):
        rom.learn(PROBLEMS["heat"][0], focus="output")
    with pytest.raises(ValueError, match="needs outputs"):
        rom.learn(PROBLEMS["heat"][0].black_box(), 50, focus="outputs")
    with pytest.raises(rom.CertificationError, match="tol = 1e-17 cannot be met. The smallest"):
        rom.learn(PROBLEMS["heat"][0], tol=1e-17, focus="outputs")
