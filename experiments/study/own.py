"""The paper's method with settings that suit any problem.

The paper chooses its settings by hand. Here, two draws of `rom.varied_inputs` give the basis and
the test. There are eight orders up to 20, which end before the snapshots' singular values fall to
1e-6 of the first. Re-projection takes many runs of two steps from random states, since one long run
may be too short or too poor.

A uniform start is taken off (`change.py`). An initial field stays, as in the paper: a model starts
from its projection, and the bound covers what that misses. The paper knows only the 2-norm, so for
another norm it sees the solver in coordinates that have that norm as their 2-norm.

A `max` or `min` has the band of its worst node, and a `flow` adds a term in Δ[k-1]. Claims on the
paper's bounds forgive 1e-12 of the state, for round-off.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

import fom
import rom
from rom import paper

from ..arrays import Array
from ..benchmarks import WatchedBox, column_norms, paper_model
from ..norm import Norm, WeightedBox
from ..settings import Settings
from .change import ChangeBox
from .panels import spread_of_orders
from .powers import exact_power_norms
from .quantities import Study, with_gamma
from .results import LeftOut
from .solved import start_of

_SAMPLES = (10, 35, 100)  # the nested M
_GAMMAS = (7, 20, 50)

_LARGEST_ORDER = 20
_FAINTEST_MODE = 1e-6  # of the first: the default orders end here, well above round-off
_NO_MODE = 3e-14  # of the first: a little below what `paper.pod` takes
_ROUND_OFF = 1e-12  # of the largest state
_EXPLODED = 1e3  # times the largest state


class _Sizes(NamedTuple):
    """How large the snapshots are."""

    modes: Array  # the usual size of each leading POD coordinate
    largest: float  # the largest norm of a state


class OwnStudy(Study):
    """Varied inputs give the snapshots and the test, and short random runs train the models.

    The constructor chooses the inputs and the orders. `train` does the paper's offline phase, and
    notes its `seconds`. It keeps the `orders` that work, and says in `failures` why others do not.
    """

    def __init__(
        self,
        problem: fom.Problem,
        orders: Sequence[int],
        seed: int,
        progress: rom.Progress,
        settings: Settings,
    ) -> None:
        if problem.steps < 2:
            raise ValueError("a study needs at least 2 time steps")
        if max(orders, default=0) > problem.n_states:
            raise ValueError(
                f"order {max(orders)} is above the problem's {problem.n_states} states"
            )
        self.problem = problem
        self.seed = seed
        self.progress = progress
        self.rng = np.random.default_rng([seed, 3])

        # One M and one γ serve wherever they are not varied. Where they are, a set one joins in.
        self.samples = int(settings.get("samples", _SAMPLES[1]))
        self.gamma = float(settings.get("gamma", 1))
        self.all_samples = sorted({*_SAMPLES, self.samples})
        self.all_gammas = sorted({*_GAMMAS, float(settings.get("gamma", _GAMMAS[0]))})
        self.samples_for_gammas = int(settings.get("samples", _SAMPLES[0]))

        self.change = ChangeBox(problem, WatchedBox(problem.black_box(), progress.advance))
        self.stated_inputs = rom.varied_inputs(problem, seed=seed)
        self.stated_basis_inputs = rom.varied_inputs(problem, seed=seed + 1)
        self.test_inputs = self.change.inputs(self.stated_inputs)
        self.basis_inputs = self.change.inputs(self.stated_basis_inputs)

        progress.begin("snapshots")
        self._sketch_rows = max(3 * _LARGEST_ORDER, 2 * max(orders, default=0))
        self._take_norm(Norm())
        modes = self._sizes.modes
        clear = int((modes > _FAINTEST_MODE * modes[0]).sum())
        self.asked_orders = sorted(set(orders)) or spread_of_orders(min(_LARGEST_ORDER, clear - 1))
        self.orders = []
        self.failures: dict[int, str] = {}
        self.seconds: dict[str, float] = {}
        self._models: list[paper.LearnedModel] = []

    def train(self, norm: Norm) -> None:
        """Find the basis in this norm, and learn a model of each order."""
        if norm.matrix is not None:
            self._take_norm(norm)
        self.progress.begin("the paper's basis")
        basis = self._pod()
        self.progress.begin("re-projection")
        for n in self.asked_orders:
            try:
                if n > basis.shape[1]:
                    raise LeftOut("That is above the rank of its snapshots.")
                with self._timing(f"order {n}"):
                    self._models.append(self.model_on(basis[:, :n]))
                self.orders.append(n)
            except LeftOut as reason:
                self.failures[n] = str(reason)
        self.basis = basis[:, : max(self.orders, default=0)]

    def model_on(self, basis: Array) -> paper.LearnedModel:
        """The Galerkin model on a basis, with its residuals. Each picture supplies its own ξ."""
        # Training on states and inputs of the usual size keeps the digits of a small residual.
        modes = self._sizes.modes
        states = np.maximum(np.pad(modes, (0, basis.shape[1])), 1e-3 * modes[0])
        inputs = np.sqrt((self.basis_inputs**2).mean(axis=1))
        sizes = (states, np.where(inputs > 0, inputs, 1))
        try:
            model = paper_model(self.box, basis, np.ones(1), self.rng, sizes)
        except ValueError as error:
            raise LeftOut(f"Its regression fails: {error}") from None
        try:
            run = paper.online(model, self.test_inputs, self.initial, deterministic=True)
            largest = np.abs(run.reduced).max()
        except ValueError:  # it overflows
            largest = np.inf
        if largest > _EXPLODED * self._sizes.largest:
            raise LeftOut("The reduced model explodes on the test input.")
        return model

    @property
    def models(self) -> list[paper.LearnedModel]:
        """The learned model of each order."""
        return self._models

    @cached_property
    def growth(self) -> dict[int, Array]:
        """ξ for γ = 1, by M. The sets of random test runs are nested."""
        steps = self.problem.steps
        self.progress.begin("random test runs", self.all_samples[-1] * steps)
        growth: dict[int, Array] = {}
        before = 0
        for samples in self.all_samples:
            with self._timing(f"M = {samples}"):
                xi = paper.sample_growth(self.box, steps, samples - before, 1.0, self.rng)
            growth[samples] = np.maximum(xi, growth.get(before, 0))
            before = samples
        return growth

    @property
    def xi(self) -> Array:
        """ξ wherever neither M nor γ is varied."""
        return with_gamma(self.growth[self.samples], self.gamma)

    @property
    def offline_seconds(self) -> float:
        """What the paper's method takes for its largest order alone."""
        runs = [f"M = {samples}" for samples in self.growth if samples <= self.samples]
        return sum(self.seconds[part] for part in ("basis", f"order {self.orders[-1]}", *runs))

    def step_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """The matrices of a step of `change`."""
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
        self.progress.begin("norms of the powers of A")
        return exact_power_norms(self.box, lambda v: self.images(v)[0], self.problem.steps)

    def _take_norm(self, norm: Norm) -> None:
        """See the solver in this norm, and measure its snapshots from a random sketch."""
        self.norm = norm
        self.box = WeightedBox(self.change, norm)
        self.initial = norm.coordinates(start_of(self.problem) - self.change.start)
        sketch = self.rng.standard_normal((self._sketch_rows, self.problem.n_states))
        pieces = []
        largest = 0.0
        for states in paper.snapshots(self.box, self.basis_inputs, self.initial):
            pieces.append(sketch @ states)
            largest = max(largest, column_norms(states).max())
        if not largest:
            raise ValueError(
                "nothing moves in this problem: give it an input with a range, or an initial field"
            )
        run = np.hstack(pieces)
        self._sizes = _Sizes(np.linalg.svd(run, compute_uv=False) / np.sqrt(run.size), largest)
        self.round_off = _ROUND_OFF * (largest + float(norm.of(self.change.start[:, None])[0]))

    def _pod(self) -> Array:
        """The POD basis of the largest order that is within the snapshots' rank."""
        modes = self._sizes.modes
        most = (modes > _NO_MODE * modes[0]).sum()
        for n in reversed([n for n in self.asked_orders if n <= most]):
            with suppress(ValueError), self._timing("basis"):  # the sketch may overrate the rank
                return paper.pod(paper.snapshots(self.box, self.basis_inputs, self.initial), n)
        return np.empty((self.problem.n_states, 0))

    @contextmanager
    def _timing(self, part: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[part] = time.perf_counter() - start
