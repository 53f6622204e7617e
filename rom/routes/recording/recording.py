"""The recording that users hold, and the checks of what they put into one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rom.core.problems import Array, input_array, positive, real_array

from ..description import describe_sizes
from .runs import Runs, Source


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One unbroken run of a solver for each input, from which `fit` makes a certified model.

    No rule can see a mode that is too slow to show in the runs. So the model's guarantee covers
    the recording's length, unless `steady` or `settled` says what follows.

    Parameters
    ----------
    responses : sequence of p arrays (N, K + 1)
        Run j has input j at `sizes[j]` from the first step on, and the others at 0. Column 0 is
        the start. A run may be a memory map or an HDF5 dataset.
    sizes : array (p,)
        The height of each step, in that input's unit.
    rest : array (N, K + 1), optional
        The run with no input. Without it, the start is taken to be steady.
    checks : sequence of pairs of inputs (p, K) and states (N, K + 1)
        Runs that take no part in the fit, and test that the solver is linear.
    resolution : float, optional
        The largest error of a recorded value, in its unit. By default the values tell it.
    steady : array (p, N), optional
        The steady state under each step. The guarantee then covers all time, and counts what the
        responses have left to do.
    settled : bool
        Your word that nothing slower follows. The guarantee then covers all time, unless the
        runs show that they have not settled.

    Raises
    ------
    ValueError
        If an argument has the wrong shape, or the runs do not belong together.

    Examples
    --------
    >>> import numpy as np, rom
    >>> heating = 25 + 10 * (1 - 0.9 ** np.arange(201))  # one probe, under 5 W
    >>> rom.Recording([heating], [5.0], steady=[[35.0]])
    <Recording: 1 inputs, 1 nodes, 200 steps>
    """

    responses: Sequence[Any]
    sizes: ArrayLike
    rest: Any = None
    checks: Sequence[tuple[ArrayLike, Any]] = ()
    resolution: float | None = None
    steady: ArrayLike | None = None
    settled: bool = False
    _runs: Runs = field(init=False)

    def __post_init__(self) -> None:
        sizes = np.atleast_1d(real_array(self.sizes, "sizes"))
        responses = _one_by_one(self.responses, len(sizes))
        if sizes.ndim != 1 or len(sizes) != len(responses) or not sizes.size or not sizes.all():
            raise ValueError(
                f"sizes must have one number other than zero for each of the {len(responses)} "
                f"responses, not {self.sizes!r}"
            )
        sources = [_source(f"responses[{j}]", run) for j, run in enumerate(responses)]
        checks = []
        for i, pair in enumerate(self.checks):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError("checks must be a list of pairs (inputs, states)")
            checks.append((input_array(pair[0], len(sizes)), _source(f"checks[{i}]", pair[1])))
        if not isinstance(self.settled, bool | np.bool_):
            raise ValueError(f"settled must be True or False, not {self.settled!r}")
        runs = Runs(
            problem=describe_sizes(sources[0].shape[0], len(sizes)),
            responses=sources,
            sizes=sizes,
            origin=np.zeros(len(sizes)),
            rest=None if self.rest is None else _source("rest", self.rest),
            checks=checks,
            resolution=None if self.resolution is None else positive(self.resolution, "resolution"),
            steady=_steady_states(self.steady, len(sizes), sources[0].shape[0]),
            settled=bool(self.settled),
        )
        object.__setattr__(self, "_runs", runs)

    def __repr__(self) -> str:
        n, total = self._runs.responses[0].shape
        runs = self._runs
        return f"<Recording: {len(runs.sizes)} inputs, {n} nodes, {total - 1} steps>"


def runs_of(recording: Recording) -> Runs:
    """All that a recording holds."""
    return recording._runs


def recording_of(runs: Runs) -> Recording:
    """The user's view of `runs`, which keeps their names and labels."""
    recording = Recording(
        [run.values for run in runs.responses],
        runs.sizes,
        runs.rest and runs.rest.values,
        [(inputs, run.values) for inputs, run in runs.checks],
        runs.resolution,
        None if any(state is None for state in runs.steady) else np.array(runs.steady),
        runs.settled,
    )
    object.__setattr__(recording, "_runs", runs)
    return recording


@dataclass(frozen=True)
class _Slab:
    """One run of a dataset (p, N, K + 1) on disk."""

    dataset: Any
    index: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.shape[1:])

    @property
    def dtype(self) -> Any:
        return self.dataset.dtype

    def __getitem__(self, nodes: slice) -> Any:
        return self.dataset[self.index, nodes]


def _one_by_one(responses: Any, amount: int) -> list[Any]:
    shape: tuple[int, ...] = getattr(responses, "shape", ())
    if len(shape) == 3 and not isinstance(responses, np.ndarray):
        return [_Slab(responses, j) for j in range(shape[0])]
    return [responses] if amount == 1 and len(shape) in (1, 2) else list(responses)


def _source(name: str, values: Any) -> Source:
    if not hasattr(values, "dtype") or len(values.shape) == 1 or np.ma.isMaskedArray(values):
        values = np.atleast_2d(real_array(values, name))
    if len(values.shape) != 2 or values.dtype.kind not in "iuf" or not values.shape[0]:
        raise ValueError(
            f"{name} must be real numbers of shape (N, K + 1), not {values.dtype} of shape "
            f"{values.shape}"
        )
    return Source(name, values)


def _steady_states(steady: ArrayLike | None, n_inputs: int, n_nodes: int) -> list[Array | None]:
    if steady is None:
        return [None] * n_inputs
    states = real_array(steady, "steady")
    shape = (n_inputs, n_nodes)
    is_one_row = states.ndim < 2 and 1 in shape and states.size == n_inputs * n_nodes
    if states.shape != shape and not is_one_row:
        raise ValueError(
            f"steady must have shape {shape}, with a state for each input, not {states.shape}"
        )
    return list(states.reshape(shape))
