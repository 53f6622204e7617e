"""Running the small model beside the reference model, a stretch of steps at a time.

An output's bound is its distance from the reference model's, plus that model's margin. A maximum
moves no more than its worst node, so the true one lies within the margin of the reference model's.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm

from rom.bounds import EVALUATION, Case, ExtremeReader
from rom.core.numerics import row_norms
from rom.core.problems import Array
from rom.tables import spans

from .loop import Loop
from .margin import STEPS_AT_ONCE, Ladder, RunningMargin
from .parts import Parts
from .ranges import rest_inputs
from .shortcut import LONG_RUN, reached
from .stepping import Stepper
from .system import combined

_NODES_AT_ONCE = 4096
_UNDERFLOW = 1e-150  # what ‖r‖ may have been, where its square has underflowed


class _Stretch(NamedTuple):
    """Some columns of a run. Each model's states are `shapes @ coordinates.T`."""

    inputs: Array  # (c, k): the u that sets the field
    values: Array  # (d, k)
    coordinates: Array  # (k, order)
    asked: Array | None = None  # (c, k): u before the factors of the losses that follow


class _Results(NamedTuple):
    """A stretch of both models, with the bounds."""

    small: _Stretch
    whole: _Stretch
    outputs: Array  # (q, k)
    errors: Array  # (q, k)
    node_margin: Array  # (k,): of the reference model, on its worst node


