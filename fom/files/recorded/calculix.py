"""CalculiX results: .frd files, as text or binary, and the node tables of .dat files."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BufferedIOBase
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Indices

from ...limits import RefusalError
from ..opening import STOPPED, open_bytes
from .series import Nodes, Series, choose_field, one_type, stack

_TEMPERATURE = ("NDTEMP", "NT", "temperatures")  # in an .frd file, a deck and a .dat file
_CUT = f"it breaks off before its end: {STOPPED}"

# By the number of the type: meshio's name, and the nodes in VTK's order.
_ELEMENTS = {
    1: ("hexahedron", range(8)),
    2: ("wedge", range(6)),
    3: ("tetra", range(4)),
    4: ("hexahedron20", [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("", range(15)),  # meshio cannot write quadratic wedges
    6: ("tetra10", range(10)),
    7: ("triangle", range(3)),
    8: ("triangle6", range(6)),
    9: ("quad", range(4)),
    10: ("quad8", range(8)),
    11: ("line", range(2)),
    12: ("line3", range(3)),
}
# Numbers touch each other, and some builds for Windows print three digits of the exponent.
_COORDINATE = re.compile(rb" *(-?\d\.\d+[Ee][-+]\d\d+?)(?=\d\.|\D|$)")
_HEADING = re.compile(r"\s*(\S.*?) for set ?(\S+) and time +(\S+)")
_ROW = re.compile(r"\s*(\d+) +(-?\d*\.\d+)E?([-+]\d\d+)\s*")

_Frame = tuple[float, Indices, NDArray[Any]]  # its time, the nodes' numbers, and their values


@dataclass
class _Model:
    """What an .frd file tells beside the values."""

    numbers: Indices = field(default_factory=lambda: np.zeros(0, int))
    points: Array = field(default_factory=lambda: np.zeros((0, 3)))
    elements: list[tuple[int, int, list[int]]] = field(default_factory=list)  # type, material
    materials: dict[int, str] = field(default_factory=dict)
    steady: list[bool] = field(default_factory=list)  # for each frame


def read_frd(path: Path, wanted: str | None, *, last_only: bool = False) -> Series:
    """Read the temperatures, or another scalar result, at all times or at the last."""
    model = _Model()
    name = "NDTEMP" if wanted in (None, *_TEMPERATURE) else str(wanted)
    with open_bytes(path) as file:
        frames = _frd_frames(file, name, model)
        times, numbers, values = _gather(iter(deque(frames, 1)) if last_only else frames)
    if not last_only and model.steady[0] and not model.steady[-1] and times[0] > 0:
        raise RefusalError(
            f"its time counts from before a steady step, which ends at t = {times[0]:g}: give "
            "that step's *HEAT TRANSFER the option TIME RESET"
        )
    return Series(path, _frd_nodes(model, numbers), times, values, name)


def read_dat(path: Path, wanted: str | None) -> Series:
    """Read what *NODE PRINT wrote, for all of its node sets together."""
    name = "temperatures" if wanted in (None, *_TEMPERATURE) else str(wanted)
    sets: dict[str, Indices] = {}
    with open_bytes(path) as file:
        tables = groupby(_dat_tables(file, name, sets), key=lambda table: table[0])
        times, numbers, values = _gather(_merged(list(same_time)) for _, same_time in tables)
    regions = {name: np.searchsorted(numbers, members) for name, members in sets.items()}
    return Series(path, Nodes(numbers, labelled=True, regions=regions), times, values, name)


def _gather(frames: Iterator[_Frame]) -> tuple[Array, Indices, Any]:
    """Return the times, the nodes' numbers in rising order, and the values in that order."""
    times: list[float] = []
    first: list[Indices] = []

    def ordered() -> Iterator[NDArray[Any]]:
        for time, numbers, values in frames:
            numbers, values = _once(numbers, values, f"results for t = {time:g}")
            if not first:
                first.append(numbers)
            if not np.array_equal(numbers, first[0]):
                raise RefusalError(
                    f"it has {len(first[0]):,} nodes at t = {times[0]:g}, but {len(numbers):,} "
                    f"or other ones at t = {time:g}: the steps ask for different output, or "
                    f"{STOPPED}"
                )
            times.append(time)
            yield values

    values = stack(ordered())
    return np.array(times), first[0], values


