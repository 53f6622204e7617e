"""The study with settings that suit any problem.

The paper chooses its settings by hand. Here, two draws of `rom.varied_inputs` give the basis and
the test. There are eight orders up to 20, which end before the snapshots' singular values fall to
1e-6 of the first. Re-projection takes many runs of two steps from random states, since one long run
may be too short or too poor.

A start other than zero is taken off (`change.py`). A `max` or `min` has the band Δ[k], and a `flow`
adds a term in Δ[k-1]. Claims on the paper's bounds forgive 1e-12 of the state, for round-off. A γ
or M whose P_LB is below 0.9 is drawn, but not claimed.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
from scipy import sparse

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import WatchedBox, paper_model
from .change import ChangeBox
from .quantities import Study

SAMPLES = (10, 35, 100)  # the nested M; the middle one serves wherever M is not varied
GAMMAS = (7, 20, 50)

_MOST_ORDERS = 8
_LARGEST_ORDER = 20
_FAINTEST_MODE = 1e-6  # of the first: the default orders end here, well above round-off
_ROUND_OFF = 1e-12  # of the largest state
_EXPLODED = 1e3  # times the largest state
_MOST_STATES = 2000  # for the exact ‖Aˡ‖₂


class LeftOut(Exception):
    """A part of the study cannot be had for this problem. The text says why."""


class OwnStudy(Study):
    """Varied inputs give the snapshots and the test, and short random runs train the models.

    The constructor does the paper's offline phase, and notes its `seconds`.
    """

    def __init__(
        self, problem: fom.Problem, orders: Sequence[int], seed: int, progress: rom.Progress
    ) -> None:
        if problem.steps < 2:
            raise ValueError("a study needs at least 2 time steps")
        self.problem = problem
        self.seed = seed
        self._progress = progress
        self.rng = np.random.default_rng([seed, 3])
        self.change = ChangeBox(problem, WatchedBox(problem.black_box(), progress.advance))
        self.box = self.change
        self.stated_inputs = rom.varied_inputs(problem, seed=seed)
        self.stated_basis_inputs = rom.varied_inputs(problem, seed=seed + 1)
        self.test_inputs = self.change.inputs(self.stated_inputs)
        self.basis_inputs = self.change.inputs(self.stated_basis_inputs)
        self.seconds: dict[str, float] = {}

        progress.begin("snapshots")
        modes = self._mode_sizes()
        largest = min(_LARGEST_ORDER, max(1, (modes > _FAINTEST_MODE * modes[0]).sum() - 1))
        spread = np.linspace(1, largest, _MOST_ORDERS).round().astype(int).tolist()
        self.orders = sorted(set(orders or spread))
        # Training on states and inputs of the usual size keeps the digits of a small residual.
        inputs = np.sqrt((self.basis_inputs**2).mean(axis=1))
        states = np.maximum(np.pad(modes, (0, self.orders[-1])), 1e-3 * modes[0])
        self.sizes = states, np.where(inputs > 0, inputs, 1)
        with self._timing("basis"):
            basis = self.basis
        level = np.linalg.norm(self.change.start)
        self.round_off = _ROUND_OFF * float(self.truth.size.max() + level)

        progress.begin("re-projection")
        self._models: list[paper.LearnedModel] = []
        for n in self.orders:
            with self._timing(f"order {n}"):
                model = paper_model(self.box, basis[:, :n], np.ones(1), self.rng, self.sizes)
            self._models += [model] * self._stays_bounded(model)
        stable = [len(model.A) for model in self._models]
        self.unstable = [n for n in self.orders if n not in stable]
        self.orders = stable
        if not stable:
            raise ValueError("the reduced models of all these orders explode: try other --orders")

        progress.begin("random test runs", SAMPLES[-1] * problem.steps)
        self.growth: dict[int, Array] = {}  # ξ for γ = 1, by M
        for before, samples in zip((0, *SAMPLES), SAMPLES, strict=False):
            with self._timing(f"M = {samples}"):
                xi = paper.sample_growth(self.box, problem.steps, samples - before, 1.0, self.rng)
            self.growth[samples] = np.maximum(xi, self.growth.get(before, 0))

    @property
    def models(self) -> list[paper.LearnedModel]:
        """The learned model of each order."""
        return self._models

    @property
    def xi(self) -> Array:
        """ξ wherever M is not varied."""
        return self.growth[SAMPLES[1]]

    @property
    def offline_seconds(self) -> float:
        """What the paper's method takes for the largest order alone."""
        parts = ["basis", f"order {self.orders[-1]}", *(f"M = {m}" for m in SAMPLES[:2])]
        return sum(self.seconds[part] for part in parts)

    def step_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """The matrices of a step of `box`."""
        if self.problem.mass is None:
            raise LeftOut("A program solves this problem, so there are no matrices.")
        left, right, load = self.problem.step_matrices()
        if self.change.has_drift:
            drift = (right - left) @ self.change.start + load @ self.change.rest
            load = sparse.hstack([load, sparse.csr_array(drift[:, None])], format="csr")
        return left, right, load

    @cached_property
    def norms(self) -> Array:
        """‖Aˡ‖₂ for l = 0, ..., J, if that is affordable."""
        self.step_matrices()
        n = self.problem.n_states
        if n > _MOST_STATES:
            raise LeftOut(f"The exact ‖Aˡ‖₂ costs too much beyond {_MOST_STATES:,} unknowns.")
        # Each step costs a run for every mode that is left. Diffusion soon leaves only a few.
        most = budget = round(60 * max(n, 1e6 / n) * max(1, self.problem.steps / 500))

        def spend(steps: int) -> None:
            nonlocal budget
            budget = budget - steps
            if budget < 0:
                raise LeftOut(
                    f"The exact ‖Aˡ‖₂ would take more than {most:,} solver steps, since this "
                    "problem damps too few of its modes."
                )

        self._progress.begin("norms of the powers of A")
        box = WatchedBox(WatchedBox(self.problem.black_box(), self._progress.advance), spend)
        return paper.power_norms(box, self.problem.steps)[0]

    @cached_property
    def ours(self) -> list[rom.Model]:
        """Our stable models of the same orders, trained on the input of the snapshots."""
        self._progress.begin("our method")
        moves = self.basis_inputs[: self.problem.n_inputs].any()
        with warnings.catch_warnings(), self._timing("ours"):
            warnings.filterwarnings("ignore", ".* is unstable")
            try:
                largest = rom.learn(
                    self.problem,
                    order=self.orders[-1],
                    inputs=self.stated_basis_inputs if moves else None,
                    seed=self.seed,
                )
            except (rom.CertificationError, ValueError) as error:
                raise LeftOut(f"Our method refuses this problem: {error}") from None
            models = [x for x in map(largest.with_order, self.orders) if x.report.stable]
        if not models:
            raise LeftOut("Our models of these orders are unstable.")
        return models

    def _mode_sizes(self) -> Array:
        """The usual size of each leading POD coordinate, from a random sketch of the snapshots."""
        sketch = self.rng.standard_normal((3 * _LARGEST_ORDER, self.problem.n_states))
        run = np.hstack([sketch @ w for w in paper.snapshots(self.box, self.basis_inputs)])
        if not run.any():
            raise ValueError("nothing moves in this problem: give it an input with a range")
        return np.linalg.svd(run, compute_uv=False) / np.sqrt(run.size)

    def _stays_bounded(self, model: paper.LearnedModel) -> bool:
        with suppress(ValueError):  # it overflows
            run = paper.online(model, self.test_inputs, deterministic=True)
            return bool(np.abs(run.reduced).max() < _EXPLODED * self.truth.size.max())
        return False

    @contextmanager
    def _timing(self, part: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[part] = time.perf_counter() - start