class EnergyRun:
    """A `BoundedRun`."""

    largest_state = 0.0

    def __init__(self, parts: Parts, order: int, case: Case) -> None:
        labels = case.labels
        if not (case.initial is None or isinstance(case.initial, float)):
            raise ValueError(
                'a network starts from a uniform temperature or from "steady", not '
                f"{case.initial!r:.60}"
            )
        self._start = labels.start or 0.0 if case.initial is None else case.initial
        if self._start and not case.is_steady and not parts.takes_any_start:
            raise ValueError(
                "rows of this problem's matrices or a huge film hold some nodes at zero, so it has "
                f'no uniform start of {self._start:g}: start from zero, or from "steady", or hold '
                "them by an input"
            )
        self._span = case.span
        if (case.span[:, 0] == case.span[:, 1]).all():  # each sum over the terms is then taken once
            parts = parts.fixed(case.span[:, 0])
            self._span = np.empty((0, 2))
        self._parts = parts
        self._order = order
        self._case = case
        self._dt = labels.dt or 1.0
        self._rest = rest_inputs(labels, self._start)
        self.doubts: dict[str, str] = {}

    def results(self) -> Iterator[Array]:
        """The outputs, their bounds and the real losses; or else the bound on the worst node."""
        if not self._parts.has_outputs:
            yield from self.field_errors()
            return
        parts = self._parts
        q = parts.n_outputs
        loop = parts.loop
        if self._case.steps >= LONG_RUN and not len(self._span):
            key = "reached", self._order, self._dt
            parts = parts.kept(key, lambda: reached(self._parts, self._order, self._dt))
        for each in self._bounded(parts):
            rows = [each.outputs[:q], each.errors[:q]]
            if loop:
                self._note_doubts(loop, each)
                rows.append(each.small.inputs[loop.columns])
            yield np.vstack(rows)

    def field_errors(self) -> Iterator[Array]:
        """The bound on the worst node's error."""
        parts = self._parts
        small = self._shapes(self._order)
        whole = self._shapes(parts.system.size)
        blocks = np.array_split(parts.basis, -(-len(parts.basis) // _NODES_AT_ONCE))
        lifts = np.abs(parts.lift).max(axis=0)
        for each in self._bounded(parts):
            gaps = whole @ each.whole.coordinates.T
            gaps[: self._order] -= small @ each.small.coordinates.T
            largest = np.max([np.abs(rows @ gaps).max(axis=0) for rows in blocks], axis=0)
            round_off = EVALUATION * lifts @ np.abs(each.whole.inputs)
            yield (largest + each.node_margin + round_off)[None]

    def coordinates(self) -> Iterator[Array]:
        """The states x; the u that sets the field; and a row that is 1 at a uniform start."""
        shapes = self._shapes(self._order)
        for number, (stretch,) in enumerate(self._stretches(self._parts, [self._order])):
            is_uniform = np.full(len(stretch.coordinates), number == 0 and not self._case.is_steady)
            yield np.vstack([shapes @ stretch.coordinates.T, stretch.inputs, is_uniform])

    def field(self, coordinates: Array) -> Array:
        """`basis x + lift u`. A uniform start is set, since a stiff film acts in `lift` at once."""
        states, inputs, is_uniform = np.split(coordinates, [self._order, -1])
        field = self._parts.basis[:, : self._order] @ states + self._parts.lift @ inputs
        np.copyto(field, self._start, where=is_uniform > 0)
        return field

    def _note_doubts(self, loop: Loop, results: _Results) -> None:
        means = results.outputs[self._parts.n_outputs :]
        for j, law, temperatures in zip(loop.columns, loop.laws, means, strict=True):
            name = self._case.labels.input_names[j]
            low, high = law.covered
            outside = temperatures[(temperatures < low) | (temperatures > high)]
            if outside.size:
                self.doubts.setdefault(
                    f"points of {name}",
                    f"the temperature that {name} follows leaves its points, {law.at[0]:g} to "
                    f"{law.at[-1]:g}. The factor goes on along a straight line there. This run's "
                    "bounds cover that, but the guarantee does not",
                )
        if not np.isfinite(results.node_margin[-1]):
            self.doubts["runaway"] = (
                "the bounds are lost, since the losses rise with their temperatures far faster "
                "than the cooling does, or did so for too long: that can be a runaway"
            )

    def _shapes(self, order: int) -> Array:
        return self._parts.stepper(order, self._dt, self._span).shapes

    def _split(self, columns: Array) -> tuple[Array, Array]:
        """The network's inputs u (c, k) and the parameters (d, k), for columns of the case."""
        p = len(self._rest)
        inputs = np.empty((p + 1, columns.shape[1]))
        inputs[:p] = columns[:p] - self._rest[:, None]
        inputs[p] = self._start
        values = columns[p : p + len(self._span)]
        if not len(values):
            return inputs, values
        return inputs, np.clip(values, self._span[:, :1], self._span[:, 1:])

    def _stretches(self, parts: Parts, orders: Sequence[int]) -> Iterator[list[_Stretch]]:
        """Step the models of these orders side by side. The first stretch is the start alone."""
        case = self._case
        steppers = [parts.stepper(order, self._dt, self._span) for order in orders]
        first, values = self._split(case.first)
        inputs = np.append(0 * self._rest, self._start)[:, None]
        values = values if case.steps else self._span[:, :1]
        latest = [_Stretch(inputs, values, np.zeros((1, n))) for n in orders]
        if case.is_steady:
            latest = [_steady(parts, each, first, values) for each in steppers]
        yield latest
        is_uniform = not case.is_steady
        for columns in case.stretches() if case.steps else ():
            all_inputs, all_values = self._split(columns)
            for part in spans(columns.shape[1], STEPS_AT_ONCE):
                inputs = all_inputs[:, part]
                values = all_values[:, part]
                latest = [
                    self._advanced(parts, stepper, before, inputs, values, is_uniform)
                    for stepper, before in zip(steppers, latest, strict=True)
                ]
                is_uniform = False
                yield latest

    def _advanced(
        self,
        parts: Parts,
        stepper: Stepper,
        before: _Stretch,
        inputs: Array,
        values: Array,
        is_uniform: bool,
    ) -> _Stretch:
        """The stretch that follows `before`, which may be a uniform start."""
        state = before.coordinates[-1].copy()
        if not parts.loop:
            return _Stretch(inputs, values, stepper.advance(state, inputs, values))
        q = parts.n_outputs
        rows = parts.system.rows[0, q:, : len(state)] @ stepper.shapes
        rest = parts.direct[0, q:] @ np.hstack([before.inputs[:, -1:], inputs[:, :-1]])
        if is_uniform:
            rest[:, 0] = self._start
        states, real = parts.loop.advance(stepper, state, inputs, values, rows, rest)
        return _Stretch(real, values, states, inputs)

    def _bounded(self, parts: Parts) -> Iterator[_Results]:
        """Run the small model beside the reference model of `parts`, and yield the results."""
        dt = self._dt
        case = self._case
        order = self._order
        read, residuals = parts.kept(
            ("readers", order, dt, *self._span.flat),
            lambda: (_Reader(parts, order, dt, self._span), _Residuals(parts, dt, self._span)),
        )
        runs = self._stretches(parts, [order, parts.system.size])
        start = next(runs)
        whole = start[1]
        floor = _UNDERFLOW if whole.inputs.any() else 0.0  # a run that is still zero has no error
        before = floor + (self._steady_error(whole, residuals) if case.is_steady else np.float64(0))
        first = whole.values[:, 0]
        ladder = parts.kept(("ladder", dt, *first), lambda: Ladder(parts.margin, first, dt))
        running = RunningMargin(parts.margin, dt, before, ladder, parts.loop)
        # A uniform start is exact, but the solver reads its outputs with round-off.
        reading = residuals.round_off(whole.values, 0.0, whole.inputs, 0.0)[0]
        margins = ladder.norms[:, None] * max(before, reading)
        last = start

        for number, (small, whole) in enumerate(chain([start], runs)):
            if whole.inputs.any():
                floor = _UNDERFLOW
            slopes = self._slopes(whole)
            of_means = margins[1 + parts.n_outputs :, -1:]
            if number > 0:
                margins = running.advance(residuals(whole) + floor, whole.values, slopes)
            is_uniform = number == 0 and not case.is_steady
            direct, sizes = self._direct(whole, last[1], is_uniform)
            own_direct = self._direct(small, last[0], is_uniform)[0] if parts.loop else direct
            outputs, theirs = read(small, whole)
            outputs += own_direct
            theirs += direct
            if is_uniform and parts.has_outputs:
                for output, sign, nodes in parts.system.extremes:
                    region = self._start * (parts.nodes[nodes] >= 0)
                    outputs[output] = sign * (sign * region).max()
                    theirs[output] = outputs[output]
            errors = np.abs(theirs - outputs) + margins[1:]
            errors += EVALUATION * (np.abs(outputs) + sizes)
            if parts.loop and slopes is not None:  # a flow may read a loss directly
                off_by = slopes * np.hstack([of_means, margins[1 + parts.n_outputs :, :-1]])
                weights = combined(np.abs(parts.direct), np.abs(whole.values).max(axis=1))
                weights = weights[:, parts.loop.columns]
                reads_one = weights.any(axis=1)
                errors[reads_one] += weights[reads_one] @ off_by
                errors[np.isnan(errors)] = np.inf  # a lost margin, times a power that is off
            yield _Results(small, whole, outputs, errors, margins[0])
            last = [small, whole]

    def _slopes(self, stretch: _Stretch) -> Array | None:
        loop = self._parts.loop
        if loop is None or stretch.asked is None:
            return None
        return loop.slopes(stretch.asked[loop.columns])

    def _steady_error(self, whole: _Stretch, residuals: "_Residuals") -> np.float64:
        """Bound `‖e‖_S` in a steady state. It is `‖r‖`, or `‖r‖ / (1 - κ)` in a closed loop."""
        parts = self._parts
        r: np.float64 = residuals(whole)[0]
        slopes = self._slopes(whole)
        if parts.loop is None or slopes is None:
            return r
        kappa = parts.loop.steady_kappa(slopes, parts.margin.shares(whole.values))[0]
        return r / (1 - kappa) if kappa < 1 else np.float64(np.inf)

    def _direct(self, stretch: _Stretch, last: _Stretch, is_uniform: bool) -> tuple[Array, Array]:
        """What the inputs give to the outputs at once; and the size of those terms.

        Large terms may cancel in an output, as in a flow, and leave their round-off.
        """
        parts = self._parts
        if not (self._start or parts.reads_inputs):
            return np.zeros((1, 1)), np.zeros((1, 1))
        inputs = np.hstack([last.inputs[:, -1:], stretch.inputs])
        direct = _terms(parts.direct, stretch.inputs, stretch.values)
        if parts.rate.any():
            direct += parts.rate @ np.diff(inputs) / self._dt
        sizes = combined(np.abs(parts.direct), np.abs(stretch.values).max(axis=1))
        sizes += 2 * np.abs(parts.rate) / self._dt
        sizes = sizes @ np.abs(inputs).max(axis=1, keepdims=True)
        if is_uniform and self._case.steps:
            first, values = self._split(self._case.first)
            if parts.loop:
                for j, law in zip(parts.loop.columns, parts.loop.laws, strict=True):
                    first[j] *= law.of(np.array(self._start))
            direct = _terms(parts.first, first, values)
            sizes = sizes + _terms(np.abs(parts.first), np.abs(first), np.abs(values))
        return direct, sizes


def _steady(parts: Parts, stepper: Stepper, inputs: Array, values: Array) -> _Stretch:
    """The steady state of one column of inputs and parameters."""
    shapes = stepper.shapes
    system = parts.system.leading(len(shapes)).at(values[:, 0])
    stiffness = shapes.T @ system.stiffness[0] @ shapes
    responses = np.linalg.solve(stiffness, shapes.T @ system.loads[0])
    real = inputs.copy()
    if parts.loop:
        q = parts.n_outputs
        columns = parts.loop.columns
        means = system.rows[0, q:] @ shapes @ responses + parts.direct[0, q:]
        real[columns] = 0
        unheated = means @ real[:, 0]
        losses = parts.loop.steady_losses(inputs[columns, 0], unheated, means[:, columns])
        real[columns, 0] = losses
    return _Stretch(real, values, (responses @ real).T, inputs)


def _terms(terms: Array, columns: Array, values: Array) -> Array:
    """The sum of `terms` (d + 1, rows, n) at each step's parameters, times its column (n, k)."""
    total = terms[0] @ columns
    for value, term in zip(values, terms[1:], strict=True):
        total += value * (term @ columns)
    return total


class _Reader:
    """The outputs of the small model and of the reference model, from their coordinates."""

    def __init__(self, parts: Parts, order: int, dt: float, span: Array) -> None:
        system = parts.system
        small = parts.stepper(order, dt, span).shapes
        whole = parts.stepper(system.size, dt, span).shapes
        self._small_rows = system.rows[:, :, :order] @ small
        self._whole_rows = system.rows @ whole
        self._extremes = None
        if parts.has_outputs and system.extremes:
            padded = np.pad(small, ((0, len(whole) - order), (0, 0)))
            self._embedding = np.linalg.solve(whole, padded)
            rows = np.hstack([system.nodes[:, :order] @ small, parts.node_lift])
            self._extremes = ExtremeReader(system.extremes, rows, system.nodes @ whole)

    def __call__(self, small: _Stretch, whole: _Stretch) -> tuple[Array, Array]:
        ours = _terms(self._small_rows, small.coordinates.T, small.values)
        theirs = _terms(self._whole_rows, whole.coordinates.T, whole.values)
        if self._extremes:
            gap = small.coordinates @ self._embedding.T
            np.subtract(whole.coordinates, gap, out=gap)
            self._extremes.read(np.vstack([small.coordinates.T, small.inputs]), gap, ours, theirs)
        return ours, theirs


class _Residuals:
    """‖r‖ of the reference model at each step, with the allowance for round-off."""

    def __init__(self, parts: Parts, dt: float, span: Array) -> None:
        m = parts.system.size
        self._margin = parts.margin
        shapes = parts.stepper(m, dt, span).shapes
        self._system = parts.system
        self._shapes = shapes
        # With fixed parameters, the squares of the modes add up to the norms in K and in M.
        self._weights = np.array([np.ones(m), np.vecdot(shapes.T, shapes.T)])
        self._of_round_off = None if len(span) else parts.margin.round_off_factors(np.empty((0, 1)))
        self._stiffness = None
        on_states, on_inputs = np.split(parts.margin.residual, [m], axis=2)
        self._factor = np.concatenate([on_states @ shapes, on_inputs], axis=2)
        if (
            len(span) or not parts.system.is_symmetric
        ):  # otherwise the coordinates are orthonormal in K
            self._stiffness = shapes.T @ parts.system.stiffness @ shapes
        else:  # a triangle takes half the work
            factor = np.linalg.qr(self._factor[0], mode="r")
            width = self._factor.shape[2]
            self._factor = np.asfortranarray(np.pad(factor, ((0, width - len(factor)), (0, 0))))

    def __call__(self, stretch: _Stretch) -> Array:
        inputs, values, coordinates, _ = stretch
        columns = np.concatenate([coordinates, inputs.T], axis=1).T
        if self._stiffness is None:
            norms, lengths = np.sqrt(self._weights @ np.square(coordinates).T)
            residuals = dtrmm(1, self._factor, columns, overwrite_b=1)
        else:
            forces = _terms(self._stiffness, coordinates.T, values)
            norms = np.sqrt(np.abs(np.vecdot(coordinates, forces.T)))
            lengths = row_norms(coordinates @ self._shapes.T)
            residuals = _terms(self._factor, columns, values)
        products = self._system.products(values, lengths)
        return row_norms(residuals.T) + self.round_off(values, norms, inputs, products)

    def round_off(
        self, values: Array, norms: Array | float, inputs: Array, products: Array | float
    ) -> Array:
        """What round-off adds. Its factors are kept if the parameters are fixed."""
        return self._margin.round_off(values, norms, inputs, products, self._of_round_off)
