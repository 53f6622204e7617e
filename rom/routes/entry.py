"""What lies above the routes: `learn`, which may have to fit, and `load`, which opens any model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, cast

from numpy.typing import ArrayLike

from rom.bounds.energy import EnergyCertificate
from rom.core.problems import BlackBox, Problem, recorded_runs
from rom.core.ranges import Ranges
from rom.model import Inputs, Model, Network
from rom.model.file import read_file

from .description import describe
from .fitting import fit
from .learning import learn_from_solver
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
    }
    if recorded_runs(box) is not None:
        if horizon is not None or initial_states is not None:
            raise ValueError("a recorded problem has its own horizon and start: give neither")
        return fit(cast(Problem, box), **goals, outputs=outputs, progress=progress)

    problem = describe(box).with_outputs(outputs)
    asked = request(problem.labels, **goals)
    model = learn_from_solver(
        box,
        problem,
        asked,
        horizon,
        initial_states,
        failure_probability,
        seed,
        executor,
        cache,
        progress,
    )
    return finished(model)


def check_goal(
    problem: Problem | BlackBox,
    *,
    tol: float | None = None,
    order: int | None = None,
    max_error: MaxError | None = None,
    ranges: Ranges | None = None,
    inputs: Inputs | Sequence[Inputs] | None = None,
) -> None:
    """Check the keywords meant for `fit` before `record` spends any run of the solver.

    Parameters
    ----------
    problem : problem or BlackBox
        What is going to be recorded.
    tol, order, max_error, ranges, inputs
        As in `learn` and `fit`.

    Raises
    ------
    ValueError
        If they are wrong in themselves, or for this problem. A goal may still be out of reach.
    """
    labels = describe(problem).labels
    request(labels, tol=tol, order=order, max_error=max_error, ranges=ranges, inputs=inputs)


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
