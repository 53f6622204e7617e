"""A separate search with ten times the effort, against the guarantees of random networks.

`python tests/benchmarks/test_rival.py 300`, with `tests` on the path, prints a longer sweep.
"""

import sys
import time
import warnings

import numpy as np
import pytest
from rival_search import Rival, random_network

import rom

GOALS = [{"max_error": 1.0}, {"max_error": 0.3}, {"tol": 3e-3}, {"max_error": 3.0}, {"order": 5}]


def contest(number):
    """The rival's errors over `error`, over `changing` and over `max_error`."""
    equations = random_network(number, 1 + number % 8)
    goal = GOALS[number % len(GOALS)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "tol refers to constant")
        network = rom.reduce(equations.problem(), **goal)
    promise = network.guarantee()
    rival = Rival(equations, network, number)

    started = time.process_time()
    network.guarantee({"u0": (0, equations.tops[0])})  # other ranges make it search again
    effort = 10 * (time.process_time() - started)
    may_change = not equations.is_constant.all()
    started = time.process_time()
    while time.process_time() - started < (0.4 if may_change else 1) * effort:
        rival.try_constants()
    while may_change and (time.process_time() - started < effort or None in rival.best):
        rival.try_histories()

    worst = np.maximum(rival.error, rival.changing)
    ratios = rival.error / promise.error, worst / promise.changing
    return *map(np.max, ratios), worst.max() / goal.get("max_error", np.inf)


@pytest.mark.benchmark(group="searches")
def test_a_rival_with_ten_times_the_effort(benchmark):
    ratios = benchmark.pedantic(lambda: np.max([contest(i) for i in range(8)], axis=0))
    benchmark.extra_info["over error, changing, max_error"] = ratios.round(3).tolist()
    assert (ratios <= [1, 1.1, 1]).all()


if __name__ == "__main__":
    for number in range(int(sys.argv[1])):
        print(number, *(f"{x:.4f}" for x in contest(number)), flush=True)
