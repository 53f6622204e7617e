"""A file of each released version opens for good. Never write these files again."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fom
import rom
from networks import checked, jumps, plate
from support import DenseBox, checked_problem, checked_ratio, operators, unseen

FOLDER = Path(__file__).parents[1]


def test_version_1():
    outputs = {"tip": {"point": [1.0]}}
    problem = fom.parabolic(
        fom.grid([1], [12]), dt=0.05, steps=40, dirichlet=["left"], flux=["right"], outputs=outputs
    )
    model = rom.load(FOLDER / "model-version-1.npz")
    assert (model.order, model.metadata["certirom.outputs"].tolist()) == (3, ["tip"])
    assert (model.dt, model.input_names, model.output_names) == (0.05, ("right",), ("tip",))
    box = DenseBox(*operators(problem))
    assert checked_ratio(model, box, unseen(1, 100), outputs=problem.outputs) < 1.05


def test_version_1_gives_the_numbers_that_its_release_gave():
    model = rom.load(FOLDER / "model-version-1.npz")
    run = model.predict(np.sin(np.arange(100) / 7), np.linspace(0, 1, 12))
    found = run.outputs[0, -1], run.upper.sum(), run.lower.sum(), run.output_error.sum()
    assert_allclose(found, [0.53945603589, 1.89833323779, 0.039346979575, 1.78215426438], 1e-9)


def bar():
    """It has a start that is not steady, ranges, a `max` and a flow."""
    return fom.parabolic(
        fom.grid([1], [12]),
        dt=0.05,
        steps=200,
        scheme=0.6,
        initial=20.0,
        robin={"right": 4.0},
        inputs={
            "heater": {"power": "left", "range": [0, 9]},
            "air": {"ambient": "right", "default": 25, "range": [10, 30]},
        },
        outputs={"top": {"max": "domain"}, "out": {"flow": "right"}},
    )


@pytest.mark.parametrize("route", ["learned", "fitted"])
@pytest.mark.parametrize("version", [2, 3])
def test_versions_2_and_3(version, route):
    """`learn(bar(), order=4)` and `fit(record(bar()), order=4)` made these files."""
    model = rom.load(FOLDER / f"model-version-{version}-{route}.npz")
    assert (model.order, model.report.is_fitted, model.dt) == (4, route == "fitted", 0.05)
    assert (model.input_names, model.output_names) == (("heater", "air"), ("top", "out"))
    assert len(model.metadata["certirom.points"]) == 13
    inputs = unseen(2, 600) * [[3], [6]] + [[4.5], [20]]
    run = checked_problem(model, bar(), inputs, outputs_within=3)
    assert (run.output_error.max(axis=1) <= model.guarantee().error).all()
    assert rom.verify(model, bar(), worst=True).passed


def test_version_2_warns_where_it_goes_past_its_recording():
    model = rom.load(FOLDER / "model-version-2-fitted.npz")
    assert model.guarantee().steps == 200
    with pytest.warns(UserWarning, match="steady.*settled = true"):
        run = model.predict(unseen(2, 600) * [[3], [6]] + [[4.5], [20]])
    with pytest.warns(UserWarning, match="steady.*settled = true"):
        longer = model.guarantee(steps=10**6).error
    found = run.outputs[0, -1], run.upper.sum(), run.output_error.sum(), *longer
    assert_allclose(
        found, [22.015500423, 23.14402399, 16.352891163, 1.5474667796, 1.4040109434], 1e-9
    )  # as its release gave them


def test_a_network_of_version_3():
    """`reduce(plate((4, 3)), order=5)` made this file."""
    network, problem = rom.load(FOLDER / "model-version-3-network.npz"), plate((4, 3))
    assert (network.order, network.dt, network.parameter_names) == (5, 0.02, ("h", "wind"))
    assert (network.input_names, network.output_names) == (("heater", "air"), ("hot", "middle"))
    checked(network, problem, *jumps(np.random.default_rng(0), problem, 300), within=1.5)
    assert rom.verify(network, problem, worst=True).passed


def looped_plate():
    follows = {"at": [-25, 175], "factor": [0.75, 1.75]}
    air = {"ambient": ["right", "top"], "range": [15, 35], "default": 20}
    heater = {"power": "left", "range": [0, 9], "follows": follows}
    return plate((4, 3), inputs={"heater": heater, "air": air})


def small_heat():
    return fom.heat(cells=12)


def lag():
    return rom.Linear([[0.998]], [[0.002]], C=[[0.5], [1.0]])


# Each kind of version 4: its problem, its order, and the call that made the file.
VERSION_4 = {
    "certified": (small_heat, 1, lambda x: rom.certify(lag(), x, ranges={"right": (-1, 1)})),
    "focused": (small_heat, 3, lambda x: rom.learn(x, order=3, focus="outputs")),
    "normed": (small_heat, 3, lambda x: rom.learn(x, order=3, norm="mass")),
    "started": (lambda: fom.option(cells=20), 3, lambda x: rom.learn(x, order=3)),
    "flowing": (lambda: fom.graetz(cells=2), 4, lambda x: rom.reduce(x, order=4)),
    "looped": (looped_plate, 5, lambda x: rom.reduce(x, order=5)),
}


@pytest.mark.filterwarnings("ignore:the cell Péclet")
@pytest.mark.parametrize("kind", VERSION_4)
def test_version_4(kind):
    problem, order, _ = VERSION_4[kind]
    model = rom.load(FOLDER / f"model-version-4-{kind}.npz")
    assert model.order == order
    assert rom.verify(model, problem()).passed
