"""What every reader returns, and the steps that they share."""

import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Indices, choices

from ...limits import RefusalError
from ..opening import STOPPED

LARGE = 2**26  # bytes; a larger run stays on disk


@dataclass(frozen=True, eq=False)
class Nodes:
    """The places that a run has values for."""

    labels: NDArray[Any]  # (N,): the solver's numbers, or the probes' names
    labelled: bool = False  # whether the file states the labels; if not, they only count
    are_probes: bool = False
    points: Array | None = None  # (N, dimension)
    cells: tuple[str, Indices] | None = None  # meshio's type, and places among the nodes
    regions: Mapping[str, Indices] = field(default_factory=dict)  # places among the nodes
    aliases: Mapping[int, int] = field(default_factory=dict)  # the places of other numbers
    # Before pieces are joined: pairs of a possible copy and its original, and which are ghosts.
    copies: tuple[Indices, NDArray[np.bool_]] | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """One run, as its file has it."""

    path: Path
    nodes: Nodes
    times: Array | None  # (T,)
    values: Any  # (N, T): an array, or a memory map
    field: str | None = None
    companions: tuple[Path, ...] = ()  # the other files that were read
    in_pieces: "Series | None" = None  # the run before its pieces were joined


def choose_field(known: Collection[str], wanted: str | None) -> str:
    """The field that was asked for, or else the only one."""
    if wanted is None and len(known) == 1:
        return next(iter(known))
    if wanted is None and known:
        raise RefusalError(
            f'it holds several fields: choose one of {", ".join(known)} with field = "..." '
            "in [recorded]"
        )
    if wanted is None:
        raise RefusalError("it holds no scalar field")
    if wanted not in known:
        raise RefusalError(f"it has no scalar field {wanted!r}; {choices(wanted, known)}")
    return wanted


def stack(frames: Iterable[NDArray[Any]]) -> Any:
    """Frames (N,) become the columns of (N, T). A large result maps a temporary file."""
    with tempfile.SpooledTemporaryFile(LARGE) as store:
        kinds = set()
        for frame in frames:
            kinds.add((len(frame), frame.dtype))
            store.write(frame.tobytes())
        if not store.tell():
            raise RefusalError(f"it holds no results: {STOPPED}")
        if len(kinds) > 1:
            raise RefusalError(
                "its frames differ in their number of values or in their precision: record a "
                "whole run on one mesh, in one format"
            )
        ((size, dtype),) = kinds
        if store.tell() > LARGE:
            return np.memmap(store, dtype, "r").reshape(-1, size).T
        store.seek(0)
        return np.frombuffer(store.read(), dtype).reshape(-1, size).T


def one_type(blocks: Sequence[tuple[str, Indices]]) -> tuple[str, Indices] | None:
    """Blocks of cells as one block, if they are all of one type."""
    if len({(kind, cells.shape[1]) for kind, cells in blocks}) != 1:
        return None
    return blocks[0][0], np.concatenate([cells for _, cells in blocks]).astype(np.int64)
