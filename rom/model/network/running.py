"""Running the small model beside the reference model, a stretch of steps at a time.

An output's bound is its distance from the reference model's, plus that model's margin. A maximum
moves no more than its worst node, so the true one lies within the margin of the reference model's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm

from rom.bounds import EVALUATION
from rom.bounds.energy import RunningMargin, combined
from rom.core.numerics import row_norms
from rom.core.problems import Array
from rom.tables import spans

from .case import Case
from .parts import Parts

_STEPS_AT_ONCE = 512


class Stretch(NamedTuple):
    """Some columns of a run. Each model's states are `shapes @ coordinates.T`."""

    inputs: Array  # (c, k): the u that sets the field
    values: Array  # (d, k)
    coordinates: Array  # (k, order)


class Results(NamedTuple):
    """A stretch of both models, with the bounds."""

    small: Stretch
    whole: Stretch
    outputs: Array  # (q, k)
    errors: Array  # (q, k)
    node_margin: Array  # (k,): of the reference model, on its worst node


def stretches(
    parts: Parts, orders: Sequence[int], dt: float, case: Case
) -> Iterator[list[Stretch]]:
    """Step the models of these orders side by side. The first stretch is the start alone."""
    if case.start and not case.is_steady and not parts.lift[:, -1].all():
        raise ValueError(
            "rows of this problem's matrices or a huge film hold some nodes at zero, so it has no "
            f'uniform start of {case.start:g}: start from zero, or from "steady", or hold them '
            "by an input"
        )
    steppers = [parts.stepper(order, dt, case.span) for order in orders]
    first, values = case.stretch(slice(1))
    inputs = np.append(0 * case.rest, case.start)[:, None]
    states = [np.zeros(n) for n in orders]
    if case.is_steady:
        inputs = first
        for state, (shapes, _) in zip(states, steppers, strict=True):
            system = parts.system.leading(len(state)).at(values[:, 0])
            stiffness = shapes.T @ system.stiffness[0] @ shapes
            state[:] = np.linalg.solve(stiffness, shapes.T @ system.loads[0] @ inputs[:, 0])
    values = values if case.steps else case.span[:, :1]
    yield [Stretch(inputs, values, state[None]) for state in states]
    for span in spans(case.steps) if case.steps else ():
        all_inputs, all_values = case.stretch(span)
        for part in spans(span.stop - span.start, _STEPS_AT_ONCE):
            inputs = all_inputs[:, part]
            values = all_values[:, part]
            runs = [x.advance(z, inputs, values) for x, z in zip(steppers, states, strict=True)]
            states = [run[-1].copy() for run in runs]
            yield [Stretch(inputs, values, run) for run in runs]


def results(parts: Parts, order: int, dt: float, case: Case) -> Iterator[Results]:
    """Yield the outputs and their bounds. Parameters that stay constant must have been fixed."""
    size = parts.system.size
    read, residuals = parts.kept(
        ("readers", order, dt, *case.span.flat),
        lambda: (_Reader(parts, order, dt, case), _Residuals(parts, dt, case)),
    )
    runs = stretches(parts, [order, size], dt, case)

    small, whole = next(runs)
    before = float(residuals(whole)[0]) * case.is_steady
    at_start = whole.values[:, 0]
    running = RunningMargin(parts.margin, dt, before)
    # A uniform start is exact, but the solver reads its outputs with round-off.
    reading = parts.margin.round_off(whole.values, 0.0, whole.inputs, 0.0)[0]
    margins = parts.margin.norms_at(at_start)[:, None] * max(before, reading)
    last = whole.inputs
    is_start = True
    while True:
        direct = _terms(parts.direct, whole.inputs, whole.values)
        direct += parts.rate @ np.diff(whole.inputs, prepend=last) / dt
        # Large terms may cancel in an output, as in a flow, and leave their round-off.
        largest = np.abs(np.hstack([last, whole.inputs])).max(axis=1, keepdims=True)
        sizes = combined(np.abs(parts.direct), np.abs(whole.values).max(axis=1))
        sizes = (sizes + 2 * np.abs(parts.rate) / dt) @ largest
        if is_start and not case.is_steady and case.steps:
            first = parts.first, *case.stretch(slice(1))
            direct = _terms(*first)
            sizes = sizes + _terms(*map(np.abs, first))
        outputs, theirs = read(small, whole, direct)
        if is_start and not case.is_steady:  # even a node that a stiff film takes away at once
            for output, sign, nodes in parts.system.extremes if len(outputs) else ():
                region = case.start * (parts.nodes[nodes] >= 0)
                outputs[output] = sign * (sign * region).max()
                theirs[output] = outputs[output]
        errors = np.abs(theirs - outputs) + margins[1:]
        errors += EVALUATION * (np.abs(outputs) + sizes)
        yield Results(small, whole, outputs, errors, margins[0])

        last = whole.inputs[:, -1:]
        is_start = False
        following = next(runs, None)
        if following is None:
            return
        small, whole = following
        margins = running.advance(residuals(whole), whole.values)


