"""Whatever a method returns, in one form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import rom

from ..arrays import Array
from .contest import Contest

_KEYS = ("states", "outputs", "bound", "output_bound", "basis")


@dataclass(frozen=True, eq=False)
class Claim:
    """What a method says of one run. A part that it does not give is None."""

    states: Callable[[slice], Array] | None = None  # it builds the field at some steps
    outputs: Array | None = None
    bound: Array | None = None
    output_bound: Array | None = None
    lower: Array | None = None  # a bound from below on the state's error


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's model."""

    online: Callable[[Array], object]  # the work that is timed
    claim: Callable[[Array], Claim]
    linear: rom.Model | rom.Network | None = None  # the same model for `guarantee`, if it is linear


def answer_of(returned: Any, contest: Contest, order: int) -> Answer:
    """Read a linear model, a function, a pair of both, or a model of `rom`."""
    if isinstance(returned, rom.Model | rom.Network):
        return replace(with_its_bounds(returned), linear=_beside(returned, contest, order))
    if isinstance(returned, tuple) and len(returned) == 2 and callable(returned[1]):
        is_of_rom = isinstance(returned[0], rom.Model | rom.Network)
        linear = (_beside if is_of_rom else _certified)(returned[0], contest, order)
        return replace(of_a_function(returned[1], contest, order), linear=linear)
    if callable(returned) and "to_ss" not in dir(returned):  # a system of python-control has it
        return of_a_function(returned, contest, order)
    if returned is None or isinstance(returned, tuple | list | dict | np.ndarray):
        kind = "nothing" if returned is None else f"a {type(returned).__name__}"
        raise ValueError(f"it returned {kind}: return a rom.Linear, or a function of the inputs")
    model = _certified(returned, contest, order)
    return Answer(model.simulate, partial(_prediction, model), model)


def with_its_bounds(model: rom.Model | rom.Network) -> Answer:
    """A model of `rom` answers with its own bounds. Those of a network are on its outputs."""

    def claim(inputs: Array) -> Claim:
        run = model.predict(inputs)
        has_field = _has_field(run)
        found = Claim(run.states if has_field else None, run.outputs, None, run.output_error)
        if has_field and isinstance(run, rom.Prediction):
            return replace(found, bound=run.upper, lower=run.lower)
        return found

    return Answer(model.predict, claim)


def of_a_function(function: Callable[[Array], Any], contest: Contest, order: int) -> Answer:
    """A function of the inputs answers with a dict."""
    return Answer(function, lambda inputs: _read(function(inputs.copy()), contest, order))


def _certified(small: Any, contest: Contest, order: int) -> rom.Model:
    model = rom.certify(small, contest.reference)
    _check_order(model.order, order)
    return model


def _beside(
    model: rom.Model | rom.Network, contest: Contest, order: int
) -> rom.Model | rom.Network:
    """Put a model of `rom` beside the suite's reference, so that it does not score itself.

    Without outputs, or from an initial field, no guarantee is asked of it.
    """
    _check_order(model.order, order)
    if contest.problem.initial_field is not None or not model.n_outputs:
        return model
    return rom.certify(model.to_state_space(), contest.reference)


def _prediction(model: rom.Model, inputs: Array) -> Claim:
    """The bounds that `certify` adds are not the method's, so they are left out."""
    run = model.predict(inputs)
    return Claim(run.states if _has_field(run) else None, run.outputs)


def _has_field(run: rom.Prediction | rom.NetworkPrediction) -> bool:
    try:
        run.states(0)
    except ValueError:
        return False
    return True


def _check_order(found: int, order: int) -> None:
    if found > order:
        raise ValueError(f"its model has order {found}, and order {order} was asked for")


def _read(result: Any, contest: Contest, order: int) -> Claim:
    known = ", ".join(_KEYS)
    if not isinstance(result, Mapping):
        raise ValueError(f"its function returned a {type(result).__name__}, not a dict of: {known}")
    for key in result:
        if key not in _KEYS:
            raise ValueError(f"its function returned the key {key!r}; there are: {known}")
    given = {key: value for key, value in result.items() if value is not None}
    if "states" not in given and "outputs" not in given:
        raise ValueError("its function returned neither states nor outputs")
    if "states" not in given and "bound" in given:
        raise ValueError("its function returned a bound on the states, and no states")

    problem = contest.problem
    columns = problem.steps + 1
    q = len(problem.output_names)
    n = problem.n_states
    if "basis" in given:
        n = np.shape(given["basis"])[1] if np.ndim(given["basis"]) == 2 else 1
        _check_order(n, order)
    shapes = {
        "states": (n, columns),
        "outputs": (q, columns),
        "bound": (columns,),
        "output_bound": (q, columns),
        "basis": (problem.n_states, n),
    }
    arrays = {key: _array(key, value, shapes[key]) for key, value in given.items()}

    def states(steps: slice) -> Array:
        some = arrays["states"][:, steps]
        return arrays["basis"] @ some if "basis" in arrays else some

    return Claim(
        states if "states" in arrays else None,
        arrays.get("outputs"),
        arrays.get("bound"),
        arrays.get("output_bound"),
    )


def _array(key: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{key} must be real numbers, not {array.dtype}")
    is_a_row = array.ndim == 1 and 1 in shape and array.size == max(shape)
    if array.shape != shape and not is_a_row:
        start = "" if key == "basis" else ", with the start in column 0"
        raise ValueError(f"{key} must have the shape {shape}{start}, not {array.shape}")
    return array.astype(float, copy=False).reshape(shape)
