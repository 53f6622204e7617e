"""OpenFOAM results: the time folders of a case, its mesh, and what its probes wrote."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.encodings import decode
from rom.core.problems import Array

from ...limits import MAX_ENTRIES, RefusalError
from ..opening import STOPPED, open_bytes, read_bytes
from .series import Nodes, Series, choose_field, stack

PROBES = re.compile(r"#\s*Probe\s+\d+\s+\(([^)]*)\)|#\s+x\s+[-\d].*\n#\s+y\s")
_TIME = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")
_NOT_FOUND = -1e30  # a probe outside the mesh reads -1e300, or -1e37 in single precision
_GAP = rb"(?:\s|//[^\n]*|/\*.*?\*/)*+"
_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.DOTALL)
_HEADER = re.compile(rb"FoamFile" + _GAP + rb"\{(.*?)\}", re.DOTALL)
_OPENING = re.compile(_GAP + rb"(\d+)?\s*([({])", re.DOTALL)
_LEVEL = re.compile(rb"referenceLevel\s+([^;]*);")
_NESTED_END = re.compile(rb"\)\s*\)")
_INTERNAL = re.compile(
    _COMMENT.pattern + rb"|(?<![\w$])internalField\s+(?:nonuniform\s+List<scalar>|([^;]*);)",
    re.DOTALL,
)


def read_case(case: Path, wanted: str | None, *, last_only: bool = False) -> Series:
    """Read T, or another scalar field, from every time folder or from the last."""
    folders = _time_folders(case)
    apart = [time for part in case.glob("processor*/") for time, _ in _time_folders(part)]
    is_stale = max(apart, default=0) > max((time for time, _ in folders), default=0)
    if is_stale if last_only else len(folders) < 2 and any(case.glob("processor*")):
        raise RefusalError("its results are in the processors' folders: run reconstructPar first")
    if not folders:
        raise RefusalError("it is a folder, but has none of OpenFOAM's time folders")
    folders = folders[-1:] if last_only else folders
    known = _scalar_fields(folders[-1][1])
    name = choose_field(known, wanted or ("T" if "T" in known else None))
    files = {time: _existing(folder / name) for time, folder in folders}
    missing = [folder.name for time, folder in folders if time and not files[time]]
    if missing:
        raise RefusalError(f"its time folder {missing[0]} has no {name}: {STOPPED}")
    found = {time: file for time, file in files.items() if file}
    if known[name] == "probes":
        series = _restarted([read_probes(file) for file in found.values()])
    elif max(found) == 0:
        raise RefusalError("it has no time folder after 0: run the solver first")
    else:
        series = _fields(case, name, found)
    return replace(series, path=case, field=name, companions=tuple(found.values()))


def _time_folders(case: Path) -> list[tuple[float, Path]]:
    return sorted((float(x.name), x) for x in case.iterdir() if _TIME.fullmatch(x.name))


def _centres(case: Path, region: Path, times: Sequence[float]) -> Array | None:
    """The cells' centres, on the mesh that OpenFOAM used at all of these times.

    It takes the faces from the latest folder that has some, up to the time, and likewise the
    points. So `renumberMesh` or `refineMesh` may leave a stale mesh in constant.
    """
    folders = [(-np.inf, case / "constant"), *_time_folders(case)]
    meshes = [(time, folder / region / "polyMesh") for time, folder in folders]
    for time, own in meshes[1:]:
        if own.is_dir() and _is_left_over(case, region, time, own):
            meshes.remove((time, own))
            warnings.warn(
                f"{own} is taken for a leftover and ignored, since controlDict starts the solver "
                "before it, on a fixed mesh",
                stacklevel=2,
            )
    faces, points = (
        [meshes[0], *(x for x in meshes if _existing(x[1] / name))] for name in ("faces", "points")
    )

    def used(time: float) -> tuple[Path, ...]:
        return tuple([mesh for at, mesh in each if at <= time][-1] for each in (faces, points))

    first, *later = dict.fromkeys(map(used, [min(*times, _start(case)), *times]))
    centres = _cell_centres(*first)
    for mesh in later:
        if not _is_same(centres, _cell_centres(*mesh)):
            changed = mesh[mesh[0] == first[0]].relative_to(case).as_posix()
            raise RefusalError(
                f"its mesh changes in {changed}: record on a fixed mesh. If a tool such as "
                "renumberMesh wrote that one, start afresh and give the tool -overwrite"
            )
    return centres


def _is_left_over(case: Path, region: Path, time: float, mesh: Path) -> bool:
    """Whether the solver wrote this time's results without reading the mesh beside them.

    On a fixed mesh it reads none after its start. It marks what it writes with uniform/time.
    """
    folder = mesh.parents[len(region.parts)]
    can_move = _existing(case / "constant" / region / "dynamicMeshDict")
    return time > _start(case) and not can_move and bool(_existing(folder / "uniform" / "time"))


def _is_same(centres: Array | None, others: Array | None) -> bool:
    """Whether two meshes agree to the six digits that OpenFOAM prints."""
    if centres is None or others is None or centres.shape != others.shape:
        return centres is others
    return bool(np.abs(others - centres).max() <= 1.1e-5 * np.abs(centres).max())


def _start(case: Path) -> float:
    """The time at which the solver read its mesh, where controlDict fixes that; else infinity."""
    file = _existing(case / "system" / "controlDict")
    text = re.sub(rb"(?s)//[^\n]*|/\*.*?\*/", b"", read_bytes(file)) if file else b""
    start = re.search(rb"\bstartTime\s+([-+.\deE]+)\s*;", text)
    return float(start[1]) if start and re.search(rb"startFrom\s+startTime", text) else np.inf


def _scalar_fields(folder: Path) -> dict[str, str]:
    """The fields of a time folder and its regions, and whether they are on cells or probes."""
    fields = {}
    for path in sorted([*folder.glob("*"), *folder.glob("*/*")]):
        if path.is_file():
            with open_bytes(path) as file:
                head = file.read(4096).decode("latin-1")
            name = path.relative_to(folder).as_posix().removesuffix(".gz")
            if PROBES.search(head):
                fields[name] = "probes"
            elif re.search(r"class\s+volScalarField", head):
                fields[name] = "cells"
    return fields


def _fields(case: Path, name: str, files: dict[float, Path]) -> Series:
    centres = _centres(case, Path(name).parent, list(files))
    backwards = (_FoamFile(file).internal_field() for file in reversed(files.values()))
    listed = next((x for x in backwards if isinstance(x, np.ndarray)), None)
    if centres is not None:
        size = len(centres)
    elif listed is not None:
        size = len(listed)
    else:
        raise RefusalError("its field is uniform, and it has no polyMesh to give its size")
    times = []

    def frames() -> Iterator[NDArray[Any]]:
        for time, file in files.items():
            values = _FoamFile(file).internal_field()
            if values is None and time == 0:
                warnings.warn(
                    f"{file}: the start is a macro, which only OpenFOAM can evaluate. Unless the "
                    "start is steady, give it as initial in [recorded]",
                    stacklevel=2,
                )
                continue
            if values is None:
                raise RefusalError(f"the internalField at t = {time:g} is not a number")
            if isinstance(values, np.ndarray) and len(values) != size:
                raise RefusalError(
                    f"it has {size:,} cells, but {len(values):,} values at t = {time:g}: the "
                    "mesh changed, or time folders are left over from another run"
                )
            times.append(time)
            yield np.full(size, values, float if listed is None else listed.dtype)

    values = stack(frames())
    return Series(case, Nodes(np.arange(size), points=centres), np.array(times), values)


def read_probes(path: Path) -> Series:
    """Read a scalar's probe file. The probes are named probe0, probe1, ..."""
    text = decode(read_bytes(path))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    points = [x[1].split() for x in map(PROBES.match, lines) if x]
    if not points:  # the older header has a line for each axis
        points = list(zip(*map(str.split, re.findall(r"#\s+[xyz]\s(.*)", text)), strict=True))
    rows = [line.split() for line in lines if not line.startswith("#")]
    if rows and "(" in "".join(rows[0]):
        raise RefusalError("its probes hold vectors: name the file of a scalar field, such as T")
    *_, previous, last = ["", *text.split("\n")]
    lost_digits = bool(last.strip()) and len(last) < len(previous)  # rows are padded to one width
    if {len(row) for row in rows} != {1 + len(points)} or lost_digits:
        raise RefusalError(f"it breaks off, or a row lacks one of {len(points)} probes: {STOPPED}")
    table = np.array(rows, dtype=float).T
    names = np.array([f"probe{i}" for i in range(len(points))])
    inside = table[1:, 0] > _NOT_FOUND
    if not inside.any():
        raise RefusalError("all of its probes lie outside the mesh")
    if not inside.all():
        outside = ", ".join(names[~inside])
        warnings.warn(f"{path}: left out, as they lie outside the mesh: {outside}", stacklevel=2)
    nodes = Nodes(names[inside], are_probes=True, points=np.array(points, dtype=float)[inside])
    return Series(path, nodes, table[0], table[1:][inside])


