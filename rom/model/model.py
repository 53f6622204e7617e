"""Certified models."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rom.bounds.observed import Reduction
from rom.core.problems import Array, Labels, count
from rom.core.ranges import Ranges, has_ranges, range_array, with_ranges
from rom.core.realization import scipy_system
from rom.export import write
from rom.tables import schedule_of

from .case import Case, Initial, beyond_the_audit, case_of, cautions
from .file import Head, Section
from .frame import Frame
from .guarantee import Guarantee, guarantee, own_steps, past_the_evidence
from .labelled import Labelled
from .prediction import Prediction, predict
from .reading import read_parts
from .realizing import promising, realize
from .report import Report
from .storage import Contents, write_model

if TYPE_CHECKING:
    from scipy.signal import StateSpace

Inputs = ArrayLike | Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Model(Labelled):
    """A reduced model that bounds its own error. Get one from `learn`, `fit` or `load`."""

    report: Report
    _labels: Labels
    metadata: Mapping[str, NDArray[Any]]
    _main: Reduction
    _frame: Frame
    _audited: Array | None  # the largest of each input, and the largest norm of a state

    @property
    def basis(self) -> Array:
        """The basis V (N, n), read-only.

        It is orthonormal, unless it was fitted to few probes or to a solver with a hidden state.
        Then n may exceed N.
        """
        view = self._main.basis[:, : self.order]
        view.flags.writeable = False
        return view

    def simulate(self, inputs: Inputs, initial: Initial = None, *, average: bool = False) -> Array:
        """Run the small model alone, with no bounds. This is the fastest way to use it.

        Parameters
        ----------
        inputs, initial, average
            As for `predict`.

        Returns
        -------
        array (n, K + 1)
            The reduced states.
        """
        return self._main.reference.simulate(self.order, self._case(inputs, initial, average).run)

    def predict(
        self, inputs: Inputs, initial: Initial = None, *, average: bool = False, every: int = 1
    ) -> Prediction:
        """Predict a run of any length, with error bounds.

        Parameters
        ----------
        inputs : array (p, K), or table
            Column k is the input of step k + 1. A table is a mapping or a DataFrame by name.
        initial : array (N,), float or "steady", optional
            A state, a uniform value, or the steady state under the first input. The default is the
            problem's start, and a fitted model takes no other.
        average : bool
            Give each step the table's mean over that step, so that no pulse is lost.
        every : int
            Keep only every such step, and the last. Peaks and the largest bounds still cover all.
            An array of inputs is then not copied, so leave it unchanged while you use the result.

        Returns
        -------
        Prediction

        Raises
        ------
        ValueError
            If the inputs or the start do not fit the model.

        Examples
        --------
        >>> import fom, rom
        >>> run = rom.learn(fom.heat(), order=5).predict([1.0] * 100)
        >>> run.upper.shape
        (101,)
        """
        every = count(every, "every")
        case = self._case(inputs, initial, average, copy=every == 1)
        prediction, size = predict(self._main, self._frame, self._labels, case, every)
        too_long = past_the_evidence(self._main, self._frame, self.report, prediction.steps)
        for caution in filter(None, [*cautions(self._labels, self._audited, case, size), too_long]):
            warnings.warn(caution, stacklevel=2)
        return prediction

    def guarantee(self, ranges: Ranges | None = None, steps: int | None = None) -> Guarantee:
        """Bound each output's error, for all inputs within ranges, from the problem's start.

        Parameters
        ----------
        ranges : mapping from an input's name to (low, high), optional
            An input that is left out keeps the problem's range, or stays at its default.
        steps : int, optional
            For how long. The default is all time, or else what a recording has evidence for.

        Returns
        -------
        Guarantee

        Raises
        ------
        ValueError
            If an input has no range, or if nothing decays and `steps` is not given.
        """
        labels = with_ranges(self._labels, ranges)
        steps = None if steps is None else count(steps, "steps")
        promise = guarantee(self._main, self._frame, labels, self.report, steps)
        if self._audited is None:
            return promise
        doubt = beyond_the_audit(labels, self._audited, np.abs(range_array(labels)).max(axis=0))
        if doubt:
            doubt = f"The ranges are wider than what was audited: {doubt}. Learn again with them."
            warnings.warn(doubt, stacklevel=2)
            return replace(promise, _grounds=f"{promise._grounds} {doubt}")
        return promise

    def with_order(self, order: int) -> Model:
        """Make the model of another order, with no call of the solver.

        Parameters
        ----------
        order : int
            At most `report.reference_order`. Near that limit the bounds are less sharp.

        Returns
        -------
        Model
        """
        reference = self._main.reference
        order = count(order, "order")
        if order > reference.size:
            raise ValueError(
                f"order {order} is above the {reference.size} directions that this model keeps: "
                f"{'fit' if self.report.is_fitted else 'learn'} again with order={order}"
            )
        if order == self.order:
            return self
        stable = bool(reference.is_stable(order, self.report.horizon))
        report = replace(self.report, order=order, certified_error=None, stable=stable)
        if not stable:
            warnings.warn(report.findings[0], stacklevel=2)
        return replace(self, report=report, _main=replace(self._main, order=order))

    def to_state_space(self, dt: float | None = None) -> StateSpace:
        """Give the small model as a discrete SciPy system, whose u[k] is the input of step k + 1.

        Parameters
        ----------
        dt : float, optional
            Its time step in seconds. The default is the model's own.

        Returns
        -------
        scipy.signal.StateSpace
            Without outputs, y is the reduced state. A `max` or `min` has a row for each node. An
            offset, or a start other than zero, adds a last input, which must be 1.
            Delayed terms, as of a `flow`, add states.
        """
        return scipy_system(realize(self._main, self._frame, self._labels), dt)

    def export(
        self, path: str | os.PathLike[str], *, single: bool = False, slack: float | None = None
    ) -> list[str]:
        """Write the small model with its guarantee, for other tools.

        Parameters
        ----------
        path : path
            Its ending chooses an FMU (`.fmu`), a C header (`.h`) or a MAT file (`.mat`).
        single : bool
            Write a header that computes in floats. Their rounding is added to its guarantee.
        slack : float, optional
            What a header may add to each output's guarantee, in that output's unit. Rounding takes
            its part, and the rest lets a `max` or `min` leave out nodes.

        Returns
        -------
        list of str
            Sentences on what was written, such as a header's memory.

        Raises
        ------
        ValueError
            If `single` or `slack` is given for another format, or rounding exceeds the slack.
        """
        realization = realize(self._main, self._frame, self._labels)
        realization = replace(realization, steps=self.report.horizon)
        return write(path, promising(realization, self._own_guarantee()), single, slack)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file, whole or not at all.

        Parameters
        ----------
        path : path
            The `.npz` file, which `rom.load` reads.
        """
        parts = self._main, self._frame, self._audited
        write_model(path, Contents(self.report, self._labels, self.metadata, *parts))

    def __repr__(self) -> str:
        note = "" if self.report.stable else ", unstable"
        return (
            f"<Model: order {self.order}, {self.n_states} states, {self.n_inputs} inputs, "
            f"{self.n_outputs} outputs{note}>"
        )

    def _own_guarantee(self) -> Guarantee | None:
        if not has_ranges(self._labels):
            return None
        return self.guarantee(steps=own_steps(self._main, self._frame, self.report))

    def _case(self, inputs: Any, initial: Initial, average: bool, copy: bool = False) -> Case:
        schedule = schedule_of(inputs, self._labels, average, copy=copy)
        return case_of(self._main, self._frame, schedule, initial)


def read_model(head: Head, file: Section) -> Model:
    """Make a model from the arrays of its file."""
    return Model(head.report, head.labels, head.metadata, *read_parts(head, file))
