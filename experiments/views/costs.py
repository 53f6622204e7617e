"""The picture of `certirom bench`."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from .style import BLACK, BLUE, RED, as_text, legend_below, picture

if TYPE_CHECKING:
    from ..suite.overview import Result

# For each curve: the time and the height of a point, its label, its colour and its marker.
_CURVES = (
    ("simulate_seconds", "error", "true error, at the cost of simulate", BLACK, "o"),
    ("predict_seconds", "bound", "the bound of learn, at the cost of predict", BLUE, "^"),
    ("paper_online_seconds", "paper_bound", "the paper's bound, at its online cost", RED, "s"),
)


def plot_costs(path: Path, results: Sequence[Result]) -> None:
    """A panel for each problem: the error and both bounds against their cost, order by order."""
    columns = min(3, len(results))
    rows = math.ceil(len(results) / columns)
    with picture(path, max(5.0, 3.4 * columns), 3.1 * rows + 0.9) as figure:
        panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(results))]
        for axes, result in zip(panels, results, strict=True):
            _draw(axes, result)
        for axes in panels[::columns]:
            axes.set_ylabel("largest error / largest state")
        figure.suptitle("Error against cost. The numbers are orders.")
        legend_below(figure, 3 if columns == 3 else 1)
        figure.draw_without_rendering()
        for axes in panels:
            _spread_labels(axes)


def _draw(axes: Axes, result: Result) -> None:
    for seconds, height, label, color, marker in _CURVES:
        costs = [getattr(x, seconds) / result.full_seconds for x in result.orders]
        heights = [max(getattr(x, height), 1e-17) for x in result.orders]
        axes.loglog(costs, heights, label=label, color=color, marker=marker, markersize=5)
        if height == "error":  # the other curves have the same orders, in the same sequence
            for x, point in zip(result.orders, zip(costs, heights, strict=True), strict=True):
                text = axes.annotate(str(x.order), point, (-7, 0), textcoords="offset points")
                text.set(fontsize=8, ha="right", va="center", in_layout=False)
    low, high = axes.get_xlim()
    axes.set(xlabel="time / time of the full model", xlim=(low / 3, max(high, 7 * low) * 1.5))
    axes.set_title(as_text(textwrap.fill(result.problem, 28)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())


def _spread_labels(axes: Axes) -> None:
    """From the bottom up, lift each label until it clears the one below."""
    top = -np.inf
    points_per_pixel = 72 / axes.figure.dpi
    for label in sorted(axes.texts, key=lambda x: x.get_window_extent().y0):
        lift = max(0, top + 2 - label.get_window_extent().y0)
        label.set_y(lift * points_per_pixel)
        top = label.get_window_extent().y1
