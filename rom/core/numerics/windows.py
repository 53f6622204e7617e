"""Sums over all lags of an impulse response `x[l] = aˡ x[0]`, at the cost of a few products.

The lags are cut into windows that widen as the response slows down. For a window of w lags, let
FᵀF = w Σ x[l] x[l]ᵀ. By Cauchy's inequality, every matrix C then has

    ‖C Σ x[l]‖  ≤  Σ ‖C x[l]‖  ≤  ‖C Fᵀ‖_F.

Both sides are close if `C x[l]` changes little within the window. Nothing is assumed of a. What
is left out, of F and after the last window, is below the round-off of what is kept.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..problems import Array

_FADED = 1e-17
_ROUND_OFF = 1e-15
_MOST_DOUBLINGS = 48
_WINDOWS_AT_ONCE = 32  # which limits the memory


class Windows(NamedTuple):
    """Some consecutive windows of one width, for p responses of m states."""

    width: int
    sums: Array  # (windows, p, m): Σ x[l]
    factors: Array  # (windows, p, k, m): F


def lag_windows(
    a: Array,
    starts: Array,
    lags: int | None,
    count: int,
    *,
    exact: int = 0,
    only_sums: bool = False,
) -> Iterator[Windows]:
    """Cover the first `lags` of the responses to `starts` (p, m), or all if that is None.

    Each doubling of the lag has about `count` windows, but the first `exact` lags have one each.
    A response that overflows, or that never fades, ends with a window that is infinite.
    """
    # Row 0 of each response is the sum over its next window, and the others are F / √w.
    x = starts[:, None].repeat(1 if only_sums else 2, axis=1)
    leap = a.T
    done = 0
    for doublings in range(_MOST_DOUBLINGS):
        width = 2**doublings
        number = max(0, (max(exact, 2 * count * width) - done) // width)
        if lags is not None:  # the wider windows must fill what is left exactly
            fit = (lags - done) // width
            number = min(number + (fit - number) % 2, fit)
        stream = _leaps(x, leap)
        for first in range(0, number, _WINDOWS_AT_ONCE):
            with np.errstate(over="ignore", invalid="ignore"):
                some = np.array(list(islice(stream, min(_WINDOWS_AT_ONCE, number - first))))
                some[:, :, 1:] *= np.sqrt(width)
            yield Windows(width, some[:, :, 0], some[:, :, 1:])
        done += number * width
        has_faded = number > 0 and np.linalg.norm(leap) < _FADED ** (1 / number)
        if done == lags or has_faded:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            x = next(stream)
            later = next(stream)
            leap = leap @ leap
        if not (np.abs(later).max(initial=0) < 1e150 and np.abs(leap).max() < 1e150):
            break
        factors = _compressed(np.hstack([x[:, 1:], later[:, 1:]]))
        x = np.hstack([x[:, :1] + later[:, :1], factors])
    endless = np.full((1, *x.shape), np.inf)
    yield Windows(1, endless[:, :, 0], endless[:, :, 1:])


def window_factors(a: Array, start: Array, lags: int | None) -> Iterator[Array]:
    """Yield matrices Y (m, k) for which `Σ_l ‖C aˡ start‖ ≤ Σ_Y ‖C Y‖_F`, whatever C is."""
    for windows in lag_windows(a, start[None], lags, 1):
        yield from windows.factors[:, 0].mT


def _leaps(x: Array, leap: Array) -> Iterator[Array]:
    while True:
        yield x
        x = (x.reshape(-1, len(leap)) @ leap).reshape(x.shape)


def _compressed(factors: Array) -> Array:
    """As few rows as give the same FᵀF, for each of the factors (p, k, m)."""
    if not factors.size:
        return factors
    _, sizes, mixes = np.linalg.svd(np.linalg.qr(factors.mT, mode="r"), full_matrices=False)
    rank = (sizes >= _ROUND_OFF * sizes[:, :1] + 1e-300).sum(axis=1).max()
    return mixes[:, : max(1, rank)] @ factors
