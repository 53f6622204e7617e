"""The numbers of a network. `core/problems/conduction.py` defines its inputs u and its field."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from rom.core.problems import Array, Indices

from .loop import Loop
from .margin import EnergyMargin
from .stepping import Stepper, stepper
from .system import GalerkinModel, combined

_MOST_KEPT = 10
_Made = TypeVar("_Made")


@dataclass(frozen=True, eq=False)
class Parts:
    """The reference model, and all that turns its state x into a field and outputs.

    The field is `basis x + lift u`. The linear outputs are `C(θ) x + direct(θ) u`, plus `rate`
    times the rate of change of u. At a uniform start they are `first(θ) u`, with the first step's
    u.
    """

    system: GalerkinModel
    margin: EnergyMargin
    basis: Array  # (N, m)
    lift: Array  # (N, c)
    nodes: Indices  # (r,): the node of each row of `system.nodes`, or -1 for one held at zero
    direct: Array  # (d + 1, q, c)
    rate: Array  # (q, c)
    first: Array  # (d + 1, q, c)
    pins: Array  # (d + 1, p, m + 2c): what each input's pin reads from [x; u; u']
    takes_any_start: bool  # or else the only uniform start is 0
    loop: Loop | None = None  # with one, the last outputs are the temperatures that losses follow
    _fixed: dict[tuple[float, ...], "Parts"] = field(default_factory=dict, init=False)
    _kept: dict[tuple[object, ...], Any] = field(default_factory=dict, init=False)

    @property
    def has_outputs(self) -> bool:
        """Whether the problem has outputs. If not, `system.nodes` has all nodes."""
        return bool(self.direct.shape[1])

    @property
    def n_outputs(self) -> int:
        """The number of the user's outputs."""
        return self.direct.shape[1] - (len(self.loop.columns) if self.loop else 0)

    @cached_property
    def reads_inputs(self) -> bool:
        """Whether some output reads one of the problem's inputs at once."""
        return any(each[..., :-1].any() for each in (self.direct, self.rate, self.first))

    @property
    def node_lift(self) -> Array:
        """The rows (r, c) of `lift` that belong to `system.nodes`."""
        return self.lift[self.nodes] * (self.nodes >= 0)[:, None]

    def at(self, values: Array) -> "Parts":
        """The same with its parameters fixed."""
        terms = self.direct, self.first, self.pins
        direct, first, pins = (combined(each, values)[None] for each in terms)
        system = self.system.at(values)
        margin = self.margin.at(values)
        loop = self.loop and self.loop.at(self.margin.shares(values[:, None])[:, 0])
        return replace(
            self, system=system, margin=margin, direct=direct, first=first, pins=pins, loop=loop
        )

    def opened(self) -> "Parts":
        """The open loop, with the user's outputs alone. Its powers are the real losses."""
        if not self.loop:
            return self
        q = self.n_outputs
        margin = self.margin
        margin = replace(
            margin, norms=margin.norms[..., : q + 1], step_norms=margin.step_norms[:, : q + 1]
        )
        return replace(
            self,
            system=replace(self.system, rows=self.system.rows[:, :q]),
            margin=margin,
            direct=self.direct[:, :q],
            rate=self.rate[:q],
            first=self.first[:, :q],
            loop=None,
        )

    def fixed(self, values: Array) -> "Parts":
        """`at`, but the last result is kept for the next run."""
        if not len(values):
            return self
        key = tuple(values)
        if key not in self._fixed:
            self._fixed.clear()
            self._fixed[key] = self.at(values)
        return self._fixed[key]

    def stepper(self, order: int, dt: float, values: Array) -> Stepper:
        """What steps the model of this order through parameters (d, K)."""
        low = values.min(axis=1)
        changing = values.max(axis=1) > values.min(axis=1)
        return self.kept(
            (order, dt, *low, *changing),
            lambda: stepper(self.system.leading(order), dt, low, changing),
        )

    def kept(self, key: tuple[object, ...], make: Callable[[], _Made]) -> _Made:
        """Make what a run needs, unless one of the last runs has done so."""
        found = self._kept.get(key)
        if found is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            found = make()
            self._kept[key] = found
        return found
