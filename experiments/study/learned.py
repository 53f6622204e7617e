"""The models of `rom.learn` in a study, made as a user would make them."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import fom
import rom

from ..arrays import Array
from ..benchmarks import WatchedBox
from ..norm import Norm
from .results import LeftOut
from .solved import Solved, solve_beside


@dataclass(frozen=True, eq=False)
class Learned:
    """The stable models of a study's orders, and how they do on its test input."""

    models: list[rom.Model]
    runs: list[rom.Prediction]
    solved: Solved
    norm: Norm
    seconds: float  # that learning took

    @property
    def orders(self) -> list[int]:
        """The order of each model."""
        return [model.order for model in self.models]


def learn_orders(
    problem: fom.Problem,
    orders: Sequence[int],
    test_inputs: Array,
    *,
    norm: Literal["mass"] | None,
    seed: int,
    progress: rom.Progress,
) -> Learned:
    """Learn the largest order with the default training, and take the others from that model."""
    progress.begin("learn")
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is unstable")
        try:
            largest = rom.learn(problem, order=orders[-1], norm=norm, seed=seed)
        except (rom.CertificationError, ValueError) as error:
            raise LeftOut(f"It refuses this problem: {error}") from None
        seconds = time.perf_counter() - start
        models = [model for model in map(largest.with_order, orders) if model.report.stable]
    if not models:
        raise LeftOut("Its models of these orders are unstable.")
    runs = [model.predict(test_inputs) for model in models]
    own_norm = Norm(largest.norm)
    box = WatchedBox(problem.black_box(), progress.advance)
    solved = solve_beside(problem, box, test_inputs, runs, own_norm.of)
    return Learned(models, runs, solved, own_norm, seconds)
