"""The reference model: one so accurate that it can stand in for the solver.

Its state w⁺ comes with a margin, `‖w[k] - U w⁺[k]‖ ≤ Δ[k]`. The user's model is its leading block.
With their distance d, the true error lies between d - Δ and d + Δ.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rom.bounds import EVALUATION, Readout, one_step_later
from rom.core.numerics import Recurrence, row_norms
from rom.core.problems import Array

from .margin import ObservedMargin, RunMargin
from .past import Past
from .runs import Margins, Run
from .shortcut import Shortcut

LONG_RUN = 4096  # steps, from which a shortcut pays

OnGap = Callable[[slice, Array], object]


class Comparison(NamedTuple):
    """A small model beside the reference model. All arrays have K + 1 columns."""

    reduced: Array  # w̃
    size: Array  # ‖U w⁺‖
    distance: Array  # d
    output_distance: Array  # |C U (w⁺ - w̃)|, for the linear outputs
    margins: Margins

    @property
    def upper(self) -> Array:
        """d + Δ."""
        with np.errstate(over="ignore"):
            return self.distance + self.margins.state


@dataclass(frozen=True, eq=False)
class Reference:
    """The model `w⁺[k+1] = a w⁺[k] + b g[k+1]` on a basis U (N, m)."""

    a: Array
    b: Array
    readout: Readout  # of U
    margin: ObservedMargin
    metric: Array | None = None  # R with ‖R x‖ = ‖U x‖, unless U is orthonormal
    shortcut: Shortcut | None = None
    _recurrences: dict[int, Recurrence] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        """The dimension m."""
        return len(self.a)

    def restricted(self, directions: Array) -> "Reference":
        """The model on the basis `U[:, :len(directions)] @ directions`. It costs no query."""
        q = np.pad(directions, ((0, self.size - len(directions)), (0, 0)))
        images = np.hstack([self.a @ q, self.b])
        kept = q.T @ images
        a, b = np.hsplit(kept, [q.shape[1]])
        return replace(
            self,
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
        """The spectral radius of the model of this order."""
        return float(np.abs(np.linalg.eigvals(self.a[:order, :order])).max())

    def is_stable(self, order: int, horizon: int) -> bool:
        """Whether the model of this order decays, or at least grows no faster than the solver."""
        radius = self.radius(order)
        if radius < 1 or self.margin.decays:
            return radius < 1
        solver = min(self.radius(self.size), self.margin.growth_rate)
        return radius <= max(1, solver) + 1e-3 / horizon

    def simulate(self, order: int, run: Run) -> Array:
        """Return the states (order, K + 1) of the model of this order."""
        return self._recurrence(order).advance(self._start(order, run), run.inputs)

    def compare(self, order: int, run: Run, on_gap: OnGap | None = None) -> Comparison:
        """Run the model of this order beside the reference model, whose states are not kept.

        `on_gap(steps, gap)` is shown each stretch of w⁺ - w̃: a row of leading coordinates a step.
        """
        total = run.inputs.shape[1] + 1
        reduced = self.simulate(order, run) if order else np.empty((0, total))
        return self.beside(reduced, run, on_gap)

    def beside(self, reduced: Array, run: Run, on_gap: OnGap | None = None) -> Comparison:
        """`compare`, for a small model's states that are known already."""
        margin, m = self._margin_for(len(reduced), run, run.inputs.shape[1])
        return self._beside(reduced, run, margin, m, Past(), on_gap)[0]

    def _beside(
        self, reduced: Array, run: Run, margin: RunMargin, m: int, past: Past, on_gap: OnGap | None
    ) -> tuple[Comparison, Array]:
        """Compare one stretch. Also return the reference model's last state."""
        (order, total) = reduced.shape
        q = len(self.readout.rows)
        start = self._start(m, run)
        if run.steady:
            defect = self.a @ start + self.b @ run.inputs[:, 0] - start
            run = run._replace(missed=float(np.linalg.norm(defect)))
        rows = np.vstack([self.readout.rows, self.readout.lagged])
        rows = rows[: None if rows[q:].any() else q, :m]
        size, distance, slips = np.empty((3, total))
        gaps = np.empty((total, len(rows)))
        measured = []

        with np.errstate(over="ignore", invalid="ignore"):  # overflow ends as an infinite bound
            for span, z, slips[span] in self._recurrence(m).chunks(start, run.inputs):
                measured.append(margin.measure(z))
                x = z[:, :m]
                size[span] = self.norms(x)
                end = x[-1].copy()
                x[:, :order] -= reduced.T[span]
                distance[span] = self.norms(x)
                if q:
                    gaps[span] = x @ rows.T
                if on_gap:
                    on_gap(span, x)

            margins = margin.along(run, np.hstack(measured), size, slips, past)
            round_off = EVALUATION * (size + distance)
            outputs = margins.outputs + margin.on_outputs(round_off) if q else margins.outputs
            state = margins.state + round_off
            node = margins.node + round_off
            output_gaps = gaps.T[:q] + one_step_later(gaps.T[q:]) if len(rows) > q else gaps.T

        output_distance = np.abs(output_gaps)
        if not np.isfinite(state[-1] + distance[-1]):
            for array in (distance, state, node, outputs, output_distance):
                array[np.isnan(array)] = np.inf
        margins = Margins(state, node, outputs, margins.at_noise_level)
        return Comparison(reduced, size, distance, output_distance, margins), end

    def _margin_for(self, order: int, run: Run, steps: int) -> tuple[RunMargin, int]:
        """The cheapest margin that holds for this run, and how many states it needs."""
        is_long = steps >= LONG_RUN
        is_from_rest = not (run.steady or run.missed or run.start.any())
        if self.shortcut and is_long and is_from_rest and order <= self.shortcut.order:
            return self.shortcut, self.shortcut.size
        return self.margin, self.size

    def _start(self, order: int, run: Run) -> Array:
        if not run.steady:
            return run.start[:order]
        left = np.eye(order) - self.a[:order, :order]
        return np.linalg.solve(left, self.b[:order] @ run.inputs[:, 0]).astype(float)

    def _recurrence(self, order: int) -> Recurrence:
        """The last few are kept, with their powers."""
        kept = self._recurrences
        found = kept.get(order)
        if found is None:
            if len(kept) > 3:
                kept.clear()
            found = kept[order] = Recurrence(self.a[:order, :order], self.b[:order])
        return found


