"""The certificate of a model whose margin rests on runs of the solver."""

from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import Case, ExtremeNodes, Limits, WorstCase
from rom.core.numerics import row_norms
from rom.core.problems import Array, Labels, state_vector
from rom.core.ranges import range_array
from rom.core.realization import Realization

from .frame import Frame
from .realizing import realize
from .reduction import Reduction
from .running import ObservedRun, Start
from .runs import Run
from .worst_case import WorstErrors, worst_case


@dataclass(frozen=True, eq=False)
class ObservedCertificate:
    """A `Certificate`: the models that follow the inputs, and the frame that they work in."""

    main: Reduction
    frame: Frame

    @property
    def order(self) -> int:
        return self.main.order

    @property
    def reference_order(self) -> int:
        return self.main.reference.size

    @property
    def basis(self) -> Array | None:
        return self.main.small_basis

    @property
    def extremes(self) -> tuple[ExtremeNodes, ...]:
        return self.main.reference.readout.extremes

    @property
    def state_bounds(self) -> tuple[str, ...]:
        return () if self.basis is None else ("state_error_lower", "state_error_upper")

    @property
    def takes_any_start(self) -> bool:
        return self.main.reference.margin.takes_any_start

    @property
    def is_measured(self) -> bool:
        return self.main.reference.margin.is_measured

    @property
    def holds_for_all_time(self) -> bool:
        if self.main.small.apart and self.main.small.radius >= 1:
            return False
        parts = (self.main, self.frame.baseline().drift)
        return all(part.reference.margin.holds_for_all_time for part in parts if part)

    def is_stable(self, horizon: int) -> bool:
        return self.main.reference.is_stable(self.main.small, horizon)

    def with_order(self, order: int) -> "ObservedCertificate":
        return replace(self, main=self.main.with_order(order))

    def norms(self, states: Array) -> Array:
        return self.frame.norm.of(states) if self.frame.norm else row_norms(states.T)

    def whole(self) -> "ObservedCertificate":
        frame = self.frame
        if frame.base and frame.base.drift:
            frame = replace(frame, base=replace(frame.base, drift=frame.base.drift.whole()))
        return ObservedCertificate(self.main.whole(), frame)

    def simulate(self, case: Case) -> Array:
        baseline, run, state = self._start(case)
        (inputs,) = case.stretches(max(case.steps, 1))
        run = run._replace(inputs=baseline.inputs(inputs))
        small = self.main.small
        return small.advance(small.start(run) if state is None else state, run.inputs)

    def run(self, case: Case) -> ObservedRun:
        return ObservedRun(self.main, self.frame, self._start(case), case)

    def worst_case(self, labels: Labels, steps: int | None, *, is_own: bool) -> WorstCase:
        margin = self.main.reference.margin
        baseline = self.frame.baseline()
        limits = baseline.limits(range_array(labels), steps)
        worst = _worst_errors(self.main, limits)
        error = worst.error + drift_error(self.frame, steps)

        share = 0.0  # of the reference model's margin, over the small model's own error
        if np.isfinite(error).all() and error.all():
            share = (worst.margin / np.maximum(error - worst.margin, 1e-3 * error)).max()

        def columns(output: int, changing: bool) -> Array:
            return worst.inputs(output)[: len(labels.inputs)] + baseline.rest_inputs[:, None]

        return WorstCase(error, error, steps, columns, *margin.explained(limits, share))

    def realization(self, labels: Labels) -> Realization:
        return realize(self.main, self.frame, labels)

    def _start(self, case: Case) -> Start:
        """Check the start of a run, and put it in the models' terms."""
        baseline = self.frame.baseline()
        run = self.main.reference.own_run()._replace(slip=baseline.round_off)
        if case.initial is None and not case.is_steady:
            return Start(baseline, run)
        margin = self.main.reference.margin
        if not margin.takes_any_start:
            raise ValueError(
                "a fitted model starts where its recording does, so it takes no initial state. "
                "Put the earlier load into the inputs, or record from the other start"
                if margin.is_measured
                else "a model that was certified against a network takes only the problem's start"
            )
        if case.is_steady:
            if not margin.decays:
                raise ValueError(
                    "nothing is known to decay, so there is no steady state to start in"
                )
            return Start(baseline, run._replace(steady=True))

        basis = self.main.basis
        initial = case.initial
        if isinstance(initial, float):
            if self.frame.base:
                baseline = self.frame.baseline(initial)
                return Start(baseline, run._replace(slip=baseline.round_off))
            initial = np.full(len(basis), initial)
        assert initial is not None
        state = state_vector(initial, len(basis)) - baseline.level
        run = Run.from_state(state, basis, run.inputs, self.frame.norm)._replace(slip=run.slip)
        if not self.main.small.apart or self.main.focus:
            return Start(baseline, run)
        return Start(baseline, run, self._projection(state))

    def _projection(self, state: Array) -> Array:
        """The state of a user's small model whose field comes closest to `state`."""
        vectors = self.main.small_basis
        if vectors is None:
            raise ValueError("the small model has no basis, so it cannot start from a given state")
        norm = self.frame.norm
        if norm:
            vectors = norm.coordinates(vectors)
            state = norm.coordinates(state)
        return np.linalg.lstsq(vectors, state)[0].astype(float)


def drift_error(frame: Frame, steps: int | None) -> Array | float:
    """What the drift of the problem's start adds to each guarantee."""
    baseline = frame.baseline()
    if baseline.drift is None:
        return 0.0
    limits = Limits(np.array([baseline.level]), np.zeros(1), steps)
    return _worst_errors(baseline.drift, limits).error


def _worst_errors(part: Reduction, limits: Limits) -> WorstErrors:
    """Without outputs, a guarantee is about all nodes."""
    reference = part.reference
    small = part.small
    if not len(reference.readout.rows):
        assert part.small_basis is not None
        reference = replace(reference, readout=replace(reference.readout, nodes=part.basis))
        small = replace(small, readout=replace(small.readout, nodes=part.small_basis))
    return worst_case(reference, small, limits)
