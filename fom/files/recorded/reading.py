"""Any recorded run. Its content or its ending tells its format."""

import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from rom.core.encodings import unicode_encoding

from ...limits import RefusalError
from ..opening import STOPPED, open_bytes
from .arrays import Steady, Transient, read_archive, read_npy, read_probe_state, read_probe_table
from .calculix import read_dat, read_frd
from .openfoam import PROBES, read_case, read_probes
from .paraview import read_file_series, read_grid, read_pvd
from .series import LARGE, Series
from .xdmf import read_xdmf


def read_series(
    path: Path, field: str | None, dt: float, steps: int, time: str | int | None = None
) -> Series:
    """Read a run: a solver's values on its nodes, at each recorded time.

    Parameters
    ----------
    path : Path
        A result file, or the folder of an OpenFOAM case.
    field : str or None
        Which result to read. None takes the temperature, or else the only scalar.
    dt : float
        The problem's time step, in seconds.
    steps : int
        The problem's number of steps. With `dt`, it tells which axis of a bare array is time.
    time : str or int, optional
        The name of a table's time column, or its number counted from 1.

    Returns
    -------
    Series
        The values, of shape (N, T), in order of time.

    Raises
    ------
    ValueError
        If the run cannot be read whole. The message names the file and the cause.
    """
    with _naming(path):
        series = _in_order_of_time(_read(path, field, Transient(dt, steps), time))
        _check_start(series, dt)
        _check_finite(series)
    return series


def read_state(
    path: Path, field: str | None, size: int | None = None, time: str | int | None = None
) -> Series:
    """Read one state, such as a steady run's result: a file's only frame, or else its last.

    Parameters
    ----------
    path : Path
        Whatever `read_series` reads, or a file that holds a single time.
    field : str or None
        Which result to read. None takes the temperature, or else the only scalar.
    size : int, optional
        The number of nodes in the other runs. It tells the nodes of a bare array or table from
        its frames. Without it, a bare array is one frame.
    time : str or int, optional
        The name of a table's time column, or its number counted from 1.

    Returns
    -------
    Series
        The values, of shape (N, 1). Its `times` are None, whatever the file's stamp.

    Raises
    ------
    ValueError
        If the state cannot be read whole. The message names the file and the cause.
    """
    with _naming(path):
        series = _read(path, field, Steady(size), time)
        times = None if series.times is None else series.times[-1:]
        state = replace(series, times=times, values=np.array(series.values[:, -1:]))
        _check_finite(state)
    return replace(state, times=None)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in a reader into a ValueError that names the file."""
    if not path.exists():
        raise ValueError(f"{path}: there is no such file or folder")
    try:
        yield
    except RefusalError as error:
        raise ValueError(f"{path}: {error}") from None
    except (
        ValueError,
        LookupError,
        OSError,
        EOFError,
        RecursionError,
        ParseError,
        zlib.error,
    ) as error:
        if str(error).startswith(f"{path}:"):
            raise
        raise ValueError(
            f"{path}: it cannot be read as a run; it is incomplete, damaged or unsupported "
            f"({type(error).__name__}: {error!s:.200})"
        ) from None


def _read(
    path: Path, field: str | None, kind: Transient | Steady, time: str | int | None
) -> Series:
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    steady = isinstance(kind, Steady)
    if path.is_dir() or ending == ".foam":
        return read_case(path if path.is_dir() else path.parent, field, last_only=steady)
    with open_bytes(path) as file:
        head = file.read(4096)
    if not head and ending != ".dat":
        raise RefusalError(f"it is empty: {STOPPED}")
    text = head.decode(unicode_encoding(head) or "latin-1", errors="ignore")
    is_vtk = b"<VTKFile" in head or head.startswith(b"# vtk")
    if head.startswith(b"\x93NUMPY") and path.suffix != ".gz":
        return read_npy(path, kind)
    if head.startswith(b"MATLAB") or ending == ".mat":
        return read_archive(path, field, kind, first=1)
    if ending in (".npz", ".npy"):
        return read_archive(path, field, kind, first=0)
    if ending == ".frd" or head.startswith(b"    1C"):
        return read_frd(path, field, last_only=steady)
    if ending == ".pvd" or 'type="Collection"' in text:
        return read_pvd(path, field, last_only=steady)
    if ending in (".xdmf", ".xmf") or "<Xdmf" in text:
        return read_xdmf(path, field, last_only=steady)
    if ending == ".series" or '"file-series-version"' in text:
        return read_file_series(path, field, last_only=steady)
    if PROBES.search(text):
        return read_probes(path)
    if re.search(r" for set ?\S+ and time |S T E P ", text) or not head:
        return read_dat(path, field)
    if steady and is_vtk:
        return read_grid(path, field)
    if is_vtk or b"FoamFile" in head:
        raise RefusalError(
            "it holds one time only: name the .pvd or .series file, or the case's folder"
        )
    if ending == ".inp":
        raise RefusalError("it is a deck: run it, and name its .frd or .dat file")
    if isinstance(kind, Steady):
        return read_probe_state(path, kind.size, time)
    return read_probe_table(path, kind, time)


def _in_order_of_time(series: Series) -> Series:
    """Drop a frame that only repeats the one before, as at the end of a step."""
    times = series.times
    values = series.values
    if times is None:
        return series
    if not np.isfinite(times).all():
        raise RefusalError("one of its times is not a finite number")
    repeats = np.flatnonzero(np.diff(times) <= 0) + 1
    for k in repeats:
        if times[k] < times[k - 1] or not np.array_equal(values[:, k], values[:, k - 1]):
            raise RefusalError(
                f"t = {times[k]:g} follows t = {times[k - 1]:g}: it holds more than one run, or "
                "its times have too few digits"
            )
    if not len(repeats):
        return series
    pieces = series.in_pieces
    return replace(
        series,
        times=np.delete(times, repeats),
        values=np.delete(values, repeats, 1),
        in_pieces=pieces and replace(pieces, values=np.delete(pieces.values, repeats, 1)),
    )


def _check_start(series: Series, dt: float) -> None:
    """The inputs step at t = 0, so a gap after it hides the response's fastest part."""
    times = np.zeros(0) if series.times is None else series.times[series.times > 0]
    if len(times) > 1 and times[0] > 1.5 * max(dt, times[1] - times[0]):
        raise RefusalError(
            f"it has no frame between t = 0 and t = {times[0]:g}: the time must count from the "
            "step of the inputs, and no frame be dropped. In CalculiX, give an earlier step the "
            "option TIME RESET; in OpenFOAM, set purgeWrite 0"
        )


def _check_finite(series: Series) -> None:
    """A large run is left for the fit, which has to go through it anyway."""
    if series.values.nbytes > LARGE:
        return
    finite = np.isfinite(series.values)
    if finite.all():
        return
    frame, node = np.argwhere(~finite.T)[0]
    when = f"in frame {frame}" if series.times is None else f"at t = {series.times[frame]:g}"
    raise RefusalError(
        f"node {series.nodes.labels[node]} is not a finite number {when}: the solution "
        f"diverged, or {STOPPED}"
    )
