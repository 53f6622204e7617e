"""One bound for all inputs and all parameters within their ranges.

At each set of constant parameters, `bounds/energy/worst.py` proves a bound for all inputs and all
time. The largest of those bounds is found by a search. For parameters that change we know of no
sharp proof, so a second search looks for the worst history.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rom.bounds import Limits
from rom.bounds.energy import Box, History, Pair, WorstAtValues, combined, search, worst_histories
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Indices, Labels
from rom.core.ranges import range_array
from rom.core.text import plainly_rounded_up, spaced
from rom.model import OWN_ERROR, Guarantee

from .parts import Parts
from .ranges import box_of, limits_of, rest_inputs

_LONGEST = 2**22  # steps of a worst run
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
    parts: Parts,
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
        pair = Pair(parts.system, parts.margin, values, limits, dt)
        on_try(pair, worst := pair.worst_case(order, proved=proved))
        change = pair.largest_change(combined(parts.direct, values))
        return worst, np.append(worst.error, worst.error.max() / (change or np.inf))

    box = box.fitted_to(parts.system)
    found = search(lambda x: judged(x, False)[1], box, seed) if len(box.low) else np.empty((1, 0))
    candidates = np.unique(found, axis=0) if len(box.low) else found
    cases, errors = zip(*(judged(values, True) for values in candidates), strict=True)
    *error, relative = np.max(errors, axis=0)
    worst = np.argmax(errors, axis=0)[:-1]
    rows = np.array([cases[k].rows[i] for i, k in enumerate(worst)])
    promise = Promise(np.array(error), np.array(error), candidates[worst], rows, float(relative))
    return promise if dt is None else with_changing(promise, parts, order, limits, box, dt)


def with_changing(
    promise: Promise, parts: Parts, order: int, limits: Limits, box: Box, dt: float
) -> Promise:
    """Add the worst that a search finds with parameters that change, if any may."""
    if not box.changes.any():
        return promise
    distances = [x.distance for x in histories(parts, order, limits, box, dt, promise)]
    pairs = (
        Pair(parts.system, parts.margin, x, limits, dt) for x in np.unique(promise.values, axis=0)
    )
    margins = np.max([pair.worst_case(order).margin for pair in pairs], axis=0)
    return promise._replace(changing=np.maximum(promise.error, distances + margins))


def histories(
    parts: Parts, order: int, limits: Limits, box: Box, dt: float, promise: Promise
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
        results = worst_histories(parts.system, order, limits, dt, np.array(choices), targets)
        found |= dict(zip(outputs, results, strict=True))
    return [found[output] for output in range(len(promise.values))]


@dataclass(frozen=True, eq=False, repr=False)
class NetworkGuarantee(Guarantee):
    """One bound on each output's error, for all inputs and parameters. Print it to read it.

    Attributes
    ----------
    error : array (q,)
        For any inputs within `ranges`, for all time, at any constant parameters within theirs.
        It is in each output's unit. Without outputs, there is one entry for all nodes.
    changing : array (q,)
        The largest error that a search found with parameters that change. It is not proved.
    steps : None
        It holds for all time.
    """

    changing: Array
    _history: Callable[[int, bool], tuple[Array, Array]]

    def worst_run(self, output: str | int = 0, *, changing: bool = False) -> dict[str, Array]:
        """Find inputs and parameters that bring an output's error close to its bound.

        Parameters
        ----------
        output : str or int
            The output's name or number.
        changing : bool
            Whether the parameters may change during the run.

        Returns
        -------
        dict of arrays (K,)
            A table for `predict`, with a row for each step. The error is largest at its end.

        Raises
        ------
        ValueError
            If there is no such output.
        """
        columns = np.vstack(self._history(self._number(output), changing))
        return dict(zip(self.ranges, columns, strict=True))


def guarantee(
    parts: Parts, order: int, labels: Labels, promise: Promise, chance: float
) -> NetworkGuarantee:
    """The user's view of a promise, within the ranges of `labels`."""
    box = box_of(labels)
    limits = limits_of(labels)
    dt = labels.dt or 1.0
    known: dict[bool, list[History]] = {}

    def history(output: int, changing: bool) -> tuple[Array, Array]:
        if changing not in known:
            free = replace(box, changes=box.changes & changing)
            known[changing] = histories(parts, order, limits, free, dt, promise)
        _, lengths, inputs, values = known[changing][output]
        # Only the end of a very long history is kept. Its error may then stay below the bound.
        lengths = np.diff(
            np.maximum(np.cumsum(lengths) - lengths.sum() + _LONGEST, 0),
            prepend=max(0, _LONGEST - lengths.sum()),
        )
        inputs = inputs[:-1] + rest_inputs(labels, labels.start or 0.0)[:, None]
        inputs = np.clip(inputs, *range_array(labels)[:, :, None])  # of round-off
        return inputs.repeat(lengths, axis=1), values.repeat(lengths, axis=1)

    grounds = f"{_grounds(labels, box, promise, chance)} {OWN_ERROR}"
    return NetworkGuarantee(
        promise.error,
        None,
        labels,
        lambda i: history(i, False)[0],
        grounds,
        False,
        promise.changing,
        history,
    )


def _grounds(labels: Labels, box: Box, promise: Promise, chance: float) -> str:
    """What is proved, and what a search found."""
    text = (
        "This compares with the solver. It is proved, but for random test runs that mislead "
        f"with a probability of at most {chance:g}."
    )
    if not labels.parameters:
        return text
    text = text.replace("It is proved", "At each set of constant parameters it is proved")
    text += " The worst set was found by a search."
    if box.changes.any():
        names = labels.outputs or ("every node",)
        units = labels.error_units or (None,)
        errors = map(plainly_rounded_up, promise.changing)
        found = ", ".join(
            f"{x}{spaced(unit)} for {name}"
            for x, unit, name in zip(errors, units, names, strict=True)
        )
        text += (
            f" With parameters that change during a run, the worst that a search found is {found}. "
            "That is not proved, but the bounds of each prediction are."
        )
    return text
