"""Checks on what callers pass in. Every failure is a `ValueError` that names the argument."""

import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]


def count(value: object, name: str, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as a whole number within limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} is {int(value):,}, beyond the limit of {most:,}")
    return int(value)


def number(value: object, name: str) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(value: object, name: str, below: float = math.inf) -> float:
    """Return `value` as a float in the open interval (0, below)."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 < float(value) < below:
        return float(value)
    wanted = "positive and finite" if below == math.inf else f"a number between 0 and {below:g}"
    raise ValueError(f"{name} must be {wanted}, not {value!r}")


def switch(value: object, name: str) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return bool(value)


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Say what a refusal within this block is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def real_array(values: ArrayLike, name: str) -> Array:
    """Return `values` as an array of finite doubles."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, but holds complex values")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a dense array of numbers, not of {array.dtype}")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them in")
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{name} holds NaN or an infinite value at index {index}")
    return array.astype(np.float64, copy=False)


def rows(values: ArrayLike, width: int, name: str) -> Array:
    """Return one vector (N,), or a list of them, as rows (r, N)."""
    array = real_array(values, name)
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        raise ValueError(f"{name} must have shape (r, {width}) or ({width},), not {array.shape}")
    return np.atleast_2d(array)


def input_array(inputs: ArrayLike, n_inputs: int) -> Array:
    """Return an input trajectory with shape (p, K)."""
    array = real_array(inputs, "inputs")
    if n_inputs == 1 and array.ndim == 1:
        return array[None]
    if array.ndim != 2 or len(array) != n_inputs:
        expected = f"({n_inputs}, K)" + (" or (K,)" if n_inputs == 1 else "")
        raise ValueError(
            f"inputs must have shape {expected}, with time along the last axis, not {array.shape}"
        )
    return array


def state_vector(initial: ArrayLike | None, n_states: int) -> Array:
    """Return an initial state with shape (N,). None stands for zero."""
    if initial is None:
        return np.zeros(n_states)
    array = real_array(initial, "initial")
    if array.shape != (n_states,):
        raise ValueError(f"initial must have shape ({n_states},), not {array.shape}")
    return array


def query_arrays(
    initial: ArrayLike, inputs: ArrayLike, n_states: int, n_inputs: int
) -> tuple[Array, Array]:
    """Check the arguments of a black box's `query`: shapes (m, N) and (m, p, K)."""
    initial = real_array(initial, "initial")
    inputs = real_array(inputs, "inputs")
    if initial.ndim != 2 or initial.shape[1] != n_states:
        raise ValueError(f"initial must have shape (m, {n_states}), not {initial.shape}")
    if inputs.ndim != 3 or inputs.shape[:2] != (len(initial), n_inputs):
        raise ValueError(
            f"inputs must have shape ({len(initial)}, {n_inputs}, K), not {inputs.shape}"
        )
    return initial, inputs


def choices(name: str, known: Iterable[str]) -> str:
    """Say which names there are, and which of them is nearest to `name`."""
    known = list(known)
    if not known:
        return "there are none"
    by_lower_case = {other.lower(): other for other in known}
    near = get_close_matches(name.lower(), by_lower_case, n=1)
    listed = "there are: " + ", ".join(known)
    return f"did you mean {by_lower_case[near[0]]!r}? ({listed})" if near else listed


def checked_range(span: Any, name: str) -> tuple[float, float]:
    """The ends of a range, which may be given as one value."""
    ends = real_array(span, f"the range of {name!r}")
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise ValueError(f"the range of {name!r} must be (low, high) or one value, not {span!r}")
    return float(ends.flat[0]), float(ends.flat[-1])
