"""A recorded problem's runs, put on its time grid."""

from typing import Any

import numpy as np

from rom.core.problems import Array, Problem, RecordedRun, RecordedRuns
from rom.tables import on_grid

from ..description import describe
from .interpolation import interpolated, stepping_error
from .resolution import resolution_of
from .runs import MismatchError, Runs, Source, node_blocks

# A time this close to a step was rounded when saved. It is moved there, and needs no spline.
_SLACK = 1e-3  # steps, for a fixed number of decimals
_PRINTED = 1e-5  # of the time itself, for a fixed number of digits


def runs_on_grid(problem: Problem, files: RecordedRuns) -> Runs:
    """Give each run its start, and one state for each step."""
    description = describe(problem)
    origin = files.levels[:, 0]
    sizes = files.levels[:, 1] - files.levels[:, 0]
    tables = [on_grid(table, description.labels).inputs for table, _ in files.checks]
    stamped = [*files.responses, *filter(None, [files.rest]), *(run for _, run in files.checks)]
    lengths = [problem.steps] * (len(stamped) - len(tables)) + [g.shape[1] for g in tables]
    stamps = [_times(run, problem.dt, steps) for run, steps in zip(stamped, lengths, strict=True)]

    # The digits must be read now, since interpolation hides them.
    raw = [Source(run.name, run.values) for run in stamped]
    resolution = files.resolution or resolution_of(raw, list(map(_peak, raw)), len(sizes))
    start = _start(files, raw, [times for times, _ in stamps], resolution)
    sources = [
        _on_grid(run, *own, steps, start, resolution)
        for run, own, steps in zip(raw, stamps, lengths, strict=True)
    ]

    p = len(sizes)
    notes = []
    caveats = []
    for run, (times, _), gridded in zip(raw, stamps, sources, strict=True):
        error = gridded.grid_errors[0].max()
        if error > resolution:
            notes.append(
                f"The times of {run.name} are not the model's, so its values were interpolated or "
                f"moved. The margin allows {error:.1e} for that and for its noise, an estimate."
            )
        caveat = _caveat(run, times, gridded.shape[1] - 1)
        if caveat:
            caveats.append(caveat)
    checks = zip(tables, sources[len(sources) - len(tables) :], strict=True)
    return Runs(
        problem=description,
        responses=sources[:p],
        sizes=sizes,
        origin=origin,
        rest=sources[p] if files.rest else None,
        checks=[(g - origin[:, None], run) for g, run in checks],
        resolution=resolution or None,
        steady=files.steady,
        settled=files.settled,
        notes=tuple(notes),
        caveats=tuple(caveats),
    )


def _caveat(run: Source, times: Array, steps: int) -> str | None:
    """What the times of a run, in steps, keep the bounds from covering."""
    times = times[: np.searchsorted(times, steps) + 1]
    values = run.read(run.sample(64))[:, : len(times)]
    widths = np.diff(times)
    if len(widths) < 2 or not (np.isfinite(values).all() and np.ptp(values, axis=1).any()):
        return None
    if np.ptp(widths) > 0.1 * widths.mean():  # more than the rounding of printed times
        return (
            f"The times of {run.name} are uneven. If a solver took them as its steps, the bounds "
            "cannot count its changing step, which may be worth "
            f"{stepping_error(times, values):.1e} or more. Record with a fixed step."
        )
    if not np.isin(np.arange(1, steps + 1), times).all():
        return (
            f"{run.name} lacks some of the model's steps, and what it did between its times can "
            "only be estimated. Record a frame after each step."
        )
    return None


def _peak(run: Source) -> float:
    blocks = (np.abs(run.read(nodes)) for nodes in node_blocks(*run.shape))
    return max(float(block[np.isfinite(block)].max(initial=0)) for block in blocks)


def _times(run: RecordedRun, dt: float, steps: int) -> tuple[Array, Array]:
    """The time of each state in steps, moved onto the grid where it is close; and how far."""
    if run.times is None:
        total = run.values.shape[1]
        if total not in (steps, steps + 1):
            cause = "the solver stopped early" if total < steps else "it is of another length"
            raise MismatchError(
                f"{run.name} has {total:,} states and no times, but {steps:,} steps need "
                f"{steps + 1:,}, from t = 0 on: {cause}, or steps in [time] is wrong"
            )
        return np.arange(steps + 1.0 - total, steps + 1), np.zeros(total)
    times = np.asarray(run.times, dtype=float) / dt
    on_grid = np.abs(times - times.round()) <= np.minimum(_SLACK + _PRINTED * times, 0.25)
    nearest = np.where(on_grid & (times.round() > 0), times.round(), times)
    # Of several times near one step, as on a logarithmic scale, only the closest is moved.
    crowded = np.append(np.diff(nearest) <= 0, False)
    nearest = np.where(crowded | np.roll(crowded, 1), times, nearest)
    times, shifts = nearest, np.abs(nearest - times)
    if times[0] < 0:
        raise MismatchError(f"{run.name} begins at t = {run.times[0]:g}, before the step at t = 0")
    if times[-1] < steps:
        raise MismatchError(
            f"{run.name} ends at t = {run.times[-1]:g}, but must reach {steps * dt:g}: the solver "
            "stopped early, or the run is shorter than the others, or than [time] or its inputs say"
        )
    return times, np.where(shifts > 1e-12 * times, shifts, 0)


