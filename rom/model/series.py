"""What the predictions of models and of networks share: their rows, peaks and envelopes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rom.bounds import ExtremeNodes
from rom.core.problems import Array, Labels, count
from rom.tables import Schedule, spans

Steps = int | slice | ArrayLike | None


class Peak(NamedTuple):
    """The highest value of an output over all steps, or the lowest for a `min`."""

    value: float
    error: float  # the true peak is within this, even if it comes at another time
    time: float  # when the value is first reached
    date: datetime | None
    is_lowest: bool


class Envelope(NamedTuple):
    """A run in b groups of steps. Each array (2, rows, b) has their lowest and highest values."""

    time: Array  # (b,): of each group's last step
    dates: NDArray[Any] | None
    inputs: Array  # and then the parameters. The start counts as having those of the first step
    outputs: Array
    output_error: Array
    state_error: Array  # the remaining columns of the table


class Tally:
    """The extremes of a run's results, gathered a stretch at a time."""

    def __init__(self, signs: Array) -> None:
        self.signs = signs
        self.steps = np.zeros(len(signs), int)
        self._seen = 0
        self.peaks, self.ceilings = np.full((2, len(signs)), -np.inf)
        self.highest: Any = -np.inf

    def add(self, results: Array) -> Tally:
        """Take in the next columns."""
        q = len(self.signs)
        values = np.fmax(self.signs[:, None] * results[:q], -np.inf)  # NaN is no peak
        peaks = values.max(axis=1)
        self.steps = np.where(peaks > self.peaks, self._seen + values.argmax(axis=1), self.steps)
        self.peaks, self._seen = np.maximum(self.peaks, peaks), self._seen + results.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            self.ceilings = np.maximum(self.ceilings, (values + results[q : 2 * q]).max(axis=1))
        self.highest = np.fmax(self.highest, np.fmax.reduce(results, axis=1))
        return self


def signs_of(extremes: Iterable[ExtremeNodes], outputs: int) -> Array:
    """-1 for each output that is a `min`, and 1 for the others."""
    signs = np.ones(outputs)
    for each in extremes:
        signs[each.output] = each.sign
    return signs