def _frd_frames(file: BufferedIOBase, wanted: str, model: _Model) -> Iterator[_Frame]:
    scalars: dict[str, None] = {}
    while not (line := _line(file)).startswith(b" 9999"):
        if line.startswith(b"    1UMAT"):
            model.materials[int(line[9:14])] = line[14:].decode(errors="replace").strip()
        elif line.startswith(b"    2C"):
            numbers, points = _records(file, line, 3)
            model.numbers = np.concatenate([model.numbers, numbers])
            model.points = np.concatenate([model.points, points])
        elif line.startswith(b"    3C"):
            model.elements += _elements(file, line)
        elif line.startswith(b"  100C"):
            title = _line(file)
            name = title[5:13].decode(errors="replace").strip()
            # A component that is marked 1, such as a vector's length, is not stored.
            stored = sum(_line(file)[33:38].strip() != b"1" for _ in range(int(title[13:18])))
            if stored == 1:
                scalars[name] = None
            if stored == 1 and name == wanted:
                numbers, values = _records(file, line, 1)
                model.steady.append(line[56:58] == b" 0")
                yield float(line[12:24].replace(b",", b".")), numbers, values[:, 0]
            elif _format(line) > 1:
                _records(file, line, stored)
    if not scalars:
        raise RefusalError("it holds no temperatures: add *NODE FILE with NT to the step")
    choose_field(scalars, wanted)


def _line(file: BufferedIOBase) -> bytes:
    line = file.readline()
    if not line:
        raise RefusalError(_CUT)
    return line


def _format(header: bytes) -> int:
    """0 and 1 are text, with node numbers of 5 and 10 places. 2 is float, and 3 is double."""
    return int(header[73:75].strip() or 0)


def _text_block(file: BufferedIOBase) -> list[bytes]:
    lines: list[bytes] = []
    for line in file:
        if line.startswith(b" -3"):
            return lines
        lines.append(line.replace(b",", b"."))  # as a program writes them in some locales
    raise RefusalError(_CUT)


