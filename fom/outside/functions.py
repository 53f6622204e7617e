"""Black boxes from Python functions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import Array, BlackBox, count, query_arrays

from ..limits import MAX_CHANNELS, MAX_UNKNOWNS

Function = Callable[[Array, Array], ArrayLike]


def from_solver(f: Function, n_states: int, n_inputs: int) -> BlackBox:
    """Make a black box from a function that computes a whole run.

    Parameters
    ----------
    f : callable
        `f(initial (N,), inputs (p, K)) -> states (N, K + 1)`, whose column 0 is `initial`.
    n_states : int
        The length N of a state.
    n_inputs : int
        The number p of inputs.

    Returns
    -------
    rom.BlackBox
        It can be pickled, and so be sent to worker processes, if `f` can.

    Raises
    ------
    ValueError
        If `f` is no function or a size is out of range; later, if `f` returns a wrong shape.
    """
    return _FunctionBox(_callable(f), n_states, n_inputs)


def from_step(f: Function, n_states: int, n_inputs: int) -> BlackBox:
    """Make a black box from a function that takes one time step.

    Parameters
    ----------
    f : callable
        `f(state (N,), input (p,)) -> next state (N,)`.
    n_states : int
        The length N of a state.
    n_inputs : int
        The number p of inputs.

    Returns
    -------
    rom.BlackBox
        It can be pickled, and so be sent to worker processes, if `f` can.

    Raises
    ------
    ValueError
        If `f` is no function or a size is out of range; later, if `f` returns a wrong shape.

    Examples
    --------
    >>> box = fom.from_step(lambda w, g: 0.5 * w + g, n_states=1, n_inputs=1)
    >>> box.query([[0.0]], [[[1.0, 1.0]]])
    array([[[0. , 1. , 1.5]]])
    """
    return _FunctionBox(partial(_step_through, _callable(f)), n_states, n_inputs)


class _FunctionBox:
    def __init__(self, solve: Function, n_states: int, n_inputs: int) -> None:
        self.n_states = count(n_states, "the number of states", most=MAX_UNKNOWNS)
        self.n_inputs = count(n_inputs, "the number of inputs", least=0, most=MAX_CHANNELS)
        self._solve = solve

    def query(self, initial: ArrayLike, inputs: ArrayLike) -> Array:
        """m runs at once: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        initial, inputs = query_arrays(initial, inputs, self.n_states, self.n_inputs)
        states = np.empty((len(initial), inputs.shape[2] + 1, self.n_states)).transpose(0, 2, 1)
        for run, start, signal in zip(states, initial, inputs, strict=True):
            run[:] = _checked(self._solve(start.copy(), signal.copy()), run.shape)
        return states


def _step_through(step: Function, initial: Array, inputs: Array) -> Array:
    states = np.empty((inputs.shape[1] + 1, len(initial)))
    states[0] = initial
    for k, g in enumerate(inputs.T):
        states[k + 1] = _checked(step(states[k].copy(), g.copy()), initial.shape)
    return states.T


def _callable(f: Function) -> Function:
    if not callable(f):
        raise ValueError(f"f must be a function, not {type(f).__name__}")
    return f


def _checked(answer: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.asarray(answer)
    if array.shape != shape or array.dtype.kind not in "iuf":
        raise ValueError(
            f"the solver function must return real numbers of shape {shape}, "
            f"but returned {array.dtype} of shape {array.shape}"
        )
    return array
