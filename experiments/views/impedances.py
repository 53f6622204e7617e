"""Thermal impedances, as a datasheet draws them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

import rom

from ..arrays import Array
from ..output import AGAINST_THE_FULL_MODEL
from .style import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, SKY, as_text, legend_below, picture

DUTIES = {0.5: RED, 0.2: ORANGE, 0.1: GREEN, 0.05: SKY, 0.02: BLUE, 0.01: PURPLE}
_MOST_PANELS = 48
_DECADES_OF_MUTUALS = 4


def plot_impedances(path: Path, mutual_path: Path, network: rom.Network, note: str) -> list[Path]:
    """Draw each heat source's own curves, and the mutual ones if there are any. Return the files.

    A source's own output is the temperature that it moves most at first.
    """
    z = network.impedance()
    labels = network.labels
    sources = [j for j, x in enumerate(labels.inputs) if not x.is_level]
    sources = sources or list(range(network.n_inputs))
    if len(sources) > _MOST_PANELS:
        raise ValueError(f"cannot plot {len(sources)} inputs: the limit is {_MOST_PANELS}")
    outputs = list(labels.temperatures or range(network.n_outputs))
    # A curve that falls is turned over, for the logarithmic axis.
    signs = np.where(z.values.max(axis=2) >= -z.values.min(axis=2), 1, -1)[:, :, None]
    times = z.times[:-1]
    single = signs * z.values[:, :, :-1]
    error = z.error[:, :, :-1]
    early = (single - error)[outputs].clip(0)
    own = {j: outputs[early[:, j, early[:, j].any(axis=0).argmax()].argmax()] for j in sources}
    pulsed = {duty: signs * z.pulsed(duty)[:, :, :-1] for duty in DUTIES}

    with _panels(path, len(sources), "pulse length [s]", note) as panels:
        for axes, (j, i) in zip(panels, own.items(), strict=True):
            for duty, colour in DUTIES.items():
                axes.plot(times, pulsed[duty][i, j], color=colour, label=f"duty {duty:.0%}")
            _curve(axes, times, single[i, j], error[i, j], BLACK, "single pulse")
            _label(axes, z.units[i][j], f"{labels.outputs[i]} from {labels.input_names[j]}")
    if len(outputs) < 2:
        return [path]

    colours = colormaps["tab10" if len(outputs) <= 10 else "tab20"]
    with _panels(mutual_path, len(sources), "time after a step [s]", note) as panels:
        for axes, j in zip(panels, sources, strict=True):
            others = [i for i in outputs if i != own[j]]
            for k, i in enumerate(outputs):
                is_other = i in others
                name = as_text(labels.outputs[i])
                # Each panel lists every output, for the legend. A space keeps a leading "_" in it.
                values = single[i, j] if is_other else np.nan * times
                _curve(axes, times, values, error[i, j], colours(k % colours.N), f" {name}")
            top = single[others, j].max()
            if top > 0:
                axes.set_ylim(2 * top / 10**_DECADES_OF_MUTUALS, 2 * top)
            _label(axes, z.units[others[0]][j], f"from {labels.input_names[j]}")
    return [path, mutual_path]


@contextmanager
def _panels(path: Path, amount: int, x_label: str, note: str) -> Iterator[Sequence[Axes]]:
    columns = int(np.ceil(np.sqrt(amount)))
    rows = -(-amount // columns)
    with picture(path, 3.2 + 3.2 * columns, 2.2 + 2.6 * rows) as figure:
        panels = [figure.add_subplot(rows, columns, k + 1) for k in range(amount)]
        for axes in panels:
            axes.set(xscale="log", yscale="log", xlabel=x_label)
            axes.grid(which="minor", color="0.95")
            axes.margins(x=0)
        yield panels
        figure.suptitle(
            f"{as_text(note)}\n{AGAINST_THE_FULL_MODEL}".strip(), fontsize=9, color="0.35"
        )
        legend_below(figure, 4 * columns)


def _curve(
    axes: Axes, times: Array, values: Array, error: Array, colour: ColorType, name: str
) -> None:
    """Draw a curve where its bound tells it from zero."""
    axes.plot(times, np.where(values > error, values, np.nan), color=colour, label=name)


def _label(axes: Axes, unit: str, title: str) -> None:
    axes.set(title=as_text(title), ylabel=f"Zth [{unit}]" if unit else "Zth")
