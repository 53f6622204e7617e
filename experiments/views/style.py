"""One look for every picture."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

import rom

# The Okabe-Ito colours, which colour-blind readers can tell apart.
BLACK, BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#000000",
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
FORMATS = ("png", "pdf", "svg")


def check_picture_name(path: Path) -> None:
    """Refuse a name whose ending is no format of ours."""
    if path.suffix[1:].lower() not in FORMATS:
        raise ValueError(f"cannot draw {path}: its name must end in .png, .pdf or .svg")


def as_text(name: str) -> str:
    """Keep Matplotlib from reading a user's name as mathematics, or putting controls into SVG."""
    return re.sub(r"[\x00-\x09\x0b-\x1f]", " ", name).replace("$", r"\$")


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """Yield an empty figure of this size in inches, and then write it to `path`."""
    check_picture_name(path)
    with matplotlib.style.context("default"), mpl.rc_context():
        mpl.rc("font", size=10)
        mpl.rc("pdf", fonttype=42)  # TrueType, since journals refuse Type 3
        mpl.rc("axes", titlesize=10, grid=True, axisbelow=True)
        mpl.rc("axes.spines", top=False, right=False)
        mpl.rc("grid", color="0.9")
        mpl.rc("legend", frameon=False)
        mpl.rc("lines", linewidth=1.3, markerfacecolor="none")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with rom.replacing(path) as scratch:
            figure.savefig(scratch, dpi=200)


def legend_below(figure: Figure, columns: int | None = None) -> None:
    """One legend for all panels, where it covers no data."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(dict(zip(labels, handles, strict=True)))
    if entries:
        ncols = columns or len(entries)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=ncols)
