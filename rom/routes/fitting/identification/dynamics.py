"""A stable linear model whose states span the recorded step responses.

How it is found does not matter for the bounds, which measure how far it is from the recording. It
only decides how sharp they are. We try three kinds of model, each in several sizes, and stop as
soon as one follows the responses as closely as their digits allow:

1. Operator inference on the responses' POD coordinates. This suits a whole field.
2. The same on the coordinates together with their future, where probes do not show the whole state.
3. A model with fixed poles (`poles.py`), where inference gives unstable ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from rom.core.numerics import row_norms, step_responses
from rom.core.problems import Array

from .poles import with_fixed_poles

_LAGS = 40  # future values that stand for the hidden state; spread out, to show fast and slow modes
_LOOK_AHEAD = (1 / 8, 1 / 2)  # of the recording: a short look keeps ringing, a long one slow modes
_EMBEDDED_NOISE = 3.0  # times the noise of the responses, since each lag repeats it
_MOST_ROWS = 400  # of the embedding; a random sketch of more keeps its SVD cheap
_RUNG = 0.88  # from one rank to the next that is tried, since trying all takes far longer
_SPARE_RANKS = 6  # below the noise level, which may still add a useful pole
_AS_GOOD = 1.25  # times the least misfit: within this, the smallest model is taken
_EXACT = 1e-10  # a misfit, relative to the responses, that is not worth further states
_GOOD_ENOUGH = 1e-8  # and one that is not worth another kind of model
_CLEARLY_BETTER = 2.0  # times better an embedding must fit, or it may only follow the rounding
_LAST_RESORT = 10.0  # the same for fixed poles, which say little of what follows the recording
_POLES = (8, 12, 18, 26, 36, 48)  # for each input
_MOST_POLES = 1000  # for all inputs, since the cost is cubic in that
_NEGLIGIBLE = 1e-13  # of the largest singular value: round-off


class Dynamics(NamedTuple):
    """`x[k+1] = a x[k] + b g[k+1]`, and the map from the recorded responses to its lift."""

    a: Array
    b: Array
    inverse: tuple[Array, Array]  # the pseudo-inverse of its step responses, in two factors
    misfit: float  # the largest 2-norm by which the lifted states miss the responses
    is_plain: bool  # whether its states are the POD coordinates of the responses

    def lift(self, responses: Array) -> Array:
        """The rows (k, m) that best turn the states into `responses` (k, p, L) or (k, p L)."""
        first, second = self.inverse  # multiplied out, they would lose the weak states' accuracy
        return responses.reshape(len(responses), -1) @ first @ second


def identify(
    responses: Array, noise: float, least_rank: int, n_states: int, closest: bool = False
) -> Dynamics:
    """Fit step responses (k, p, L), which are POD coordinates, each run scaled to a size of 1.

    `noise` is the root mean square of the error of one recorded value, at that scale. For the
    `closest` model, further states are taken however small the misfit already is.
    """
    best = None
    enough = 0.0 if closest else _EXACT
    for kind, gain_needed in _kinds(responses, noise, least_rank, n_states):
        if kind and (best is None or gain_needed * min(x.misfit for x in kind) < best.misfit):
            least = min(each.misfit for each in kind)
            as_good = (x for x in kind if x.misfit <= max(_AS_GOOD * least, enough))
            best = min(as_good, key=lambda each: len(each.a))
        if best and best.misfit < max(_GOOD_ENOUGH, 2 * noise * np.sqrt(n_states)):
            break
    if best is None:
        raise ValueError(f"order {least_rank} is above what this recording can show")
    return best


def _kinds(
    responses: Array, noise: float, least_rank: int, n_states: int
) -> Iterator[tuple[list[Dynamics], float]]:
    """Yield models of several sizes, for each kind in turn; and by how much it must win."""
    _, p, length = responses.shape
    floor = noise * (np.sqrt(n_states) + np.sqrt(p * length))  # the largest singular value of noise
    visible = max(1, int((row_norms(responses.reshape(len(responses), -1)) > floor).sum()))
    yield _inferred_models(responses, responses, visible, least_rank, is_plain=True), 1

    for share in _LOOK_AHEAD:
        coordinates, values = _embedded(responses[:visible], max(2, int(share * length)))
        rank = int((values > _EMBEDDED_NOISE * floor).sum())
        embedded = _inferred_models(responses, coordinates, rank, least_rank, is_plain=False)
        yield embedded, _CLEARLY_BETTER

    models = (
        _with_lift(*with_fixed_poles(responses, amount, floor, least_rank), responses, False)
        for amount in _POLES
        if amount <= length // 2 and p * amount <= _MOST_POLES
    )
    yield [model for model in models if len(model.a) >= least_rank], _LAST_RESORT


def _embedded(responses: Array, longest_lag: int) -> tuple[Array, Array]:
    """The POD coordinates of `z[l] = [S[l+d] - S[d]]` over many lags d, and their weights."""
    _, p, length = responses.shape
    lags = np.unique(np.geomspace(1, longest_lag, _LAGS).round().astype(int))
    kept = length - lags[-1]
    later = [responses[:, :, d : d + kept] - responses[:, :, d - 1 : d] for d in lags]
    stacked = np.concatenate([responses[:, :, :kept], *later]).reshape(-1, p * kept)
    if len(stacked) > _MOST_ROWS:
        sketch = np.random.default_rng(0).normal(0, _MOST_ROWS**-0.5, (_MOST_ROWS, len(stacked)))
        stacked = sketch @ stacked
    _, values, shapes = np.linalg.svd(stacked, full_matrices=False)
    return (values[:, None] * shapes).reshape(-1, p, kept), values


def _inferred(coordinates: Array) -> tuple[Array, Array]:
    """Operator inference on step responses (m, p, T)."""
    m, p, steps = coordinates.shape
    before = np.pad(coordinates[:, :, :-1], ((0, 0), (0, 0), (1, 0))).reshape(m, -1)
    data = np.vstack([before, np.eye(p).repeat(steps, axis=1)])
    a, b = np.hsplit(coordinates.reshape(m, -1) @ np.linalg.pinv(data, _NEGLIGIBLE), [m])
    return _stable(a), b


def _with_lift(a: Array, b: Array, responses: Array, is_plain: bool) -> Dynamics:
    """Find the rows that best turn the states of (a, b) into `responses`, by least squares."""
    states = step_responses(a, b, responses.shape[2]).reshape(len(a), -1)
    target = responses.reshape(len(responses), -1)
    left, values, right = np.linalg.svd(states, full_matrices=False)
    within = target @ right.T
    ridge = max(_NEGLIGIBLE * values[0], 1e-150)  # so that round-off gets no huge lift
    gains = values / np.hypot(values, ridge) / np.hypot(values, ridge)
    inverse = right.T * gains, left.T
    misfit = row_norms((target - (within * (gains * values)) @ right).T).max()
    return Dynamics(a, b, inverse, float(misfit), is_plain)


def _inferred_models(
    responses: Array, coordinates: Array, visible: int, least_rank: int, is_plain: bool
) -> list[Dynamics]:
    """Models of falling rank, from a little beyond the `visible` one down to the least."""
    rank = max(least_rank, min(visible + _SPARE_RANKS, len(coordinates), coordinates[0].size // 2))
    found = []
    while least_rank <= rank <= len(coordinates):
        found.append(_with_lift(*_inferred(coordinates[:rank]), responses, is_plain))
        rank = min(rank - 1, max(least_rank, round(_RUNG * rank)))
    return found


def _stable(a: Array) -> Array:
    """Reflect each pole outside the unit circle into it."""
    if np.abs(np.linalg.eigvals(a)).max() <= 1:
        return a
    form, vectors = schur(a)
    starts = np.flatnonzero(np.append(True, np.diag(form, -1) == 0))
    for start, stop in zip(starts, [*starts[1:], len(a)], strict=True):
        block = form[start:stop, start:stop]
        block /= max(1, np.abs(np.linalg.eigvals(block)).max() ** 2)
    return vectors @ form @ vectors.T
