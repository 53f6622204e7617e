"""VTK's unstructured grids, alone or as a series that a .pvd or .series file lists."""

import json
import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rom.core.encodings import decode

from ...limits import RefusalError
from .. import vtk_blocks, vtu_parts, vtu_pieces
from ..opening import STOPPED, read_bytes
from .pieces import Mesh, Piece, assemble
from .series import Series, choose_field, one_type

_Arrays = Mapping[str, NDArray[Any]]
_Listing = Mapping[float, Sequence[Path]]  # the files of each time


class _Grid(NamedTuple):
    file: Path
    mesh: Mesh
    on_nodes: _Arrays
    on_cells: _Arrays


def read_pvd(path: Path, wanted: str | None, *, last_only: bool = False) -> Series:
    """Read a scalar on nodes or on cells. The parts of one time are joined."""
    parts: dict[float, dict[str, Path]] = defaultdict(dict)
    for entry in ET.fromstring(read_bytes(path)).iter("DataSet"):
        if "timestep" not in entry.attrib and not last_only:
            raise RefusalError("its data sets have no timestep")
        time = float(entry.get("timestep", 0))
        file = _beside(path, entry.attrib["file"])
        _add_part(parts[time], entry.get("part", "0"), file, time)
    listing = {time: [files[x] for x in sorted(files)] for time, files in parts.items()}
    return _read(path, listing, wanted, last_only)


def read_file_series(path: Path, wanted: str | None, *, last_only: bool = False) -> Series:
    """Read the files that ParaView's .series file lists, in JSON, with their times."""
    parts: dict[float, dict[str, Path]] = defaultdict(dict)
    try:
        listed = json.loads(decode(read_bytes(path)))["files"]
        entries = [(float(x["time"]), str(x["name"])) for x in listed]
    except (ValueError, LookupError, TypeError):
        raise RefusalError(
            f'it must list its "files" in JSON, each with a "name" and a "time"; or {STOPPED}'
        ) from None
    for time, name in entries:
        _add_part(parts[time], "0", _beside(path, name), time)
    return _read(
        path, {time: [*files.values()] for time, files in parts.items()}, wanted, last_only
    )


def read_grid(path: Path, wanted: str | None) -> Series:
    """Read a .vtu, .vtk, .pvtu or .vtm file as one frame."""
    return _read(path, {0.0: [path]}, wanted, last_only=True)


def _add_part(files: dict[str, Path], part: str, file: Path, time: float) -> None:
    if files.setdefault(part, file) != file:
        raise RefusalError(f"it lists t = {time:g} twice: write one field, once for each time")


def _beside(path: Path, name: str) -> Path:
    file = path.parent / name.replace("\\", "/")
    if not file.is_file():
        raise RefusalError(f"{file} is missing: {STOPPED}")
    return file


def _read(path: Path, listing: _Listing, wanted: str | None, last_only: bool) -> Series:
    read: list[Path] = []
    chosen: list[str] = []

    def frames() -> Iterator[tuple[float, list[Piece]]]:
        for time in sorted(listing)[-1 if last_only else 0 :]:
            grids = [grid for file in listing[time] for grid in _grids(file, wanted, read)]
            if not chosen:
                names = [x for grid in grids for x in _scalars({**grid.on_nodes, **grid.on_cells})]
                chosen.append(choose_field(dict.fromkeys(names), wanted))
            yield time, _pieces(grids, chosen[0])

    series = assemble(path, frames())
    return replace(series, field=chosen[0], companions=tuple(x for x in read if x != path))


def _pieces(grids: Sequence[_Grid], name: str) -> list[Piece]:
    on_cells = not any(name in _scalars(grid.on_nodes) for grid in grids)
    pieces = []
    for grid in grids:
        arrays = grid.on_cells if on_cells else grid.on_nodes
        if name in arrays:
            flags = _ghost_flags(grid.on_nodes), _ghost_flags(grid.on_cells)
            pieces.append(Piece(grid.mesh, arrays[name], on_cells, *flags))
        elif len(grid.mesh.sizes) or not on_cells:
            raise RefusalError(f"{grid.file} has no {name}: write it in every part, at every time")
    return pieces


