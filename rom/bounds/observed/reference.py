"""The reference model: one so accurate that it can stand in for the solver.

Its state w⁺ on the basis U comes with a margin, `‖w[k] - U w⁺[k]‖ ≤ Δ[k]`. A small model has the
state w̃ on the basis V. With their distance `d = ‖U w⁺ - V w̃‖`, its true error lies between d - Δ
and d + Δ.

The gap holds the difference of the two fields in few coordinates. For the reference model's
leading block it is w⁺ - w̃, on U. For any other small model it is [w⁺; -w̃], on [U, V].
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rom.bounds import EVALUATION, Readout, one_step_later
from rom.core.numerics import row_norms
from rom.core.problems import Array

from .margin import ObservedMargin, RunMargin
from .past import Past
from .runs import Margins, Run
from .shortcut import Shortcut
from .small import SmallModel

LONG_RUN = 4096  # steps, from which a shortcut pays
_MOST_KEPT = 4  # leading blocks, with their powers

OnGap = Callable[[slice, Array], object]


class Comparison(NamedTuple):
    """A small model beside the reference model. All arrays but the last have K + 1 columns."""

    reduced: Array  # w̃
    size: Array  # ‖U w⁺‖
    distance: Array  # d
    output_gap: Array  # C (U w⁺ - V w̃), for the linear outputs
    margins: Margins
    end: Array  # the last w⁺

    @property
    def output_distance(self) -> Array:
        """The size of `output_gap`."""
        return np.abs(self.output_gap)

    @property
    def lower(self) -> Array:
        """d - Δ."""
        return self.distance - self.margins.state

    @property
    def upper(self) -> Array:
        """d + Δ."""
        with np.errstate(over="ignore"):
            return self.distance + self.margins.state


class Bounding(NamedTuple):
    """A margin for one run, and how many of the reference model's states it needs."""

    margin: RunMargin
    size: int


