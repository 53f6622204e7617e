"""A verdict in words and figures."""

from collections.abc import Iterable, Sequence

import numpy as np

from rom.core.problems import Array
from rom.core.text import aligned, rounded_up

from .networks import NetworkTrial
from .trial import Trial

_ROWS_SHOWN = 10


def step_table(trial: Trial, dt: float, names: Sequence[str]) -> list[str]:
    """The true error between its bounds, at some steps and at the first broken one."""
    run = trial.run
    broken = trial.broken
    rows: list[Sequence[str]] = [("t", "lower bound", "true error", "upper bound", "")]
    shown = np.linspace(0, len(broken) - 1, _ROWS_SHOWN + 1).astype(int)[1:]
    for k in np.union1d(shown, np.flatnonzero(broken)[:1]):
        values = (f"{x[k]:.6e}" for x in (run.lower, trial.error, run.upper))
        rows.append((f"{dt * k:g}", *values, "BROKEN" if broken[k] else ""))
    lines = [aligned(rows), ""]
    if 0 < trial.error.sum() < np.inf:
        ratio = run.upper.sum() / trial.error.sum()
        lines.append(f"sum of upper bounds / sum of errors: {ratio:.4f}")
    for name, error, bound in zip(names, trial.output_error, run.output_error, strict=False):
        largest = rounded_up(bound.max(), 4)
        lines.append(f"output {name}: largest error {error.max():.3e}, largest bound {largest}")
    return lines


def worst_table(
    names: Sequence[str],
    found: Iterable[float],
    promised: Array,
    trials: Sequence[Trial | NetworkTrial],
) -> list[str]:
    """How close each worst input came to its guarantee."""
    rows = [("worst input of", "steps", "true error", "guarantee", "reached", "")]
    for name, error, bound, trial in zip(names, found, promised, trials, strict=True):
        share = f"{error / bound:.1%}" if bound else "-"
        verdict = "BROKEN" * bool(error > bound)
        rows.append(
            (
                name,
                f"{len(trial.error) - 1:,}",
                f"{error:.3e}",
                rounded_up(bound, 4),
                share,
                verdict,
            )
        )
    return [aligned(rows), ""]


def conclusion(
    trials: Sequence[Trial | NetworkTrial], dt: float, differences: Sequence[str]
) -> list[str]:
    """The last lines."""
    steps = sum(len(trial.error) - 1 for trial in trials)
    lines = [] if differences else [f"The bounds hold at all {steps:,} steps."]
    broken = [x.broken for x in trials if x.broken.any()]
    if broken:
        lines = [
            f"The bounds are broken at {sum(map(np.sum, broken)):,} of {steps:,} steps, "
            f"first at t = {dt * broken[0].argmax():g}."
        ]
    if differences:
        lines.append(
            f"The model belongs to another problem: {'; '.join(differences)}. Learn again."
        )
    return lines