def _ghost_flags(arrays: _Arrays) -> NDArray[Any] | None:
    """Before version 7, VTK counted the layers of ghosts instead."""
    if "vtkGhostType" not in arrays and "vtkGhostLevels" in arrays:
        return arrays["vtkGhostLevels"] > 0
    return arrays.get("vtkGhostType")


def _scalars(data: _Arrays) -> list[str]:
    """Whole numbers, such as those of materials, are not results."""
    return [name for name, x in data.items() if x.dtype.kind == "f" and x.size == len(x)]


def _grids(path: Path, wanted: str | None, read: list[Path]) -> Iterator[_Grid]:
    """The pieces in a file, or in the files that it lists. Each file is added to `read`."""
    read.append(path)
    ending = path.suffix.lower()
    if ending == ".vtm":
        names = [x.attrib["file"] for x in ET.parse(path).iter("DataSet") if x.get("file")]
        for name in names:
            yield from _grids(_beside(path, name), wanted, read)
    elif ending == ".pvtu":
        for file in vtu_pieces(path):
            yield from _grids(file, wanted, read)
    elif ending in (".vtu", ".vtk"):
        try:
            grids = [_legacy(path, wanted)] if ending == ".vtk" else list(_unstructured(path))
        except RefusalError as error:
            raise RefusalError(f"{path}: {error}") from None
        except Exception as error:
            raise RefusalError(f"{path} cannot be read ({error!r:.100}): {STOPPED}") from None
        yield from grids
    else:
        raise RefusalError(
            f"{path.name} is not a .vtu file: in ParaView, apply Merge Blocks or Append Datasets, "
            "and save it again"
        )


def _unstructured(path: Path) -> Iterator[_Grid]:
    for part in vtu_parts(path):
        sizes = np.diff(part.cells["offsets"], prepend=0)
        cells = None
        with suppress(RefusalError):  # values on polyhedra are read, and drawn as a cloud of points
            cells = one_type([(kind, nodes) for kind, nodes, _ in vtk_blocks(**part.cells)])
        if sizes.min(initial=0) < 0 or sizes.sum() > len(part.cells["connectivity"]):
            raise RefusalError("its cells do not fit its list of their nodes")
        cells = cells if cells and len(cells[1]) == len(sizes) else None
        mesh = Mesh(part.points, part.cells["connectivity"][: sizes.sum()], sizes, cells)
        yield _Grid(path, mesh, part.point_data, part.cell_data)


def _legacy(path: Path, wanted: str | None) -> _Grid:
    """meshio skips some types of cell. That leaves the values on nodes whole, but not the rest."""
    import meshio

    grid = meshio.vtk.read(str(path))
    blocks = [(block.type, np.asarray(block.data, np.int64)) for block in grid.cells]
    sizes = np.repeat([x.shape[1] for _, x in blocks], [len(x) for _, x in blocks]).astype(int)
    members = np.concatenate([np.zeros(0, int), *(x.ravel() for _, x in blocks)])
    stated = re.search(rb"(?im)^CELL_TYPES\s+(\d+)", path.read_bytes())
    is_whole = not stated or int(stated[1]) == len(sizes)
    is_on_nodes = wanted in grid.point_data if wanted else bool(_scalars(grid.point_data))
    if not is_whole and (not is_on_nodes or any(x.startswith("vtkGhost") for x in grid.cell_data)):
        raise RefusalError("some of its cells, such as voxels, cannot be read: save it as .vtu")
    mesh = Mesh(grid.points, members, sizes, one_type(blocks) if is_whole else None)
    on_cells = {name: np.concatenate(x) for name, x in grid.cell_data.items() if is_whole}
    return _Grid(path, mesh, grid.point_data, on_cells)
