"""A verdict in words and figures."""

from collections.abc import Iterable, Sequence

import numpy as np

from rom.core.problems import Array
from rom.core.text import aligned, rounded_up

from .trial import Bounds, Trial

_ROWS_SHOWN = 10


def step_table(trial: Trial, field: Bounds, dt: float) -> list[str]:
    """The field's true error between its bounds, at some steps and at the first broken one."""
    broken = trial.broken
    lower = np.broadcast_to(field.lower, len(broken))
    rows: list[Sequence[str]] = [("t", "lower bound", "true error", "upper bound", "")]
    shown = np.linspace(0, trial.steps, _ROWS_SHOWN + 1).astype(int)[1:]
    for k in np.union1d(shown, np.flatnonzero(broken)[:1]):
        values = (f"{x[k]:.6e}" for x in (lower, field.error, field.upper))
        rows.append((f"{dt * k:g}", *values, "BROKEN" if broken[k] else ""))
    lines = [aligned(rows), ""]
    if 0 < field.error.sum() < np.inf:
        ratio = field.upper.sum() / field.error.sum()
        lines.append(f"sum of upper bounds / sum of errors: {ratio:.4f}")
    for each in trial.outputs:
        error = each.error.max()
        bound = rounded_up(each.upper.max(), 4)
        lines.append(f"output {each.name}: largest error {error:.3e}, largest bound {bound}")
    return lines


def error_table(trial: Trial) -> list[str]:
    """The largest error of each output and of the field, beside its largest bound."""
    rows: list[Sequence[str]] = [("", "largest error", "largest bound", "")]
    for each in trial.checked:
        verdict = "BROKEN" if each.broken.any() else ""
        rows.append(
            (each.name, f"{each.error.max():.3e}", rounded_up(each.upper.max(), 4), verdict)
        )
    return [aligned(rows), ""]


def worst_table(
    names: Sequence[str],
    found: Iterable[float],
    promised: Array,
    trials: Sequence[Trial],
) -> list[str]:
    """How close each worst input came to its guarantee."""
    rows = [("worst input of", "steps", "true error", "guarantee", "reached", "")]
    for name, error, bound, trial in zip(names, found, promised, trials, strict=True):
        share = f"{error / bound:.1%}" if bound else "-"
        verdict = "BROKEN" * bool(error > bound)
        rows.append(
            (
                name,
                f"{trial.steps:,}",
                f"{error:.3e}",
                rounded_up(bound, 4),
                share,
                verdict,
            )
        )
    return [aligned(rows), ""]


def conclusion(trials: Sequence[Trial], dt: float, differences: Sequence[str]) -> list[str]:
    """The last lines."""
    steps = sum(trial.steps for trial in trials)
    lines = [] if differences else [f"The bounds hold at all {steps:,} steps."]
    if not differences and not any(trial.has_moved for trial in trials):
        lines = [
            "Nothing moves in this check, so it shows nothing. Give inputs that act, or an initial "
            "field."
        ]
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
