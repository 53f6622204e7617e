"""The worst case of a network over all inputs and all parameters within their ranges.

At each set of constant parameters, `worst.py` proves a bound. The worst set, and the worst history
of parameters that change, are only found by searches. A search can only find too little, so each
figure gets an allowance for what it may have missed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Indices, Labels

from .histories import History, constant_histories, worst_histories
from .loop import Loop
from .margin import EnergyMargin
from .parts import Parts
from .search import Box, search
from .system import GalerkinModel, combined
from .worst import Pair, WorstAtValues, pair_at

# The allowances, as factors. tests/benchmarks/test_rival.py tries to beat them.
CONSTANT_ALLOWANCE = 1.02
CHANGING_ALLOWANCE = 1.1


class Responses(NamedTuple):
    """Z of `loop.py`, (q, f): the largest response of each output to each power that follows."""

    constant: Array  # at constant parameters
    changing: Array


class Promise(NamedTuple):
    """What the searches found, with their allowances, for each output or else for all nodes."""

    error: Array  # (q,): with constant parameters
    changing: Array  # (q,)
    values: Array  # (q, d): the worst constant parameters
    rows: Indices  # (q,): the worst row of `GalerkinModel.watched` there
    relative_error: float  # the largest error over the largest change, at the same parameters
    responses: Responses | None = None  # if losses follow the temperature


def closed(promise: Promise, loop: Loop | None, labels: Labels) -> tuple[Array, Array]:
    """The errors of the user's outputs at constant and at changing parameters, with the loop."""
    if not loop:
        return promise.error, promise.changing
    assert promise.responses is not None
    f = len(loop.columns)
    at_constants, under_changes = (loop.feedback(labels, Z) for Z in promise.responses)
    error = promise.error + at_constants @ promise.error[-f:]
    changing = promise.changing + under_changes @ promise.changing[-f:]
    return error[:-f], changing[:-f]


def allowance_for(box: Box) -> float:
    """The factor on the error at the worst constant parameters. One set alone needs no search."""
    return CONSTANT_ALLOWANCE if (box.high > box.low).any() else 1.0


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
    low_pass: float = 0.0,
) -> Promise:
    """Search for the worst case of the model of this order. With `dt` None it is exact in time.

    `on_try` is shown each set of constant parameters that is tried. Exactly in time, the inputs may
    first pass a filter with the time constant `low_pass`.
    """
    if low_pass:  # it starts from rest, so its output also takes the values on the way from there
        lowest = np.minimum(limits.centre - limits.radius, 0)
        highest = np.maximum(limits.centre + limits.radius, 0)
        centre = np.append((lowest + highest)[:-1] / 2, limits.centre[-1])
        limits = limits._replace(centre=centre, radius=np.append((highest - lowest)[:-1] / 2, 0))

    def judged(values: Array, proved: bool) -> tuple[WorstAtValues, Array]:
        """The worst case; and its errors, followed by the relative one."""
        pair = pair_at(system, margin, values, limits, dt, low_pass)
        worst = pair.worst_case(order, proved=proved)
        on_try(pair, worst)
        change = pair.largest_change(combined(direct, values))
        relative = worst.error.max() / change if change else 0.0
        return worst, np.append(worst.error, relative)

    candidates = box.low[None]
    if (box.high > box.low).any():
        found = search(lambda values: judged(values, False)[1], box.fitted_to(system), seed)
        candidates = np.unique(found, axis=0)
    cases, errors = zip(*(judged(values, True) for values in candidates), strict=True)
    largest = allowance_for(box) * np.max(errors, axis=0)
    worst = np.argmax(errors, axis=0)[:-1]
    promise = Promise(
        error=largest[:-1],
        changing=largest[:-1],
        values=candidates[worst],
        rows=np.array([cases[k].rows[i] for i, k in enumerate(worst)]),
        relative_error=float(largest[-1]),
    )
    if dt is None or not box.changes.any():
        return promise
    worst_found = histories(system, order, limits, box, dt, promise)
    return with_changing(promise, worst_found, system, margin, limits, dt)


