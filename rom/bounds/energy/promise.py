"""The worst case of a network over all inputs and all parameters within their ranges."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Indices

from .histories import History, worst_histories
from .margin import EnergyMargin
from .search import Box, search
from .system import GalerkinModel, combined
from .worst import Pair, WorstAtValues

_MOST_CORNERS = 8  # that a history chooses among


class Promise(NamedTuple):
    """What the searches found, for each output; or for all nodes, if there is no output."""

    error: Array  # (q,): with constant parameters
    changing: Array  # (q,)
    values: Array  # (q, d): the worst constant parameters
    rows: Indices  # (q,): the worst row of `GalerkinModel.watched` there
    relative_error: float  # the largest error over the largest change, at the same parameters


@only_numpys_threads()
def certify(
    system: GalerkinModel,
    margin: EnergyMargin,
    direct: Array,
    order: int,
    limits: Limits,
    box: Box,
    dt: float | None,
    seed: int = 0,
    on_try: Callable[[Pair, WorstAtValues], object] = lambda pair, worst: None,
) -> Promise:
    """Search for the worst case of the model of this order. With `dt` None it is exact in time.

    `on_try` is shown each set of constant parameters that is tried.
    """

    def judged(values: Array, proved: bool) -> tuple[WorstAtValues, Array]:
        """The worst case; and its errors, followed by the relative one."""
        pair = Pair(system, margin, values, limits, dt)
        on_try(pair, worst := pair.worst_case(order, proved=proved))
        change = pair.largest_change(combined(direct, values))
        return worst, np.append(worst.error, worst.error.max() / (change or np.inf))

    box = box.fitted_to(system)
    found = search(lambda x: judged(x, False)[1], box, seed) if len(box.low) else np.empty((1, 0))
    candidates = np.unique(found, axis=0) if len(box.low) else found
    cases, errors = zip(*(judged(values, True) for values in candidates), strict=True)
    *error, relative = np.max(errors, axis=0)
    worst = np.argmax(errors, axis=0)[:-1]
    rows = np.array([cases[k].rows[i] for i, k in enumerate(worst)])
    promise = Promise(np.array(error), np.array(error), candidates[worst], rows, float(relative))
    return promise if dt is None else with_changing(promise, system, margin, order, limits, box, dt)


def with_changing(
    promise: Promise,
    system: GalerkinModel,
    margin: EnergyMargin,
    order: int,
    limits: Limits,
    box: Box,
    dt: float,
) -> Promise:
    """Add the worst that a search finds with parameters that change, if any may."""
    if not box.changes.any():
        return promise
    distances = [x.distance for x in histories(system, order, limits, box, dt, promise)]
    pairs = (Pair(system, margin, x, limits, dt) for x in np.unique(promise.values, axis=0))
    margins = np.max([pair.worst_case(order).margin for pair in pairs], axis=0)
    return promise._replace(changing=np.maximum(promise.error, distances + margins))


def histories(
    system: GalerkinModel, order: int, limits: Limits, box: Box, dt: float, promise: Promise
) -> list[History]:
    """The worst history that the search finds for each output.

    Parameters that cannot change stay at that output's worst values. The others choose among
    those, the middle of their ranges, and corners.
    """
    groups: dict[tuple[float, ...], list[int]] = {}
    for output, values in enumerate(promise.values):
        groups.setdefault(tuple(values[~box.changes]), []).append(output)
    found: dict[int, History] = {}
    for outputs in groups.values():
        own = promise.values[outputs]
        free = replace(
            box,
            low=np.where(box.changes, box.low, own[0]),
            high=np.where(box.changes, box.high, own[0]),
        )
        corners = free.corners
        corners = corners[
            np.unique(np.linspace(0, len(corners) - 1, _MOST_CORNERS).round().astype(int))
        ]
        choices = [
            *dict.fromkeys(
                map(tuple, [*corners[:-1], free.values(np.full(len(box.low), 0.5)), *own])
            )
        ]
        choices = [x for x in choices if x != tuple(corners[-1])] + [tuple(corners[-1])]
        targets = [(i, promise.rows[i], choices.index(tuple(promise.values[i]))) for i in outputs]
        results = worst_histories(system, order, limits, dt, np.array(choices), targets)
        found |= dict(zip(outputs, results, strict=True))
    return [found[output] for output in range(len(promise.values))]