def _restarted(parts: list[Series]) -> Series:
    """Join the probe files of a run that was restarted. Each takes over where it begins."""
    times = np.zeros(0)
    values = parts[0].values[:, :0]
    for part in parts:
        assert part.times is not None
        if not np.array_equal(np.asarray(part.nodes.points), np.asarray(parts[0].nodes.points)):
            raise RefusalError(f"{part.path} has other probes than {parts[0].path}")
        before = times < part.times[0]
        times = np.concatenate([times[before], part.times])
        values = np.hstack([values[:, before], part.values])
    return replace(parts[0], times=times, values=values)


def _existing(path: Path) -> Path | None:
    """The file, or its compressed form."""
    return next((x for x in (path, path.with_name(path.name + ".gz")) if x.is_file()), None)


class _FoamFile:
    """A file with a FoamFile header, read from front to back."""

    def __init__(self, path: Path) -> None:
        self.name = "/".join(path.parts[-2:])
        self.data = read_bytes(path)
        found = _HEADER.search(self.data)
        if not found:
            raise RefusalError(f"{self.name} has no FoamFile header: {STOPPED}")
        self.header = _COMMENT.sub(b"", found[1])
        self.position = found.end()
        self.binary = self._entry(rb"format\s+(\w+)") == "binary"
        self.kind = self._entry(rb"class\s+(\w+)")
        order = ">" if b"MSB" in self.header else "<"
        label, scalar = (self._entry(key + rb"=(32|64)\b") for key in (b"label", b"scalar"))
        self.label = np.dtype(f"{order}i{int(label or 32) // 8}")
        self.scalar = np.dtype(f"{order}f{int(scalar or 64) // 8}" if self.binary else float)

    def _entry(self, pattern: bytes) -> str:
        found = re.search(pattern, self.header)
        return found[1].decode() if found else ""

    def next_list(self, dtype: np.dtype[Any], width: int = 1) -> NDArray[Any]:
        """The numbers of the next list, flat. In text, its entries may be lists themselves."""
        cut = RefusalError(f"{self.name} breaks off, or has a list of the wrong length: {STOPPED}")
        opening = _OPENING.match(self.data, self.position)
        if not opening:
            raise cut
        start = opening.end()
        size = int(opening[1] or 0) * width
        if size > MAX_ENTRIES:
            raise cut
        if opening[2] == b"{":  # 200{1.5} repeats a value
            end = self.data.index(b"}", start)
            values = np.full(size, float(self.data[start:end]), dtype)
        elif self.binary and opening[1]:
            end = start + size * dtype.itemsize
            if self.data[end : end + 1] != b")":
                raise cut
            values = np.frombuffer(self.data, dtype, size, start)
        else:
            end = self.data.find(b")", start)
            if self.data.find(b"(", start, end) >= 0 and width != 1:
                closing = _NESTED_END.search(self.data, start)
                end = closing.end() - 1 if closing else -1
            words = self.data[start:end].replace(b"(", b" ").replace(b")", b" ").split()
            if end < 0 or size not in (0, len(words)):
                raise cut
            values = np.array(words, dtype=dtype)
        self.position = end + 1
        return values.astype(dtype.newbyteorder("="))

    def internal_field(self) -> NDArray[Any] | float | None:
        """The cells' values, or their one value. None if that takes OpenFOAM to evaluate."""
        values = self._stated_field()
        level = _LEVEL.search(_COMMENT.sub(b"", self.data)) if _LEVEL.search(self.data) else None
        if values is None or level is None:
            return values
        try:
            return values + float(level[1])  # OpenFOAM adds it to what the file states
        except ValueError:
            return None

    def _stated_field(self) -> NDArray[Any] | float | None:
        entries = _INTERNAL.finditer(self.data, self.position)
        entry = next((x for x in entries if x[0].startswith(b"internalField")), None)
        if entry is None:
            raise RefusalError(f"{self.name} has no internalField: {STOPPED}")
        if entry[1] is None:
            self.position = entry.end()
            return self.next_list(self.scalar)
        value = entry[1].removeprefix(b"uniform").strip()
        if value.startswith(b"$"):
            before = _COMMENT.sub(b"", self.data[self.position : entry.start()])
            defined = re.findall(rb"(?<![\w$])" + re.escape(value[1:]) + rb"\s+([^;]*);", before)
            value = defined[-1].removeprefix(b"uniform") if defined else value
        try:
            return float(value)
        except ValueError:
            return None