def sampled_promise(pairs: list[Pair], order: int) -> Promise:
    """The worst of a few constant parameters, with no proof. It is a start for other searches."""
    cases = [pair.worst_case(order) for pair in pairs]
    errors = np.array([case.error for case in cases])
    worst = errors.argmax(axis=0)
    values = np.array([pairs[k].values for k in worst])
    rows = np.array([cases[k].rows[i] for i, k in enumerate(worst)])
    return Promise(errors.max(axis=0), errors.max(axis=0), values, rows, np.inf)


def with_changing(
    promise: Promise,
    found: list[History],
    system: GalerkinModel,
    margin: EnergyMargin,
    limits: Limits,
    dt: float,
) -> Promise:
    """Add the figure for parameters that change, from the worst history of each output.

    Their distances are from the reference model. For its own error we add its margin at the worst
    constant parameters, since the one that is proved for changing parameters is far from sharp.
    """
    distances = np.array([history.distance for history in found])
    pairs = (pair_at(system, margin, x, limits, dt) for x in np.unique(promise.values, axis=0))
    margins = np.max([pair.margins() for pair in pairs], axis=0)
    changing = CHANGING_ALLOWANCE * distances + margins
    return promise._replace(changing=np.maximum(promise.error, changing))


@only_numpys_threads()
def histories(
    system: GalerkinModel,
    order: int,
    limits: Limits,
    box: Box,
    dt: float,
    promise: Promise,
    goal: Array | float = np.inf,
) -> list[History]:
    """The worst history that the search finds for each output, or the first that miss the `goal`.

    If no parameter may change, it has the worst inputs at that output's worst parameters.
    """
    if not box.changes.any():
        return constant_histories(system, order, limits, dt, promise.values, promise.rows)
    box = box.fitted_to(system)
    return worst_histories(
        system, order, limits, dt, box, promise.values, promise.rows, goal / CHANGING_ALLOWANCE
    )


@only_numpys_threads()
def largest_responses(parts: Parts, box: Box, dt: float, *, proved: bool) -> Responses:
    """Search for Z of `loop.py`: how far a power within ±1 can move each output.

    That is the worst case of a model with no states, and what the power does at once. It need not
    lie where the cooling is weakest: flow warms what is downstream. And parameters that change can
    raise it far, as when a film that rises lets out all the heat that a weak one has stored.
    """
    assert parts.loop
    system = parts.system
    columns = parts.loop.columns
    _, q, c = parts.direct.shape
    units = [Limits(np.zeros(c), np.eye(c)[j], None) for j in columns]

    def at_once(values: Array) -> Array:
        return (np.abs(combined(parts.direct, values)) + 2 * np.abs(parts.rate) / dt)[:, columns]

    def at(values: Array, proved: bool) -> Array:
        pair = pair_at(system, parts.margin, values, units[0], dt)
        moved = []
        for limits in units:
            pair = pair.within(limits)
            moved.append(pair.worst_case(0, proved=True).error if proved else pair.distance(0))
        return np.transpose(moved) + at_once(values)

    worst = np.tile(box.low, (q * len(columns), 1))
    if (box.high > box.low).any():
        worst = search(lambda values: at(values, False).ravel(), box.fitted_to(system), 0)
    constant = np.max([at(values, proved) for values in np.unique(worst, axis=0)], axis=0)
    if not box.changes.any():
        return Responses(constant, constant)

    changing = constant.copy()
    worst = worst.reshape(q, len(columns), -1)
    rows = np.array([region.start for region in system.regions])
    for i, limits in enumerate(units):
        found = worst_histories(system, 0, limits, dt, box.fitted_to(system), worst[:, i], rows)
        reached = np.array(
            [x.distance + at_once(x.values[:, -1])[k, i] for k, x in enumerate(found)]
        )
        # The allowance is no more than what the changes have gained, or it would feign a runaway.
        gain = np.maximum(reached - constant[:, i], 0)
        changing[:, i] += gain + np.minimum(gain, (CHANGING_ALLOWANCE - 1) * reached)
    return Responses(constant, changing)
