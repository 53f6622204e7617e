"""Running a small model beside its reference model, a stretch of steps at a time.

The predicted field is a sum of layers: the small model's field, the start, and the start's drift
(`frame.py`). The drift has a reference model of its own, so its error adds to the bounds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rom.bounds import EVALUATION, Case, ExtremeReader, Readout
from rom.core.problems import Array
from rom.tables import STRETCH

from .frame import Baseline, Frame, drift_run
from .reduction import Follower, Reduction
from .runs import Run

_ENTRIES = 2**17  # of an array that stays in the cache


class Start(NamedTuple):
    """Where a run sets out."""

    baseline: Baseline
    run: Run  # of the reference model, without its inputs
    small: Array | None = None  # the small model's state, unless it follows from `run`


class _Layer(NamedTuple):
    """One term of the predicted field, which is its basis times its coordinates."""

    basis: Array | None  # (N, k)
    readout: Readout  # of that basis


class ObservedRun:
    """A `BoundedRun`."""

    def __init__(self, main: Reduction, frame: Frame, start: Start, case: Case) -> None:
        self.main = main
        self.frame = frame
        self.start = start
        self.case = case
        self.largest_state = 0.0
        self.doubts: dict[str, str] = {}
        self.layers = [_Layer(main.small_basis, main.small.readout)]
        base = start.baseline.base
        if base:
            self.layers.append(_Layer(base.start[:, None], base.readout))
            if base.drift:
                self.layers.append(_Layer(base.drift.small_basis, base.drift.small.readout))
        self._known: list[Array] | None = None  # the coordinates of a short run

    def results(self) -> Iterator[Array]:
        """The outputs, their bounds, and the lower and the upper bound on the state's error."""
        walk = _Pass(self)
        for inputs, fresh in walk.stretches():
            with np.errstate(over="ignore", invalid="ignore"):
                rows = walk.bounded(inputs, on_nodes=False)
            self.largest_state = max(self.largest_state, walk.largest_state)
            if inputs.shape[1] == self.case.steps <= STRETCH:
                self._known = walk.coordinates
            yield rows[:, fresh]

    def field_errors(self) -> Iterator[Array]:
        """The bound on the worst node's error."""
        walk = _Pass(self)
        for inputs, fresh in walk.stretches():
            with np.errstate(over="ignore", invalid="ignore"):
                rows = walk.bounded(inputs, on_nodes=True)
            yield rows[:, fresh]

    def coordinates(self) -> Iterator[Array]:
        """The coordinates of all layers, with no bounds."""
        if self._known:
            yield np.vstack(self._known)
            return
        walk = _Pass(self)
        for _, fresh in walk.stretches():
            yield np.vstack(walk.coordinates)[:, fresh]

    def field(self, coordinates: Array) -> Array:
        """The sum of all layers."""
        terms = []
        first = 0
        for basis, _ in self.layers:
            assert basis is not None
            last = first + basis.shape[1]
            terms.append(basis @ coordinates[first:last])
            first = last
        return sum(terms[1:], terms[0])


