"""The guarantee against the exact worst case, from dense algebra."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fom
import rom
from networks import plate
from support import DenseBox, operators, public_data, random_system, readings, trajectory


def exact_worst_case(model, box, read, ranges, steps):
    """The largest error within `ranges` (p, 2) of each row that `read` gives."""
    centre, radius = np.mean(ranges, axis=1), np.ptp(ranges, axis=1) / 2

    def errors(levels):
        inputs = np.outer(levels, np.ones(steps))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            run = model.predict(inputs)
        truth = trajectory(box, inputs, run.states(0))
        return read(truth, inputs) - read(run.states(), inputs)

    at_centre = errors(centre)
    spread = sum(
        np.abs(np.diff(errors(centre + radius * unit) - at_centre, prepend=0)).cumsum(axis=1)
        for unit in np.eye(len(centre))
    )
    return (np.abs(at_centre) + spread).max(axis=1)


def ringing(rng):
    turn = 0.97 * np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
    a = np.diag(np.r_[0, 0, -0.95, -0.8, rng.uniform(0, 0.9, 8)])
    a[:2, :2] = turn
    q = np.linalg.qr(rng.normal(size=(12, 12)))[0]
    return DenseBox(q @ a @ q.T, rng.normal(size=(12, 2)))


@pytest.mark.parametrize("seed", range(12))
def test_random_and_ringing_systems(seed):
    rng = np.random.default_rng(seed)
    box = ringing(rng) if seed % 2 else random_system(rng, 25, 2, 0.95)
    box.offset = (seed % 3 == 0) * rng.normal(size=box.n_states)
    c, ranges = rng.normal(size=(3, box.n_states)), np.sort(rng.normal(size=(2, 2)))
    model = rom.learn(box, 60, max_error=10 ** rng.uniform(-2, 0.5), ranges=ranges, outputs=c)
    for steps in (None, 7):
        promise = model.guarantee(steps=steps)
        exact = exact_worst_case(model, box, lambda w, g: c @ w, ranges, steps or 1200)
        assert (exact <= promise.error).all()
        assert (promise.error <= 1.1 * exact + 1e-8).all()
        for i in range(3):
            inputs = promise.worst_inputs(f"y{i + 1}")
            assert ((ranges[:, :1] <= inputs) & (inputs <= ranges[:, 1:])).all()
            reached = np.abs(c[i] @ trajectory(box, inputs) - model.predict(inputs).outputs[i])
            assert 0.98 * exact[i] - 1e-8 <= reached.max() <= promise.error[i]


def rail():
    return fom.from_matrices(file=public_data("systems/Rail371.mat"), dt=50, steps=400)


CASES = {
    "heat": (fom.heat, 0.01, 8000),
    "cube": (lambda: fom.cube(cells=8), 0.003, 1500),
    "channel": (lambda: fom.channel(cells=40), 0.05, 3000),
    "rail": (rail, 0.05, 15_000),
}


@pytest.mark.filterwarnings("ignore:the cell Péclet")
@pytest.mark.parametrize("name", CASES)
def test_max_error_takes_the_smallest_order(name):
    build, allowed, steps = CASES[name]
    problem = build()
    ranges = np.tile([-0.5, 2.0], (problem.n_inputs, 1))
    model = rom.learn(
        problem, max_error=allowed, ranges=dict(zip(problem.input_names, ranges, strict=True))
    )
    promise = model.guarantee()
    exact = exact_worst_case(
        model, problem.black_box(), lambda w, g: problem.outputs @ w, ranges, steps
    )
    assert promise.steps is None
    assert ((exact <= promise.error) & (promise.error <= np.minimum(allowed, 1.1 * exact))).all()
    assert model.with_order(model.order - 1).guarantee().error.max() > allowed


def test_the_hottest_point_of_the_module():
    problem = fom.module()
    model = rom.learn(problem, max_error={"igbt_max": 0.1})
    promise = model.guarantee()
    ranges = np.array(list(promise.ranges.values()))
    nodes = exact_worst_case(model, problem.black_box(), lambda w, g: w, ranges, 1000)
    for extreme, error in zip(problem.extremes, promise.error, strict=True):
        assert nodes[extreme.states].max() <= error <= 1.1 * nodes[extreme.states].max()
    assert promise.error[0] <= 0.1
    assert re.match(
        r"igbt_max is right to 0.\d+ K\n.*for all time.*igbt from 0 to 150 W", str(promise), re.S
    )

    inputs = promise.worst_inputs("igbt_max")
    missed = trajectory(problem.black_box(), inputs, np.full(problem.n_states, 65.0))
    missed -= model.predict(inputs).states()
    assert np.abs(missed[problem.extremes[0].states, -1]).max() > 0.9 * promise.error[0]
    with pytest.warns(UserWarning, match="igbt reaches 200, outside 0 to 150.*still hold"):
        model.predict({"t": [0, 1], "igbt": 200, "diode": 0})


@pytest.mark.parametrize("scheme", [1, 0.5])
def test_flows_from_a_start_that_is_no_equilibrium(scheme):
    problem = fom.parabolic(
        fom.grid([1], [30]),
        dt=0.01,
        steps=100,
        scheme=scheme,
        initial=20.0,
        reaction=1.0,
        robin={"left": 5.0},
        inputs={
            "air": {"ambient": "left", "range": [-10, 30]},
            "edge": {"value": "right", "range": [15, 25]},
        },
        outputs={"left": {"flow": "left"}, "right": {"flow": "right"}},
    )
    model = rom.learn(problem, max_error=0.5)
    ranges, error = np.array([[-10, 30], [15, 25]]), model.guarantee().error
    exact = exact_worst_case(
        model, problem.black_box(), lambda w, g: readings(problem, w, g), ranges, 1500
    )
    assert ((exact <= error) & (error <= 1.1 * exact)).all()


def test_without_outputs_it_covers_every_node():
    box = DenseBox(*operators(fom.heat(cells=30, mu=1.0)))
    model = rom.learn(box, 100, max_error=1e-3, inputs=np.linspace(-1, 3, 100))
    (error,) = model.guarantee().error
    exact = exact_worst_case(model, box, lambda w, g: w, np.array([[-1, 3]]), 1000).max()
    assert exact <= error <= min(1e-3, 1.1 * exact)


def test_where_nothing_decays_it_names_its_steps(tmp_path):
    problem = fom.parabolic(
        fom.grid([1], [30]), dt=0.01, steps=80, flux=["left"], outputs={"tip": {"point": [0]}}
    )
    rom.learn(problem, max_error=1e-3, ranges={"left": (0, 1)}).save(tmp_path / "m.npz")
    model = rom.load(tmp_path / "m.npz")
    assert "covers only the horizon of 80 steps" in " ".join(model.report.findings)
    with pytest.raises(ValueError, match="steps=80"):
        model.guarantee()
    promise = model.guarantee(steps=80)
    exact = exact_worst_case(
        model, problem.black_box(), lambda w, g: problem.outputs @ w, np.array([[0, 1]]), 80
    )
    assert exact <= promise.error <= min(1e-3, 1.1 * exact)
    assert "first 80 steps" in str(promise)


def test_a_max_error_out_of_reach_names_one_within_reach():
    problem, ranges = fom.heat(cells=40), {"right": (0, 1)}
    with pytest.raises(rom.CertificationError, match="round-off") as raised:
        rom.learn(problem, max_error={"tip": 1e-15}, ranges=ranges)
    least = float(re.search(r"that can is (\S+) for tip", str(raised.value))[1])
    assert (
        rom.learn(problem, max_error={"tip": least}, ranges=ranges).guarantee().error[1]
        <= least
        < 1e-7
    )


def test_ranges_are_checked_and_fall_back_on_defaults():
    model = rom.learn(fom.cube(cells=4), order=4)
    assert model.guarantee({"bottom": (0, 2)}).ranges == {"bottom": (0, 2), "source": (1, 1)}
    assert_array_equal(
        model.guarantee({"bottom": 2}).error, model.guarantee([(2, 2), (1, 1)]).error
    )
    for ranges, message in [
        (None, "'bottom' has no range"),
        ({"botom": (0, 1)}, "no input is called 'botom'"),
        ({"bottom": (1, 0)}, "must be .low, high."),
        ({"bottom": (0, np.inf)}, "infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.guarantee(ranges)


def test_ranges_beyond_the_audit_are_named():
    model = rom.learn(DenseBox(*operators(fom.heat(cells=10, mu=1.0))), 50, outputs=np.ones(10))
    assert "audited" not in str(model.guarantee({"u1": (0, 900)}))
    with pytest.warns(UserWarning, match="wider than what was audited"):
        assert "audited" in str(model.guarantee({"u1": (0, 1e6)}))


def test_a_model_with_no_inputs():
    a, _ = operators(fom.heat(cells=10, mu=1.0))
    model = rom.learn(
        DenseBox(a, np.zeros((10, 0))), 50, initial_states=np.ones(10), outputs=np.ones(10)
    )
    assert 0 <= model.guarantee().error[0] < 1e-100


@pytest.mark.parametrize("ranges", [(1, 1), (0.9, 1), (-1, 1)])
@pytest.mark.parametrize("steps", [777, None])
def test_ringing_that_outlasts_wide_windows(ranges, steps):
    """Over a window the error changes sign many times, so the first enclosure is far too wide."""
    turn = 0.998 * np.array([[np.cos(0.3), -np.sin(0.3)], [np.sin(0.3), np.cos(0.3)]])
    a = np.diag([0, 0, -0.999, 0.997, 0.5])
    a[:2, :2] = turn
    box, c = DenseBox(a, np.ones((5, 1))), np.array([[1.0, 0, 3, 0, 1], [0, 1, 0, 0, 0]])
    model = rom.learn(box, 50, order=2, outputs=c)
    exact = exact_worst_case(model, box, lambda w, g: c @ w, np.array([ranges]), steps or 15_000)
    error = model.guarantee([ranges], steps=steps).error
    assert ((exact <= error) & (error <= 1.02 * exact)).all()


def test_what_a_search_found_is_not_called_right():
    network = rom.reduce(plate((4, 3)), order=5)
    searched = str(network.guarantee())
    assert "as a search found" in searched.splitlines()[0]
    assert "right to" not in searched
    proved = str(network.at(h=10, wind=1).guarantee())
    assert "hot is right to" in proved
    assert "search" not in proved
