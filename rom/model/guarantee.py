"""One bound for every input within ranges."""

import textwrap
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import Limits
from rom.bounds.observed import ObservedMargin, Reduction, Reference, WorstCase, worst_case
from rom.core.problems import Array, Labels
from rom.core.ranges import range_array
from rom.core.text import plainly_rounded_up, spaced

from .frame import Frame
from .report import Report

EVERY_NODE = "every node"
OWN_ERROR = "For the solver's own error, see certirom converge."


@dataclass(frozen=True, eq=False, repr=False)
class Guarantee:
    """One bound on each output's error, for all inputs within ranges. Print it to read it.

    Attributes
    ----------
    error : array (q,)
        From the problem's start, no input within `ranges` gives a larger error than this, in each
        output's unit. Without outputs, there is one entry for all nodes.
    steps : int or None
        For how many steps it holds. None stands for all time.
    """

    error: Array
    steps: int | None
    _labels: Labels
    _worst_inputs: Callable[[int], Array]
    _grounds: str
    _is_fitted: bool

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """The lowest and the highest value of each input, and of each parameter."""
        return {each.name: each.range for each in self._labels.columns if each.range}

    @property
    def names(self) -> tuple[str, ...]:
        """What each entry of `error` is about."""
        return self._labels.outputs or (EVERY_NODE,)

    def worst_inputs(self, output: str | int = 0) -> Array:
        """Find inputs that bring an output's error close to its bound.

        Parameters
        ----------
        output : str or int
            The output's name or number.

        Returns
        -------
        array (p, K)
            Inputs within the ranges. The error is largest at their end.

        Raises
        ------
        ValueError
            If there is no such output.
        """
        return self._worst_inputs(self._number(output))

    def _number(self, output: str | int) -> int:
        names = self.names
        if output not in (*names, *range(len(names))):
            raise ValueError(f"there is no output {output!r}; there are {list(names)}")
        return names.index(output) if isinstance(output, str) else output

    def __str__(self) -> str:
        units = self._labels.error_units or (None,)
        limit = ""
        if self._is_fitted and self.steps:
            seconds = f" ({self.steps * self._labels.dt:g} s)" if self._labels.dt else ""
            limit = f" for {self.steps:,} steps{seconds}"
        lines = [
            f"{name} is right to {plainly_rounded_up(error)}{spaced(unit)}{limit}"
            for name, error, unit in zip(self.names, self.error, units, strict=True)
        ]
        span = "for all time" if self.steps is None else f"for the first {self.steps:,} steps"
        lines.append(f"{span}, from the problem's start, whatever the inputs do within:")
        for each, (low, high) in zip(self._labels.columns, self.ranges.values(), strict=True):
            values = f"held at {low:g}" if low == high else f"from {low:g} to {high:g}"
            if low < high and each.name in self._labels.parameter_names:
                values = f"held at any value {values}"
            lines.append(f"  {each.name} {values}{spaced(each.unit)}")
        return "\n".join([*lines, *textwrap.wrap(self._grounds, 79)])

    def __repr__(self) -> str:
        errors = ", ".join(map(plainly_rounded_up, self.error))
        return f"<Guarantee: errors of at most {errors}>"


def guarantee(
    main: Reduction, frame: Frame, labels: Labels, report: Report, steps: int | None
) -> Guarantee:
    """The guarantee within the ranges of `labels`."""
    if steps is None and report.is_fitted:
        steps = own_steps(main, frame, report)
    elif steps is None and not main.reference.margin.decays:
        raise ValueError(
            "nothing is known to decay, so no guarantee holds for all time: give a number of "
            f"steps, such as steps={report.horizon}"
        )
    limits = frame.baseline().limits(range_array(labels), steps)
    worst = worst_case(_watching_nodes(main), main.order, limits)
    error = worst.error + drift_error(frame, steps)
    grounds = _grounds(report, main.reference.margin, worst, error, limits)
    if steps and (caution := past_the_evidence(main, frame, report, steps)):
        warnings.warn(caution, stacklevel=3)
        grounds += f" {caution}"

    def worst_inputs(output: int) -> Array:
        inputs = worst.inputs(output)[: len(labels.inputs)] + frame.baseline().rest_inputs[:, None]
        return np.clip(inputs, *range_array(labels)[:, :, None])  # of round-off

    return Guarantee(error, steps, labels, worst_inputs, grounds, report.is_fitted)


def covered_steps(main: Reduction, frame: Frame, horizon: int) -> int | None:
    """For how many steps the evidence supports a guarantee: None for all time, or the horizon."""
    margins = [part.reference.margin for part in (main, frame.baseline().drift) if part]
    return None if all(margin.holds_for_all_time for margin in margins) else horizon


def own_steps(main: Reduction, frame: Frame, report: Report) -> int | None:
    """For how many steps the model's own guarantee is stated."""
    return report.horizon if report._for_the_horizon else covered_steps(main, frame, report.horizon)


def past_the_evidence(main: Reduction, frame: Frame, report: Report, steps: int) -> str | None:
    """What to warn of, if a run of this length outlasts a recording and what is known after it."""
    if not report.is_fitted or steps <= (covered_steps(main, frame, report.horizon) or steps):
        return None
    text = (
        f"These {steps:,} steps outlast the {report.horizon:,} that were recorded, and a slower "
        "mode could break the bounds from there on. Give each input its steady run (steady), or "
        "your word that nothing slower follows (settled = true)."
    )
    return " ".join([text, *(note for note in report._notes if "not settled" in note)])


def drift_error(frame: Frame, steps: int | None) -> Array | float:
    """What the drift of the problem's start adds to each guarantee."""
    drift = frame.baseline().drift
    if drift is None:
        return 0.0
    limits = Limits(np.array([frame.baseline().level]), np.zeros(1), steps)
    return worst_case(_watching_nodes(drift), drift.order, limits).error


def _watching_nodes(part: Reduction) -> Reference:
    """Without outputs, a guarantee is about all nodes."""
    reference = part.reference
    if len(reference.readout.rows):
        return reference
    return replace(reference, readout=replace(reference.readout, nodes=part.basis))


def _grounds(
    report: Report, margin: ObservedMargin, worst: WorstCase, error: Array, limits: Limits
) -> str:
    """What the guarantee compares with, what it rests on, and what would sharpen it."""
    share = 0.0  # of the reference model's margin, over the small model's own error
    if np.isfinite(error).all() and error.all():
        share = (worst.margin / np.maximum(error - worst.margin, 1e-3 * error)).max()
    assumptions, advice = margin.explained(limits, share)
    if report.failure_probability:
        assumptions += (
            f", which mislead with a probability of at most {report.failure_probability:g}"
        )
    text = f"This compares with the solver, and rests on {assumptions}."
    return " ".join(filter(None, [text, *report._caveats, advice, OWN_ERROR]))
