"""Choosing the block of a large reference model that long runs can make do with.

`bounds/observed/shortcut.py` has the inequality. Here we measure its kernels, from step responses.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from rom.bounds.observed import LONG_RUN, Kernels, Reference, Residual, Run, Shortcut
from rom.core.numerics import advance, row_norms, window_factors
from rom.core.problems import Array

from .reduction import OF_A_RUN, Selection, is_within, training_error_if_sharp
from .request import Goal

_WORTH_IT = 2e8  # multiplications in a run of the whole model; fewer do not repay the search
_SHARES = (0.42, 0.55, 0.7)  # of the whole model. A larger block would not halve the work.
_PERIODS = 3  # of ξ, after which the responses have all but ended
_OF_A_RUN = 2 * OF_A_RUN  # the margin may be twice that of the whole model
_OF_AN_OUTPUT = 0.04  # an output may be far more accurate than the state, so it has its own limit


def with_shortcut(chosen: Selection, goal: Goal, training: Sequence[Run], unseen: Run) -> Selection:
    """Add the smallest shortcut that stays sharp and within `tol`, where one would pay."""
    model = chosen.reference
    order = chosen.choice.order
    margin = cast(Residual, model.margin)
    m = model.size
    if chosen.small or not order or goal.horizon < LONG_RUN or goal.horizon * m**2 < _WORTH_IT:
        return chosen
    if not margin.decays or model.radius(m) >= 1:
        return chosen
    training = [run.restricted(chosen.directions) for run in training]
    length = min(goal.horizon, _PERIODS * margin.growth.period)
    long_run = Run(np.zeros(m), 0.0, np.tile(unseen.inputs, -(-LONG_RUN // unseen.inputs.shape[1])))

    for size in (round(share * m) for share in _SHARES):
        if size <= order or model.radius(size) >= 1:
            continue
        by_input = [_kernels(model, margin, size, j, length) for j in range(model.b.shape[1])]
        kernels = Kernels(*(np.stack(each, axis=1) for each in zip(*by_input, strict=True)))
        faster = replace(model, shortcut=Shortcut(size, order, kernels, margin))
        result = faster.compare(order, long_run)
        errors = result.output_distance.sum(axis=1)
        for extreme in model.readout.extremes:  # a typical node's, which is less than the worst's
            errors[extreme.output] = result.distance.sum() / np.sqrt(goal.n_states)
        is_sharp = (result.margins.outputs.sum(axis=1) <= _OF_AN_OUTPUT * errors).all()
        if is_sharp and is_within(result, _OF_A_RUN):
            error = training_error_if_sharp(faster, order, goal, training, _OF_A_RUN)
            if error < np.inf:
                return chosen._replace(reference=faster, error=max(error, chosen.error or 0))
    return chosen


def _kernels(model: Reference, margin: Residual, size: int, j: int, length: int) -> list[Array]:
    """s (2, L), h (2, L) and the tails (2,) of input j, as `Kernels` has them.

    The channels are the block's distance from the whole model, and the whole model's residual.
    """
    m = model.size
    held = np.ones((1, length))
    a = model.a
    b = model.b[:, [j]]
    whole, block = (advance(a[:n, :n], b[:n], np.zeros(n), held).T for n in (m, size))
    # Each step makes its residual from the state before it.
    residuals = whole[:-1] @ margin.factor[:, :m].T + margin.factor[:, m + j]
    channels = [whole[1:] - np.pad(block[1:], ((0, 0), (0, m - size))), residuals]

    both = block_diag(a, a[:size, :size])
    tails = np.zeros(2)
    last_change = np.append(whole[-1] - whole[-2], block[-1] - block[-2])
    for window in window_factors(both, last_change, None):
        tails[1] += np.linalg.norm(margin.factor[:, :m] @ window[:m])
        later = both @ window  # the distance's kernel is one step ahead of the residual's
        tails[0] += np.linalg.norm(later[:m] - np.pad(later[m:], ((0, m - size), (0, 0))))
    steps = [row_norms(x) for x in channels]
    impulses = [row_norms(np.diff(x, axis=0, prepend=0)) for x in channels]
    return [np.array(steps), np.array(impulses), tails]
