"""The picture of `rom.reduce`: one model for all values of a problem's parameters."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import qmc

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import WatchedBox
from .claims import above
from .panels import spread_of_orders
from .results import LeftOut, Panel, Result
from .solved import solve_beside, start_of

_INNER_VALUES = 10  # of the test set, which also has two corners
_LARGEST_ORDER = 30
_TIMINGS = 3  # of which the fastest counts


def parameter_values(problem: fom.Problem, seed: int) -> dict[str, Array]:
    """The test set: all parameters at their lowest, all at their highest, and a Latin hypercube.

    A range of positive values is filled evenly in their logarithm.
    """
    d = len(problem.parameters)
    inner = qmc.LatinHypercube(d, rng=np.random.default_rng([seed, 4])).random(_INNER_VALUES)
    shares = np.vstack([np.zeros(d), np.ones(d), inner])
    columns = {}
    for parameter, share in zip(problem.parameters, shares.T, strict=True):
        low, high = parameter.range
        values = low ** (1 - share) * high**share if low > 0 else (1 - share) * low + share * high
        columns[parameter.name] = np.clip(values, low, high)  # against round-off
    return columns


def parametric(
    problem: fom.Problem, orders: Sequence[int], inputs: Array, seed: int, progress: rom.Progress
) -> Result:
    """The largest error and bound over the test set against the order, and the speed-up."""
    progress.begin("reduce")
    networks = _networks(problem, orders, seed)
    tests = _rows(parameter_values(problem, seed))
    progress.begin("the test set of parameters", len(tests) * problem.steps)
    trials = [_trial(problem, networks, inputs, values, progress) for values in tests]
    errors, bounds, sizes = (np.array(x) for x in zip(*trials, strict=True))

    n = np.array([network.order for network in networks])
    panels = []
    claims = []
    for what, rows in (("worst node", slice(0, 1)), ("outputs", slice(1, None))):
        if sizes[:, rows].size:
            columns = {
                "n": n,
                "error": _largest_share(errors[:, :, rows], sizes[:, rows]),
                "reduce_bound": _largest_share(bounds[:, :, rows], sizes[:, rows]),
            }
            panels.append(Panel("orders", what, columns, "largest relative error"))
            text = f"reduce's bound ≥ error of the {what}"
            claims.append(above(bounds[:, :, rows], errors[:, :, rows], text))
    speed_ups = _speed_ups(problem, networks, inputs, seed)
    panels.append(Panel("orders", "speed-up", {"n": n, **speed_ups}, "full time / reduced time"))
    return Result(
        "One model for all parameters: reduce",
        f"`rom.reduce` uses the matrices. It made the model of order {n[-1]}, and `with_order` "
        f"any smaller one. The test input runs at {len(tests)} values of the parameters, which are "
        "in [parameters.csv](data/parameters.csv): two corners of their ranges, and a Latin "
        "hypercube. Each error is over the largest change of that output, or of any node, in the "
        "same run, and the largest is drawn. Times are those of a run with new parameters. "
        f"`predict` also runs a reference model of order {networks[-1].report.reference_order}, "
        "which gives the bounds.",
        panels,
        claims,
    )


def _networks(problem: fom.Problem, orders: Sequence[int], seed: int) -> list[rom.Network]:
    """The networks of these orders, or else of a spread of them."""
    orders = sorted(set(orders)) or spread_of_orders(min(_LARGEST_ORDER, problem.n_states // 2))
    try:
        largest = rom.reduce(problem, order=orders[-1], seed=seed)
    except (rom.CertificationError, ValueError) as error:
        raise LeftOut(f"It refuses this problem: {error}") from None
    return [largest.with_order(n) for n in orders if n < largest.order] + [largest]


def _trial(
    problem: fom.Problem,
    networks: Sequence[rom.Network],
    inputs: Array,
    values: dict[str, float],
    progress: rom.Progress,
) -> tuple[Array, Array, Array]:
    """Errors and bounds (orders, 1 + q, J + 1), and largest changes (1 + q,).

    The first of the 1 + q rows is for the worst node, and the others are for the outputs.
    """
    fixed = problem.at(**values)
    runs = [network.predict(inputs, parameters=values) for network in networks]
    box = WatchedBox(fixed.black_box(), progress.advance)
    solved = solve_beside(fixed, box, inputs, runs, lambda states: np.abs(states).max(axis=0))
    errors = [
        np.vstack([of_nodes, np.abs(solved.outputs - run.outputs)])
        for of_nodes, run in zip(solved.errors, runs, strict=True)
    ]
    bounds = [np.vstack([run.field_error(), run.output_error]) for run in runs]
    changes = np.vstack([solved.size, np.abs(solved.outputs - solved.outputs[:, :1])])
    return np.array(errors), np.array(bounds), changes.max(axis=1)


def _largest_share(values: Array, sizes: Array) -> Array:
    """For each order, the largest of values (tests, orders, rows, J + 1) over sizes (tests, rows).

    A row that does not change has no relative error.
    """
    scales = np.where(sizes > 0, sizes, np.inf)
    return (values.max(axis=3) / scales[:, None]).max(axis=(0, 2))


def _speed_ups(
    problem: fom.Problem, networks: Sequence[rom.Network], inputs: Array, seed: int
) -> dict[str, Array]:
    """Each timed run has new parameters, so that it can reuse nothing of an earlier one."""
    seeds = itertools.count(seed + 1)

    def seconds(run: Callable[..., object]) -> float:
        times = []
        for values in _rows(parameter_values(problem, next(seeds)))[-_TIMINGS:]:
            start = time.perf_counter()
            run(inputs, parameters=values)
            times.append(time.perf_counter() - start)
        return min(times)

    def solve(g: Array, parameters: dict[str, float]) -> None:
        box = problem.at(**parameters).black_box()
        deque(paper.snapshots(box, g, start_of(problem)), maxlen=0)

    full = seconds(solve)
    return {
        "predict": np.array([full / seconds(network.predict) for network in networks]),
        "simulate": np.array([full / seconds(network.simulate) for network in networks]),
    }


def _rows(table: dict[str, Array]) -> list[dict[str, float]]:
    return [dict(zip(table, row, strict=True)) for row in np.transpose([*table.values()]).tolist()]
