"""`verify`: check every bound against the solver."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rom.bounds.energy import box_of
from rom.core.norms import NormChoice, norm_of
from rom.core.numerics import mixed_signals
from rom.core.problems import (
    Array,
    BlackBox,
    Labels,
    Problem,
    count,
    horizon_of,
    input_array,
    problem_in,
    solver_of,
)
from rom.core.progress import Progress
from rom.core.ranges import LEAVES_THE_RANGES
from rom.model import Guarantee, Inputs, Model, Network, NetworkPrediction, Prediction
from rom.routes.description import Description, describe
from rom.tables import is_table, on_grid

from .identity import check_sizes, other_labels, other_operators
from .tables import conclusion, error_table, step_table, worst_table
from .trial import FullModel, Trial, trial

_JUMPS = 12
_ONLY_FOUND = "With changing parameters, the figure is what a search found, not a proof."
_OF_EXTREMES = "For max and min, the true error is that of the worst node in the region."


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What real runs say about a model. Print it to read it; it is true if the model `passed`.

    Attributes
    ----------
    passed : bool
        Whether the state moved, every bound held, and the model belongs to the problem.
    run : Prediction
        The model's prediction. With `worst`, it is that for the first output.
    error : array (K + 1,)
        The true error of the state, in the model's norm. For a network, that of the worst node. It
        is NaN if the model has no field.
    output_error : array (q, K + 1)
        The true error of each output, in its unit.
    """

    passed: bool
    run: Prediction | NetworkPrediction
    error: Array
    output_error: Array
    _text: str

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Verdict: {'passed' if self.passed else 'failed'}>"


def verify(
    model: Model | Network,
    problem: Problem | BlackBox,
    inputs: Inputs | None = None,
    *,
    worst: bool = False,
    norm: NormChoice = None,
    seed: int = 0,
    progress: bool = False,
) -> Verdict:
    """Run the solver beside the model, and check every bound at every step.

    Parameters
    ----------
    model : Model or Network
        The model to check. One that belongs to another problem fails.
    problem : problem or BlackBox
        What the model was made from.
    inputs : array (p, K) or table, optional
        Each input in its own unit. The default is what `rom.varied_inputs` gives, while a
        network's parameters jump.
    worst : bool
        Whether to run each output's worst input instead, and check the guarantee too.
    norm : "mass", matrix (N, N) or its diagonal (N,), optional
        The norm that you expect the bounds to be in. The default is the model's own.
    seed : int
        The seed of the default inputs.
    progress : bool
        Whether to show on standard error how far the work is.

    Returns
    -------
    Verdict
        Print it to read it. It is true if the model `passed`, and has the prediction `run`, the
        true `error` (K + 1,) and the true `output_error` (q, K + 1).

    Raises
    ------
    ValueError
        If the sizes differ, the problem has no solver, or `worst` finds no guarantee.
    CertificationError
        If the solver's answer has a wrong shape, or is not finite.

    Examples
    --------
    >>> problem = fom.heat(cells=20)
    >>> rom.verify(rom.learn(problem), problem).passed
    True
    """
    if worst and inputs is not None:
        raise ValueError("give inputs or worst, not both")
    if not isinstance(model, Model | Network):
        raise ValueError(f"verify takes the model first, not a {type(model).__name__}")
    own = describe(problem)
    check_sizes(own, model)
    _check_norm(model, problem, norm)
    promise = model._own_guarantee() if worst else None
    if worst and not promise:
        raise ValueError(
            "the model has no guarantee, and so no worst inputs: give each input a range or a "
            "default, and make the model again"
        )
    full_at = _full_models(model, problem, own)
    labels = model.labels
    if own.labels.dt is not None and not model.report._evidence.chose_parameters:
        labels = own.labels
    if promise:
        loads = _worst_loads(promise)
    elif inputs is None:
        steps = horizon_of(problem, None if own.labels.dt else model.report.horizon)
        loads = [np.vstack([_varied(labels, steps, seed), _jumping(labels, steps, seed)])]
    else:
        loads = [_given_load(inputs, labels)]

    with warnings.catch_warnings():
        if inputs is None:  # our own inputs move a temperature that the guarantee holds still
            warnings.filterwarnings("ignore", LEAVES_THE_RANGES)
        foreign = _differences(model, problem, own, full_at)
        start = _start(model, own)
        with Progress("verifying", sum(g.shape[1] for g in loads), show=progress) as bar:
            trials = [trial(model, full_at, start, g, bar.advance) for g in loads]
    return _verdict(trials, promise, foreign, labels.dt or 1.0, bool(own.outputs.extremes))


def _full_models(
    model: Model | Network, source: Problem | BlackBox, own: Description
) -> Callable[[Array], FullModel]:
    """Return what gives the full model at some values of the model's parameters."""
    problem = problem_in(source)
    if problem and problem.parameters and model.report._evidence.chose_parameters:

        def at(values: Array) -> FullModel:
            named = dict(zip(model.labels.parameter_names, values, strict=True))
            plain = problem.at(**named, **dict(model.labels.fixed))
            return FullModel(plain.black_box(), describe(plain))

        return at
    if isinstance(model, Network) and not problem:
        raise ValueError("a network is verified against its problem, not against a bare black box")
    full = FullModel(solver_of(source), own)
    return lambda values: full


