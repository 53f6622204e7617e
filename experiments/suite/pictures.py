"""The picture of one problem: errors against order, and certified error against online time."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from ..views import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, SKY, as_text, picture
from .rows import LIMIT, Row
from .summary import TITLES, measures_of

_COLOURS = (RED, BLUE, GREEN, ORANGE, PURPLE, SKY, BLACK)
_MARKERS = "os^vDx+P<>*"
_HIGHEST = 30.0  # an axis of errors ends here, so that one bad model does not flatten the rest


def draw_problem(
    path: Path, problem: str, rows: Sequence[Row], methods: Sequence[str], margin: float
) -> None:
    """`methods` are those of all problems, so that each keeps its look.

    Worst cases include the `margin`, so the region below it is shaded.
    """
    stable = [row for row in rows if row.status == "ok"]
    looks = _looks(methods, {row.method for row in rows if row.access == "matrices"})
    measures = measures_of(rows) or ["state_error"]
    has_bounds = any(row.certified_error for row in stable)
    shown = [name for name in methods if any(row.method == name for row in stable)]

    panels = len(measures) + has_bounds
    columns = max(1, min(len(shown), 2 * panels))
    height = 3.3 + 0.22 * math.ceil(len(shown) / columns)
    with picture(path, 3.5 * panels + 0.5, height) as figure:
        axes = figure.subplots(1, panels, squeeze=False)[0]
        for panel, measure in zip(axes, measures, strict=False):
            _curves(panel, stable, "order", measure, looks)
            orders = sorted({row.order for row in rows})
            panel.set(xlabel="order", ylabel=TITLES[measure])
            ticks = orders[:: len(orders) // 9 + 1]
            panel.set_xticks(ticks, map(str, ticks))
            panel.xaxis.set_minor_locator(NullLocator())
            low, high = panel.get_ylim()
            if measure == "worst_case" and low < margin:
                panel.axhspan(low, margin, color="0.9", zorder=0)
            if low < 1:
                panel.set_ylim(low, min(high, _HIGHEST))
        if has_bounds:
            axes[-1].set_xscale("log")
            _curves(axes[-1], stable, "online_seconds", "certified_error", looks)
            axes[-1].set(xlabel="online time in seconds", ylabel="certified error")
            low, high = axes[-1].get_xlim()
            widening = max(1.0, math.sqrt(15 * low / high))  # so that it has a labelled tick
            axes[-1].set_xlim(low / widening, high * widening)
            axes[-1].xaxis.set_minor_formatter(NullFormatter())
        figure.suptitle(as_text(textwrap.fill(problem, 35 * panels)))
        handles = [Line2D([], [], **looks[name]) for name in shown]
        figure.legend(handles, map(as_text, shown), loc="outside lower center", ncols=columns)


def _looks(methods: Sequence[str], intrusive: set[str]) -> dict[str, dict[str, Any]]:
    """A method that used matrices is dashed."""
    looks: dict[str, dict[str, Any]] = {
        name: {"color": colour, "marker": marker, "linestyle": "--" if name in intrusive else "-"}
        for name, colour, marker in zip(methods, cycle(_COLOURS), cycle(_MARKERS))
    }
    return looks | {LIMIT: {"color": "0.6", "linewidth": 3, "marker": "_", "zorder": 1}}


def _curves(
    axes: Axes, rows: Sequence[Row], x: str, y: str, looks: dict[str, dict[str, Any]]
) -> None:
    axes.set_yscale("log")
    for name, look in looks.items():
        cells = [vars(row) for row in rows if row.method == name]
        points = [(each[x], each[y]) for each in cells if 0 < (each[y] or 0) < math.inf]
        if points:
            axes.plot(*zip(*points, strict=True), **look)
