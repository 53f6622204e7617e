"""Draw the manual's picture of all built-in problems: `python -m experiments.problems FILE`.

Each panel shows the solver's field early in a run, or at its end if it is a curve. Each input is at
its default, or else at the top of its range, or else at 1. Of several fields it shows the last.
"""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import fom

from .arrays import Array
from .benchmarks import BUILT_IN
from .views.style import BLUE, picture

_COLOURS = "inferno"
_COLUMNS = 5
_MOST_STEPS = 2000
_FACES = {
    "tetra": [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    "hexahedron": [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
        [0, 1, 5, 4],
        [1, 2, 6, 5],
        [2, 3, 7, 6],
        [3, 0, 4, 7],
    ],
}
_TRIANGLES = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}


def draw(path: Path) -> None:
    """Write the picture to `path`."""
    rows = -(-len(BUILT_IN) // _COLUMNS)
    with picture(path, 2.0 * _COLUMNS, 1.8 * rows) as figure:
        for place, (name, make) in enumerate(BUILT_IN.items(), 1):
            problem = make()
            assert problem.geometry is not None
            dimension = problem.geometry.points.shape[1]
            projection = "3d" if dimension == 3 else None
            axes = figure.add_subplot(rows, _COLUMNS, place, projection=projection)
            field = problem.fields[-1] if problem.fields else None
            steps = problem.steps if dimension == 1 else min(problem.steps // 3, _MOST_STEPS)
            values = problem.geometry.at_nodes(_state_after(problem, steps), field)
            (_curve, _plane, _solid)[dimension - 1](axes, problem, values)
            axes.set_anchor("N")
            axes.set_title(f"{name}: {field.name}" if field else name)


def _state_after(problem: fom.Problem, steps: int) -> Array:
    state = problem.initial_field
    if state is None:
        state = np.full(problem.n_states, problem.initial or 0.0)
    levels = np.array([x.default or (x.range[1] if x.range else 1.0) for x in problem.inputs])
    inputs = np.tile(levels[None, :, None], 10)
    box = problem.black_box()
    for _ in range(steps // 10):  # ten at a time, to keep few states
        state = box.query(state[None], inputs)[0, :, -1]
    return state


def _curve(axes: Any, problem: fom.Problem, values: Array) -> None:
    """The initial field, if there is one, is dashed."""
    assert problem.geometry is not None
    x = problem.geometry.points[:, 0]
    if problem.initial_field is not None:
        axes.plot(x, problem.geometry.at_nodes(problem.initial_field), "--", color="0.5")
    axes.plot(x, values, color=BLUE)
    axes.tick_params(labelsize=7)


def _plane(axes: Any, problem: fom.Problem, values: Array) -> None:
    assert problem.geometry is not None
    mesh = problem.geometry
    triangles = mesh.cells[:, _TRIANGLES[mesh.cell_type.rstrip("69")]].reshape(-1, 3)
    axes.tripcolor(*mesh.points.T, triangles, values, shading="gouraud", cmap=_COLOURS)
    width, height = np.ptp(mesh.points, axis=0)
    axes.set_box_aspect(max(height / width, 0.25))
    axes.set_axis_off()


def _solid(axes: Any, problem: fom.Problem, values: Array) -> None:
    assert problem.geometry is not None
    mesh = problem.geometry
    low = mesh.points.min(axis=0)
    high = mesh.points.max(axis=0)
    faces = np.concatenate([mesh.cells[:, corners] for corners in _FACES[mesh.cell_type]])
    keys = list(map(frozenset, faces.tolist()))
    uses = Counter(keys)
    outer = faces[[uses[key] == 1 for key in keys]]
    colours = mpl.colormaps[_COLOURS](mpl.colors.Normalize()(values[outer].mean(axis=1)))
    axes.add_collection(Poly3DCollection(mesh.points[outer], facecolors=colours, antialiased=False))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect(high - low, zoom=1.1)
    axes.set_axis_off()


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
