"""How far an iterative solver may stay behind the exact solution of its equations.

Such a solver skips a step whose residual seems too small. It therefore ignores every load below
some share d of a recorded step, and it stops short of a steady state by as much as that load would
have done. This lag does not shrink with the load:

    lag  =  d · the rise under that step.

A step response that stops dead shows the lag itself: it is what the response had left to do.
Otherwise d is the faintest load that a check shows the solver to follow. Both are estimates, so
`fit` warns whenever it has seen a solver stall. The allowance is the largest of these:

- twice what a response had left to do; or, if none stopped dead, ten times the effect of the first
  load that the solver followed after it had ignored a fainter one;
- twice the effect of the faintest load that `record` tried, since it may ignore all below that;
- ten times a miss by which a check leaves the margin, if that is too tiny to be a mistake.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rom.core.problems import Array

_TO_SPARE = 2.0  # since the tolerance grows with the solution
# A check can hide this much more: a load that the solver follows carries the other inputs along.
_HIDDEN = 10.0
_ROUNDING = 3  # resolutions: a run that stands still for a larger move has stalled
_ABRUPT = 0.05  # of the rise: no tolerance skips such a move, so it is the end of a pure delay


class Lag(NamedTuple):
    """The allowance for a node."""

    size: float
    was_seen: bool  # whether a run stood still where it should have moved


class Check(NamedTuple):
    """A check, as far as its loads are faint. Values have the shape (nodes, K + 1)."""

    effects: Array  # (p, K): each load's share of its step, times the rise under that step
    recorded: Array
    modelled: Array
    stray: float  # a tiny miss by which the whole check leaves the margin


def lag_of(
    responses: Sequence[tuple[Array, Array]],
    checks: Sequence[Check],
    faintest: float,
    resolution: float,
) -> Lag:
    """Estimate the lag. Each response is a pair of its recorded and its modelled values.

    `faintest` is the effect of the faintest loads that were tried: smaller ones may be ignored.
    """
    left = max(_left_undone(*pair, resolution) for pair in responses)
    ignored = max((_first_followed(check, resolution) for check in checks), default=0.0)
    stray = max((check.stray for check in checks), default=0.0)
    has_stopped_dead = left > 0
    shown = _TO_SPARE * left if has_stopped_dead else _HIDDEN * ignored
    size = max(shown, _TO_SPARE * faintest, _HIDDEN * stray)
    return Lag(size, was_seen=bool(has_stopped_dead or ignored > 0))


def _moves(values: Array) -> Array:
    """The largest change of a node, in each step."""
    return np.abs(np.diff(values)).max(axis=0)


def _first_followed(check: Check, resolution: float) -> float:
    """The effect of the loads that follow the last one that the solver ignored; 0 if none was."""
    steps = np.arange(check.recorded.shape[1])
    moved = np.append(True, _moves(check.recorded) > 0)
    still_since = np.maximum.accumulate(steps * moved)
    owed = np.abs(check.modelled - check.modelled[:, still_since]).max(axis=0)
    stalled = np.flatnonzero(owed > _ROUNDING * resolution)
    if not stalled.size:
        return 0.0
    return float(check.effects[:, : stalled[-1] + len(check.effects)].max())


def _left_undone(recorded: Array, modelled: Array, resolution: float) -> float:
    """What a step response had left to do where it stopped dead; 0 if it faded out.

    That is the move that it owed next, times its slowest time constant.
    """
    moves = _moves(recorded)
    last = np.flatnonzero(moves > resolution).max(initial=0)
    if not 0 < last < len(moves) - 1:
        return 0.0
    owed = moves[last] ** 2 / max(moves[last - 1], moves[last])  # as in a geometric series
    if not _ROUNDING * resolution < owed < _ABRUPT * np.ptp(recorded, axis=1).max():
        return 0.0
    # The time constant is the mean time that the rest of a response takes, once it is slow.
    ahead = np.abs(modelled - modelled[:, -1:]).max(axis=0)
    is_clear = ahead > 10 * np.abs(recorded - modelled).max()
    return float(owed * (np.cumsum(ahead[::-1])[::-1][is_clear] / ahead[is_clear]).max(initial=1))
