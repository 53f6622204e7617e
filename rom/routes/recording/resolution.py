"""How finely a recording's values are resolved: by printed digits, and by a sensor's steps."""

from collections.abc import Sequence

import numpy as np

from rom.core.numerics import is_single_precision
from rom.core.problems import Array

from .runs import Source

ROUND_OFF = 1e-12  # of the largest value, in a solver that prints all its digits
_SAMPLED_NODES = 64
_TELLING = 32  # distinct values; fewer may all be round numbers by chance
_SMALL = 1e-4  # of the largest value: the last digits of smaller ones may be round-off
_FEWEST_DIGITS = 3  # that a solver prints; a state with fewer is round by chance
_MOST_DIGITS = 12
_SINGLE = float(np.finfo(np.float32).eps)


def resolution_of(runs: Sequence[Source], peaks: Sequence[float], n_responses: int) -> float:
    """The largest rounding error of a value.

    `peaks` has the largest value of each run, and the first `n_responses` runs are step responses.
    """
    samples = [run.read(run.sample(_SAMPLED_NODES)) for run in runs]
    printed = _of_the_digits(samples, peaks)
    of_a_sensor = max(
        _of_the_stairs(x, printed, ROUND_OFF * max(peaks)) for x in samples[:n_responses]
    )
    return max(printed, of_a_sensor)


def rounding_of(state: Array) -> float:
    """The largest rounding error of a single state (N,), unless its values are round by chance."""
    sizes = np.abs(state)
    return _rounding(sizes[sizes > _SMALL * sizes.max()], sizes.max(), _FEWEST_DIGITS)


def _of_the_stairs(values: Array, printed: float, round_off: float) -> float:
    """Half the largest step of a sensor among the step responses `values` (nodes, T), or 0.

    A true response does not pause and then go on. A node that does so moves in steps, and its
    smallest move is one of them.
    """
    moves = np.abs(np.diff(values))
    is_move = moves > round_off
    has_begun = np.logical_or.accumulate(is_move, axis=1)
    resumes = (has_begun[:, :-1] & (moves[:, :-1] == 0) & is_move[:, 1:]).any(axis=1)
    moves, stairs = moves[resumes], np.where(is_move, moves, np.inf)[resumes].min(axis=1)[:, None]
    # Steps that are no multiples of each other were rounded in print, which adds to their error.
    uneven = np.abs(moves - stairs * np.round(moves / stairs)).max(axis=1, keepdims=True)
    errors = stairs / 2 + np.minimum(uneven, 2 * printed)
    return float(errors[stairs > 3 * printed].max(initial=0))


def _of_the_digits(samples: Sequence[Array], peaks: Sequence[float]) -> float:
    """Half a unit in the last digit of a run's largest value, in the coarsest run."""
    largest = max(peaks)
    start = samples[0][:, :1]
    distinct = []
    for values, peak in zip(samples, peaks, strict=True):
        # A run that only repeats the start says nothing of digits, however round the start is.
        if not (np.abs(values - start) <= ROUND_OFF * largest).all():
            sizes = np.abs(values[np.isfinite(values)])
            distinct.append((np.unique(sizes[sizes > _SMALL * largest]), peak))
    telling = [(sizes, peak) for sizes, peak in distinct if len(sizes) >= _TELLING]
    if distinct and largest not in [peak for _, peak in telling]:
        telling.append((np.concatenate([sizes for sizes, _ in distinct]), largest))
    return max((_rounding(*pair) for pair in telling), default=0.0)


def _rounding(values: Array, peak: float, fewest_digits: int = 1) -> float:
    """Find the fewest digits that spell all `values`, and return the error that they leave."""
    if not len(values):
        return 0.0
    single = is_single_precision(values)
    # Values may have passed through kelvin, and bring the round-off of 273.15 with them.
    round_off = _SINGLE * values if single else 4e-16 * max(peak, 300 * (peak > 1e-2))
    decades = 10 ** np.floor(np.log10(values))
    for digits in range(fewest_digits, 7 if single else _MOST_DIGITS + 1):
        unit = decades * 10.0 ** (1 - digits)
        if (np.abs(values - unit * np.round(values / unit)) <= round_off).all():
            printed = 0.5 * 10.0 ** (np.floor(np.log10(peak)) + 1 - digits)
            # Up to nine digits may have been printed from single precision, and so rounded twice.
            return float(printed + (digits <= 9) * _SINGLE * peak / 2)
    return single * _SINGLE * peak / 2
