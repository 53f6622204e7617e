"""The lists in OpenFOAM's files, as text or binary: a field's values, and the mesh."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array

from ...limits import MAX_ENTRIES, RefusalError
from .series import STOPPED, read_bytes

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


def existing(path: Path) -> Path | None:
    """The file, or its compressed form."""
    return next((x for x in (path, path.with_name(path.name + ".gz")) if x.is_file()), None)


class FoamFile:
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


def cell_centres(mesh: Path, moved: Path) -> Array | None:
    """The mean of each cell's faces' centres, if `mesh` holds a mesh, and `moved` its points."""
    paths = [existing(moved / "points")]
    paths += [existing(mesh / name) for name in ("faces", "owner", "neighbour")]
    if None in paths:
        return None
    points, faces, *sides = (FoamFile(path) for path in paths if path)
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


def _faces(file: FoamFile) -> tuple[NDArray[Any], NDArray[Any]]:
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
