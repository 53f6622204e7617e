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
from ..study import Study
from . import setups
from .separable import SeparableBox


class PaperStudy(Study):
    """One long run trains the models, and one run of the identity gives all ξ and ‖Aˡ‖₂."""

    def __init__(self, setup: setups.Setup, on_steps: Callable[[int], object]) -> None:
        self.setup = setup
        self.problem = setup.problem
        self.orders = list(range(1, setup.largest_order + 1))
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

    @cached_property
    def _powers(self) -> tuple[Array, Array]:
        sets = [z for group in self.setup.samples.values() for z in group]
        return paper.power_norms(self.box, self.problem.steps, sets)


class Studies:
    """The three experiments of one run."""

    def __init__(
        self, settings: setups.Settings, seed: int, on_steps: Callable[[int], object]
    ) -> None:
        self.settings = settings
        self.seed = seed
        self._on_steps = on_steps

    @cached_property
    def heat(self) -> PaperStudy:
        """Figures 1 to 3."""
        return PaperStudy(setups.heat(self.settings, self.seed), self._on_steps)

    @cached_property
    def growing(self) -> PaperStudy:
        """Figures 5 to 9."""
        return PaperStudy(setups.growing(self.settings, self.seed), self._on_steps)

    @cached_property
    def sinusoidal(self) -> PaperStudy:
        """Figures 10 to 12."""
        return PaperStudy(setups.sinusoidal(self.settings, self.seed), self._on_steps)
