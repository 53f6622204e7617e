"""Opening the files that solvers write, which may be compressed or unfinished."""

import gzip
from io import BufferedIOBase
from pathlib import Path

STOPPED = "the solver stopped early or is still running, or the copy is incomplete"


def open_bytes(path: Path) -> BufferedIOBase:
    """Open a file, through gzip if it is compressed."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def read_bytes(path: Path) -> bytes:
    """A file's content, through gzip if it is compressed."""
    with open_bytes(path) as file:
        return file.read()
