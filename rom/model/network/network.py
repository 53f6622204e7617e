"""Networks: certified models for all values of their parameters."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from rom.bounds.energy import Promise, certify
from rom.core.problems import Array, Labels, count
from rom.core.ranges import Ranges, has_ranges, out_of_range, with_ranges
from rom.core.realization import scipy_system
from rom.export import write
from rom.model import Inputs, Report, promising

from ..file import Head, Section
from .case import Values, case_of, check_names, checked_value
from .circuits import Circuits
from .exporting import realize
from .guarantee import NetworkGuarantee, guarantee
from .parts import Parts
from .prediction import NetworkPrediction, predict, simulate
from .ranges import box_of, limits_of, narrowed
from .storage import read_parts, write_network

if TYPE_CHECKING:
    from scipy.signal import StateSpace

Start = float | Literal["steady"] | None


@dataclass(frozen=True, eq=False, repr=False)
class Network(Circuits):
    """A small thermal model that bounds its own error, for all values of its parameters.

    Get one from `reduce` or `load`. It does what a `Model` does, under the same names.

    Attributes
    ----------
    report : Report
        Its sizes, and its error.
    metadata : mapping of arrays
        The time grid, the names and the mesh, as the model file has them.
    """

    report: Report
    _labels: Labels
    metadata: Mapping[str, NDArray[Any]]
    _parts: Parts
    _promises: list[Promise]  # the one within its own ranges, once that has been searched for

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The name of each parameter."""
        return self._labels.parameter_names

    @property
    def basis(self) -> Array:
        """The basis (N, n). It is orthonormal in the mass matrix."""
        return self._parts.basis[:, : self.order].copy()

    def predict(
        self,
        inputs: Inputs,
        initial: Start = None,
        *,
        parameters: Values | None = None,
        average: bool = False,
        every: int = 1,
    ) -> NetworkPrediction:
        """Predict a run of any length, with proved bounds, also while parameters jump.

        Parameters
        ----------
        inputs : array (p, K), or table
            Column k is the input of step k + 1. A table may also have a column for a parameter.
        initial : float or "steady", optional
            A uniform temperature, or the steady state of the first step. The default is the
            problem's start.
        parameters : mapping from a name to a float or an array (K,), optional
            Their values. One that is given nowhere takes its default.
        average : bool
            Give each step the table's mean of each input over that step, so that no pulse is lost.
        every : int
            Keep only every such step, and the last, as `Model.predict` does.

        Returns
        -------
        NetworkPrediction

        Raises
        ------
        ValueError
            If the inputs do not fit, a parameter leaves its range, or a constant one changes.
        """
        every = count(every, "every")
        case = case_of(self._labels, inputs, initial, parameters, average, copy=every == 1)
        caution = out_of_range(self._labels, case.schedule.extent[: self.n_inputs])
        if caution:
            warnings.warn(caution, stacklevel=2)
        return predict(self._parts, self.order, self._labels, case, every)

    def simulate(
        self,
        inputs: Inputs,
        initial: Start = None,
        *,
        parameters: Values | None = None,
        average: bool = False,
    ) -> Array:
        """Run the small model alone, with no bounds.

        Parameters
        ----------
        inputs, initial, parameters, average
            As for `predict`.

        Returns
        -------
        array (n, K + 1)
            The reduced states.
        """
        case = case_of(self._labels, inputs, initial, parameters, average)
        return simulate(self._parts, self.order, self.dt or 1.0, case)

    def guarantee(self, ranges: Ranges | None = None, steps: int | None = None) -> NetworkGuarantee:
        """Bound each output's error, for all inputs and parameters, from the problem's start.

        Parameters
        ----------
        ranges : mapping from a name to (low, high), optional
            Other ranges of inputs, or narrower ranges of parameters.
        steps : int, optional
            It changes nothing, since the guarantee holds for all time.

        Returns
        -------
        NetworkGuarantee

        Raises
        ------
        ValueError
            If an input has no range, or the range of a parameter is wider than the network's.
        """
        labels = with_ranges(*narrowed(self._labels, ranges))
        promises = [] if ranges is not None else self._promises
        if not promises:
            limits = limits_of(labels)
            box = box_of(labels)
            reference = self._parts.system, self._parts.margin, self._parts.direct
            promises.append(certify(*reference, self.order, limits, box, self.dt))
        return guarantee(
            self._parts, self.order, labels, promises[0], self.report.failure_probability
        )

    def at(self, /, **values: float) -> Network:
        """Fix the parameters.

        Parameters
        ----------
        **values : float
            By name. A parameter that is left out takes its default.

        Returns
        -------
        Network
            One with no parameters.

        Raises
        ------
        ValueError
            If a name is unknown, or a value lies outside its range.
        """
        check_names(self._labels, values)
        if not self._labels.parameters:
            return self
        fixed = [checked_value(x, values.get(x.name, x.default)) for x in self._labels.parameters]
        labels = replace(
            self._labels,
            parameters=(),
            fixed=tuple(zip(self.parameter_names, map(float, fixed), strict=True)),
        )
        return replace(self, _labels=labels, _parts=self._parts.at(np.array(fixed)), _promises=[])

    def with_order(self, order: int) -> Network:
        """Make the network of another order, with no solve.

        Parameters
        ----------
        order : int
            At most `report.reference_order`. Near that limit the bounds are less sharp.

        Returns
        -------
        Network
        """
        order = count(order, "order")
        if order > (size := self.report.reference_order):
            raise ValueError(
                f"order {order} is above the {size} directions that this network keeps: reduce "
                f"again with order={order}"
            )
        if order == self.order:
            return self
        report = replace(self.report, order=order, certified_error=None)
        return replace(self, report=report, _promises=[])

    def to_state_space(self, dt: float | None = None) -> StateSpace:
        """Give the small model at the default parameters as a discrete SciPy system.

        Parameters
        ----------
        dt : float, optional
            As for `Model.to_state_space`.

        Returns
        -------
        scipy.signal.StateSpace
        """
        return scipy_system(realize(self._parts, self.report, self._labels), dt)

    def export(
        self, path: str | os.PathLike[str], *, single: bool = False, slack: float | None = None
    ) -> list[str]:
        """Write the small model with its guarantee, for other tools.

        Parameters
        ----------
        path, single, slack
            As for `Model.export`. Parameters become inputs, unless `at` has fixed them.
            A `.cir` is a SPICE subcircuit, in which they are `PARAMS`.

        Returns
        -------
        list of str
            Sentences on what was written.
        """
        if os.fspath(path).lower().endswith(".cir"):
            return self._write_cir(path, single or slack is not None)
        realization = realize(self._parts, self.report, self._labels)
        return write(path, promising(realization, self._own_guarantee()), single, slack)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network as one file, whole or not at all.

        Parameters
        ----------
        path : path
            The `.npz` file, which `rom.load` reads.
        """
        head = Head(
            "network", self.report, self._labels, self.metadata, self._parts.system.extremes
        )
        write_network(path, head, self._parts, self._promises)

    def __repr__(self) -> str:
        return (
            f"<Network: order {self.order}, {self.n_states} states, {self.n_inputs} inputs, "
            f"{self.n_outputs} outputs, parameters {list(self.parameter_names)}>"
        )

    def _own_guarantee(self) -> NetworkGuarantee | None:
        return self.guarantee() if has_ranges(self._labels) else None


def read_network(head: Head, file: Section) -> Network:
    """Make a network from the arrays of its file."""
    return Network(head.report, head.labels, head.metadata, *read_parts(head, file))
