"""From a recording to its reference model, with a margin that the checks have tested.

`bounds/observed/measured.py` has the inequality. Its kernels are the model's errors against the
true step and impulse responses. We measure them against the recorded ones, and add what those may
be off by. A recorded value is off by up to ε, and a step response is the difference of two runs
over the step's size. So it is off by up to 2 ε / size, and an impulse response by twice that.

`measure` takes these steps:

1. Fit the reference model to the step responses, and measure its errors (`reference.py`).
2. If the rest run moves, fit a second model to it, with a margin of its own.
3. Bound what follows the recording (`tails.py`).
4. Allow for a solver that stops its iterations early (`lag.py`).
5. Test the finished margin on the checks (`check.py`).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import Outputs
from rom.bounds.observed import Base, Kernels, MeasuredMargin, Reduction, Reference, Sequel
from rom.core.numerics import row_norms
from rom.core.problems import Array

from ..recording import FAINT, Runs, Source, Survey, node_blocks, rounding_of
from .check import SAMPLED_NODES, failure, misses, modelled, refuse_other_loads, untested_inputs
from .lag import Check, Lag, lag_of
from .reference import Fit, fit_reference
from .responses import Responses
from .tails import SETTLED, Remainder, tails

BEYOND_ROUNDING = 3.0  # resolutions: noise below this is only rounding, and is not doubled
_STEADY = 1e-7  # of the rise: a rest run that moves less is not worth more states in every export
_TRIFLE = 1e-5  # of the rise: a check that misses by no more shows noise, not a mistake


@dataclass(frozen=True, eq=False)
class Certified:
    """A reference model with its margin, and what the recording showed on the way."""

    basis: Array
    a: Array
    b: Array
    metric: Array | None
    outputs: Outputs
    margin: MeasuredMargin
    noise: float  # the error of a recorded value: its rounding, or the solver's noise
    unsettled: list[str]  # the runs that still move when they end

    @property
    def reduction(self) -> Reduction:
        """The reference model, as its own small model."""
        readout = self.outputs.of(self.basis)
        reference = Reference(self.a, self.b, readout, self.margin, self.metric)
        return Reduction.leading(self.basis, reference, reference.size)

    def changed(self, **fields: Array) -> "Certified":
        """The same model, with other values for some fields of its margin."""
        return replace(self, margin=replace(self.margin, **fields))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Measured:
    """All that `fit` finds before it chooses an order."""

    main: Certified
    drift: Certified | None  # of a rest run that moves
    base: Base
    lag: Lag
    untested: list[int]  # the inputs whose superposition no check tests
    least_size: float

    @property
    def parts(self) -> list[Certified]:
        """The models of the responses and of the rest run."""
        return [self.main, self.drift] if self.drift else [self.main]

    @property
    def unsettled(self) -> list[str]:
        """The names of the runs that still move when they end."""
        return [name for part in self.parts for name in part.unsettled]

    @property
    def noise(self) -> float:
        """The error of a recorded value: its rounding, or the solver's noise."""
        return float(self.main.noise)

    @property
    def steps_needed(self) -> int:
        """About how long a recording takes to settle: seven of its slowest time constants."""
        slowest = max(np.abs(np.linalg.eigvals(part.a)).max() for part in self.parts)
        length = self.main.margin.kernels.length
        return int(float(f"{np.clip(7 / max(1 - slowest, 1e-9), 2 * length, 100 * length):.2g}"))


def measure(
    runs: Runs,
    seen: Survey,
    outputs: Outputs,
    closest: bool,
    least_rank: int,
    on_block: Callable[[int], object],
) -> Measured:
    """Fit the responses and the rest run, and refuse a recording that fails its checks."""
    responses = Responses(runs.responses, runs.sizes, runs.rest, seen.start, on_block)
    fit = fit_reference(responses, outputs, seen, closest, least_rank)
    refuse_other_loads(runs, fit, seen.resolution)
    base, drift, rest_remainder = _rest(runs, seen, fit, closest, on_block)

    remainders: list[Remainder | None] = [None] * len(runs.sizes)
    for j, (state, size) in enumerate(zip(runs.steady, runs.sizes, strict=True)):
        if state is not None:
            change = state - _last(runs.responses[j]) - rest_remainder
            coarser = max(rounding_of(state) - seen.resolution, 0)
            remainders[j] = Remainder(change / size, coarser / abs(size))
    main = _with_margin(fit, responses, remainders, outputs, seen, runs)
    if runs.rest and not drift:  # the start stands for a rest run that hardly moves
        moved = max(2 * seen.rest_change, seen.rest_change + np.abs(rest_remainder).max())
        main = main.changed(start_error=main.margin.start_error + moved * outputs.weights())

    lag = _lag(runs, seen, main.reduction, base, fit)
    main = _checked(runs, main.changed(lag=lag.size * outputs.weights()), base, seen)
    return Measured(main, drift, base, lag, untested_inputs(runs, fit), fit.least_size)