def thinned(
    stretches: Iterable[Array], steps: int, every: int, tally: Tally | None = None
) -> Array:
    """Keep each `every`-th of a run's K + 1 columns, and the last. Show all of them to `tally`."""
    first = 0
    for columns in stretches:
        if every == 1 and columns.shape[1] == steps + 1:
            kept = columns
            continue
        if not first:
            kept = np.empty((len(columns), -(-steps // every) + 1))
        some = columns[:, -first % every :: every]
        place = -(-first // every)
        kept[:, place : place + some.shape[1]] = some
        kept[:, -1] = columns[:, -1]
        first += columns.shape[1]
        if tally and every > 1:
            tally.add(columns)
    return kept


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """A run's results: a row for each output, one for each output's bound, and then any others."""

    _labels: Labels
    _schedule: Schedule
    _every: int
    _kept: Array
    _tally: Tally  # still empty if all columns were kept

    @property
    def outputs(self) -> Array:
        """The predicted outputs (q, K + 1), each in its own unit."""
        return self._kept[: len(self._labels.outputs)]

    @property
    def output_error(self) -> Array:
        """Each true output lies within this (q, K + 1) of `outputs`."""
        q = len(self._labels.outputs)
        return self._kept[q : 2 * q]

    @property
    def labels(self) -> Labels:
        """The time step, the inputs, the outputs with their units, the start and the mesh."""
        return self._labels

    @property
    def steps(self) -> int:
        """The number K of steps. With `every`, arrays have fewer columns than K + 1."""
        return self._schedule.steps

    @property
    def time(self) -> Array:
        """The time of each state (K + 1,), or its number if the model has no time step."""
        return self._dt * self._columns(self._every)

    @property
    def peaks(self) -> dict[str, Peak]:
        """By output, the `value`, `error`, `time` and `date` of its peak over all steps."""
        tally = self._extremes
        peaks = {}
        dates = self._schedule.dates_at(tally.steps)
        for i, name in enumerate(self._labels.outputs):
            top = float(tally.peaks[i])
            sign = float(tally.signs[i])
            error = float(np.fmin(float(tally.ceilings[i]) - top + np.spacing(abs(top)), np.inf))
            date = None if dates is None else dates.tolist()[i]
            peaks[name] = Peak(sign * top, error, self._dt * int(tally.steps[i]), date, sign < 0)
        return peaks

    @property
    def highest(self) -> dict[str, float]:
        """The highest value over all steps of each output and bound, by its name in `table()`."""
        return {name: float(self._extremes.highest[row]) for name, row in self._names().items()}

    def table(self) -> dict[str, NDArray[Any]]:
        """Arrange the results as columns, as `certirom predict` writes them.

        Returns
        -------
        dict of arrays (K + 1,)
            The time, each output and its error, and a model's bounds on the state's error. A
            network without outputs has the worst node's error instead.
        """
        columns: dict[str, NDArray[Any]] = {"t": self.time}
        names = self._names()
        dates = self._schedule.dates_at(self._columns(self._every))
        if dates is not None:
            columns["date" if "date" not in names else "date of the step"] = dates
        return columns | {name: self._kept[row] for name, row in names.items()}

    def envelope(self, groups: int = 1000) -> Envelope:
        """Condense the run for a picture. It covers all steps, also with `every`.

        Parameters
        ----------
        groups : int
            The start is one group, and the steps form at most this many more, of equal length.

        Returns
        -------
        Envelope
            The `time` and `dates` at which each of the b groups ends. Its `inputs` (and then the
            parameters), `outputs`, `output_error` and `state_error` have the shape (2, rows, b):
            the lowest and the highest value in each group.
        """
        width = max(1, -(-self.steps // count(groups, "groups")))
        q = len(self._labels.outputs)
        ends = self._columns(width)
        schedule = self._schedule
        results = _hulls([self._kept] if self._every == 1 else self._results(), width, len(ends))
        first = schedule.stretch(slice(1)) if self.steps else np.zeros((len(schedule.rows), 1))
        inputs = _hulls(chain([first], map(schedule.stretch, spans(self.steps))), width, len(ends))
        outputs, errors, others = np.split(results, [q, 2 * q], axis=1)
        return Envelope(self._dt * ends, schedule.dates_at(ends), inputs, outputs, errors, others)

    def _results(self) -> Iterator[Array]:
        """Run again, and yield all columns of the results."""
        raise NotImplementedError

    def _names(self) -> dict[str, int]:
        """The row of each column of the table."""
        q = len(self._labels.outputs)
        names = self._labels.result_columns()[1:]
        rows = [row for i in range(q) for row in (i, q + i)] + [*range(2 * q, len(self._kept))]
        return dict(zip(names, rows, strict=False))

    def _columns(self, every: int) -> NDArray[Any]:
        return np.append(np.arange(0, self.steps, every), self.steps)

    def _chosen(self, values: Array, steps: Steps) -> Array:
        index: Any = slice(None) if steps is None else steps
        try:
            return values[:, index]
        except IndexError as error:
            raise ValueError(
                f"steps must be whole numbers from 0 to {values.shape[1] - 1} ({error})"
            ) from None

    @property
    def _dt(self) -> float:
        return float(self._labels.dt or 1.0)

    @cached_property
    def _extremes(self) -> Tally:
        if self._every > 1:
            return self._tally
        tally = Tally(self._tally.signs)
        for span in spans(self.steps + 1):
            tally.add(self._kept[:, span])
        return tally


def _hulls(stretches: Iterable[Array], width: int, groups: int) -> Array:
    """The lowest and highest values (2, rows, groups). Column k is in group ⌈k / width⌉."""
    first = 0
    for columns in stretches:
        if not first:
            hulls = np.full((2, len(columns), groups), np.nan)
        stop = first + columns.shape[1]
        if stop > first:
            own = np.arange(-(-first // width), -(-(stop - 1) // width) + 1)
            starts = np.maximum((own - 1) * width + 1 - first, 0)
            for hull, pick in zip(hulls, (np.fmin, np.fmax), strict=True):
                hull[:, own] = pick(hull[:, own], pick.reduceat(columns, starts, axis=1))
        first = stop
    return hulls
