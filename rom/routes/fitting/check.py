"""Tests of a recording: that its responses are to steps, and that its checks agree with them.

A check is a run that took no part in the fit. It must lie within the reference model's margin.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.fft import irfft, rfft

from rom.bounds.observed import Base, Reduction, Run, drift_run
from rom.core.problems import Array
from rom.core.queries import CertificationError

from ..recording import Runs, Source, node_blocks
from .reference import Fit

SAMPLED_NODES = 500
_EXPLAINED = 0.2  # a cause is likely if no more than this share of the miss remains
_TELLING = 0.05  # of a nonlinearity's size at full load; a check at half load shows 0.25 of it


def refuse_other_loads(runs: Runs, fit: Fit, resolution: float) -> None:
    """Refuse a response that falls back, in a way that neither the model nor noise explains."""
    for j, run in enumerate(runs.responses):
        peaks = fit.peaks[j]
        size = fit.sizes[j]
        misfit = fit.step_errors[1, j].max()
        fall = (np.maximum.accumulate(peaks) - peaks).max()
        # White noise makes a response fall by up to about four times its typical second difference.
        noise = max(resolution / size, np.median(np.abs(np.diff(peaks, 2))))
        is_beyond_noise = fall > 10 * noise or misfit * size > fit.rise / 3
        if is_beyond_noise and min(fall / 2, misfit) > 0.05 * peaks.max():
            raise CertificationError(
                f"{run.name} is no step response: it rises and falls back by {fall * size:.3g}, "
                "as under a load that switches, such as a pulse or a PRBS. Record a run in which "
                "this input steps at t = 0 and then stays, and give the other run as a check"
            )


def untested_inputs(runs: Runs, fit: Fit) -> list[int]:
    """The inputs that act, and whose superposition no check tests.

    A check that only repeats a step, however late, agrees with any time-invariant solver. So we ask
    how much it would show of the simplest nonlinearity, a square: how far the square of its
    response is from the superposed squares of the step responses.
    """
    peaks = fit.peaks.max(axis=1)
    untested = peaks > 0
    for inputs, _ in runs.checks:
        steps = inputs.shape[1]
        shapes = fit.peaks / np.where(peaks > 0, peaks, 1)[:, None]
        shapes = np.pad(shapes, ((0, 0), (0, max(0, steps - shapes.shape[1]))), "edge")
        changes = np.diff(inputs / runs.sizes[:, None], prepend=0)
        padded = 2 * shapes.shape[1]
        spectra = rfft([shapes, shapes**2], padded) * rfft(changes, padded)
        parts, squares = irfft(spectra)[:, :, :steps]
        shown = parts * (2 * parts.sum(axis=0) - parts) - squares  # the terms that have input j
        untested &= np.abs(shown).max(axis=1, initial=0) < _TELLING
    return np.flatnonzero(untested).tolist()


def modelled(inputs: Array, main: Reduction, base: Base, nodes: slice) -> Array:
    """The reference model's values (nodes, K + 1) under `inputs`, which are changes from rest."""
    return base.start[nodes, None] + sum(
        part.basis[nodes] @ part.reference.simulate(part.reference.size, run)
        for part, run in _parts(inputs, main, base)
    )


def misses(inputs: Array, run: Source, main: Reduction, base: Base) -> tuple[Array, Array]:
    """At each step of a check: the largest miss of a node, and the misses over their margins."""
    parts = _parts(inputs, main, base)
    results = [part.reference.compare(part.reference.size, each) for part, each in parts]
    in_norm = sum(x.margins.state for x in results) + np.sqrt(run.shape[0]) * run.grid_errors[0]
    on_nodes = sum(x.margins.node for x in results) + run.grid_errors[0]

    squares, largest = np.zeros((2, run.shape[1]))
    for nodes in node_blocks(*run.shape):
        fields = (p.basis[nodes] @ x.reduced for (p, _), x in zip(parts, results, strict=True))
        errors = np.abs(run.read(nodes) - base.start[nodes, None] - sum(fields))
        squares += np.einsum("ik,ik->k", errors, errors)
        largest = np.maximum(largest, errors.max(axis=0))
    return largest, np.maximum(largest / on_nodes, np.sqrt(squares) / in_norm)