def _cell_centres(mesh: Path, moved: Path) -> Array | None:
    """The mean of each cell's faces' centres, if `mesh` holds a mesh, and `moved` its points."""
    paths = [_existing(moved / "points")]
    paths += [_existing(mesh / name) for name in ("faces", "owner", "neighbour")]
    if None in paths:
        return None
    points, faces, *sides = (_FoamFile(path) for path in paths if path)
    corners = points.next_list(points.scalar, 3).reshape(-1, 3).astype(float)
    starts, members = _faces(faces)
    middles = np.add.reduceat(corners[members], starts[:-1]) / np.diff(starts)[:, None]
    owner, neighbour = (side.next_list(side.label) for side in sides)
    cells = np.concatenate([owner, neighbour])
    if cells.max() >= len(owner):
        raise RefusalError(f"the mesh in {mesh} is damaged: it has more cells than faces")
    middles = np.concatenate([middles, middles[: len(neighbour)]])
    sums = np.column_stack([np.bincount(cells, axis) for axis in middles.T])
    return sums / np.bincount(cells)[:, None]


def _faces(file: _FoamFile) -> tuple[NDArray[Any], NDArray[Any]]:
    """Where each face starts among the faces' points, and those points."""
    if file.kind == "faceCompactList":
        return file.next_list(file.label), file.next_list(file.label)
    words = file.next_list(file.label, width=0).tolist()
    sizes = []
    place = 0
    members: list[int] = []
    while place < len(words):  # each face is its size, and then its points
        sizes.append(max(words[place], 0))
        members += words[place + 1 : place + 1 + sizes[-1]]
        place += 1 + sizes[-1]
    return np.cumsum([0, *sizes]), np.array(members)
