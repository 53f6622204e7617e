"""All that a model does, whatever bounds its error. `Model` and `Network` add little to it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from numpy.typing import NDArray

from rom.bounds import Certificate
from rom.core.problems import Array, Labels, count
from rom.core.ranges import Ranges, has_ranges, narrowed, with_ranges
from rom.core.realization import Realization, scipy_system
from rom.core.text import labelled
from rom.export import write

from . import cautions
from .case import Initial, Inputs, Values, case_of
from .file import Contents, write_file
from .guarantee import Guarantee, promising
from .prediction import NO_FIELD, BasePrediction
from .report import Report
from .stepper import Stepper

if TYPE_CHECKING:
    from scipy.signal import StateSpace

Facts = Sequence[tuple[str, str]]
CertificateT = TypeVar("CertificateT", bound=Certificate)
PredictionT = TypeVar("PredictionT", bound=BasePrediction)

_NO_GUARANTEE = "none: give each input a range or a default, in [inputs] or as ranges="


@dataclass(frozen=True, eq=False, repr=False)
class Shell(Generic[CertificateT, PredictionT]):
    """A certificate in the user's terms."""

    report: Report
    _labels: Labels
    metadata: Mapping[str, NDArray[Any]]
    _certificate: CertificateT

    @property
    def order(self) -> int:
        """The dimension n of the reduced state."""
        return self.report.order

    @property
    def n_states(self) -> int:
        """The dimension N of the full state."""
        return self.report.n_states

    @property
    def labels(self) -> Labels:
        """The time step, the inputs, the outputs with their units, the start and the mesh."""
        return self._labels

    @property
    def n_inputs(self) -> int:
        """The number p of inputs."""
        return len(self._labels.inputs)

    @property
    def n_outputs(self) -> int:
        """The number q of outputs."""
        return len(self._labels.outputs)

    @property
    def dt(self) -> float | None:
        """The time step, or None for the model of a bare black box."""
        return self._labels.dt

    @property
    def input_names(self) -> tuple[str, ...]:
        """The name of each input."""
        return self._labels.input_names

    @property
    def output_names(self) -> tuple[str, ...]:
        """The name of each output."""
        return self._labels.outputs

    def predict(
        self,
        inputs: Inputs,
        initial: Initial = None,
        *,
        parameters: Values | None = None,
        average: bool = False,
        every: int = 1,
    ) -> PredictionT:
        """Predict a run of any length, with error bounds that hold at every step.

        Parameters
        ----------
        inputs : array (p, K), or table
            Column k is the input of step k + 1. A table is a mapping or a DataFrame by name, and
            may also have a column for a parameter.
        initial : array (N,), float, "steady" or mapping, optional
            A state, a uniform value, or the steady state of the first step. A mapping gives other
            values for that steady state, by name. The default is the problem's start. A fitted
            model takes no other, and a network takes no array.
        parameters : mapping from a name to a float or an array (K,), optional
            The values of a network's parameters. One that is given nowhere takes its default.
        average : bool
            Give each step the table's mean of each input over that step, so that no pulse is lost.
        every : int
            Keep only every such step, and the last. Peaks and the largest bounds still cover all.
            An array of inputs is then not copied, so leave it unchanged while you use the result.

        Returns
        -------
        Prediction or NetworkPrediction

        Raises
        ------
        ValueError
            If the inputs or the start do not fit the model, a parameter leaves its range, or a
            constant one changes.

        Examples
        --------
        >>> import fom, rom
        >>> run = rom.learn(fom.heat(), order=5).predict([1.0] * 100)
        >>> run.upper.shape
        (101,)
        """
        every = count(every, "every")
        case = case_of(self._labels, inputs, initial, parameters, average=average, copy=every == 1)
        prediction = self._prediction_type()(self._certificate, case, every)
        found = cautions.of_a_run(
            self._certificate, self.report, self._labels, case.extent, case.steps, prediction._run
        )
        for caution in found.values():
            warnings.warn(caution, stacklevel=2)
        return prediction

    def stepper(self, initial: Initial = None) -> Stepper:
        """Start a run that goes one step at a time, as inside a control loop of your own.

        Parameters
        ----------
        initial
            As for `predict`.

        Returns
        -------
        Stepper
            Its `step(inputs)` returns the outputs (q,) at the end of that step, and its
            `output_error` (q,) then bounds them. They are those of `predict`.

        Examples
        --------
        >>> import fom, rom
        >>> running = rom.learn(fom.heat(), order=5).stepper()
        >>> running.step([1.0]).shape, running.output_error.shape
        ((2,), (2,))
        """
        return Stepper(self._certificate, self._labels, self.report, initial)

    def simulate(
        self,
        inputs: Inputs,
        initial: Initial = None,
        *,
        parameters: Values | None = None,
        average: bool = False,
    ) -> Array:
        """Run the small model alone, with no bounds. This is the fastest way to use it.

        Parameters
        ----------
        inputs, initial, parameters, average
            As for `predict`.

        Returns
        -------
        array (n, K + 1)
            The reduced states.
        """
        case = case_of(self._labels, inputs, initial, parameters, average=average)
        states = self._certificate.simulate(case)
        return states if case.lead is None else states[:, 1:]

    def guarantee(self, ranges: Ranges | None = None, steps: int | None = None) -> Guarantee:
        """Bound each output's error, for all inputs within ranges, from the problem's start.

        Parameters
        ----------
        ranges : mapping from a name to (low, high), optional
            An input that is left out keeps the problem's range, or stays at its default. The range
            of a parameter can only be narrowed.
        steps : int, optional
            For how long. The default is all time, or else what a recording has evidence for. The
            guarantee of a network always holds for all time.

        Returns
        -------
        Guarantee

        Raises
        ------
        ValueError
            If an input has no range, a parameter's is too wide, or if nothing decays and `steps`
            is not given.
        """
        certificate = self._certificate
        labels = with_ranges(*narrowed(self._labels, ranges))
        if steps is not None:
            steps = count(steps, "steps")
        elif certificate.is_measured:
            steps = self._own_steps()
        elif not certificate.holds_for_all_time:
            cause = "nothing is known to decay" if self.report.stable else "the model is unstable"
            raise ValueError(
                f"{cause}, so no guarantee holds for all time: give a number of steps, such as "
                f"steps={self.report.horizon}"
            )
        worst = certificate.worst_case(labels, steps, is_own=ranges is None)
        doubts = tuple(cautions.of_a_guarantee(certificate, self.report, labels, worst.steps))
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return Guarantee(
            worst.error, worst.changing, worst.steps, labels, worst, self.report, doubts
        )

    def with_order(self, order: int) -> Self:
        """Make the model of another order, with no call of the solver.

        Parameters
        ----------
        order : int
            At most `report.reference_order`. Near that limit the bounds are less sharp.

        Returns
        -------
        Model or Network
        """
        order = count(order, "order")
        if order == self.order:
            return self
        if order > self.report.reference_order:
            raise ValueError(
                f"order {order} is above the {self.report.reference_order} directions that this "
                f"model keeps: {self.report._evidence.route} again with order={order}"
            )
        other = self._with(self._certificate.with_order(order))
        if not other.report.stable:
            warnings.warn(other.report.findings[0], stacklevel=2)
        return other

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
            Delayed terms, as of a `flow`, add states. Parameters take their defaults.
            It is the open loop: a power that follows the temperature is the real loss here.
        """
        return scipy_system(self._realization(), dt)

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
        return write(path, promising(self._realization(), self._own_guarantee()), single, slack)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file, whole or not at all.

        Parameters
        ----------
        path : path
            The `.npz` file, which `rom.load` reads.
        """
        write_file(path, Contents(self.report, self._labels, self.metadata, self._certificate))

    def summary(self, before: Facts | None = None, after: Facts = ()) -> str:
        """Describe the model as `certirom info` does: its guarantee, its labels and its report.

        Parameters
        ----------
        before : sequence of (label, text), optional
            Lines in place of the labels, such as `problem.facts`.
        after : sequence of (label, text)
            Lines to follow the report.

        Returns
        -------
        str
            Lines of at most 100 characters.
        """
        promise = self._own_guarantee() or _NO_GUARANTEE
        head = [("guarantee", str(promise)), *(self._labels.facts() if before is None else before)]
        return "\n".join(filter(None, [labelled(head), str(self.report), labelled(after)]))

    def _prediction_type(self) -> type[PredictionT]:
        raise NotImplementedError

    def _basis(self) -> Array:
        basis = self._certificate.basis
        if basis is None:
            raise ValueError(NO_FIELD)
        return basis

    def _with(self, certificate: CertificateT) -> Self:
        """The same reference model, with another small model."""
        stable = bool(certificate.is_stable(self.report.horizon))
        report = replace(self.report, order=certificate.order, certified_error=None, stable=stable)
        return replace(self, report=report, _certificate=certificate)

    def _own_guarantee(self) -> Guarantee | None:
        """The guarantee within the problem's ranges, if it has any, for as long as one holds."""
        return self.guarantee(steps=self._own_steps()) if has_ranges(self._labels) else None

    def _own_steps(self) -> int | None:
        """For how many steps the model's own guarantee is stated. None stands for all time."""
        if self.report._evidence.for_the_horizon or not self._certificate.holds_for_all_time:
            return self.report.horizon
        return None

    def _realization(self) -> Realization:
        return replace(self._certificate.realization(self._labels), steps=self.report.horizon)