def failure(
    inputs: Array, run: Source, main: Reduction, base: Base, names: Sequence[str]
) -> CertificationError:
    """The refusal of a check that leaves the margin, with the likely cause."""
    largest, excess = misses(inputs, run, main, base)
    some = run.sample(SAMPLED_NODES)
    missed = run.read(some) - modelled(inputs, main, base, some)
    k = int(excess.argmax())
    cause = _likely_cause(missed, inputs, main, main.basis[some], names)
    return CertificationError(
        f"the check {run.name} fails: at step {k} it differs from what the step responses predict "
        f"by up to {largest[k]:.3g}, which is {excess[k]:.3g} times their margin. {cause}"
    )


def _parts(inputs: Array, main: Reduction, base: Base) -> list[tuple[Reduction, Run]]:
    """The model of the responses, and that of a rest run that moves; each with its run."""
    parts = [(main, _from_rest(main, inputs))]
    if base.drift:
        parts.append((base.drift, drift_run(base.drift, 1.0, inputs.shape[1])))
    return parts


def _likely_cause(
    missed: Array, inputs: Array, main: Reduction, rows: Array, names: Sequence[str]
) -> str:
    """Try each mistake that is easily made, and see whether it explains what was `missed`."""

    def response(g: Array) -> Array:
        return rows @ main.reference.simulate(main.reference.size, _from_rest(main, g))

    def mistakes() -> Iterator[tuple[Array, str]]:
        late = np.pad(inputs, ((0, 0), (1, 0)))
        early = np.pad(inputs, ((0, 0), (0, 1)), "edge")
        timing = (
            "The loads act {} the inputs say: they are shifted by a step. Check when the solver "
            "takes a step's load, and the scheme in [time]."
        )
        yield late[:, :-1], timing.format("one step later than")
        yield early[:, 1:], timing.format("one step earlier than")
        for other in (late[:, :-1], early[:, 1:]):
            yield (inputs + other) / 2, timing.format("half a step away from when")
        for i, j in combinations(range(len(inputs)), 2):
            swapped = inputs.copy()
            swapped[[i, j]] = inputs[[j, i]]
            yield swapped, f"The responses or the columns of {names[i]} and {names[j]} are swapped."

    predicted = response(inputs)
    size = np.linalg.norm(missed)
    for other, cause in mistakes():
        if np.linalg.norm(missed + predicted - response(other)) < _EXPLAINED * size:
            return cause

    # Perhaps each input acts as some mixture of the recorded ones.
    units = np.eye(len(inputs))
    p = len(inputs)
    for pairs in ([(j, j) for j in range(p)], [(i, j) for i in range(p) for j in range(p)][:64]):
        terms = np.array([response(np.outer(units[i], inputs[j])).ravel() for i, j in pairs])
        factors = np.linalg.lstsq(terms.T, missed.ravel())[0]
        effects = np.abs(factors) * np.linalg.norm(terms, axis=1)
        if np.linalg.norm(missed.ravel() - factors @ terms) < _EXPLAINED / 4 * size:
            if len(pairs) > p:
                return "The response files are probably swapped, or one has two loads in it."
            j = int(effects.argmax())
            return (
                f"The size of the step of {names[j]} is probably wrong: the check responds "
                f"{1 + factors[j]:.4g} times as strongly to it."
            )
    return (
        "The solver is probably nonlinear, as where a coefficient depends on the solution. Or "
        "it chooses its own time steps, or takes its first step by another formula, or its "
        "tolerances are too loose, or the runs are of different problems."
    )


def _from_rest(main: Reduction, inputs: Array) -> Run:
    return Run(np.zeros(main.reference.size), 0.0, inputs)
