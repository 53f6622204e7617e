"""The study with the paper's settings, for each of its three experiments.

All ξ and ‖Aˡ‖₂ come from one run of the identity through the black box, which keeps only the
numerical rank of Aˡ. Plain stepping would take over a hundred million steps.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rom import paper

from ..arrays import Array
from ..benchmarks import WatchedBox
from ..settings import Settings
from ..study import Study, with_gamma
from . import setups
from .claims import Sampling
from .separable import SeparableBox


class PaperStudy(Study):
    """One long run trains the models, and one run of the identity gives all ξ and ‖Aˡ‖₂."""

    divides_by_steps = True

    def __init__(self, setup: setups.Setup, on_steps: Callable[[int], object]) -> None:
        self.setup = setup
        self.problem = setup.problem
        self.orders = list(range(1, setup.largest_order + 1))
        self.initial = np.zeros(setup.problem.n_states)
        self.basis_inputs = setup.basis_inputs
        self.test_inputs = self.stated_inputs = setup.test_inputs
        self.box = WatchedBox(
            SeparableBox(setup.problem) if setup.problem.theta == 0 else setup.problem.black_box(),
            on_steps,
        )

    @cached_property
    def models(self) -> list[paper.LearnedModel]:
        """The learned model of each order."""
        runs = paper.reproject_orders(self.box, self.basis, self.orders, self.setup.training_inputs)
        models = []
        for n, run in zip(self.orders, runs, strict=True):
            a, b = paper.infer_operators(run)
            residuals = paper.infer_residual_operators(a, b, run)
            models.append(paper.LearnedModel(self.basis[:, :n], a, b, residuals, np.ones(1), 0.0))
        return models

    @property
    def norms(self) -> Array:
        """‖Aˡ‖₂ for l = 0, ..., J."""
        return self._powers[0]

    def growth(self, purpose: str) -> Array:
        """ξ for γ = 1, from each set of samples that serves this purpose: (sets, J + 1)."""
        purposes = [name for name, sets in self.setup.samples.items() for _ in sets]
        xi = self._powers[1][np.array(purposes) == purpose]
        xi[:, 0] = 1
        return xi

    def xi(self, purpose: str) -> Array:
        """The same for the experiment's γ."""
        return with_gamma(self.growth(purpose), self.setup.gamma)

    def sampling(self, purpose: str, number: int = 0) -> Sampling:
        """The γ, M and J of one row of `xi`."""
        samples = len(self.setup.samples[purpose][number])
        return Sampling(self.setup.gamma, samples, self.problem.steps)

    @cached_property
    def _powers(self) -> tuple[Array, Array]:
        sets = [z for group in self.setup.samples.values() for z in group]
        return paper.power_norms(self.box, self.problem.steps, sets)


class Studies:
    """The three experiments of one run. `changes` are the settings that are not the paper's."""

    def __init__(
        self, sizes: setups.Sizes, changes: Settings, seed: int, on_steps: Callable[[int], object]
    ) -> None:
        self.sizes = sizes
        self.changes = changes
        self.seed = seed
        self._on_steps = on_steps

    @cached_property
    def heat(self) -> PaperStudy:
        """Figures 1 to 3."""
        return PaperStudy(setups.heat(self.sizes, self.changes, self.seed), self._on_steps)

    @cached_property
    def growing(self) -> PaperStudy:
        """Figures 5 to 9."""
        return PaperStudy(setups.growing(self.sizes, self.changes, self.seed), self._on_steps)

    @cached_property
    def sinusoidal(self) -> PaperStudy:
        """Figures 10 to 12."""
        return PaperStudy(setups.sinusoidal(self.sizes, self.changes, self.seed), self._on_steps)
