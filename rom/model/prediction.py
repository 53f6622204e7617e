"""A run of a model with its bounds: its rows, its peaks, its field and its envelope."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rom.bounds import EVALUATION, Case, Certificate
from rom.core.numerics import only_numpys_threads
from rom.core.problems import Array, Labels, count
from rom.core.text import rounded_up
from rom.tables import spans

from .comparison import Comparison, trajectory

Steps = int | slice | ArrayLike | None

_ENTRIES = 2**21  # of the fields that are built at once
NO_FIELD = "the model has no field, since it was given no basis: it has only its outputs"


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


class _Tally:
    """The extremes of a run's results, gathered a stretch at a time."""

    def __init__(self, certificate: Certificate, q: int) -> None:
        self.signs = np.ones(q)  # -1 for a `min`, whose peak is its lowest value
        for each in certificate.extremes:
            self.signs[each.output] = each.sign
        self.peaks = np.full(q, -np.inf)
        self.steps = np.zeros(q, int)  # at which each peak is first reached
        self.ceilings = np.full(q, -np.inf)  # of each output plus its bound
        self.highest: Any = -np.inf  # of each row
        self._seen = 0

    def add(self, results: Array) -> None:
        """Take in the next columns."""
        q = len(self.signs)
        values = np.fmax(self.signs[:, None] * results[:q], -np.inf)  # NaN is no peak
        peaks = values.max(axis=1)
        self.steps = np.where(peaks > self.peaks, self._seen + values.argmax(axis=1), self.steps)
        self.peaks = np.maximum(self.peaks, peaks)
        self._seen += results.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            self.ceilings = np.maximum(self.ceilings, (values + results[q : 2 * q]).max(axis=1))
        self.highest = np.fmax(self.highest, np.fmax.reduce(results, axis=1))