class Follower:
    """A small model beside its reference model, along a run that comes a stretch at a time.

    Column 0 of each stretch repeats the last one of the stretch before.
    """

    def __init__(
        self,
        reduction: "Reduction",
        run: Run,
        steps: int,
        all_inputs: Callable[[], Iterable[Array]],
    ) -> None:
        """`run` has the start. `all_inputs` gives the inputs of all `steps`, in stretches."""
        self._reference = reduction.reference
        self._order = reduction.order
        self._margin = self._reference._margin_for(self._order, run, steps)
        self._small = run
        self._whole = run
        self._past = Past(all_inputs)

    @property
    def memory(self) -> int:
        """The first stretch should have at least this many steps, for the sharpest sums."""
        return self._margin[0].memory

    def simulate(self, inputs: Array) -> Array:
        """Advance the small model through the next inputs (p, k). Return its states (n, k + 1)."""
        self._whole = self._whole._replace(inputs=inputs)
        reduced = self._reference.simulate(self._order, self._small._replace(inputs=inputs))
        self._small = Run(reduced[:, -1], 0.0, inputs)
        return reduced

    def compare(self, reduced: Array, on_gap: OnGap | None = None) -> Comparison:
        """Advance the reference model through the stretch that `simulate` has just returned."""
        run = self._whole
        result, end = self._reference._beside(reduced, run, *self._margin, self._past, on_gap)
        self._whole = Run(end, 0.0, run.inputs, run.slip)
        self._past.steps += run.inputs.shape[1]
        return result


@dataclass(frozen=True, eq=False)
class Reduction:
    """A small model, with its reference model and the basis that both share."""

    basis: Array  # (N, m)
    reference: Reference
    order: int