class _Pass:
    """One pass through a run. `coordinates` are those of each layer, in the latest stretch."""

    def __init__(self, run: ObservedRun) -> None:
        self._run = run
        self._baseline = run.start.baseline
        self.coordinates: list[Array] = []
        self.largest_state = 0.0
        case = run.case

        def all_inputs() -> Iterator[Array]:
            return map(self._baseline.inputs, case.stretches())

        def all_levels() -> Iterator[Array]:
            return (self._levels(inputs.shape[1]) for inputs in case.stretches())

        self._main = Follower(run.main, run.start.run, case.steps, all_inputs, run.start.small)
        self._drift = None
        drift = self._baseline.drift
        if drift:
            start = drift_run(drift, self._baseline.level, 0)
            self._drift = Follower(drift, start, case.steps, all_levels)
        self._extremes: ExtremeReader | None = None

    def stretches(self) -> Iterator[tuple[Array, slice]]:
        """Advance the small models. Yield each stretch's inputs, and its columns that are new."""
        memory = max(self._main.memory, self._drift.memory if self._drift else 0)
        fresh = slice(0, None)
        # Each stretch sums over the memory again, so none is to be short.
        steps = max(self._run.case.steps, 1)
        count = max(1, steps // max(STRETCH, 2 * memory))
        for inputs in self._run.case.stretches(-(-steps // count)):
            steps = inputs.shape[1]
            self.coordinates = [self._main.simulate(self._baseline.inputs(inputs))]
            if self._baseline.base:
                self.coordinates.append(self._levels(steps + 1))
            if self._drift:
                self.coordinates.append(self._drift.simulate(self._levels(steps)))
            yield inputs, fresh
            fresh = slice(1, None)

    def bounded(self, inputs: Array, *, on_nodes: bool) -> Array:
        """Advance the reference models through the latest stretch, and return its results."""
        main = self._run.main
        outputs, output_error, direct_gap = self._linear_outputs(inputs)
        theirs = np.empty_like(outputs)
        largest = np.empty(outputs.shape[1])

        def read_extremes(steps: slice, gap: Array) -> None:
            coordinates = np.vstack([each[:, steps] for each in self.coordinates])
            self._extreme_reader().read(coordinates, gap, outputs[:, steps], theirs[:, steps])

        def read_worst_node(steps: slice, gap: Array) -> None:
            length = max(16, _ENTRIES // len(main.basis))
            for first in range(0, len(gap), length):
                part = slice(first, first + length)
                largest[steps][part] = np.abs(main.gap_fields(gap[part])).max(axis=1)

        extremes = [] if on_nodes else [each.output for each in main.small.readout.extremes]
        on_gap = read_worst_node if on_nodes else read_extremes if extremes else None
        result = self._main.compare(self.coordinates[0], on_gap)
        self.largest_state = float(result.size.max())
        output_error += np.abs(result.output_gap + direct_gap) + result.margins.outputs
        for i in extremes:
            output_error[i] += np.abs(theirs[i] - outputs[i]) + EVALUATION * np.abs(outputs[i])
        upper = result.upper
        lower = result.lower
        node_margin = result.margins.node
        node_norm = main.reference.margin.node_norm

        if self._drift:  # its whole error is to the main model what a margin is
            drifted = self._drift.compare(self.coordinates[-1])
            lower = np.maximum(lower - drifted.upper, drifted.lower - upper)
            upper = upper + drifted.upper
            node_margin = node_margin + node_norm * drifted.distance + drifted.margins.node
            output_error += drifted.output_distance + drifted.margins.outputs
            output_error[extremes] += node_norm * drifted.distance
        base = self._baseline.base
        if base:
            round_off = EVALUATION * abs(self._baseline.level) * self._run.frame.size(base.start)
            upper = upper + round_off
            lower = lower - round_off
            node_margin = node_margin + node_norm * round_off
        if on_nodes:
            return np.fmin(largest + node_margin, node_norm * upper)[None]
        output_error[np.isnan(output_error)] = np.inf
        if main.small_basis is None:
            return np.concatenate([outputs, output_error])
        lower = np.where(upper < np.inf, np.maximum(lower, 0), 0)
        return np.concatenate([outputs, output_error, lower[None], upper[None]])

    def _linear_outputs(self, inputs: Array) -> tuple[Array, Array, Array | float]:
        """Return the outputs, their round-off, and the gap that a foreign feedthrough makes.

        Round-off matters where large parts cancel, as in a flow.
        """
        baseline = self._baseline
        layers = self._run.layers
        outputs = layers[0].readout.linear(self.coordinates[0])
        sizes = np.zeros_like(outputs)
        for layer, coordinates in zip(layers[1:], self.coordinates[1:], strict=True):
            outputs += layer.readout.linear(coordinates)
        if baseline.base:
            readout = baseline.base.readout
            sizes += abs(baseline.level) * (np.abs(readout.rows) + np.abs(readout.lagged))

        feedthrough = self._run.frame.feedthrough
        apart = self._run.main.small.apart
        direct_gap: Array | float = 0.0
        if feedthrough.any() or apart:
            first = inputs[:, :1] if inputs.size else baseline.rest_inputs[:, None]
            inputs = np.hstack([first, inputs])
            outputs += feedthrough @ inputs
            sizes += np.abs(feedthrough) @ np.abs(inputs)
        if apart:
            changes = baseline.inputs(inputs)
            direct_gap = -apart.feedthrough @ changes
            outputs -= direct_gap
            sizes += np.abs(apart.feedthrough) @ np.abs(changes)
        return outputs, EVALUATION * sizes, direct_gap

    def _extreme_reader(self) -> ExtremeReader:
        if self._extremes is None:
            rows = np.hstack([layer.readout.nodes for layer in self._run.layers])
            of_the_gap = self._main.gap_readout
            self._extremes = ExtremeReader(of_the_gap.extremes, rows, of_the_gap.nodes)
        return self._extremes

    def _levels(self, columns: int) -> Array:
        return np.broadcast_to(float(self._baseline.level), (1, columns))
