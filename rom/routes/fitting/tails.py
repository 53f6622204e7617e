"""What may still follow when the recording ends.

After step L, the error of the reference model's step response moves by at most the distance that
the true response still travels, plus the distance P that the model's does. For each node,

    Σ_{l≥L} |h[l]|  ≤  (P + M) + P,     M = | true remainder - the model's remainder |.

h is the error of the impulse response, and a remainder is the change from step L to the steady
state. P is computed. A steady run measures M, and without one M is taken to be 0. If the steady run
has fewer digits than the recording, its rounding is added to M.

The assumption is that the true response travels no further than P + M. With a steady run, that
holds for every node that goes straight to its steady value. Without one it rests on the user's
word, since a mode that is too slow to show in the recording breaks it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rom.bounds import Outputs
from rom.core.numerics import row_norms, window_factors
from rom.core.problems import Array

from ..recording import node_blocks
from .check import SAMPLED_NODES
from .reference import Fit
from .responses import Responses

SETTLED = 0.02  # the share of a response that may remain, if it is to count as settled
_VISIBLE = 3.0  # times the misfit: a slow part that is smaller may be the model's echo of noise
_SIGNIFICANT = 5.0  # standard deviations of a drift, so that rounding does not pass for one
_BY_CHANCE = 1e-3  # of its rounding: a steady state that is met so closely is round, not rounded


class Remainder(NamedTuple):
    """What a steady run shows a response to a unit step to do after the recording."""

    change: Array  # (N,)
    rounding: float  # by how much the steady run's digits are coarser than the recording's


class Tail(NamedTuple):
    """What follows one input's response to a unit step. Arrays have a row for each channel."""

    bound: Array  # 2 P + M; infinite where the recording contradicts the assumption
    measured: Array  # M
    has_settled: bool  # as far as the recording shows


def tails(
    fit: Fit,
    responses: Responses,
    remainders: Sequence[Remainder | None],
    outputs: Outputs,
    resolution: float,
    negligible: float,
) -> list[Tail]:
    """Bound each response's tail. `remainders` are None where there is no steady run.

    A response has settled if no slow mode shows, and if what it has left to do is `negligible`, or
    a small share of what it has done.
    """
    found = []
    for j, (remainder, size) in enumerate(zip(remainders, fit.sizes, strict=True)):
        path = _path(fit, fit.next_change(j))
        creep = max(  # what modes slower than the recording have added to it
            _slow_part(fit, responses, j), _faint_drift(fit, responses, j, resolution / size)
        )
        has_settled = not creep and path.max() <= SETTLED * fit.peaks[j].max() + negligible / size
        missed = np.zeros_like(path)
        is_contradicted = not has_settled
        if remainder is not None:
            missed = np.abs(remainder.change - fit.remainder(j))
            if missed.max() > max(negligible / size, _BY_CHANCE * remainder.rounding):
                missed += remainder.rounding
            # A mode that is slower than the recording has over half as much still ahead of it.
            is_contradicted = bool(np.linalg.norm(remainder.change) < creep / 4)
        bound = np.where(is_contradicted, np.inf, _in_channels(2 * path + missed, outputs))
        found.append(Tail(bound, _in_channels(missed, outputs), bool(has_settled)))
    return found


def _in_channels(errors: Array, outputs: Outputs) -> Array:
    """What bounds (N,) on the nodes are in the 2-norm, in the maximum norm and for each output."""
    if not np.isfinite(errors).all():
        return np.full(2 + len(outputs.rows), np.inf)
    on_outputs = (np.abs(outputs.rows) + np.abs(outputs.lagged)) @ errors
    for output, _, members in outputs.extremes:
        nodes = outputs.nodes[members]
        on_outputs[output] = errors[nodes[nodes >= 0]].max(initial=0)
    return np.concatenate([[np.linalg.norm(errors), errors.max()], on_outputs])


def _path(fit: Fit, change: Array) -> Array:
    """P for each node: all later moves of the model added up, of which `change` is the first."""
    path = np.zeros(len(fit.basis))
    for window in window_factors(fit.a, change, None):
        if not np.isfinite(window).all():
            return path + np.inf
        for nodes in node_blocks(*fit.basis.shape):
            path[nodes] += row_norms(fit.basis[nodes] @ window)
    return path


def _slow_part(fit: Fit, responses: Responses, j: int) -> float:
    """The 2-norm of what modes slower than the recording have added to response j, if visible."""
    poles, shapes = np.linalg.eig(fit.a)
    slow = np.abs(poles) > np.exp(-1 / fit.states.shape[2])
    reached = np.linalg.lstsq(shapes, fit.states[:, j, -1].astype(complex))[0]
    state = (shapes[:, slow] @ reached[slow]).real
    creep = float(np.linalg.norm(state if fit.metric is None else fit.metric @ state))
    n, _, length = responses.shape
    of_the_grid = np.sqrt(n) * responses.grid_errors()[0, j, length // 2 :].max()
    return creep if creep > _VISIBLE * (fit.step_errors[0, j].max() + of_the_grid) else 0.0


def _faint_drift(fit: Fit, responses: Responses, j: int, resolution: float) -> float:
    """The 2-norm of a drift in the last quarter that is too faint for the model to have taken up.

    Such a drift is a digit or less. It shows in that far more nodes cross to the next digit than
    the model expects, and all in one direction.
    """
    if fit.step_errors[1, j].max() > _VISIBLE * 2 * resolution:
        return 0.0  # more than rounding is in the misfit, and it may well be systematic
    some = responses.runs[j].sample(SAMPLED_NODES)
    last_quarter = [-1 - responses.shape[2] // 4, -1]
    recorded = responses.read(some)[:, j, last_quarter]
    distinct = np.unique(recorded[:, 1], return_index=True)[1]  # equal nodes are one witness
    moved = np.diff(recorded[distinct])
    expected = np.diff(fit.basis[some][distinct] @ fit.states[:, j, last_quarter])
    excess = float(np.linalg.norm(moved - expected))
    is_drift = abs(moved.sum()) - abs(expected.sum()) > _SIGNIFICANT * max(excess, resolution)
    return excess if is_drift else 0.0