@dataclass(frozen=True, eq=False)
class Reference:
    """The model `w⁺[k+1] = a w⁺[k] + b g[k+1]` on a basis U (N, m)."""

    a: Array
    b: Array
    readout: Readout  # of U
    margin: ObservedMargin
    metric: Array | None = None  # R with ‖R x‖ = ‖U x‖, unless U is orthonormal
    shortcut: Shortcut | None = None
    start: Array | None = None  # (m,): the projection of the problem's initial field, if it has one
    missed: float = 0.0  # the norm of what that projection leaves out
    _blocks: dict[int, SmallModel] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        """The dimension m."""
        return len(self.a)

    def own_run(self) -> Run:
        """The run from the problem's start, without its inputs."""
        start = np.zeros(self.size) if self.start is None else self.start
        return Run(start, self.missed, np.empty(0))

    def leading(self, order: int) -> SmallModel:
        """The small model on the first vectors of U."""
        block = self._blocks.get(order)
        if block is None:
            if len(self._blocks) >= _MOST_KEPT:
                self._blocks.clear()
            readout = self.readout.mapped(lambda rows: rows[:, :order])
            block = SmallModel(self.a[:order, :order], self.b[:order], readout)
            self._blocks[order] = block
        return block

    def restricted(self, directions: Array) -> "Reference":
        """The model on the basis `U[:, :len(directions)] @ directions`. It costs no query."""
        q = np.pad(directions, ((0, self.size - len(directions)), (0, 0)))
        images = np.hstack([self.a @ q, self.b])
        kept = q.T @ images
        a, b = np.hsplit(kept, [q.shape[1]])
        start = self.own_run().restricted(directions)
        return replace(
            self,
            start=None if self.start is None else start.start,
            missed=start.missed,
            a=a.copy(),
            b=b.copy(),
            readout=self.readout.mapped(lambda rows: rows @ q),
            margin=self.margin.restricted(q, images - q @ kept),
            metric=None if self.metric is None else self.metric @ q,
            shortcut=None,
        )

    def norms(self, coordinates: Array) -> Array:
        """The 2-norms of the fields that have these rows (k, m) as coordinates."""
        return row_norms(coordinates if self.metric is None else coordinates @ self.metric.T)

    def radius(self, order: int) -> float:
        """The spectral radius of the leading block of this order."""
        return self.leading(order).radius

    def is_stable(self, small: SmallModel, horizon: int) -> bool:
        """Whether a small model decays, or at least grows no faster than the solver."""
        radius = small.radius
        if radius < 1 or self.margin.decays:
            return radius < 1
        solver = min(self.radius(self.size), self.margin.growth_rate)
        return radius <= max(1, solver) + 1e-3 / horizon

    def simulate(self, order: int, run: Run) -> Array:
        """Return the states (order, K + 1) of the leading block of this order."""
        small = self.leading(order)
        return small.advance(small.start(run), run.inputs)

    def compare(self, order: int, run: Run, on_gap: OnGap | None = None) -> Comparison:
        """Run the leading block of this order beside the reference model.

        `on_gap(steps, gap)` is shown each stretch of the gap, which has a row for each step.
        """
        return self.beside(self.simulate(order, run), run, on_gap)

    def beside(self, reduced: Array, run: Run, on_gap: OnGap | None = None) -> Comparison:
        """`compare`, for a leading block whose states are known already."""
        small = self.leading(len(reduced))
        bounding = self.bounding(small, run, run.inputs.shape[1])
        return self.stretch_beside(small, reduced, run, bounding, Past(), on_gap)

    def compare_apart(self, small: SmallModel, run: Run) -> Comparison:
        """`compare`, for any small model. What it passes directly to its outputs is left out."""
        reduced = small.advance(small.start(run), run.inputs)
        return self.stretch_beside(
            small, reduced, run, Bounding(self.margin, self.size), Past(), None
        )

    def bounding(self, small: SmallModel, run: Run, steps: int) -> Bounding:
        """The cheapest margin that holds for a run of this length, and is sharp for this model."""
        shortcut = self.shortcut
        if shortcut and steps >= LONG_RUN and not small.apart and small.order <= shortcut.order:
            is_from_rest = not (run.steady or run.missed or run.start.any())
            if is_from_rest:
                return Bounding(shortcut, shortcut.size)
        return Bounding(self.margin, self.size)

    def gap_readout(self, small: SmallModel, size: int) -> Readout:
        """What the outputs read of the gap, if the reference model uses `size` states."""
        own = self.readout.mapped(lambda rows: rows[:, :size])
        return own.joined(small.readout) if small.apart else own

    def stretch_beside(
        self,
        small: SmallModel,
        reduced: Array,
        run: Run,
        bounding: Bounding,
        past: Past,
        on_gap: OnGap | None,
    ) -> Comparison:
        """Compare one stretch of a run, in which the small model has the states `reduced`."""
        margin, m = bounding
        whole = self.leading(m)
        start = whole.start(run)
        if run.steady:
            defect = self.a @ start + self.b @ run.inputs[:, 0] - start
            run = run._replace(missed=float(np.linalg.norm(defect)))
        q = len(self.readout.rows)
        readout = self.gap_readout(small, m)
        rows = np.vstack([readout.rows, readout.lagged]) if readout.lagged.any() else readout.rows
        total = reduced.shape[1]
        size, distance, rounding = np.empty((3, total))
        read = np.empty((total, len(rows)))
        measured = []

        with np.errstate(over="ignore", invalid="ignore"):  # overflow ends as an infinite bound
            for span, z, slips in whole.recurrence.chunks(start, run.inputs):
                rounding[span] = slips
                measured.append(margin.measure(z))
                states = z[:, :m]
                size[span] = self.norms(states)
                end = states[-1].copy()
                gap, distance[span] = self._gap(small, states, reduced.T[span])
                if q:
                    read[span] = gap @ rows.T
                if on_gap:
                    on_gap(span, gap)

            margins = margin.along(run, np.hstack(measured), size, rounding, past)
            round_off = EVALUATION * (size + distance)
            outputs = margins.outputs + margin.on_outputs(round_off) if q else margins.outputs
            if small.apart:  # the terms of its field and of its outputs may be large, and cancel
                outputs = outputs + EVALUATION * small.readout.sizes() @ np.abs(reduced)
                if small.apart.joint is not None:
                    lengths = row_norms(small.apart.joint.T[m:])
                    round_off += EVALUATION * lengths @ np.abs(reduced)
            state = margins.state + round_off
            node = margins.node + self.margin.node_norm * round_off
            output_gap = read.T[:q] + one_step_later(read.T[q:]) if len(rows) > q else read.T

        if not np.isfinite(state[-1] + distance[-1]):
            for array in (distance, state, node, outputs, output_gap):
                array[np.isnan(array)] = np.inf
        margins = Margins(state, node, outputs, margins.at_noise_level)
        return Comparison(reduced, size, distance, output_gap, margins, end)

    def _gap(self, small: SmallModel, states: Array, reduced: Array) -> tuple[Array, Array]:
        """The gap and d, with a row for each step. It may overwrite `states`."""
        if not small.apart:
            states[:, : small.order] -= reduced
            return states, self.norms(states)
        gap = np.hstack([states, -reduced])
        if small.apart.joint is None:
            return gap, np.zeros(len(gap))
        return gap, row_norms(gap @ small.apart.joint.T)
