"""What was learned, what it cost, and what the user should know."""

from dataclasses import dataclass
from typing import Literal

from rom.core.text import labelled, rounded_up

Route = Literal["learn", "fit", "reduce"]

# The facts that say nothing of a model from each route.
_LEFT_OUT: dict[Route, tuple[str, ...]] = {
    "learn": (),
    "fit": ("failure probability", "audit"),
    "reduce": ("horizon", "solver steps", "audit"),
}


@dataclass(frozen=True)
class Evidence:
    """Where a model's reference comes from, and how far its bounds are known to hold."""

    route: Route
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()  # what the bounds cannot cover; the guarantee repeats these
    unsettled: str | None = None  # the note that tells if a recording ended too early
    from_start: bool = False  # whether `certified_error` refers to the change from the start
    for_the_horizon: bool = False  # whether `max_error` was met only for the horizon
    # The largest of each input, and then the largest norm of a state, that the audit tried. It is
    # None if no size can surprise the solver, or if there was no audit.
    audited: tuple[float, ...] | None = None
    small: Literal["field", "outputs", "given"] = "field"  # what it was made for, if we made it

    @property
    def chose_parameters(self) -> bool:
        """Whether the user chose its fixed parameters. Other routes take the problem's defaults."""
        return self.route == "reduce"

    @property
    def yardstick(self) -> str:
        """What `certified_error` is a share of."""
        if self.route == "reduce":
            return "the largest change of an output"
        if self.small == "outputs":
            return "the largest change of each output, for all inputs within their ranges"
        size = "change from the start" if self.from_start else "state"
        return f"the largest {size}, on the training runs"


@dataclass(frozen=True)
class Report:
    """The facts of a model. Print it to read them.

    Attributes
    ----------
    n_states, order, reference_order : int
        The sizes of the full model, of yours, and of the larger one that bounds its error.
    horizon : int
        The number of steps that it was learned for, or that were recorded.
    certified_error : float or None
        The largest bound on the training loads, over the largest change. None after `with_order`.
    failure_probability : float
        The chance that the random test runs have made some bound too small. It is 0 after `fit`.
    steps, runs : int
        What the solver was asked for, with the audit and with what a cache supplied.
    noise : float
        The largest relative defect of the solver that was measured.
    stable : bool
        Whether the small model is stable.
    """

    n_states: int
    order: int
    reference_order: int
    horizon: int
    certified_error: float | None
    failure_probability: float
    steps: int
    runs: int
    noise: float
    stable: bool
    _evidence: Evidence

    @property
    def is_fitted(self) -> bool:
        """Whether it comes from recorded step responses."""
        return self._evidence.route == "fit"

    @property
    def findings(self) -> tuple[str, ...]:
        """Sentences on what the user should know, such as an offset, noise or an assumption."""
        found = (*self._evidence.notes, *self._evidence.caveats)
        if self.stable:
            return found
        remedy = (
            "" if self._evidence.small == "given" else ": choose another order, or let tol choose"
        )
        unstable = (
            f"The model of order {self.order} is unstable. Its bounds hold, but its error grows "
            f"without limit{remedy}."
        )
        return (unstable, *found)

    def __str__(self) -> str:
        error = "not measured at this order"
        if self.certified_error is not None:
            error = f"{rounded_up(self.certified_error)} of {self._evidence.yardstick}"
        facts = {
            "order": f"{self.order}, from {self.n_states:,} states "
            f"(the reference model has order {self.reference_order})",
            "certified error": error,
            "failure probability": f"{self.failure_probability:g}, for all predictions together",
            "horizon": f"{self.horizon:,} steps",
            "solver steps": f"{self.steps:,} in {self.runs:,} runs",
            "audit": f"passed, with noise {self.noise:.1e}",
        }
        if self._evidence.small == "given":
            del facts["certified error"]
        for label in _LEFT_OUT[self._evidence.route]:
            del facts[label]
        return labelled([*facts.items(), *(("finding", finding) for finding in self.findings)])