def _terms(terms: Array, columns: Array, values: Array) -> Array:
    """The sum of `terms` (d + 1, rows, n) at each step's parameters, times its column (n, k)."""
    total = terms[0] @ columns
    for value, term in zip(values, terms[1:], strict=True):
        total += value * (term @ columns)
    return total


class _Reader:
    """The outputs of the small model and of the reference model, from their coordinates."""

    def __init__(self, parts: Parts, order: int, dt: float, case: Case) -> None:
        system = parts.system
        small, whole = (parts.stepper(n, dt, case.span).shapes for n in (order, system.size))
        self._rows = system.rows[:, :, :order] @ small, system.rows @ whole
        self._extremes = system.extremes if system.rows.shape[1] else ()
        if not self._extremes:
            return
        self._embedding = np.linalg.solve(whole, np.pad(small, ((0, len(whole) - order), (0, 0))))
        self._ours = np.hstack([system.nodes[:, :order] @ small, parts.node_lift])
        self._theirs = system.nodes @ whole
        self._reaches = []
        for _, sign, nodes in self._extremes:  # a minimum becomes a maximum
            self._ours[nodes] *= sign
            self._theirs[nodes] *= sign
            rows = self._theirs[nodes]
            self._reaches.append(2 * row_norms(rows - rows.mean(axis=0)).max())

    def __call__(self, small: Stretch, whole: Stretch, direct: Array) -> Array:
        pairs = zip(self._rows, (small, whole), strict=True)
        outputs = direct + np.array([_terms(rows, x.coordinates.T, x.values) for rows, x in pairs])
        if not self._extremes:
            return outputs
        gaps = small.coordinates @ self._embedding.T
        distances = row_norms(np.subtract(whole.coordinates, gaps, out=gaps))
        values = self._ours @ np.hstack([small.coordinates, small.inputs.T]).T
        rivals = []
        for (output, sign, nodes), reach in zip(self._extremes, self._reaches, strict=True):
            top = values[nodes].max(axis=0)
            outputs[0, output] = sign * top
            # Only a node that comes this close can be the reference model's extreme.
            is_far = (values[nodes] < top - reach * distances).all(axis=1)
            rivals.append(nodes.start + np.flatnonzero(~is_far))
        chosen = np.concatenate(rivals)
        theirs = self._theirs[chosen] @ gaps.T + values[chosen]
        regions = np.split(theirs, np.cumsum([len(x) for x in rivals[:-1]], dtype=int))
        for (output, sign, _), region in zip(self._extremes, regions, strict=True):
            outputs[1, output] = sign * region.max(axis=0)
        return outputs


class _Residuals:
    """‖r‖ of the reference model at each step, with the allowance for round-off."""

    def __init__(self, parts: Parts, dt: float, case: Case) -> None:
        m = parts.system.size
        self._margin = parts.margin
        shapes = parts.stepper(m, dt, case.span).shapes
        self._system = parts.system
        self._shapes = shapes
        self._times = np.vecdot(shapes.T, shapes.T)  # of the modes, if the parameters are fixed
        self._stiffness = None
        on_states, on_inputs = np.split(parts.margin.residual, [m], axis=2)
        self._factor = np.concatenate([on_states @ shapes, on_inputs], axis=2)
        if len(case.span):  # otherwise the coordinates are orthonormal in K
            self._stiffness = shapes.T @ parts.system.stiffness @ shapes
        else:  # a triangle takes half the work
            factor = np.linalg.qr(self._factor[0], mode="r")
            width = self._factor.shape[2]
            self._factor = np.asfortranarray(np.pad(factor, ((0, width - len(factor)), (0, 0))))

    def __call__(self, stretch: Stretch) -> Array:
        inputs, values, coordinates = stretch
        columns = np.hstack([coordinates, inputs.T]).T
        if self._stiffness is None:
            norms = row_norms(coordinates)
            lengths = np.sqrt(coordinates**2 @ self._times)
            residuals = dtrmm(1, self._factor, columns, overwrite_b=1)
        else:
            forces = _terms(self._stiffness, coordinates.T, values)
            norms = np.sqrt(np.abs(np.vecdot(coordinates, forces.T)))
            lengths = row_norms(coordinates @ self._shapes.T)
            residuals = _terms(self._factor, columns, values)
        products = self._system.products(values, lengths)
        return row_norms(residuals.T) + self._margin.round_off(values, norms, inputs, products)
