"""The runs that a recorded problem brings in place of a solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .checks import Array


@dataclass(frozen=True, eq=False)
class RecordedRun:
    """A run as its file has it. All runs of a problem have the same nodes, in the same order."""

    name: str  # of its file
    times: Array | None  # (T,), increasing; None if the file has none
    values: Any  # (N, T), in the file's own precision: an array, or a memory map


@dataclass(frozen=True, eq=False)
class RecordedRuns:
    """Runs that stand in for the solver."""

    responses: tuple[RecordedRun, ...]
    levels: Array  # (p, 2): where each input rests, and where it steps to
    rest: RecordedRun | None = None
    checks: tuple[tuple[Mapping[str, Any], RecordedRun], ...] = ()  # each with its table of inputs
    steady: tuple[Array | None, ...] = ()  # for each input, the state (N,) at which its step ends
    settled: bool = False  # the user's word that nothing slower follows
    resolution: float | None = None
    initial: float | None = None