def _start(files: RecordedRuns, raw: list[Source], times: list[Array], resolution: float) -> Array:
    """The state at t = 0, for the files that lack it."""
    n = raw[0].shape[0]
    for run, own in zip(raw, times, strict=True):
        if own[0] == 0:
            start = np.concatenate([run.read(nodes)[:, 0] for nodes in node_blocks(*run.shape)])
            if files.initial is not None and np.abs(
                start - files.initial
            ).max() > 2 * resolution + 1e-12 * abs(files.initial):
                raise MismatchError(
                    f"initial is {files.initial:g}, but {run.name} starts from another state"
                )
            return start
    if files.initial is not None:
        return np.full(n, float(files.initial))
    advice = "Give the uniform start as initial in [recorded], or make the solver write t = 0"
    if files.rest is None:
        raise MismatchError(
            f"{raw[0].name} has no state at t = 0, and there is no rest run. {advice}"
        )
    rest = raw[len(files.responses)]
    start = np.empty(n)
    for nodes in node_blocks(*rest.shape):
        block = rest.read(nodes)
        start[nodes] = block[:, 0]
        if np.ptp(block, axis=1).max() > 2.01 * resolution + 1e-9 * np.abs(block).max():
            raise MismatchError(f"{rest.name} has no state at t = 0, and is not steady. {advice}")
    return start


def _on_grid(
    run: Source, times: Array, shifts: Array, steps: int, start: Array, resolution: float
) -> Source:
    """One state for each step, with what moving or interpolating the times may have added."""
    grid = np.arange(steps + 1.0)
    missing = None if times[0] == 0 else start
    if missing is not None:
        times = np.append(0, times)
        shifts = np.append(0, shifts)
    whole = _Selected(run, missing, slice(None))
    after = np.searchsorted(times, grid)
    moved = np.zeros((2, steps + 1))
    if shifts.any():
        moved += (shifts * _speeds(whole, times))[after] * np.array([[1], [2]])
    if np.isin(grid, times).all():
        columns = slice(steps + 1) if after[-1] == steps else after
        return Source(run.name, _Selected(run, missing, columns), moved)
    if len(times) < 6:
        raise MismatchError(f"{run.name} has only {len(times)} times: record more of them")

    values = np.empty((run.shape[0], steps + 1))
    errors = np.zeros(steps + 1)
    is_between = ~np.isin(grid, times)
    for nodes in node_blocks(run.shape[0], 4 * (len(times) + steps)):
        values[nodes], gaps, noise = interpolated(times, whole[nodes], grid)
        errors = np.maximum(errors, np.maximum(noise, (gaps + resolution) * is_between))
    # Between two times the error rises and falls again, so its changes add up to a few times it.
    widths = np.diff(times, prepend=0)[after]
    changes = np.maximum(errors, np.append(0, errors[:-1])) * 4 / np.maximum(widths, 2)
    return Source(run.name, values, moved + np.array([errors, changes]))


def _speeds(run: "_Selected", times: Array) -> Array:
    """How fast any node changes around each time."""
    speeds = np.zeros(len(times) - 1)
    for nodes in node_blocks(*run.shape):
        speeds = np.fmax(speeds, np.abs(np.diff(run[nodes])).max(axis=0) / np.diff(times))
    return np.maximum(np.append(speeds, 0), np.append(0, speeds))


class _Selected:
    """Some states of a file, after its start if that is missing. The values stay where they are."""

    dtype = np.dtype(float)

    def __init__(self, run: Source, start: Array | None, columns: Any) -> None:
        self.start = start
        self._run = run
        self._columns = columns
        self.shape = run.shape[0], len(np.arange(run.shape[1] + (start is not None))[columns])

    def __getitem__(self, nodes: slice) -> Array:
        block = self._run.read(nodes)
        if self.start is not None:
            block = np.column_stack([self.start[nodes], block])
        return block[:, self._columns]
