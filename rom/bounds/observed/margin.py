"""What every margin offers. A margin Δ bounds the reference model's own error.

There are three kinds. `Residual` belongs to `learn`, and sums the model's residual. `Shortcut` is a
cheaper form of it for long runs. `MeasuredMargin` belongs to `fit`, and carries measured errors on
step responses over to other inputs. Each module states its inequality.

A new kind is a class that meets `ObservedMargin`. A route puts it into a `Reference`, and
`rom/model/file/observed.py` writes and reads its arrays. Nothing else needs to know of it.
"""

from typing import TYPE_CHECKING, Protocol

from rom.bounds import Limits
from rom.core.problems import Array

from .past import Past
from .runs import Margins, Run

if TYPE_CHECKING:
    from .reference import Reference


class RunMargin(Protocol):
    """A bound at each step of one run. All three kinds give one."""

    @property
    def memory(self) -> int:
        """The number of steps that its sums look back over."""

    def measure(self, z: Array) -> Array:
        """What `along` needs to know of each row `z = [state, input]` of a run: (any, steps)."""

    def along(self, run: Run, measured: Array, size: Array, rounding: Array, past: Past) -> Margins:
        """Δ at each step, given the norm of each state and the model's round-off in each step."""

    def on_outputs(self, margin: Array) -> Array | float:
        """What a further tiny error of the state (K + 1,) adds to Δ of each output."""


class ObservedMargin(RunMargin, Protocol):
    """A margin that also covers all runs. A shortcut leaves that to the residual behind it."""

    @property
    def decays(self) -> bool:
        """Whether it stays finite for all time."""

    @property
    def holds_for_all_time(self) -> bool:
        """Whether it also has evidence for all time."""

    @property
    def takes_any_start(self) -> bool:
        """Whether it holds from other states than the problem's own start."""

    @property
    def is_measured(self) -> bool:
        """Whether it was measured on a recording."""

    @property
    def growth_rate(self) -> float:
        """The most that the solver's state is known to grow by in a step, in the long run."""

    @property
    def node_norm(self) -> float:
        """The most that a node can be, in a state whose norm is 1."""

    def worst(self, reference: "Reference", limits: Limits) -> Margins:
        """The largest Δ of its reference model within `limits`."""

    def restricted(self, directions: Array, lost: Array) -> "ObservedMargin":
        """The margin on the basis `U directions`, which loses `lost z` more in each step."""

    def explained(self, limits: Limits, share: float) -> tuple[str, str]:
        """What it rests on; and advice, if it is too large at this `share` of a model's error."""
