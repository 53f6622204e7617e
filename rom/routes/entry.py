"""What lies above the routes: `learn` and `certify`, which may have to fit, and `load`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from rom.bounds.energy import EnergyCertificate
from rom.core.linear import timed_system
from rom.core.norms import NormChoice
from rom.core.problems import BlackBox, Problem, is_problem, recorded_runs
from rom.core.ranges import Ranges
from rom.model import Inputs, Model, Network
from rom.model.file import read_file

from .certifying import against_a_model, checked
from .description import describe, refuse_feedback
from .fitting import fit
from .learning import Settings, learn_from_solver
from .selection import MaxError, finished, request


def learn(
    box: Problem | BlackBox,
    horizon: int | None = None,
    *,
    tol: float | None = None,
    order: int | None = None,
    max_error: MaxError | None = None,
    ranges: Ranges | None = None,
    inputs: Inputs | Sequence[Inputs] | None = None,
    initial_states: ArrayLike | None = None,
    outputs: ArrayLike | None = None,
    focus: Literal["field", "outputs"] = "field",
    norm: NormChoice = None,
    failure_probability: float = 1e-6,
    seed: int = 0,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Model:
    """Audit a solver, and learn a reduced model of it that bounds its own error.

    Give at most one of `tol`, `order` and `max_error`.

    Parameters
    ----------
    box : problem or BlackBox
        A problem brings its horizon, time step, names, outputs, start, ranges and mesh. A recorded
        problem goes to `fit`.
    horizon : int, optional
        The number of steps for which the bounds should be sharp. They hold for any number. A longer
        training input extends it. A bare black box needs it.
    tol : float, optional
        Take the smallest stable model whose error bound stays below this fraction of the largest
        change, on each training run. The default is 1e-4.
    order : int, optional
        Take the model of this order.
    max_error : float or mapping by output, optional
        Take the smallest stable model whose guarantee meets this, in each output's unit.
    ranges : mapping, optional
        `(low, high)` by input, in its unit, in place of the problem's range. An input with neither
        takes the range of the training inputs, or else stays at its default.
    inputs : array (p, K) or table, or a list of them, optional
        The training inputs. The default is a step on each input.
    initial_states : array (r, N) or (N,), optional
        Each is one more training run, with no input.
    outputs : array (q, N) or (N,), optional
        The matrix C, in place of the problem's outputs.
    focus : "field" or "outputs"
        With "outputs", take the smallest model for the outputs, whatever becomes of the field.
        `tol` then limits each output's guarantee, over that output's largest change. An input with
        no range counts as within ±1, or as in training. With `order`, outputs of one unit are made
        equally accurate.
    norm : "mass", matrix (N, N) or its diagonal (N,), optional
        The norm of the basis, of `tol`, and of a prediction's `lower` and `upper`: `wᵀ norm w` is
        its square, and "mass" is the L2 norm. The default is the 2-norm, in which each of several
        fields is weighed by its own size.
    failure_probability : float
        The chance that the random test runs make any bound too small.
    seed : int
        The seed of the random test runs.
    executor : concurrent.futures.Executor, optional
        Workers for independent runs, such as `fom.workers` gives.
    cache : path, optional
        A folder that keeps finished runs, so that work can resume.
    progress : bool
        Whether to show on standard error how far the work is.

    Returns
    -------
    Model
        The model, with its `report`.

    Raises
    ------
    CertificationError
        If the solver fails the audit, or if the goal cannot be met.
    ValueError
        If an argument is wrong.

    Examples
    --------
    >>> model = rom.learn(fom.heat(cells=20), order=4)
    >>> model.predict(np.ones(10)).output_error.shape
    (2, 11)
    """
    goals: dict[str, Any] = {
        "tol": tol,
        "order": order,
        "max_error": max_error,
        "ranges": ranges,
        "inputs": inputs,
        "focus": focus,
    }
    if recorded_runs(box) is not None:
        if horizon is not None or initial_states is not None:
            raise ValueError("a recorded problem has its own horizon and start: give neither")
        if norm is not None:
            raise ValueError("a recording is fitted in the 2-norm, so it takes no norm")
        return fit(cast(Problem, box), **goals, outputs=outputs, progress=progress)

    problem = describe(box).with_outputs(outputs)
    refuse_feedback(problem.labels)
    asked = request(problem.labels, **goals)
    settings = Settings(
        horizon, initial_states, norm, failure_probability, seed, executor, cache, progress
    )
    return finished(learn_from_solver(box, problem, asked, settings))


def certify(
    small: Any,
    against: Problem | Model | Network,
    *,
    ranges: Ranges | None = None,
    norm: NormChoice = None,
    seed: int = 0,
    progress: bool = False,
) -> Model:
    """Bound the error of anyone's small linear model.

    Parameters
    ----------
    small : Linear, or a system of python-control, SciPy or pyMOR
        A continuous system is stepped with the problem's scheme. In a discrete one, u[k] is the
        input of step k + 1, and its D acts at the end of that step.
    against : problem, Model or Network
        For a problem, we learn a reference model that is accurate enough. A model lends its own,
        with no call of the solver. A network must have its parameters fixed.
    ranges : mapping, optional
        `(low, high)` by input, in place of the problem's range.
    norm : "mass", matrix (N, N) or its diagonal (N,), optional
        As for `learn`. A model has its norm already.
    seed : int
        The seed of the random test runs.
    progress : bool
        Whether to show on standard error how far the work is.

    Returns
    -------
    Model
        The small model as it was given, with bounds and a guarantee. If it is unstable, it has no
        guarantee for all time.

    Raises
    ------
    ValueError
        If a shape or the time step is not the problem's, or a value is not finite.
    CertificationError
        If the solver fails the audit.

    Warns
    -----
    UserWarning
        If the small model is unstable, or if a model's reference is too coarse for sharp bounds.

    Examples
    --------
    >>> lag = rom.Linear([[0.99]], [[0.01]], C=[[1.0], [1.0]])
    >>> rom.certify(lag, fom.heat(cells=20)).predict(np.ones(10)).output_error.shape
    (2, 11)
    """
    system = timed_system(small)
    if isinstance(against, Model | Network):
        return finished(against_a_model(system, against, ranges, norm))
    if not is_problem(against):
        raise ValueError(
            f"certify takes a problem or a model second, not a {type(against).__name__}. For a "
            "black box, pass fom.from_box(box, ...), or a model that was learned from it"
        )
    problem = describe(against)
    given = checked(system, problem.labels, problem.n_states, problem.outputs.extremes)
    if recorded_runs(against) is not None:
        fitted = fit(against, ranges=ranges, progress=progress)
        return finished(against_a_model(system, fitted, None, norm))
    asked = request(
        problem.labels, tol=None, order=None, max_error=None, ranges=ranges, inputs=None
    )
    settings = Settings(norm=norm, seed=seed, progress=progress)
    return finished(
        learn_from_solver(against, problem, replace(asked, tol=math.inf), settings, given)
    )


def check_goal(
    problem: Problem | BlackBox,
    *,
    tol: float | None = None,
    order: int | None = None,
    max_error: MaxError | None = None,
    ranges: Ranges | None = None,
    inputs: Inputs | Sequence[Inputs] | None = None,
    focus: Literal["field", "outputs"] = "field",
) -> None:
    """Check the keywords meant for `fit` before `record` spends any run of the solver.

    Parameters
    ----------
    problem : problem or BlackBox
        What is going to be recorded.
    tol, order, max_error, ranges, inputs, focus
        As in `learn` and `fit`.

    Raises
    ------
    ValueError
        If they are wrong in themselves, or for this problem. A goal may still be out of reach.
    """
    labels = describe(problem).labels
    refuse_feedback(labels)
    request(
        labels, tol=tol, order=order, max_error=max_error, ranges=ranges, inputs=inputs, focus=focus
    )


def load(path: str | os.PathLike[str]) -> Model | Network:
    """Read a model that `save` wrote, in this release or an earlier one. It needs no solver.

    Parameters
    ----------
    path : path
        The model file.

    Returns
    -------
    Model or Network

    Raises
    ------
    ValueError
        If the file is damaged, is no model file, or comes from a newer release.
    """
    contents = read_file(path)
    if isinstance(contents.certificate, EnergyCertificate):
        return Network(*contents)
    return Model(*contents)