def _with_margin(
    fit: Fit,
    responses: Responses,
    remainders: Sequence[Remainder | None],
    outputs: Outputs,
    seen: Survey,
    runs: Runs,
    may_remain: float = 0.0,
) -> Certified:
    """Give a fit its margin. A run with only `may_remain` left to do still counts as settled."""
    weights = outputs.weights()  # (channels,): what an error of 1 at every node is worth in each
    noise = fit.noise(seen.resolution * weights)
    off_by = 2 * noise[:, None, None] / fit.sizes[:, None]  # a recorded step response
    grid_steps, grid_impulses = weights[:, None, None] * responses.grid_errors()[:, None]
    # The difference of two values of a response, each from two runs, has four errors in it.
    negligible = may_remain + 4 * (noise[1] + (grid_steps[1, :, -1] * fit.sizes).max())
    later = tails(fit, responses, remainders, outputs, seen.resolution, negligible)
    kernels = Kernels(
        steps=fit.step_errors + off_by + grid_steps,
        impulses=fit.impulse_errors + 2 * off_by + grid_impulses,
        # M is measured from the last recorded value, and inherits its error.
        tails=np.column_stack([x.bound for x in later]) + (off_by + 2 * grid_steps)[:, :, -1],
    )
    is_rest_unknown = runs.rest is not None and runs.steady_rest is None
    margin = MeasuredMargin(
        kernels,
        start_error=noise,
        noise=noise,
        lag=0 * noise,
        sizes=fit.sizes,
        peak=seen.peak,
        rest_peak=seen.rest_peak,
        reach=float(row_norms(fit.basis).max()) if fit.metric is None else 1.0,
        evidence=_evidence(runs),
        unassigned=np.column_stack([x.measured for x in later]) * fit.sizes * is_rest_unknown,
    )
    unsettled = [
        run.name for run, x in zip(responses.runs, later, strict=True) if not x.has_settled
    ]
    return Certified(fit.basis, fit.a, fit.b, fit.metric, outputs, margin, noise[1], unsettled)


def _evidence(runs: Runs) -> Sequel:
    if all(state is not None for state in runs.steady):
        return "steady"
    return "settled" if runs.settled else "none"


def _rest(
    runs: Runs, seen: Survey, fit: Fit, closest: bool, on_block: Callable[[int], object]
) -> tuple[Base, Certified | None, Array]:
    """The start; the model of a rest run that moves; and that run's change after the recording."""
    outputs = runs.problem.outputs
    base = Base(seen.start, outputs.of(seen.start[:, None]), runs.origin, level=1.0)
    if runs.rest is None:
        return base, None, 0 * seen.start
    known = None if runs.steady_rest is None else runs.steady_rest - _last(runs.rest)
    noise = fit.noise(np.array([seen.resolution]))[1]
    # Two noisy values of a run that stands still differ by up to twice the noise.
    if seen.rest_change <= max(2.5 * noise, _STEADY * fit.rise):
        return base, None, 0 * seen.start if known is None else known

    alone = Responses([runs.rest], np.ones(1), None, seen.start, on_block)
    own = fit_reference(alone, outputs, seen, closest)
    remainder = None if known is None else Remainder(known, 0.0)
    drift = _with_margin(own, alone, [remainder], outputs, seen, runs, SETTLED * fit.rise)
    return replace(base, drift=drift.reduction), drift, own.remainder(0) if known is None else known


def _last(run: Source) -> Array:
    return np.concatenate([run.read(nodes)[:, -1] for nodes in node_blocks(*run.shape)])


def _lag(runs: Runs, seen: Survey, main: Reduction, base: Base, fit: Fit) -> Lag:
    """Set the runs beside the reference model, for the rule of `lag.py`."""
    some = runs.responses[0].sample(SAMPLED_NODES)
    length = runs.responses[0].shape[1] - 1
    responses = [
        (run.read(some), modelled(step[:, None].repeat(length, axis=1), main, base, some))
        for step, run in zip(np.diag(runs.sizes), runs.responses, strict=True)
    ]
    rises = fit.peaks.max(axis=1) * fit.sizes
    checks = []
    for inputs, run in runs.checks:
        # Larger loads are left out, or a mistake in them could pass for a lag.
        shares = np.abs(inputs) / fit.sizes[:, None]
        steps = int(np.append((shares > 1.001 * FAINT).any(axis=0), True).argmax())
        values = run.read(some)[:, : steps + 1], modelled(inputs[:, :steps], main, base, some)
        largest, excess = misses(inputs, run, main, base)
        miss = largest[excess > 1].max(initial=0)
        stray = miss if miss <= _TRIFLE * fit.rise else 0.0
        checks.append(Check(rises[:, None] * shares[:, :steps], *values, stray))
    return lag_of(responses, checks, float((runs.faintest * rises).max()), seen.resolution)


def _checked(runs: Runs, main: Certified, base: Base, seen: Survey) -> Certified:
    """Refuse a failed check, and take from the others what they show."""
    length = main.margin.kernels.length
    noise = main.noise
    for inputs, run in runs.checks:
        largest, excess = misses(inputs, run, main.reduction, base)
        if (excess[: length + 1] > 1).any():
            raise failure(inputs, run, main.reduction, base, runs.problem.labels.input_names)
        if (excess > 1).any():  # a slower mode has come to light
            margin = main.margin.ending_with_the_recording()
            main = replace(main, margin=margin, unsettled=[*main.unsettled, run.name])
        noise = max(noise, largest[: length + 1].max())
    if main.noise <= BEYOND_ROUNDING * seen.resolution:
        return main
    # The fit has absorbed some of the noise in the responses, but none of that in a check. So we
    # take the largest miss of either, and double it, since the user's run may be noisier still.
    return main.changed(noise=2 * noise / main.noise * main.margin.noise)
