"""`verify`: check every bound against the solver."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rom.core.numerics import mixed_signals
from rom.core.problems import (
    Array,
    BlackBox,
    Labels,
    Problem,
    count,
    horizon_of,
    input_array,
    is_exactly_linear,
    problem_in,
    solver_of,
)
from rom.core.progress import Progress
from rom.core.ranges import LEAVES_THE_RANGES
from rom.model import Guarantee, Inputs, Model, Prediction, own_guarantee
from rom.model.network import Network, NetworkPrediction, box_of
from rom.routes.description import describe
from rom.routes.querying import Solver
from rom.tables import is_table, on_grid

from .identity import check_sizes, differences
from .networks import error_table, jumping, network_differences, network_trial
from .tables import conclusion, step_table, worst_table
from .trial import trial

_OF_EXTREMES = "For max and min, the true error is that of the worst node in the region."


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What real runs say about a model. Print it to read it; it is true if the model `passed`.

    Attributes
    ----------
    passed : bool
        Whether every bound held, and the model belongs to the problem.
    run : Prediction
        The model's prediction. With `worst`, it is that for the first output.
    error : array (K + 1,)
        The true error of the state, in the 2-norm. For a network, that of the worst node.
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
    check_sizes(describe(problem), model)
    promise = own_guarantee(model) if worst else None
    if worst and not promise:
        raise ValueError(
            "the model has no guarantee, and so no worst inputs: give each input a range or a "
            "default, and make the model again"
        )
    with warnings.catch_warnings():
        if inputs is None:  # our own inputs move a temperature that the guarantee holds still
            warnings.filterwarnings("ignore", LEAVES_THE_RANGES)
        if isinstance(model, Network):
            return _of_a_network(model, problem, inputs, worst, seed, progress)
        return _of_a_model(model, problem, inputs, promise, seed, progress)


def _of_a_model(
    model: Model,
    problem: Problem | BlackBox,
    inputs: Inputs | None,
    promise: Guarantee | None,
    seed: int,
    progress: bool,
) -> Verdict:
    """With a `promise`, its worst inputs are run."""
    own = describe(problem)
    labels = model.labels if own.labels.dt is None else own.labels
    if promise:
        loads = [promise.worst_inputs(name) for name in promise.names]
    elif inputs is None:
        steps = horizon_of(problem, None if own.labels.dt else model.report.horizon)
        loads = [_varied(labels, steps, seed)]
    elif is_table(inputs):
        loads = [on_grid(inputs, labels).inputs]
    else:
        loads = [input_array(cast(Array, inputs), model.n_inputs)]

    box = solver_of(problem)
    total = sum(g.shape[1] for g in loads)
    foreign = differences(own, box, model)
    with Progress("verifying", total, show=progress) as bar:
        solver = Solver(box, on_steps=bar.advance)
        can_restart = is_exactly_linear(box) or not model.report.is_fitted
        trials = [trial(model, own, solver, g, can_restart) for g in loads]

    first = trials[0]
    dt = labels.dt or 1.0
    passed = not (foreign or any(each.broken.any() for each in trials))
    lines = step_table(first, dt, labels.outputs)
    if promise:
        found = [each.largest_error(own.outputs, i) for i, each in enumerate(trials)]
        lines = worst_table(promise.names, found, promise.error, trials)
        lines += [_OF_EXTREMES] * bool(own.outputs.extremes)
        passed = passed and bool((np.array(found) <= promise.error).all())
    lines += conclusion(trials, dt, foreign)
    return Verdict(passed, first.run, first.error, first.output_error, "\n".join(lines))


def _of_a_network(
    network: Network,
    source: Problem | BlackBox,
    inputs: Inputs | None,
    worst: bool,
    seed: int,
    progress: bool,
) -> Verdict:
    problem = problem_in(source)
    if problem is None:
        raise ValueError("a network is verified against its problem, not against a bare black box")
    labels = network.labels
    p = network.n_inputs
    foreign = network_differences(labels, describe(problem).labels, problem.parameters)
    if foreign:
        raise ValueError(f"the network belongs to another problem: {'; '.join(foreign)}")
    if worst:
        promise = network.guarantee()
        kinds = [False, True][: 1 + box_of(labels).changes.any()]
        tables = [promise.worst_run(name, changing=x) for x in kinds for name in promise.names]
        loads = [np.array(list(table.values())) for table in tables]
    elif inputs is None:
        loads = [
            np.vstack([_varied(labels, problem.steps, seed), jumping(labels, problem.steps, seed)])
        ]
    elif is_table(inputs):
        loads = [on_grid(inputs, replace(labels, inputs=labels.columns)).inputs]
    else:
        g = input_array(cast(Array, inputs), p)
        loads = [np.vstack([g, *(np.full(g.shape[1], x.default) for x in labels.parameters)])]

    with Progress("verifying", sum(g.shape[1] for g in loads), show=progress) as bar:
        trials = [network_trial(network, problem, g[:p], g[p:], bar) for g in loads]
    passed = not any(x.broken.any() for x in trials)
    lines = error_table(trials[0], labels)
    if worst:
        q = len(promise.names)
        found = np.array([each.largest[i % q] for i, each in enumerate(trials)])
        names = [*promise.names, *(f"{name}, changing" for name in promise.names)][: len(trials)]
        stated = np.append(promise.error, promise.changing)[: len(trials)]
        lines = worst_table(names, found, stated, trials)
        passed = passed and all((found <= stated)[:q])
        lines += [_OF_EXTREMES] * bool(describe(problem).outputs.extremes)
        if len(trials) > q:
            lines.append(
                "With changing parameters, the figure is what a search found, not a proof."
            )
    lines += conclusion(trials, problem.dt, [])
    return Verdict(passed, trials[0].run, trials[0].error, trials[0].output_error, "\n".join(lines))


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
