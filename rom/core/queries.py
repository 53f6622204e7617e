"""Asking a black box, in pieces of bounded size, and checking what it answers."""

from collections.abc import Callable, Iterator

import numpy as np

from .problems import Array, BlackBox

Query = Callable[[Array, Array], Array]

_PIECE_ENTRIES = 2**21
_SHORTEST_PIECE = 16
_BLOWN_UP = 1e100


class CertificationError(RuntimeError):
    """The black box breaks an assumption of the bounds, or the tolerance cannot be met."""


def ask(box: BlackBox, initial: Array, inputs: Array, first: int = 0) -> Array:
    """Query `box`, and return its states from step `first` on, checked and in memory of our own."""
    answer = box.query(initial.copy("K"), inputs.copy())
    expected = (*initial.shape, inputs.shape[2] + 1)
    try:
        answer = np.asarray(answer)
    except ValueError:
        raise CertificationError(
            f"the solver's answer is ragged, not of shape {expected}"
        ) from None
    if answer.shape != expected:
        raise CertificationError(
            f"the solver's answer has the wrong shape: {answer.shape}, not (runs, states, "
            f"steps + 1) = {expected}. Time runs along the last axis, from the initial state on."
        )
    if answer.dtype.kind not in "iuf":
        raise CertificationError(f"the solver's answer must be real, but is of type {answer.dtype}")
    states = answer[:, :, first:].astype(np.float64)
    if not max(states.max(), -states.min()) < _BLOWN_UP:
        raise _broken_answer(answer)
    return states


def _broken_answer(states: Array) -> CertificationError:
    peaks = np.abs(states).max(axis=(0, 1))
    step = int(np.argmin(peaks < _BLOWN_UP))
    if np.isnan(peaks[step]) and not (step > 1 and peaks[step - 1] > 1e20 * peaks[:2].max()):
        return CertificationError(
            f"the solver's answer holds NaN at step {step} of a run. It must accept any initial "
            "state and any input, also rough or negative ones. If it cannot start from any "
            "state, use learn --record, or rom.fit(rom.record(...))."
        )
    return explosion(f"a run reaches {peaks[step]:.3g} at step {step}")


def explosion(evidence: str) -> CertificationError:
    """The refusal of an unstable solver."""
    return CertificationError(
        f"the solver explodes: {evidence}. Its time step is probably too large to be stable: "
        "reduce the time step, or use an implicit scheme. If it is implicit, the problem itself "
        "grows: check the signs of A and of the reaction, and whether A is already discrete."
    )


def piece_length(runs: int, n_states: int) -> int:
    """The most steps to ask for at once, so that memory does not grow with the horizon."""
    return max(_SHORTEST_PIECE, _PIECE_ENTRIES // (runs * n_states))


def pieces(query: Query, initial: Array, inputs: Array) -> Iterator[Array]:
    """Yield the states after `initial` (m, N), in pieces (m, N, k) that restart one another."""
    length = piece_length(*initial.shape)
    for start in range(0, inputs.shape[2], length):
        states = query(initial, inputs[:, :, start : start + length])
        initial = states[:, :, -1].copy()
        yield states[:, :, 1:]


def no_inputs(runs: int, n_inputs: int, steps: int) -> Array:
    """Zero inputs (runs, p, steps) that take no memory."""
    return np.broadcast_to(0.0, (runs, n_inputs, steps))
