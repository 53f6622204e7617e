"""The certificate of a network, whose margin rests on the equations.

At each set of constant parameters, `worst.py` proves a bound for all inputs and all time. The
largest of those bounds is found by a search. For parameters that change we know of no sharp proof,
so a second search looks for the worst history.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rom.bounds import Case, ExtremeNodes, WorstCase
from rom.core.numerics import only_numpys_threads, row_norms
from rom.core.problems import Array, Labels
from rom.core.ranges import opened
from rom.core.realization import Realization

from .histories import History
from .parts import Parts
from .promise import Promise, certify, closed, histories, largest_responses
from .ranges import box_of, limits_of, rest_inputs
from .realizing import realize
from .running import EnergyRun

_LONGEST = 2**22  # steps of a worst run


@dataclass(frozen=True, eq=False)
class EnergyCertificate:
    """A `Certificate`. Its small model is the reference model's leading block."""

    parts: Parts
    order: int
    # The worst case within the network's own ranges, once that has been searched for.
    promises: list[Promise] = field(default_factory=list)

    takes_any_start = False
    is_measured = False
    holds_for_all_time = True

    @property
    def reference_order(self) -> int:
        return self.parts.system.size

    @property
    def basis(self) -> Array:
        return self.parts.basis[:, : self.order]

    @property
    def extremes(self) -> tuple[ExtremeNodes, ...]:
        return self.parts.system.extremes if self.parts.has_outputs else ()

    @property
    def state_bounds(self) -> tuple[str, ...]:
        return () if self.parts.has_outputs else ("field_error",)

    def is_stable(self, horizon: int) -> bool:
        return True

    def with_order(self, order: int) -> "EnergyCertificate":
        return EnergyCertificate(self.parts, order)

    def norms(self, states: Array) -> Array:
        return row_norms(states.T)

    def whole(self) -> "EnergyCertificate":
        return self.with_order(self.reference_order)

    def at(self, values: Array) -> "EnergyCertificate":
        """The same with its parameters fixed."""
        return EnergyCertificate(self.parts.at(values), self.order)

    @only_numpys_threads()
    def simulate(self, case: Case) -> Array:
        return np.hstack([columns[: self.order] for columns in self.run(case).coordinates()])

    def run(self, case: Case) -> EnergyRun:
        return EnergyRun(self.parts, self.order, case)

    def search(self, labels: Labels, dt: float | None, low_pass: float = 0.0) -> Promise:
        """Search for the open loop's worst case. With `dt` None it is exact in time."""
        parts = self.parts
        limits = limits_of(opened(labels))
        box = box_of(labels)
        promise = certify(
            parts.system, parts.margin, parts.direct, self.order, limits, box, dt, low_pass=low_pass
        )
        if not (parts.loop and dt):
            return promise
        return promise._replace(responses=largest_responses(parts, box, dt, proved=True))

    def worst_case(self, labels: Labels, steps: int | None, *, is_own: bool) -> WorstCase:
        promises = self.promises if is_own else []
        if not promises:
            promises.append(self.search(labels, labels.dt))
        promise = promises[0]
        loop = self.parts.loop
        limits = limits_of(opened(labels))
        known: dict[bool, list[History]] = {}

        def columns(output: int, changing: bool) -> Array:
            if changing not in known:
                box = box_of(labels)
                free = replace(box, changes=box.changes & changing)
                known[changing] = histories(
                    self.parts.system, self.order, limits, free, labels.dt or 1, promise
                )
            return _columns(known[changing][output], labels)

        error, changing = closed(promise, loop, labels)
        worst = WorstCase(error, changing, None, columns, "random test runs")
        if not loop:
            return worst
        weakest = self.parts.margin.shares(box_of(labels).low[:, None])[:, 0]
        assert promise.responses is not None
        feedback = loop.feedback(labels, promise.responses.constant)[: len(error)]
        return replace(worst, runaway=loop.runaway(labels, weakest), feedback=feedback)

    def realization(self, labels: Labels) -> Realization:
        return realize(self.parts, self.order, labels)


def _columns(history: History, labels: Labels) -> Array:
    """A history in the user's terms, with a column for each step.

    Only the end of a very long one is kept. Its error may then stay below the bound.
    """
    dropped = max(history.lengths.sum() - _LONGEST, 0)
    ends = np.maximum(np.cumsum(history.lengths) - dropped, 0)
    lengths = np.diff(ends, prepend=0)
    inputs = history.inputs[:-1] + rest_inputs(labels, labels.start or 0.0)[:, None]
    return np.vstack([inputs, history.values]).repeat(lengths, axis=1)
