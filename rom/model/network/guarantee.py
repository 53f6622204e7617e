"""One bound for all inputs and all parameters within their ranges.

At each set of constant parameters, `bounds/energy/worst.py` proves a bound for all inputs and all
time. The largest of those bounds is found by a search. For parameters that change we know of no
sharp proof, so a second search looks for the worst history.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rom.bounds.energy import Box, History, Promise, histories
from rom.core.problems import Array, Labels
from rom.core.ranges import range_array
from rom.core.text import plainly_rounded_up, spaced
from rom.model import OWN_ERROR, Guarantee

from .parts import Parts
from .ranges import box_of, limits_of, rest_inputs

_LONGEST = 2**22  # steps of a worst run


@dataclass(frozen=True, eq=False, repr=False)
class NetworkGuarantee(Guarantee):
    """One bound on each output's error, for all inputs and parameters. Print it to read it.

    Attributes
    ----------
    error : array (q,)
        For any inputs within `ranges`, for all time, at any constant parameters within theirs.
        It is in each output's unit. Without outputs, there is one entry for all nodes.
    changing : array (q,)
        The largest error that a search found with parameters that change. It is not proved.
    steps : None
        It holds for all time.
    """

    changing: Array
    _history: Callable[[int, bool], tuple[Array, Array]]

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
        columns = np.vstack(self._history(self._number(output), changing))
        return dict(zip(self.ranges, columns, strict=True))


def guarantee(
    parts: Parts, order: int, labels: Labels, promise: Promise, chance: float
) -> NetworkGuarantee:
    """The user's view of a promise, within the ranges of `labels`."""
    box = box_of(labels)
    limits = limits_of(labels)
    dt = labels.dt or 1.0
    known: dict[bool, list[History]] = {}

    def history(output: int, changing: bool) -> tuple[Array, Array]:
        if changing not in known:
            free = replace(box, changes=box.changes & changing)
            known[changing] = histories(parts.system, order, limits, free, dt, promise)
        _, lengths, inputs, values = known[changing][output]
        # Only the end of a very long history is kept. Its error may then stay below the bound.
        lengths = np.diff(
            np.maximum(np.cumsum(lengths) - lengths.sum() + _LONGEST, 0),
            prepend=max(0, _LONGEST - lengths.sum()),
        )
        inputs = inputs[:-1] + rest_inputs(labels, labels.start or 0.0)[:, None]
        inputs = np.clip(inputs, *range_array(labels)[:, :, None])  # of round-off
        return inputs.repeat(lengths, axis=1), values.repeat(lengths, axis=1)

    grounds = f"{_grounds(labels, box, promise, chance)} {OWN_ERROR}"
    return NetworkGuarantee(
        promise.error,
        None,
        labels,
        lambda i: history(i, False)[0],
        grounds,
        False,
        promise.changing,
        history,
    )


def _grounds(labels: Labels, box: Box, promise: Promise, chance: float) -> str:
    """What is proved, and what a search found."""
    text = (
        "This compares with the solver. It is proved, but for random test runs that mislead "
        f"with a probability of at most {chance:g}."
    )
    if not labels.parameters:
        return text
    text = text.replace("It is proved", "At each set of constant parameters it is proved")
    text += " The worst set was found by a search."
    if box.changes.any():
        names = labels.outputs or ("every node",)
        units = labels.error_units or (None,)
        errors = map(plainly_rounded_up, promise.changing)
        found = ", ".join(
            f"{x}{spaced(unit)} for {name}"
            for x, unit, name in zip(errors, units, names, strict=True)
        )
        text += (
            f" With parameters that change during a run, the worst that a search found is {found}. "
            "That is not proved, but the bounds of each prediction are."
        )
    return text
