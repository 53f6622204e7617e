"""What a theory of the margin gives to a model: its runs with their bounds, and its worst case.

To add a theory, write a class that meets `Certificate`, and say in `rom/model/file` how it is
stored. Prediction, guarantee, export and verification then work as they are. A new margin for a
reference model with constant matrices takes less: see `observed/margin.py`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, Self

from rom.core.problems import Array, Labels
from rom.core.realization import Realization

from .case import Case
from .readout import ExtremeNodes


class BoundedRun(Protocol):
    """A small model beside its reference model, along one case.

    Each iterator makes the run anew, and yields its K + 1 columns a stretch at a time.
    """

    @property
    def largest_state(self) -> float:
        """The largest 2-norm of a state that `results` has met, or 0 if it does not measure one."""

    @property
    def doubts(self) -> dict[str, str]:
        """What `results` has found to warn of, by its kind."""

    def results(self) -> Iterator[Array]:
        """Rows for the outputs, their bounds, the real losses, and the `state_bounds`."""

    def field_errors(self) -> Iterator[Array]:
        """One row, which bounds the error of the worst node."""

    def coordinates(self) -> Iterator[Array]:
        """The small model's states, and below them whatever else sets the field."""

    def field(self, coordinates: Array) -> Array:
        """The field on all nodes, for some columns of `coordinates`."""


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The largest error of each output within ranges; or of all nodes, if there is no output."""

    error: Array  # at constant parameters
    changing: Array  # with parameters that change
    steps: int | None  # for how long it holds; None stands for all time
    # For an output's number and whether parameters may change: columns that come close to it.
    columns: Callable[[int, bool], Array]
    assumptions: str  # a phrase that follows "it rests on"
    advice: str = ""  # a sentence on what would sharpen it
    runaway: float = math.inf  # the share of the ranges at which losses can begin to run away
    # (q, f): what an error of 1 in each temperature that a loss follows can add to each output.
    feedback: Array | None = None


class Certificate(Protocol):
    """A small model, with all that bounds its error."""

    @property
    def order(self) -> int:
        """The dimension n of the small model."""

    @property
    def reference_order(self) -> int:
        """The dimension m of the reference model."""

    @property
    def basis(self) -> Array | None:
        """The small model's basis (N, n), or None if it has no field."""

    @property
    def extremes(self) -> tuple[ExtremeNodes, ...]:
        """The outputs that are a maximum or a minimum."""

    @property
    def state_bounds(self) -> tuple[str, ...]:
        """The names of the last rows of a run's results, which bound the error of the field."""

    @property
    def takes_any_start(self) -> bool:
        """Whether a run may start from any state."""

    @property
    def is_measured(self) -> bool:
        """Whether the margin was measured on a recording, and so knows less of the time after."""

    @property
    def holds_for_all_time(self) -> bool:
        """Whether the margin has evidence for runs of any length."""

    def is_stable(self, horizon: int) -> bool:
        """Whether the small model decays, or at least grows no faster than the solver."""

    def with_order(self, order: int) -> Self:
        """The same reference model, with a small model of another order."""

    def norms(self, states: Array) -> Array:
        """The norm of each column of `states` (N, k), as the bounds on the state measure it."""

    def whole(self) -> Self:
        """The reference model as its own small model, whose only error is the margin."""

    def simulate(self, case: Case) -> Array:
        """The small model's states (n, K + 1), with no bounds."""

    def run(self, case: Case) -> BoundedRun:
        """Prepare a run, or raise a `ValueError` if the margin does not hold from its start."""

    def worst_case(self, labels: Labels, steps: int | None, *, is_own: bool) -> WorstCase:
        """The worst case within the ranges of `labels`, which may be the model's own."""

    def realization(self, labels: Labels) -> Realization:
        """The small model alone, as other tools take it. Without outputs, y is its state."""
