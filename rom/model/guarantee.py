"""One bound for all inputs and parameters within ranges, and how it is put in words."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds import WorstCase
from rom.core.problems import Array, Labels
from rom.core.realization import Realization
from rom.core.text import plainly_rounded_up, spaced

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
        output's unit. Without outputs, there is one entry for all nodes. With parameters, that is
        proved at each constant set of them, and this is the largest that a search found.
    changing : array (q,)
        The largest error that a search found with parameters that change. It is not proved. If no
        parameter can change, it is `error`.
    steps : int or None
        For how many steps it holds. None stands for all time.
    """

    error: Array
    changing: Array
    steps: int | None
    _labels: Labels
    _worst: WorstCase
    _report: Report
    _cautions: tuple[str, ...]

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """The lowest and the highest value of each input, and of each parameter."""
        return {each.name: each.range for each in self._labels.columns if each.range}

    @property
    def runaway(self) -> float:
        """The share of the ranges at which losses that follow the temperature can run away.

        It takes the steepest slopes and the weakest cooling. Above 1, they cannot.
        """
        return self._worst.runaway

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
        return self._worst_columns(output, changing=False)[: len(self._labels.inputs)]

    def worst_run(self, output: str | int = 0, *, changing: bool = False) -> dict[str, Array]:
        """Find inputs and parameters that bring an output's error close to its bound.

        Parameters
        ----------
        output : str or int
            The output's name or number.
        changing : bool
            Whether the parameters may change during the run.

        Returns
        -------
        dict of arrays (K,)
            A table for `predict`, with a row for each step. The error is largest at its end.

        Raises
        ------
        ValueError
            If there is no such output.
        """
        return dict(zip(self.ranges, self._worst_columns(output, changing), strict=True))

    def __str__(self) -> str:
        span = "for all time" if self.steps is None else f"for the first {self.steps:,} steps"
        lines = [*self._headlines()]
        ending = ", whatever the inputs do within:" if self.ranges else "."
        lines.append(f"{span}, from the problem's start{ending}")
        for each, (low, high) in zip(self._labels.columns, self.ranges.values(), strict=True):
            values = f"held at {low:g}" if low == high else f"from {low:g} to {high:g}"
            if low < high and each.name in self._labels.parameter_names:
                values = f"held at any value {values}"
            lines.append(f"  {each.name} {values}{spaced(each.unit)}")
        return "\n".join([*lines, *textwrap.wrap(self._grounds(), 79)])

    def __repr__(self) -> str:
        errors = ", ".join(map(plainly_rounded_up, self.error))
        return f"<Guarantee: errors of {'up to' if self._is_found else 'at most'} {errors}>"

    @property
    def _is_found(self) -> bool:
        """Whether `error` comes from a search, and so is no proof."""
        return any(each.range[0] < each.range[1] for each in self._labels.parameters)

    @property
    def _can_change(self) -> bool:
        """Whether some parameter may change during a run."""
        free = (each for each in self._labels.parameters if not each.constant)
        return any(each.range[0] < each.range[1] for each in free)

    def _worst_columns(self, output: str | int, changing: bool) -> Array:
        names = self.names
        if output not in (*names, *range(len(names))):
            raise ValueError(f"there is no output {output!r}; there are {list(names)}")
        number = names.index(output) if isinstance(output, str) else output
        low, high = np.reshape(list(self.ranges.values()), (-1, 2)).T
        columns = self._worst.columns(number, changing)
        return np.clip(columns, low[:, None], high[:, None])  # of round-off

    def _with_units(self, errors: Array) -> list[str]:
        units = self._labels.error_units or (None,)
        pairs = zip(errors, units, strict=True)
        return [plainly_rounded_up(error) + spaced(unit) for error, unit in pairs]

    def _headlines(self) -> list[str]:
        pairs = zip(self.names, self._with_units(self.error), strict=True)
        if self._is_found:
            return [f"{name} is off by up to {error}, as a search found" for name, error in pairs]
        limit = ""
        if self.steps:
            seconds = f" ({self.steps * self._labels.dt:g} s)" if self._labels.dt else ""
            limit = f" for {self.steps:,} steps{seconds}"
        return [f"{name} is right to {error}{limit}" for name, error in pairs]

    def _grounds(self) -> str:
        """What it compares with, what it rests on, and what is proved or only found."""
        rests_on = self._worst.assumptions
        chance = self._report.failure_probability
        if chance:
            rests_on += f", which mislead with a probability of at most {chance:g}"
        sentences = [f"This compares with the solver, and rests on {rests_on}."]
        if self._is_found:
            sentences.append(
                "At each set of constant parameters the bound is proved. The worst set was found "
                "by a search."
            )
        if self._can_change:
            pairs = zip(self.names, self._with_units(self.changing), strict=True)
            found = ", ".join(f"{error} for {name}" for name, error in pairs)
            sentences.append(
                "With parameters that change during a run, the worst that a search found is "
                f"{found}. That is not proved, but the bounds of each prediction are."
            )
        if self._labels.real_losses:
            sentences.append(
                "It covers the closed loop, while the temperatures stay within the points that the "
                f"losses follow. {of_runaway(self.runaway)}"
            )
        sentences += [*self._report._evidence.caveats, self._worst.advice, OWN_ERROR]
        return " ".join(filter(None, [*sentences, *self._cautions]))


def of_runaway(share: float) -> str:
    """The margin to runaway, in a sentence."""
    if share == np.inf:
        return "The losses cannot run away."
    where = "With the steepest slopes and the weakest cooling, the losses"
    if share <= 1:
        return f"{where} can run away from {np.floor(100 * share):.0f}% of their ranges on."
    return f"{where} cannot run away below {np.floor(100 * share) / 100:g} times their ranges."


def promising(realization: Realization, promise: Guarantee | None) -> Realization:
    """Attach a guarantee to an export, with its ranges and its words; or say why there is none."""
    fixed = "".join(f"\n{name} is fixed at {x:g}." for name, x in realization.labels.fixed)
    if promise is None:
        statement = "There is no guarantee, since not every input has a range or a default."
        return replace(realization, statement=statement + fixed)

    def restate(added: Array) -> str:
        widened = replace(promise, error=promise.error + added, changing=promise.changing + added)
        return f"{widened}{fixed}"

    return replace(
        realization,
        labels=replace(realization.labels, inputs=promise._labels.inputs),
        guarantee=promise.error if promise._labels.outputs else None,
        guaranteed_steps=promise.steps,
        statement=f"{promise}{fixed}",
        changing=promise.changing if promise._labels.outputs else None,
        restate=restate,
        feedback=promise._worst.feedback,
    )
