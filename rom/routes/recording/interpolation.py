"""Values between the recorded times, and how far off they may be.

Nothing can bound what a run did between two of its times, so these errors are estimates, and `fit`
warns of that. They have two parts. The noise is measured at the recorded times, before a spline
smooths it into something that a model would follow. The spline's own error is its distance from
two rougher interpolants.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rom.core.problems import Array

# The largest error that noise leaves in a spline, over the median size of that noise. It stands for
# 8 standard deviations: 4 for Gaussian noise, and twice that as a few dozen values tell little.
_PEAK_OVER_MEDIAN = 12.0
_NEIGHBOURS = 6  # through which a polynomial predicts a value


def interpolated(times: Array, values: Array, grid: Array) -> tuple[Array, Array, float]:
    """A spline through `values` (nodes, T) on the `grid`, its error at each step, and the noise."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    if not np.isfinite(values).all():  # `survey` refuses it, and names the step
        return np.full((len(values), len(grid)), np.nan), np.zeros(len(grid)), 0.0
    # A thermal response is smooth on a logarithmic scale.
    known = np.log1p(times / times[1])
    wanted = np.log1p(grid / times[1])
    fewer = np.unique([*range(0, len(times), 2), len(times) - 1])
    spline = CubicSpline(known, values, axis=1)(wanted)
    rough = PchipInterpolator(known, values, axis=1), CubicSpline(known[fewer], values[:, fewer], 1)
    gaps = np.max([np.abs(spline - other(wanted)).max(axis=0) for other in rough], axis=0)

    interval = np.clip(np.searchsorted(times, grid) - 1, 0, len(times) - 2)
    by_interval = np.zeros(len(times) - 1)
    np.maximum.at(by_interval, interval, gaps)
    # Nothing shows how a run begins, before its first time.
    early = np.abs(values[:, 1] - values[:, 0]).max() * (1 - np.minimum(grid / times[1], 1) ** 3)
    return spline, np.maximum(by_interval[interval], early), _noise(known, values)


def _noise(x: Array, values: Array) -> float:
    """Measure noise by divided differences of a high order, which a smooth curve hardly has."""
    width = min(_NEIGHBOURS + 1, len(x) - 1)
    points = sliding_window_view(x, width)
    distances = (points[:, :, None] - points[:, None, :]) / np.ptp(points, axis=1)[:, None, None]
    weights = 1 / (distances + np.eye(width)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)  # so that white noise keeps its size
    differences = np.einsum("nkw,kw->nk", sliding_window_view(values, width, axis=1), weights)
    return _PEAK_OVER_MEDIAN * float(np.median(np.abs(differences), axis=1).max())


def stepping_error(times: Array, values: Array) -> float:
    """About how far a first-order solver that steps through `times` is from one that steps by 1.

    Steps of length h make a response late by about h / 2, which costs that times its slope.
    """
    widths = np.diff(times)
    slopes = np.abs(np.diff(values)).max(axis=0) / widths
    return float((slopes * np.abs(widths - 1) / 2)[times[1:] >= 1].max())
