"""Finding the reference model's basis, and its operators, from impulse responses.

Every state that the inputs can reach is a mixture of the impulse responses `Aˡ B`, so their span
is the basis U. One more step from each of its vectors gives A U, and with that the Galerkin model
and its exact residual. A poor basis makes the bounds loose, never wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import Outputs
from rom.bounds.observed import Reference, Residual, Run, SmallModel
from rom.core.numerics import Span, row_norms, triangle
from rom.core.problems import Array
from rom.core.progress import Progress
from rom.core.queries import piece_length

from ..selection import (
    Goal,
    Selection,
    select,
    select_for_outputs,
    select_given,
    with_error,
    with_shortcut,
)
from .amplification import MOST_HORIZONS, RandomRuns
from .noise import NOISY, absolute_error, allowance_for, noise_on_easy_steps
from .system import System
from .training import Training

_NEGLIGIBLE = 2e-14  # of a response: below this, a new direction would be round-off
_ROWS_AT_ONCE = 8192  # which limits the memory
_DENSE_STEPS = 256  # later states differ little, and taking them all costs more than a fast solver


@dataclass(eq=False)
class Study:
    """What is known of a solver. Its `noise` rises as more is measured."""

    system: System
    random_runs: RandomRuns
    noise: float
    floor: float
    progress: Progress


def explore(
    study: Study,
    training: Training,
    starts: Array,
    outputs: Outputs,
    goal: Goal,
    initial_field: Array | None = None,
    given: Callable[[Reference, Array], SmallModel] | None = None,
) -> tuple[Selection, Array]:
    """Double the length of the impulse responses until the bounds are sharp, or cannot be.

    `starts` (r, N) are the initial states to train on, with the problem's `initial_field` if it has
    one. `given` puts a user's small model beside a reference model and its basis. Return the
    selection, and its basis (N, m).
    """
    responses = _Responses(study, training, starts)
    progress = study.progress
    growth = study.random_runs.growth(allowance_for(study.noise), study.floor)
    period = growth.period if growth.contracts else goal.horizon
    longest = max(goal.horizon, min(period, MOST_HORIZONS * goal.horizon))
    # A guess at the length that will do, since each round costs a selection.
    guess = min(study.random_runs.steps, 2 * period // max(4, len(responses.front)))
    steps = min(goal.horizon, max(16, guess))
    while True:
        progress.begin("impulse responses", unit="steps")
        responses.run_until(steps, goal.order or 1)
        full, modes = responses.reference(outputs)

        progress.begin("choosing the model", unit="models tried")
        u = responses.span.vectors
        inside = starts @ u.T
        runs, unseen = training.runs(inside @ modes, row_norms(starts - inside @ u), period)
        if initial_field is not None:
            own = Run.from_state(initial_field, u.T, np.empty(0))
            full = replace(full, start=own.start @ modes, missed=own.missed)
        goal = replace(goal, on_try=progress.advance)
        if given:
            chosen = select_given(full, given(full, u.T @ modes), goal, [unseen, *runs])
        elif goal.for_outputs:
            chosen = select_for_outputs(full, goal, [unseen])
        else:
            chosen = select(full, goal, runs, unseen)
        if chosen.final or steps == longest:
            directions = modes[:, : len(chosen.directions)] @ chosen.directions
            chosen = with_shortcut(with_error(chosen, goal, runs), goal, runs, unseen)
            return chosen, (directions.T @ u).T
        steps = min(longest, 2 * steps)


class _Responses:
    """The impulse responses `Aˡ B` and `Aˡ w[0]`, and their span."""

    def __init__(self, study: Study, training: Training, starts: Array) -> None:
        self._study = study
        self._channels = training.channels
        self._rng = training.rng
        sources = np.vstack([self._channels.columns[self._channels.active > 0], starts])
        norms = row_norms(sources)
        n = sources.shape[1]
        self.front = sources[norms > 0] / norms[norms > 0, None]  # where each response has got to
        self.span = Span(n)
        self.span.add(self.front, _NEGLIGIBLE)
        self._steps = 0
        self._peak = 1.0
        self._images = np.empty((0, n))  # A applied to each vector of the span

    def run_until(self, steps: int, least_rank: int) -> None:
        """Lengthen the responses. If they span too little, add random directions."""
        sources, n = self.front.shape
        negligible = max(allowance_for(self._study.noise) / 2, _NEGLIGIBLE)
        while sources and self._steps < steps:
            length = min(steps - self._steps, piece_length(sources, n))
            stride = 1 + 2 * (self._steps // _DENSE_STEPS)
            states = self._study.system.free_runs(self.front, length)
            self.front = states[:, :, -1].copy()
            self._steps += length
            snapshots = states[:, :, ::-stride].transpose(2, 0, 1).reshape(-1, n)
            self._peak = max(self._peak, row_norms(snapshots).max())
            self.span.add(snapshots, negligible * self._peak, weight=stride)
        while (lacking := least_rank - len(self.span.vectors)) > 0:
            self.span.add(1e-18 * self._rng.standard_normal((lacking, n)), 1e-24)

    def reference(self, outputs: Outputs) -> tuple[Reference, Array]:
        """Return the model on all directions found, by weight, and those directions (m, m)."""
        u = self.span.vectors
        study = self._study
        channels = self._channels
        system = study.system
        columns = channels.columns
        new = u[len(self._images) :]
        if len(new):
            self._images = np.vstack([self._images, system.free_runs(new, 1)[:, :, 0]])
        kept = np.vstack([self._images @ u.T, columns @ u.T])

        # `kept` is Uᵀ [A U, B], transposed. T is the triangular factor of what that leaves out.
        factor = np.empty((0, len(kept)))
        for start in range(0, u.shape[1], _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            missed = np.vstack([self._images[:, part], columns[:, part]]) - kept @ u[:, part]
            factor = triangle(factor, missed.T)

        modes, weights = self.span.modes()
        if channels.n_inputs == system.solver.n_inputs:  # the span holds their steady states
            typical = modes @ (weights * self._rng.standard_normal(len(u)))
            study.noise = noise_on_easy_steps(
                system, u, self._images, typical, study.noise, study.floor
            )
        allowance = allowance_for(study.noise)
        # An absolute error in a measured column is a relative one for all that the column scales.
        absolute = absolute_error(study.floor) / allowance
        per_column = 1 + absolute / system.scale_of_free_runs
        margin = Residual(
            factor=factor,
            growth=study.random_runs.growth(allowance, study.floor),
            # The noise on an input counts once for measuring B, and once for the run itself.
            gains=2 * channels.gains + absolute * channels.active / channels.amplitudes,
            allowance=allowance,
            floor=study.floor,
            output_norms=outputs.norms(),
            spread=per_column * np.sqrt(len(u)),
            mixing=per_column * np.eye(len(u) if per_column * allowance > NOISY else 0, len(u)),
            node_norm=outputs.node_norm,
        )
        a, b = np.hsplit(kept.T, [len(u)])
        return Reference(a, b, outputs.of(u.T), margin).restricted(modes), modes
