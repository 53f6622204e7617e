"""The searches for the worst parameters, against a separate search on the full model."""

import numpy as np
import pytest
from rival_search import Rival, random_network

import fom
import rom
from networks import exact_worst_case, stepped
from rom.bounds.energy import Box, search


@pytest.mark.parametrize(("seed", "d"), [(0, 1), (2, 3), (1, 5)])
def test_a_separate_search_comes_close_and_no_further(seed, d):
    equations = random_network(seed, d)
    network = rom.reduce(equations.problem(), max_error=1.0)
    rival = Rival(equations, network)
    for _ in range(12):
        rival.try_constants()
    for _ in range(8 if not equations.is_constant.all() else 0):
        rival.try_histories()
    promise = network.guarantee()
    assert (rival.error <= promise.error).all()
    assert (rival.error >= 0.8 * promise.error).all()
    assert (rival.changing <= promise.changing).all()
    assert np.maximum(rival.error, rival.changing).max() >= 0.7 * promise.changing.max()
    assert promise.changing.max() <= 1


def final_errors(network, problem, inputs, values):
    values = dict(zip(network.parameter_names, values, strict=True))
    truth = stepped(problem, inputs, values)[1]
    return np.abs(truth - network.predict(inputs, parameters=values).outputs)[:, -1]


def test_the_separate_search_finds_errors_that_real_runs_have():
    equations = random_network(3, 2)
    equations.dt = 5.0
    equations.is_constant[:] = False
    problem = equations.problem()
    network = rom.reduce(problem, order=4)
    rival = Rival(equations, network)
    rival.try_constants()
    rival.try_histories()
    output = rival.changing.argmax()
    errors = final_errors(network, problem, *rival.worst_run(output))
    assert errors[output] == pytest.approx(rival.changing[output], rel=1e-6)
    values = dict(zip(network.parameter_names, rival.values(rival.places[output]), strict=True))
    exact = exact_worst_case(network, problem, values, int(rival.steps))
    assert exact[output] == pytest.approx(rival.error[output], rel=0.01)


def test_the_higher_of_two_hills_is_mostly_found_though_it_is_narrow():
    box = Box(np.ones(3), np.full(3, 1e4), np.zeros(3, bool))

    def hills(values):
        x = np.log10(values) / 4
        broad = np.exp(-np.sum(x**2))
        narrow = 1.1 * np.exp(-40 * (x[1] - 0.62) ** 2 - (1 - x[0]) - (1 - x[2]))
        return np.array([max(broad, narrow)])

    found = np.array([hills(search(hills, box, seed)[0]) for seed in range(20)])
    assert (found >= 1).all()
    assert np.mean(found > 1.08) >= 0.8


def slabs(parameters, **settings):
    return fom.parabolic(
        fom.blocks({"a": [[0, 4]], "b": [[4, 9]], "c": [[9, 12]]}, 0.5),
        unit="mm",
        dt=1.0,
        steps=50,
        capacity=2e6,
        parameters=parameters,
        inputs={
            "loss": {"power": "b", "range": [0, 3e3]},
            "air": {"ambient": list(settings["robin"]), "range": [0, 50]},
        },
        outputs={"a": {"mean": "a"}, "hot": {"max": "c"}},
        **settings,
    )


def assert_covers(network, problem, narrowings):
    """The worst runs within narrower ranges are runs within the whole ones."""
    promise = network.guarantee()
    for output in range(network.n_outputs):
        errors = []
        for ranges in [None, *narrowings]:
            run = network.guarantee(ranges).worst_run(output, changing=True)
            inputs, values = np.split(np.array(list(run.values())), [network.n_inputs])
            errors.append(final_errors(network, problem, inputs, values)[output])
        assert max(errors) <= promise.changing[output]
        if output == 0:  # the bound of an extreme is that of its worst node, and less sharp
            assert errors[0] >= 0.75 * promise.changing[output]


def test_the_worst_history_may_need_other_constants_than_the_worst_constant_run():
    problem = slabs(
        {"k": {"range": [1, 300]}, "h": {"range": [100, 2000]}},
        diffusion={"a": "k", "b": 100, "c": 100},
        robin={"a.xmin": "h"},
    )
    assert_covers(rom.reduce(problem, order=4), problem, [{"k": (k, k)} for k in (1, 20, 300)])


def test_four_parameters_change_each_on_its_own():
    ranges = {name: {"range": [50, 8000]} for name in ("h", "g", "first", "second")}
    problem = slabs(
        ranges,
        diffusion=120.0,
        robin={"a.xmin": "h", "c.xmax": "g"},
        contacts=[
            {"between": ["a", "b"], "conductance": "first"},
            {"between": ["b", "c"], "conductance": "second"},
        ],
    )
    assert_covers(rom.reduce(problem, order=6), problem, [{"h": (50, 50)}, {"g": (50, 50)}])
