"""Drawing a computed figure."""

from collections.abc import Callable, Iterator
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..benchmarks import duration
from ..views import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, SKY, as_text, legend_below, picture
from .results import Panel, Result


def _look(label: str, color: str, marker: str, size: float, line: str = "-") -> dict[str, Any]:
    return {"label": label, "color": color, "marker": marker, "markersize": size, "linestyle": line}


# Curves that may coincide differ in the shape and the size of their open markers.
_LOOKS = {
    "error": _look("true error", BLACK, ".", 6) | {"markerfacecolor": BLACK},
    "intrusive": _look("intrusive", BLUE, "o", 8),
    "learned": _look("learned", RED, "x", 5, "--"),
    "deterministic": _look("deterministic", GREEN, "+", 7, ":"),
    "gamma_7": _look("learned, γ = 7", RED, "x", 5, "--"),
    "gamma_20": _look("learned, γ = 20", GREEN, "^", 5, "-."),
    "gamma_50": _look("learned, γ = 50", PURPLE, "s", 5, ":"),
    "m_10": _look("learned, $M$ = 10", ORANGE, "d", 5, ":"),
    "m_35": _look("learned, $M$ = 35", RED, "x", 5, "--"),
    "m_100": _look("learned, $M$ = 100", GREEN, "+", 8, "-."),
    "m_500": _look("learned, $M$ = 500", PURPLE, "s", 8, ":"),
    "gap": _look("learned minus intrusive", GREEN, "s", 5),
    "lower": _look("learn: lower bound", ORANGE, "v", 9, ":"),
    "upper": _look("learn: upper bound", BLUE, "^", 9, "--"),
    "paper": _look("paper: bound", RED, "x", 5, "--"),
    "reduce_bound": _look("reduce: bound", BLUE, "^", 9, "--"),
    "predict": _look("reduce: with bounds", GREEN, "o", 6),
    "simulate": _look("reduce: without bounds", PURPLE, "s", 6, ":"),
}
_VARIED = {"gamma": "γ", "m": "$M$"}


def _look_of(column: str) -> dict[str, Any]:
    """A column such as `m_3`, which a setting has added, has one look whatever its value."""
    if column in _LOOKS:
        return _LOOKS[column]
    varied, _, value = column.partition("_")
    return _look(f"learned, {_VARIED[varied]} = {value}", SKY, "*", 8, "--")


def draw(result: Result, path: Path, warning: str = "") -> None:
    """Draw the panels side by side, with a row for each method, and `warning` in the title."""
    methods = [panel.method for panel in result.panels]
    rows = list(dict.fromkeys(methods))
    amount = max(map(methods.count, rows))
    flat = result.panels[0].kind in ("field", "domain", "bars")
    width = 4.9 * max(amount, 1.5) if flat else max(5.0, 3.9 * amount)
    with picture(path, width, 2.9 if flat else 1.0 + 2.8 * len(rows)) as figure:
        grid = figure.add_gridspec(len(rows), amount)
        for i, panel in enumerate(result.panels):
            place = grid[rows.index(panel.method), methods[:i].count(panel.method)]
            axes = figure.add_subplot(place)
            _PAINTERS[panel.kind](axes, panel)
            if len(methods) > 1:
                axes.set_title(f"({ascii_lowercase[i]}) {panel.title}")
            elif panel.kind in ("history", "band"):
                axes.set_title(panel.title)
        if warning:
            figure.suptitle(as_text(f"{result.title}\n{warning}"), color=RED)
        else:
            figure.suptitle(as_text(result.title))
        legend_below(figure, 3 if len(result.panels[0].columns) > 5 and amount < 3 else None)


def _curves(panel: Panel) -> Iterator[tuple[Array, dict[str, Any]]]:
    """Each column but the first, with its look. One that a method could not fill is not drawn."""
    for name, values in list(panel.columns.items())[1:]:
        if not np.isnan(values).all():
            yield values, _look_of(name)


def _orders(axes: Axes, panel: Panel) -> None:
    for values, look in _curves(panel):
        axes.plot(panel.columns["n"], values, **look)
    _order_axes(axes, panel)


def _spread(axes: Axes, panel: Panel) -> None:
    n, intrusive, mean, least, most = panel.columns.values()
    axes.plot(n, intrusive, **_LOOKS["intrusive"])
    look = _look("learned: mean, with least and largest", RED, "", 0, "--")
    axes.errorbar(n, mean, yerr=[mean - least, most - mean], capsize=3, **look)
    _order_axes(axes, panel)


def _order_axes(axes: Axes, panel: Panel) -> None:
    axes.set(yscale="log", xlabel="order $n$", ylabel=panel.y_label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if panel.y_range:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, panel.y_range[0]), max(high, panel.y_range[1]))


def _history(axes: Axes, panel: Panel) -> None:
    for values, look in _curves(panel):
        axes.plot(panel.columns["t"], values, markevery=(20, 40), **look)
    axes.set(yscale="log", xlabel="time $t$", ylabel=panel.y_label)


def _band(axes: Axes, panel: Panel) -> None:
    t, output, lower, upper = panel.columns.values()
    fill, edge = (GREEN, GREEN) if panel.method else (SKY, BLUE)
    label = f"{panel.method or 'paper'}: bounds"
    axes.fill_between(t, lower, upper, facecolor=fill + "55", edgecolor=edge, label=label)
    axes.plot(t, output, color=BLACK, linestyle="--", label="true output")
    axes.set(xlabel="time $t$", ylabel=panel.y_label)


def _bars(axes: Axes, panel: Panel) -> None:
    names, seconds = panel.columns.values()
    bars = axes.barh(names, seconds, height=0.6, color=SKY, log=True)
    axes.bar_label(bars, [duration(x) for x in seconds], padding=3)
    axes.set(xlabel="seconds", xlim=(seconds.min() / 10, seconds.max() * 10))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")


def _field(axes: Axes, panel: Panel) -> None:
    x1, x2, w = panel.columns.values()
    reach = np.abs(w).max()
    filled = axes.tricontourf(x1, x2, w, levels=16, cmap="RdBu_r", vmin=-reach, vmax=reach)
    bar = axes.figure.colorbar(filled, ax=axes, location="bottom", label="$w$", shrink=0.8)
    bar.locator = MaxNLocator(5)
    axes.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    axes.grid(visible=False)


def _domain(axes: Axes, panel: Panel) -> None:
    axes.fill([0, 1, 1, 0], [0, 0, 0.25, 0.25], color="0.94")
    axes.plot([0, 0, 1, 1], [0.25, 0, 0, 0.25], color=BLACK, linewidth=3, label="$w = 0$")
    ends = np.linspace(0, 1, 6)
    axes.plot(ends, 0 * ends + 0.25, "|-", color=RED, markersize=10, label="input $u_j$ on $E_j$")
    for j, x in enumerate(ends[:-1] + 0.1, start=1):
        axes.text(x, 0.265, f"$E_{j}$", color=RED, ha="center")
    axes.annotate("", (0.5, 0.17), (0.41, 0.08), arrowprops={"arrowstyle": "->", "color": BLUE})
    axes.text(0.5, 0.1, "velocity (1, 1)", color=BLUE)
    axes.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal", ylim=(-0.02, 0.31))
    axes.grid(visible=False)


_PAINTERS: dict[str, Callable[[Axes, Panel], None]] = {
    "orders": _orders,
    "spread": _spread,
    "history": _history,
    "band": _band,
    "bars": _bars,
    "field": _field,
    "domain": _domain,
}
