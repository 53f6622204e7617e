"""The black box as `learn` uses it: counted, spread over workers, and remembered."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from rom.core.norms import Norm
from rom.core.numerics import is_single_precision
from rom.core.problems import Array, BlackBox, sizes
from rom.core.queries import ask

from .cache import Cache
from .executors import capacity, spread

Accept = Callable[[int, Array], None]  # takes the number of an answer's first run, and the answer


def check_executor(executor: object) -> None:
    """Refuse what cannot serve as workers, before any run is made."""
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}")


class Solver:
    """Checked queries, and a count of what they cost."""

    def __init__(
        self,
        box: BlackBox,
        executor: Executor | None = None,
        cache: Cache | None = None,
        on_steps: Callable[[int], object] = lambda steps: None,
    ) -> None:
        self.n_states, self.n_inputs = sizes(box)
        self.steps = 0
        self.runs = 0
        self.reused_runs = 0
        self._box = box
        self._executor = executor
        self._cache = cache
        self._on_steps = on_steps
        self.norm: Norm | None = None  # once it is set, all states are in its coordinates

    def query(self, initial: Array, inputs: Array) -> Array:
        """m runs: initial (m, N), inputs (m, p, K) -> states (m, N, K + 1)."""
        if self.norm is None:
            return self._query(initial, inputs)
        states = self._query(self.norm.states(initial.T).T, inputs)
        runs, n, total = states.shape
        columns = self.norm.coordinates(states.transpose(1, 0, 2).reshape(n, -1))
        return columns.reshape(n, runs, total).transpose(1, 0, 2)

    def is_single_precision(self, states: Array, inputs: Array, answers: Array) -> bool:
        """Whether the solver computes in floats, to judge by its `answers` to these steps."""
        if self.norm:  # they have lost their digits' pattern, so we ask again
            answers = self._query(self.norm.states(states.T).T, inputs[:, :, None])[:, :, 1]
        return is_single_precision(answers)

    def _query(self, initial: Array, inputs: Array) -> Array:
        runs, _, steps = inputs.shape
        self.runs += runs
        self.steps += runs * steps
        if self._executor is None and self._cache is None:
            states = ask(self._box, initial, inputs)
            self._on_steps(runs * steps)
            return states

        states = np.empty((steps + 1, self.n_states, runs)).T

        def accept(first: int, answer: Array) -> None:
            states[first : first + len(answer)] = answer
            self._on_steps(len(answer) * steps)

        if self._cache is not None:
            self._through_cache(self._cache, initial, inputs, accept)
        elif self._executor is not None:
            size = -(-runs // (capacity(self._executor) or runs))  # many at once may be faster
            self._compute(initial, inputs, range(0, runs, size), size, accept)
        return states

    def step(self, states: Array, inputs: Array) -> Array:
        """One step from each of `states` (m, N), with `inputs` (m, p)."""
        return self.query(states, inputs[:, :, None])[:, :, 1].copy()

    def _through_cache(self, cache: Cache, initial: Array, inputs: Array, accept: Accept) -> None:
        """One run to a task, so that an entry serves whatever the number of workers."""
        missing = {}
        for run in range(len(initial)):
            key = cache.next_key(initial[run], inputs[run])
            stored = cache.load(key)
            if stored is None:
                missing[run] = key
            else:
                self.reused_runs += 1
                accept(run, stored)

        def keep(run: int, answer: Array) -> None:
            cache.store(missing[run], answer)
            accept(run, answer)

        self._compute(initial, inputs, missing, 1, keep)

    def _compute(
        self, initial: Array, inputs: Array, firsts: Iterable[int], size: int, accept: Accept
    ) -> None:
        """Ask for `size` runs from each of `firsts` on."""
        calls = {
            i: partial(ask, self._box, initial[i : i + size], inputs[i : i + size]) for i in firsts
        }
        if self._executor is None:
            for first, call in calls.items():
                accept(first, call())
        elif calls:
            spread(self._executor, calls, accept, salvage=self._cache is not None)
