"""Problems from a solver that can only be run."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import BlackBox, Input, is_problem, numbered, real_array, sizes

from ..inputs import Recipes, with_inputs
from ..problem import Problem
from ..schemes import time_grid
from .matrices import output_matrix
from .matrix_files import matrix_from


def from_box(
    box: BlackBox,
    *,
    dt: float,
    steps: int,
    outputs: Any = None,
    inputs: Recipes | None = None,
    initial: ArrayLike | None = None,
    scheme: str | float = "backward-euler",
) -> Problem:
    """Make a problem of a black box, so that every command takes it.

    Parameters
    ----------
    box : rom.BlackBox
        The solver, as `from_step`, `from_solver` or `from_command` gives it.
    dt : float
        The length of one of its steps.
    steps : int
        The number K of time steps.
    outputs : matrix (q, N), optional
        C of `y = C w`. The outputs are called y1, y2, ...
    inputs : mapping, optional
        From each input's name, in order, to its `default` and `range`, as in `from_matrices`.
    initial : array (N,), optional
        The state from which it starts, if that is not zero.
    scheme : str or float
        The solver's own scheme. It tells where within a step a table of inputs is read.

    Returns
    -------
    Problem
        It has no matrices, so `reduce` and `converge` refuse it.

    Raises
    ------
    ValueError
        If `box` is no black box, or a size does not fit it.

    Examples
    --------
    >>> box = fom.from_step(lambda w, g: 0.5 * w + g, n_states=2, n_inputs=1)
    >>> fom.from_box(box, dt=0.1, steps=50, outputs=[[1, 1]], inputs={"u": {"range": [0, 1]}})
    <Problem: 2 states, inputs ['u'], outputs ['y1'], 50 steps of 0.1>
    """
    dt, steps, theta = time_grid(dt, steps, scheme)
    if callable(box) and not is_problem(box) and "query" not in dir(box):
        raise ValueError("box is a function: make a black box of it with from_step or from_solver")
    n_states, n_inputs = sizes(box)
    c = None if outputs is None else output_matrix(matrix_from(outputs, "C"), n_states)
    start = np.zeros(n_states) if initial is None else real_array(initial, "initial")
    if start.shape != (n_states,):
        raise ValueError(f"initial has the shape {start.shape}, but the box has {n_states} states")
    problem = Problem(
        dt=dt,
        steps=steps,
        theta=theta,
        n_states=n_states,
        inputs=tuple(map(Input, numbered("u", n_inputs))),
        output_names=numbered("y", 0 if c is None else len(c)),
        outputs=c,
        initial_field=start.copy() if start.any() else None,
        _solver=box,
    )
    return with_inputs(problem, inputs)
