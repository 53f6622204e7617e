"""Pictures of a prediction, and of its check: panels of one unit each, above one axis of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Any, Literal

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes

import rom

from ..arrays import Array
from ..output import AGAINST_THE_FULL_MODEL
from .style import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, SKY, as_text, picture

Run = rom.Prediction | rom.NetworkPrediction

_MOST_CURVES = 47
_MOST_STEPS = 2000  # a longer run is drawn as envelopes
_GROUPS = 365  # of steps in an envelope: a year gets one for each day
_MOST_APART = 3  # so many inputs of unknown units, which may differ, get a panel each
_LEGEND_ROWS = 16
_TIME_UNITS = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6))
_LOOKS = list(product(["-", "--", ":", "-."], [BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK]))


@dataclass(frozen=True, eq=False)
class _Curve:
    """One quantity. Curves with the same `axis` and `kind` share a panel."""

    kind: Literal["input", "output", "error", "norm"]
    axis: str
    label: str
    hull: Array  # (2, b): its lowest and highest value in each group of steps
    look: int | None = None  # an output keeps its own in every panel
    peak: tuple[float, float] | None = None
    is_faint: bool = False


class _Clock:
    """The axis of time: dates if the table had them, or else a unit that fits the run."""

    def __init__(self, run: Run, dates: Any) -> None:
        self._start = None if dates is None else dates.tolist()[0]
        self._unit = ""
        self._seconds = 1.0
        if run.labels.is_in_seconds:
            fits = (x for x in _TIME_UNITS if run.time[-1] >= x[1] * (4 if x[1] > 1 else 1))
            self._unit, self._seconds = next(fits, ("s", 1))
        self._label = "step" if run.labels.dt is None else "time" + _in(self._unit)

    def place(self, time: Any) -> Any:
        """Where on the axis these times lie."""
        if self._start is None:
            return time / self._seconds
        return mdates.date2num(self._start) + time / 86400

    def text(self, time: float, date: datetime | None) -> str:
        """One moment, in words."""
        if date:
            return f"on {date.day} {date:%b, %H:%M}"
        return f"at {time / self._seconds:.4g} {self._unit}".rstrip()

    def mark(self, axes: Axes) -> None:
        """Label the lowest panel."""
        if self._start is None:
            axes.set_xlabel(self._label)
            return
        zone = self._start.tzinfo
        ticks = mdates.AutoDateLocator(zone, maxticks=13)
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(ticks, zone))


def check_panels(run: Run) -> None:
    """Refuse a picture that nobody could read."""
    if len(run.outputs) > _MOST_CURVES:
        raise ValueError(
            f"--plot draws fewer than {_MOST_CURVES + 1} outputs, but there are {len(run.outputs)}"
        )


def plot_prediction(path: Path, run: Run) -> None:
    """Draw the loads and parameters, the outputs with their peaks, and the error bounds."""
    labels = run.labels
    whole = _envelope(run)
    clock = _Clock(run, whole.dates)
    curves = list(_loads(run, whole.inputs))
    for i, (name, peak) in enumerate(run.peaks.items()):
        axis = "output" + _in(labels.output_units[i])
        if i in labels.temperatures:
            axis = "temperature" + _in(labels.temperature_unit)
        when = clock.text(peak.time, peak.date)
        label = f"{name}: {'lowest' if peak.is_lowest else 'peak'} {peak.value:.4g} {when}"
        curves.append(
            _Curve("output", axis, label, whole.outputs[:, i], i, (peak.time, peak.value))
        )
    for i, (name, unit) in enumerate(zip(labels.outputs, labels.error_units, strict=True)):
        hull = whole.output_error[:, i]
        label = f"{name}: at most {float(rom.rounded_up(hull.max(), 2)):g}"
        curves.append(_Curve("error", "error bound" + _in(unit), label, hull[[1, 1]], i))
    if not labels.outputs:
        curves += _state_bounds(run, whole.state_error)
    _draw(path, run, clock, whole.time, curves)


def plot_check(path: Path, run: Run, errors: Array, output_errors: Array) -> None:
    """Draw the true errors of the outputs and of the state, with their bounds."""
    labels = run.labels
    whole = _envelope(run)
    curves = []
    starts = np.append(0, np.searchsorted(run.time, whole.time[:-1], "right"))

    def hull(values: Array) -> Array:
        return np.array([pick.reduceat(values, starts) for pick in (np.fmin, np.fmax)])

    for i, name in enumerate(labels.outputs[:_MOST_CURVES]):
        axis = "true error and bound" + _in(labels.error_units[i])
        curves.append(_Curve("error", axis, "", whole.output_error[[1, 1], i], i, is_faint=True))
        curves.append(_Curve("error", axis, name, hull(output_errors[i])[[1, 1]], i))
    if not np.isnan(errors).all():  # as they are for a model with no field
        is_model = isinstance(run, rom.Prediction)
        hulls = whole.state_error if is_model else hull(run.field_error())[:, None]
        bounds = _state_bounds(run, hulls)
        curves += [replace(each, is_faint=True) for each in bounds]
        curves.append(replace(bounds[0], label="true error", hull=hull(errors)[[1, 1]], look=6))
    _draw(path, run, _Clock(run, whole.dates), whole.time, curves)


def _envelope(run: Run) -> Any:
    return run.envelope(_MOST_STEPS if run.steps <= _MOST_STEPS else _GROUPS)


def _in(unit: str | None) -> str:
    return f" [{unit}]" if unit else ""


def _loads(run: Run, hulls: Array) -> Iterator[_Curve]:
    unknown = [x for x in run.labels.inputs if not (x.unit or x.is_level)]
    for i, each in enumerate(run.labels.columns):
        what = "parameter" if i >= len(run.labels.inputs) else "load" if each.unit else "input"
        axis = ("temperature" if each.is_level else what) + _in(each.unit)
        if each in unknown and len(unknown) <= _MOST_APART:
            axis = each.name
        label = each.name if np.ptp(hulls[:, i]) else f"{each.name}: {hulls[0, i, 0]:g} throughout"
        yield _Curve("input", axis, label, hulls[:, i])


def _state_bounds(run: Run, hulls: Array) -> list[_Curve]:
    if not isinstance(run, rom.Prediction):
        axis = "worst node's error" + _in(run.labels.temperature_unit and "K")
        return [_Curve("error", axis, "upper bound", hulls[[1, 1], 0])]
    lower = hulls[[1, 1], 0]
    upper = hulls[[1, 1], 1]
    if run.steps and upper[0, 0] < 1e-3 * upper[0, 1]:  # an exact start would squash the scale
        upper[:, 0] = np.nan
    axis = "norm of the state's error"
    return [_Curve("norm", axis, "upper bound", upper), _Curve("norm", axis, "lower bound", lower)]


def _draw(path: Path, run: Run, clock: _Clock, time: Array, curves: Sequence[_Curve]) -> None:
    panels: dict[tuple[str, str], list[_Curve]] = {}
    for each in curves:
        panels.setdefault((each.kind, each.axis), []).append(each)
    named = [sum(bool(x.label) for x in own) for own in panels.values()]
    named = [amount * (amount <= _MOST_CURVES) for amount in named]
    heights = [
        max({"input": 1.25, "output": 2.6}.get(kind, 1.7), 0.19 * min(amount, _LEGEND_ROWS))
        for (kind, _), amount in zip(panels, named, strict=True)
    ]
    width = 7 + 2.6 * max(1, -(-max(named) // _LEGEND_ROWS))
    with picture(path, width, 0.6 + sum(heights)) as figure:
        grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)
        for axes, own, amount in zip(grid[:, 0], panels.values(), named, strict=True):
            _panel(axes, clock, time, own, amount)
        clock.mark(grid[-1, 0])
        figure.align_ylabels()
        of_bounds = next(i for i, (kind, _) in enumerate(panels) if kind in ("error", "norm"))
        if of_bounds:  # a check has only errors, and may have another note there
            grid[of_bounds, 0].set_title(
                AGAINST_THE_FULL_MODEL, loc="right", fontsize=9, color="0.35"
            )
        if len(time) <= run.steps:
            steps = -(-run.steps // _GROUPS)
            note = f"Bands hold the lowest and the highest value of every {steps:,} steps."
            has_bands = any(kind == "input" for kind, _ in panels)
            note = note if has_bands else f"Curves show the highest value of every {steps:,} steps."
            grid[0, 0].set_title(note, loc="left", fontsize=9, color="0.35")


def _panel(axes: Axes, clock: _Clock, time: Array, curves: Sequence[_Curve], named: int) -> None:
    x = clock.place(time)
    kind = curves[0].kind
    entries = []
    for i, each in enumerate(curves):
        dashes, colour = _LOOKS[(i if each.look is None else each.look) % len(_LOOKS)]
        low, high = _drawable(each.hull)
        look: dict[str, Any] = {"color": colour, "linestyle": dashes}
        if each.is_faint:
            look |= {"linewidth": 3.5, "alpha": 0.3, "linestyle": "-"}
        if (low < high).any():
            axes.fill_between(x, low, high, color=colour, alpha=0.3 / len(curves) ** 0.5, lw=0)
            look["linewidth"] = 0.8
            axes.plot(x, low, **look)
        elif kind == "input":  # a step has one value throughout
            look["drawstyle"] = "steps-pre"
        (line,) = axes.plot(x, high, **look)
        entries += [(line, as_text(each.label))] if each.label else []
        if each.peak and abs(each.peak[1]) < 1e150:
            at = clock.place(each.peak[0]), each.peak[1]
            axes.plot(*at, "o", color=colour, mfc=colour, mec="white", zorder=3, clip_on=False)
    axes.set_ylabel(as_text(curves[0].axis).replace(" [", "\n["))
    axes.margins(x=0.005, y=0.08)
    if kind == "error":
        axes.set_ylim(bottom=0)
    if kind == "norm" and (_drawable(curves[0].hull) > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    if named:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1.01, 0.5)}
        columns = -(-named // _LEGEND_ROWS)
        axes.legend(
            *zip(*entries, strict=True), **place, ncols=columns, fontsize=9, labelspacing=0.25
        )


def _drawable(values: Array) -> Array:
    """Leave a gap where an unstable model has overflowed."""
    return np.where(np.abs(values) < 1e150, values, np.nan)
