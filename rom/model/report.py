"""What was learned, what it cost, and what the user should know."""

from dataclasses import dataclass

from rom.core.text import labelled, rounded_up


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
    is_fitted : bool
        Whether it comes from recorded step responses.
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
    _notes: tuple[str, ...] = ()
    is_fitted: bool = False
    _from_start: bool = False  # whether `certified_error` refers to the change from the start
    _caveats: tuple[str, ...] = ()  # what the bounds cannot cover; the guarantee repeats these
    _is_reduced: bool = False  # from the equations, with no run of a solver
    _for_the_horizon: bool = False  # whether `max_error` was met only for the horizon

    @property
    def findings(self) -> tuple[str, ...]:
        """Sentences on what the user should know, such as an offset, noise or an assumption."""
        if self.stable:
            return (*self._notes, *self._caveats)
        unstable = (
            f"The model of order {self.order} is unstable. Its bounds hold, but its error grows "
            "without limit: choose another order, or let tol choose."
        )
        return (unstable, *self._notes, *self._caveats)

    def __str__(self) -> str:
        error = "not measured at this order"
        if self.certified_error is not None:
            size = "change from the start" if self._from_start else "state"
            error = (
                f"{rounded_up(self.certified_error)} of the largest {size}, on the training runs"
            )
        facts = {
            "order": f"{self.order}, from {self.n_states:,} states "
            f"(the reference model has order {self.reference_order})",
            "certified error": error,
            "failure probability": f"{self.failure_probability:g}, for all predictions together",
            "horizon": f"{self.horizon:,} steps",
            "solver steps": f"{self.steps:,} in {self.runs:,} runs",
            "audit": f"passed, with noise {self.noise:.1e}",
        }
        if self.is_fitted:
            del facts["failure probability"], facts["audit"]
        if self._is_reduced:
            del facts["horizon"], facts["solver steps"], facts["audit"]
            facts["certified error"] = error.replace(
                "state, on the training runs", "change of an output"
            )
        return labelled([*facts.items(), *(("finding", finding) for finding in self.findings)])
