"""A run of a model, with its bounds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import EVALUATION, Readout
from rom.bounds.observed import Comparison, Follower, Reduction
from rom.core.numerics import row_norms
from rom.core.problems import Array, Labels
from rom.core.text import rounded_up
from rom.tables import STRETCH, spans

from .case import Case
from .frame import Baseline, Frame, drift_run
from .series import Series, Steps, Tally, signs_of, thinned

_ENTRIES = 2**17


@dataclass(frozen=True, eq=False)
class _Layer:
    """One term of the predicted field: `basis @ coordinates`."""

    basis: Array  # (N, k)
    readout: Readout  # of at least those k fields
    coordinates: Array  # (k, K + 1)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Series):
    """A run of a model, with bounds that hold at every step. Column 0 is the start.

    It keeps the outputs and the bounds. The states of a long run are computed when asked for.
    `lower` and `upper` are 0 and infinity where an unstable model overflows.
    """

    _main: Reduction
    _frame: Frame
    _case: Case
    _known: list[_Layer]  # the terms of the field at the kept steps, once they are known

    @property
    def lower(self) -> Array:
        """The 2-norm of `true state - states()` is at least this (K + 1,)."""
        return self._kept[-2]

    @property
    def upper(self) -> Array:
        """The 2-norm of `true state - states()` is at most this (K + 1,)."""
        return self._kept[-1]

    @property
    def reduced(self) -> Array:
        """The small model's own states (n, K + 1)."""
        return self._layers()[0].coordinates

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
            If the run has no such step.
        """
        first, *others = (x.basis @ self._chosen(x.coordinates, steps) for x in self._layers())
        return sum(others, first)

    def field_error(self) -> Array:
        """Bound the error of the worst node.

        Returns
        -------
        array (K + 1,)
            No node of `states()` is further from the truth than this, in the field's unit.
        """
        runner = _Runner(self._main, self._frame, self._case)
        return thinned(runner.results(on_nodes=True), self.steps, self._every)[0]

    def __repr__(self) -> str:
        bound = rounded_up(self._extremes.highest[-1])
        return f"<Prediction: {self.steps} steps, state error ≤ {bound}>"

    def _results(self) -> Iterator[Array]:
        return _Runner(self._main, self._frame, self._case).results()

    def _layers(self) -> list[_Layer]:
        if not self._known:
            runner = _Runner(self._main, self._frame, self._case)
            rows = thinned(runner.coordinates(), self.steps, self._every)
            parts = np.split(rows, np.cumsum([len(x.coordinates) for x in runner.layers])[:-1])
            pairs = zip(runner.layers, parts, strict=True)
            self._known[:] = [replace(x, coordinates=part) for x, part in pairs]
        return self._known


def predict(
    main: Reduction, frame: Frame, labels: Labels, case: Case, every: int
) -> tuple[Prediction, float]:
    """Run the small model beside its reference. Also return the largest norm of a state."""
    runner = _Runner(main, frame, case)
    steps = case.schedule.steps
    tally = Tally(signs_of(main.reference.readout.extremes, len(labels.outputs)))
    kept = thinned(runner.results(), steps, every, tally)
    known = runner.layers if every == 1 and steps <= STRETCH else []
    prediction = Prediction(labels, case.schedule, every, kept, tally, main, frame, case, known)
    return prediction, runner.size


class _Runner:
    """One pass through a run, a stretch at a time. `layers` are those of the last stretch."""

    def __init__(self, main: Reduction, frame: Frame, case: Case) -> None:
        self._main = main
        self._frame = frame
        self._case = case
        self.size = 0.0
        baseline = case.baseline
        schedule = case.schedule
        self._level = float(baseline.level)
        steps = schedule.steps

        def all_inputs() -> Iterator[Array]:
            return (baseline.inputs(schedule.stretch(span)) for span in spans(steps))

        def levels() -> Iterator[Array]:
            return (np.full((1, x.stop - x.start), float(baseline.level)) for x in spans(steps))

        self._followers = [Follower(main, case.start, steps, all_inputs)]
        drift = baseline.drift
        if drift:
            self._followers.append(Follower(drift, drift_run(drift, self._level, 0), steps, levels))
        self._spans = spans(steps, max(STRETCH, 2 * max(x.memory for x in self._followers)))

    def coordinates(self) -> Iterator[Array]:
        """Yield the coordinates of all layers, with no bounds."""
        for span in self._spans:
            self._simulate(self._case.schedule.stretch(span))
            yield np.vstack([x.coordinates for x in self.layers])[:, span.start > 0 :]

    def results(self, *, on_nodes: bool = False) -> Iterator[Array]:
        """Yield the outputs, their bounds, `lower` and `upper`; or else the worst node's bound."""
        for span in self._spans:
            self._simulate(inputs := self._case.schedule.stretch(span))
            with np.errstate(over="ignore", invalid="ignore"):
                rows = self._bounded(inputs, on_nodes)
            yield rows[:, span.start > 0 :]

    def _simulate(self, inputs: Array) -> None:
        main = self._main
        baseline = self._case.baseline
        reduced = self._followers[0].simulate(baseline.inputs(inputs))
        self.layers = [_Layer(main.basis[:, : main.order], main.reference.readout, reduced)]
        base = baseline.base
        if base:
            levels = np.broadcast_to(self._level, (1, reduced.shape[1]))
            self.layers.append(_Layer(base.start[:, None], base.readout, levels))
            drift = base.drift
            if drift:
                own = self._followers[1].simulate(levels[:, 1:])
                self.layers.append(
                    _Layer(drift.basis[:, : drift.order], drift.reference.readout, own)
                )

    def _bounded(self, inputs: Array, on_nodes: bool) -> Array:
        layers = self.layers
        basis = self._main.basis
        baseline = self._case.baseline
        outputs, output_error = _linear_outputs(layers, self._frame, baseline, inputs)
        extremes = _Extremes(layers[0].readout, layers, outputs, output_error)
        largest = np.empty(outputs.shape[1])

        def worst_node(steps: slice, gap: Array) -> None:
            for part in _parts(len(gap), len(basis)):
                largest[steps][part] = np.abs(gap[part] @ basis.T[: gap.shape[1]]).max(axis=1)

        on_gap = worst_node if on_nodes else extremes.read if extremes else None
        result = self._followers[0].compare(layers[0].coordinates, on_gap)
        self.size = max(self.size, float(result.size.max()))
        output_error += result.output_distance + result.margins.outputs
        upper = result.upper
        lower = _lower(result)
        node_margin = result.margins.node

        if baseline.drift:  # its whole error is to the main model what a margin is
            drifted = self._followers[1].compare(layers[-1].coordinates)
            lower = np.maximum(lower - drifted.upper, _lower(drifted) - upper)
            upper = upper + drifted.upper
            node_margin = node_margin + drifted.distance + drifted.margins.node
            output_error += drifted.output_distance + drifted.margins.outputs
            for extreme in layers[0].readout.extremes:
                output_error[extreme.output] += drifted.distance
        base = baseline.base
        if base:
            round_off = EVALUATION * abs(self._level) * np.linalg.norm(base.start)
            upper = upper + round_off
            lower = lower - round_off
            node_margin = node_margin + round_off
        if on_nodes:
            return np.fmin(largest + node_margin, upper)[None]
        output_error[np.isnan(output_error)] = np.inf
        lower = np.where(upper < np.inf, np.maximum(lower, 0), 0)
        return np.concatenate([outputs, output_error, lower[None], upper[None]])


