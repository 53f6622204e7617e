"""Files that are written whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Find out before long work, not after it, that a file cannot be written.

    Parameters
    ----------
    path : path
        The file that is to be written. Nothing is written now.

    Returns
    -------
    pathlib.Path
        The file that `path` leads to, through any links.

    Raises
    ------
    OSError
        If its folder is missing or read-only, or if it is something other than a regular file.
    """
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if os.path.exists(path) and not os.path.isfile(path):
        raise OSError(f"cannot write {path}: it exists, and is not a regular file")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: its folder is read-only")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Write a file whole or not at all, in a `with` block.

    Parameters
    ----------
    path : path
        The file. It stays as it was if the block fails.

    Yields
    ------
    pathlib.Path
        A scratch file with the same ending, which becomes `path` when the block ends.

    Raises
    ------
    OSError
        If its folder is missing or read-only, or if it is something other than a regular file.

    Examples
    --------
    >>> with rom.replacing("note.txt") as scratch:
    ...     _ = scratch.write_text("done")
    >>> Path("note.txt").read_text()
    'done'
    """
    target = check_writable(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{Path(path).suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_arrays(path: str | os.PathLike[str], arrays: Mapping[str, Any]) -> None:
    """Write an `.npz` without pickles, under exactly this name."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: str | os.PathLike[str]) -> dict[str, NDArray[Any]] | None:
    """Read a whole `.npz`. Return None if it is none, or if a checksum fails."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                if archive.zip is None or archive.zip.testzip() is not None:
                    return None
                return {name: np.asarray(archive[name]) for name in archive.files}
        except Exception:  # zipfile, zlib and NumPy have a dozen ways to say so
            return None