def _binary(file: BufferedIOBase, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    size = dtype.itemsize * count
    data = file.read(size)
    if len(data) != size:
        raise RefusalError(_CUT)
    return np.frombuffer(data, dtype)


def _records(file: BufferedIOBase, header: bytes, width: int) -> tuple[Indices, NDArray[Any]]:
    """A block of nodes: their numbers (n,), and their values (n, width)."""
    form = _format(header)
    if form > 1:
        dtype = np.dtype([("number", "<i4"), ("values", "<f4" if form == 2 else "<f8", (width,))])
        records = _binary(file, dtype, int(header[24:36]))
        return records["number"].astype(np.int64), records["values"]
    lines = _text_block(file)
    end = 13 if form else 8
    numbers = np.array([int(line[3:end]) for line in lines], dtype=np.int64)
    if width == 1:
        return numbers, np.array([float(line[end:]) for line in lines])[:, None]
    return numbers, np.array([_coordinates(line, end) for line in lines]).reshape(-1, 3)


def _coordinates(line: bytes, start: int) -> list[float]:
    text = line[start:].rstrip()
    words = _COORDINATE.findall(text)
    if _COORDINATE.sub(b"", text):  # another program's way to fill three fields of 12 places
        words = [text[i : i + 12] for i in (0, 12, 24)] if len(text) == 36 else []
    with suppress(ValueError):
        if len(words) == 3:
            return [float(word) for word in words]
    raise RefusalError(f"its node {int(line[3:start])} does not have three coordinates")


def _elements(file: BufferedIOBase, header: bytes) -> Iterator[tuple[int, int, list[int]]]:
    form = _format(header)
    if form > 1:
        integer = np.dtype("<i4")
        for _ in range(int(header[24:36])):
            _, kind, _, material = _binary(file, integer, 4).tolist()
            yield kind, material, _binary(file, integer, len(_ELEMENTS[kind][1])).tolist()
        return
    width = 10 if form else 5
    for record in (b"\n" + b"".join(_text_block(file))).split(b"\n -1")[1:]:
        title, *rows = record.splitlines()
        nodes = [int(x[i : i + width]) for x in rows for i in range(3, len(x.rstrip()), width)]
        yield int(title[width : width + 5]), int(title[width + 10 : width + 15]), nodes


def _frd_nodes(model: _Model, numbers: Indices) -> Nodes:
    """The part of the mesh that has results."""
    if not len(model.numbers):
        return Nodes(numbers, labelled=True)
    known, points = _once(model.numbers, model.points, "positions")
    missing = np.setdiff1d(numbers, known[np.isfinite(points).all(axis=1)])
    if len(missing):
        raise RefusalError(
            f"it has results for the node {missing[0]}, but not its coordinates: the file is "
            "damaged, or was cut together from others"
        )
    by_type: dict[int, list[list[int]]] = defaultdict(list)
    by_material: dict[int, list[int]] = defaultdict(list)
    for kind, material, nodes in model.elements:
        by_type[kind].append(nodes)
        by_material[material] += nodes
    blocks = [(_ELEMENTS[k][0], np.array(x)[:, list(_ELEMENTS[k][1])]) for k, x in by_type.items()]
    cells = one_type(blocks)
    if cells and cells[0] and np.isin(cells[1], numbers).all():
        cells = cells[0], np.searchsorted(numbers, cells[1])
    else:
        cells = None
    regions = {
        name: np.flatnonzero(np.isin(numbers, by_material[material]))
        for material, name in model.materials.items()
    }
    points = points[np.searchsorted(known, numbers)]
    return Nodes(numbers, labelled=True, points=points, cells=cells, regions=regions)


def _dat_tables(file: BufferedIOBase, wanted: str, sets: dict[str, Indices]) -> Iterator[_Frame]:
    scalars: dict[str, None] = {}
    for (name, members, time), lines in _dat_sections(file):
        rows = [row for row in map(_ROW.fullmatch, lines) if row]
        if rows:
            scalars[name] = None
        if name != wanted:
            continue
        if not rows or len(rows) < len(lines):
            raise RefusalError(
                f"its {name} at t = {float(time):g} are not one finite number for each node: "
                f"the solution diverged, or {STOPPED}"
            )
        numbers = np.array([int(row[1]) for row in rows])
        sets.setdefault(members, numbers)
        yield float(time), numbers, np.array([float(f"{row[2]}e{row[3]}") for row in rows])
    if not scalars:
        raise RefusalError("it holds no temperatures: add *NODE PRINT with NT to the step")
    choose_field(scalars, wanted)


def _dat_sections(file: BufferedIOBase) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    """Each heading's quantity, set and time, with the rows below it."""
    heading: tuple[str, ...] = ()
    rows: list[str] = []
    for line in (data.decode("utf-8-sig", errors="replace") for data in file):
        if line.lstrip()[:1].isdigit():
            rows.append(line.replace(",", "."))
        elif line.strip():
            if heading:
                yield heading, rows
            found = _HEADING.match(re.sub(r"(?<=\d),(?=\d+E)", ".", line))
            heading = found.groups() if found else ()
            rows = []
    if heading:
        yield heading, rows


def _merged(tables: list[_Frame]) -> _Frame:
    times, numbers, values = zip(*tables, strict=True)
    return times[0], np.concatenate(numbers), np.concatenate(values)


def _once(numbers: Indices, values: NDArray[Any], what: str) -> tuple[Indices, NDArray[Any]]:
    """The nodes in rising order, with their values. A node may be repeated, but not changed."""
    distinct, first, again = np.unique(numbers, return_index=True, return_inverse=True)
    if not np.array_equal(values[first][again], values, equal_nan=True):
        raise RefusalError(f"it has two different {what}, on one node")
    return distinct, values[first]