def _lower(result: Comparison) -> Array:
    return result.distance - result.margins.state


def _linear_outputs(
    layers: list[_Layer], frame: Frame, baseline: Baseline, inputs: Array
) -> tuple[Array, Array]:
    """Return the outputs, and the round-off of adding large parts that cancel, as in a flow."""
    outputs = layers[0].readout.linear(layers[0].coordinates)
    sizes = np.zeros_like(outputs)
    for layer in layers[1:]:
        outputs += layer.readout.linear(layer.coordinates)
    base = baseline.base
    if base:
        sizes += abs(baseline.level) * (np.abs(base.readout.rows) + np.abs(base.readout.lagged))
    if frame.feedthrough.any():
        first = inputs[:, :1] if inputs.size else baseline.rest_inputs[:, None]
        inputs = np.hstack([first, inputs])
        outputs += frame.feedthrough @ inputs
        sizes += np.abs(frame.feedthrough) @ np.abs(inputs)
    return outputs, EVALUATION * sizes


@dataclass(frozen=True, eq=False)
class _Extremes:
    """Fills in each extreme output, and its distance from that of the reference model."""

    readout: Readout
    layers: list[_Layer]
    outputs: Array
    errors: Array

    def __bool__(self) -> bool:
        return bool(self.readout.extremes)

    def read(self, steps: slice, gap: Array) -> None:
        coordinates = np.vstack([layer.coordinates[:, steps] for layer in self.layers])
        known = np.hstack([x.readout.nodes[:, : len(x.coordinates)] for x in self.layers])
        distances = row_norms(gap)
        for output, sign, nodes in self.readout.extremes:
            rows = sign * known[nodes]
            gap_rows = sign * self.readout.nodes[nodes, : gap.shape[1]]
            reach = 2 * row_norms(gap_rows - gap_rows.mean(axis=0)).max()
            for part in _parts(len(gap), len(rows)):
                values = rows @ coordinates[:, part]
                top = values.max(axis=0)
                agree = distances[part] == 0
                # Only a node that comes this close can be the reference model's extreme.
                close = np.where(agree, np.inf, top - reach * distances[part])
                rivals = ~(values < close).all(axis=1)
                theirs = gap_rows[rivals] @ gap[part].T
                theirs += values[rivals]
                theirs = np.where(agree, top, theirs.max(axis=0, initial=-np.inf))
                self.outputs[output, steps][part] = sign * top
                self.errors[output, steps][part] = np.abs(theirs - top) + EVALUATION * np.abs(top)


def _parts(steps: int, nodes: int) -> Iterator[slice]:
    length = max(16, _ENTRIES // nodes)
    return (slice(start, start + length) for start in range(0, steps, length))
