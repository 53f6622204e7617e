"""From a selection to the user's model, or to the reason why there is none."""

import warnings
from dataclasses import replace

import numpy as np

from rom.bounds.observed import Reduction
from rom.core.numerics import signs
from rom.core.problems import Array, Labels
from rom.core.text import plainly_rounded_up, rounded_up
from rom.model import Model, metadata_of

from .reduction import Selection
from .request import Goal

_WITH_ROOM = 1.1  # on the least figure that can be met, so that asking for it succeeds


def reduction_of(chosen: Selection, basis: Array, small_basis: Array | None = None) -> Reduction:
    """Orient the basis (N, m) in a way that round-off does not change.

    `small_basis` is that of a user's model.
    """
    assert chosen.choice.order is not None
    if chosen.small:
        if chosen.small_directions is not None:
            small_basis = basis @ chosen.small_directions
        return Reduction(basis, chosen.reference, chosen.small, small_basis, chosen.focus)
    orientation = signs(basis)
    reference = chosen.reference
    basis *= orientation
    oriented = replace(reference.restricted(np.diag(orientation)), shortcut=reference.shortcut)
    if not oriented.readout.extremes:  # all nodes were watched only for the guarantee
        nodes = np.empty((0, oriented.size))
        oriented = replace(oriented, readout=replace(oriented.readout, nodes=nodes))
    return Reduction.leading(basis, oriented, chosen.choice.order)


def finished(model: Model) -> Model:
    """Give a new model its metadata, and warn if it is unstable."""
    if not model.report.stable:
        warnings.warn(model.report.findings[0], stacklevel=3)
    return replace(model, metadata=metadata_of(model.labels))


def out_of_reach(goal: Goal, least: Array, labels: Labels) -> str:
    """Say that the goal cannot be met, and what can."""
    if goal.max_error is None:
        asked = f"tol = {goal.tol:g}"
        possible = rounded_up(_WITH_ROOM * least[0], 2)
    else:
        missed = np.flatnonzero(~(least <= goal.max_error))
        names = [f" for {name}" for name in labels.outputs] or [""]
        asked = "max_error = " + ", ".join(f"{goal.max_error[i]:g}{names[i]}" for i in missed)
        possible = ", ".join(plainly_rounded_up(_WITH_ROOM * least[i]) + names[i] for i in missed)
        least = least[missed]
    if not np.isfinite(least).all():
        return f"{asked} cannot be met, nor can any other"
    return (
        f"{asked} cannot be met. The smallest that can is {possible}: ask for that, or for an order"
    )