def _differences(
    model: Model | Network,
    source: Problem | BlackBox,
    own: Description,
    full_at: Callable[[Array], FullModel],
) -> list[str]:
    """A phrase for each way in which the model is of another problem."""
    problem = problem_in(source)
    found = other_labels(model, own.labels, problem.parameters if problem else ())
    if isinstance(model, Network):
        if found:  # the full model may not even have its parameters
            raise ValueError(f"the network belongs to another problem: {'; '.join(found)}")
    elif model._certificate.takes_any_start:
        found += other_operators(own, full_at(np.empty(0)).box, model)
    return found


def _start(model: Model | Network, own: Description) -> Array:
    """The state from which the solver sets out. A bare black box leaves that to the model."""
    if own.labels.dt is None and not model._certificate.is_measured:
        return replace(own, labels=model.labels).start
    return own.start


def _check_norm(model: Model | Network, problem: Problem | BlackBox, norm: NormChoice) -> None:
    """Refuse a norm that the model's bounds are not in."""
    asked = norm_of(norm, problem, model.n_states)
    own = model._certificate.frame.norm if isinstance(model, Model) else None
    if asked and not (own and own.equals(asked)):
        raise ValueError(
            "the model's bounds are in another norm: learn it with this one, or leave norm out"
        )


def _worst_loads(promise: Guarantee) -> list[Array]:
    """The worst run of each output; and then the same with parameters that change, if any can."""
    kinds = [False, True] if promise._can_change else [False]
    return [promise._worst_columns(name, kind) for kind in kinds for name in promise.names]


def _given_load(inputs: Inputs, labels: Labels) -> Array:
    """The user's inputs, and below them the parameters."""
    if is_table(inputs):
        return on_grid(inputs, replace(labels, inputs=labels.columns)).inputs
    g = input_array(cast(Array, inputs), len(labels.inputs))
    return np.vstack([g, *(np.full(g.shape[1], each.default) for each in labels.parameters)])


def _jumping(labels: Labels, steps: int, seed: int) -> Array:
    """Parameters (d, K) that jump between the ends of their ranges, and to values in between."""
    box = box_of(labels)
    rng = np.random.default_rng([seed, 2])
    shares = np.clip(rng.uniform(-0.3, 1.3, (_JUMPS, len(box.low))), 0, 1)
    values = box.values(np.where(box.changes, shares, shares[0]))
    return values[np.arange(steps) * _JUMPS // steps].T


def _verdict(
    trials: list[Trial],
    promise: Guarantee | None,
    foreign: list[str],
    dt: float,
    has_extremes: bool,
) -> Verdict:
    """With a `promise`, the trials are its worst runs."""
    first = trials[0]
    passed = not foreign and not any(each.broken.any() for each in trials)
    passed = passed and any(each.has_moved for each in trials)
    if promise:
        q = len(promise.names)
        found = np.array([each.largest[i % q] for i, each in enumerate(trials)])
        names = [*promise.names, *(f"{name}, changing" for name in promise.names)]
        stated = np.append(promise.error, promise.changing)
        lines = worst_table(names[: len(trials)], found, stated[: len(trials)], trials)
        lines += [_OF_EXTREMES] if has_extremes else []
        lines += [_ONLY_FOUND] if len(trials) > q else []
        passed = passed and bool((found[:q] <= promise.error).all())
    elif first.field and isinstance(first.run, Prediction):
        lines = step_table(first, first.field, dt)
    else:
        lines = error_table(first)
    lines += conclusion(trials, dt, foreign)
    error = first.field.error if first.field else np.full(first.steps + 1, np.nan)
    output_error = np.reshape([each.error for each in first.outputs], (-1, first.steps + 1))
    return Verdict(passed, first.run, error, output_error, "\n".join(lines))


def varied_inputs(problem: Problem | BlackBox, steps: int | None = None, *, seed: int = 0) -> Array:
    """Make inputs to try a model on: sines plus square waves, which no model was trained on.

    Parameters
    ----------
    problem : problem or BlackBox
        An input with a range stays within it. One with a default stays there, or within a degree if
        it is a temperature. Any other lies within ±1.
    steps : int, optional
        The number K of steps. The default is the problem's.
    seed : int
        The seed of the frequencies and phases.

    Returns
    -------
    array (p, K)
        Each input in its own unit.

    Raises
    ------
    ValueError
        If a bare black box comes without `steps`.

    Examples
    --------
    >>> rom.varied_inputs(fom.heat(cells=4), 30).shape
    (1, 30)
    """
    return _varied(describe(problem).labels, horizon_of(problem, steps), seed)


def _varied(labels: Labels, steps: int, seed: int) -> Array:
    rng = np.random.default_rng([count(seed, "seed", least=0), 1])
    inputs = mixed_signals(len(labels.inputs), steps, rng)
    for g, each in zip(inputs, labels.inputs, strict=True):
        if each.range:
            g[:] = np.interp(g, [-1, 1], each.range)
        elif each.default is not None:
            g[:] = each.default + each.is_level * g
    return inputs