class BasePrediction:
    """A run's results: a row for each output, one for each output's bound, and then any others.

    It keeps those rows. The states of a long run are computed when they are first asked for.
    """

    def __init__(self, certificate: Certificate, case: Case, every: int) -> None:
        self._certificate = certificate
        self._case = case
        self._labels = case.labels
        self._schedule = case.schedule
        self._every = every
        self._run = certificate.run(case)
        self._tally = _Tally(certificate, len(self._labels.outputs)) if every > 1 else None
        self._kept = self._thinned(self._results(), self._tally)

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
    def reduced(self) -> Array:
        """The small model's own states (n, K + 1)."""
        return self._coordinates[: self._certificate.order]

    def states(self, steps: Steps = None) -> Array:
        """Build the predicted field on all nodes.

        It is `basis @ reduced`, plus the problem's start or the recorded rest run.

        Parameters
        ----------
        steps : int, slice or sequence of int, optional
            The columns to build it for, which are the steps unless `every` was given. The default
            is all of them.

        Returns
        -------
        array (N, len(steps))
            One step gives the shape (N,).

        Raises
        ------
        ValueError
            If the run has no such step, or the model has no field.
        """
        self._need_a_field()
        index: Any = slice(None) if steps is None else steps
        try:
            coordinates = self._coordinates[:, index]
        except IndexError as error:
            last = self._kept.shape[1] - 1
            raise ValueError(f"steps must be whole numbers from 0 to {last} ({error})") from None
        return self._run.field(coordinates)

    def field_error(self) -> Array:
        """Bound the error of the worst node.

        Returns
        -------
        array (K + 1,)
            No node of `states()` is further from the truth than this, in the field's unit.
        """
        self._need_a_field()
        if self._certificate.state_bounds == ("field_error",):
            return self._kept[-1]
        errors = self._thinned(self._without_lead(self._run.field_errors()))[0]
        return np.where(np.isnan(errors), np.inf, errors)

    def compare(
        self, states: ArrayLike | None = None, outputs: ArrayLike | None = None
    ) -> Comparison:
        """Bound the error of any other prediction of this run, such as a neural network's.

        Parameters
        ----------
        states : array (N, K + 1), optional
            Its field, with the start in column 0.
        outputs : array (q, K + 1), optional
            Its outputs.

        Returns
        -------
        Comparison
            With `lower` and `upper` (K + 1,) on the error of `states`, and `output_error`
            (q, K + 1) on that of `outputs`.

        Raises
        ------
        ValueError
            If neither is given, a shape is wrong, or a value is not finite.
        """
        if states is None and outputs is None:
            raise ValueError("compare needs states, outputs, or both")
        reference = type(self)(self._certificate.whole(), self._case, self._every)
        output_error = None
        if outputs is not None:
            theirs = trajectory(outputs, self.outputs.shape, "outputs")
            output_error = np.abs(theirs - reference.outputs) * (1 + EVALUATION)
            output_error += reference.output_error
        if states is None:
            return Comparison(None, None, output_error)

        n = len(reference.states(0))
        total = self._kept.shape[1]
        field = trajectory(states, (n, total), "states")
        distances = np.empty(total)
        for span in spans(total, max(1, _ENTRIES // n)):
            distances[span] = self._certificate.norms(field[:, span] - reference.states(span))
        margins = reference._state_bound() + n * np.finfo(float).eps * distances
        return Comparison(np.maximum(distances - margins, 0), distances + margins, output_error)

    @property
    def peaks(self) -> dict[str, Peak]:
        """By output, the `value`, `error`, `time` and `date` of its peak over all steps."""
        tally = self._extremes
        peaks = {}
        dates = self._schedule.dates_at(tally.steps)
        for i, name in enumerate(self._labels.outputs):
            top = float(tally.peaks[i])
            sign = float(tally.signs[i])
            round_off = np.spacing(abs(top)) if top else 0.0
            error = float(np.fmin(float(tally.ceilings[i]) - top + round_off, np.inf))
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
            network without outputs has the worst node's error instead. A power that follows the
            temperature has a column `NAME_real`, with the loss of the step that ends there.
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
            the lowest and the highest value in each group. Powers that follow the temperature have
            their factors in them.
        """
        width = max(1, -(-self.steps // count(groups, "groups")))
        q = len(self._labels.outputs)
        ends = self._columns(width)
        schedule = self._schedule
        with np.errstate(over="ignore", invalid="ignore"):
            results = _hulls(
                [self._kept] if self._every == 1 else self._results(), width, len(ends)
            )
        first = schedule.stretch(slice(1)) if self.steps else np.zeros((len(schedule.rows), 1))
        inputs = _hulls(chain([first], map(schedule.stretch, spans(self.steps))), width, len(ends))
        following = [j for j, each in enumerate(self._labels.inputs) if each.follows]
        outputs, errors, losses, others = np.split(
            results, [q, 2 * q, 2 * q + len(following)], axis=1
        )
        inputs[:, following, 1:] = losses[:, :, 1:]
        inputs[:, following, 0] = losses[:, :, min(1, self.steps)]
        return Envelope(self._dt * ends, schedule.dates_at(ends), inputs, outputs, errors, others)

    def _results(self) -> Iterator[Array]:
        """Run both models, and yield all columns of the results. A bound that overflows is inf."""
        q = len(self._labels.outputs)
        for results in self._without_lead(self._run.results()):
            if np.isnan(results[q:, -1:]).any():
                results[q:][np.isnan(results[q:])] = np.inf
            yield results

    def _without_lead(self, stretches: Iterator[Array]) -> Iterator[Array]:
        """After a lead, the start is the run's second column."""
        if self._case.lead is None:
            return stretches
        rest = next(stretches)[:, 1:]
        return chain([rest] if rest.shape[1] else [], stretches)

    def _thinned(self, stretches: Iterable[Array], tally: _Tally | None = None) -> Array:
        """Keep each `every`-th of the K + 1 columns, and the last. Show all of them to `tally`."""
        every = self._every
        first = 0
        with np.errstate(over="ignore", invalid="ignore"):
            for columns in stretches:
                if every == 1 and columns.shape[1] == self.steps + 1:
                    kept = columns
                    continue
                if not first:
                    kept = np.empty((len(columns), -(-self.steps // every) + 1))
                some = columns[:, -first % every :: every]
                place = -(-first // every)
                kept[:, place : place + some.shape[1]] = some
                kept[:, -1] = columns[:, -1]
                first += columns.shape[1]
                if tally:
                    tally.add(columns)
        return kept

    def _state_bound(self) -> Array:
        """A bound on the norm of the state's error, from that on the worst node."""
        return np.sqrt(len(self.states(0))) * self.field_error()

    def _need_a_field(self) -> None:
        if self._certificate.basis is None:
            raise ValueError(NO_FIELD)

    def _names(self) -> dict[str, int]:
        """The row of each column of the table."""
        q = len(self._labels.outputs)
        rows = {}
        for i, name in enumerate(self._labels.outputs):
            rows[name] = i
            rows[f"{name}_error"] = q + i
        for i, name in enumerate([*self._labels.real_losses, *self._certificate.state_bounds]):
            rows[name] = 2 * q + i
        return rows

    def _columns(self, every: int) -> NDArray[Any]:
        return np.append(np.arange(0, self.steps, every), self.steps)

    @property
    def _dt(self) -> float:
        return float(self._labels.dt or 1.0)

    @cached_property
    def _coordinates(self) -> Array:
        return self._thinned(self._without_lead(self._run.coordinates()))

    @cached_property
    def _extremes(self) -> _Tally:
        if self._tally:
            return self._tally
        tally = _Tally(self._certificate, len(self._labels.outputs))
        for span in spans(self.steps + 1):
            tally.add(self._kept[:, span])
        return tally


class Prediction(BasePrediction):
    """A run of a model, with bounds that hold at every step. Column 0 is the start.

    `lower` and `upper` are in the model's norm, by default the 2-norm. They are 0 and infinity
    where an unstable model overflows.
    """

    @property
    def lower(self) -> Array:
        """The norm of `true state - states()` is at least this (K + 1,)."""
        self._need_a_field()
        return self._kept[-2]

    @property
    def upper(self) -> Array:
        """The norm of `true state - states()` is at most this (K + 1,)."""
        self._need_a_field()
        return self._kept[-1]

    def _state_bound(self) -> Array:
        return self.upper

    def __repr__(self) -> str:
        if not self._certificate.state_bounds:
            return f"<Prediction: {self.steps} steps, {len(self.outputs)} outputs>"
        bound = rounded_up(self._extremes.highest[-1])
        return f"<Prediction: {self.steps} steps, state error ≤ {bound}>"


class NetworkPrediction(BasePrediction):
    """A run of a network, with bounds that hold at every step. Column 0 is the start."""

    def __repr__(self) -> str:
        return f"<Prediction: {self.steps} steps of a network, {len(self.outputs)} outputs>"

    @only_numpys_threads()
    def _thinned(self, stretches: Iterable[Array], tally: _Tally | None = None) -> Array:
        return super()._thinned(stretches, tally)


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
