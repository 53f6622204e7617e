"""The reconstructed field, as a time series for ParaView."""

import contextlib
import html
import os
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from ..arrays import Array
from .plots import Run

_MOST_FRAMES = 20_000
_MOST_VALUES = 1_000_000_000

Frames = Iterator[tuple[float, dict[str, Array]]]


def check_fields(path: Path, run: Run, every: int) -> None:
    """Refuse fields that cannot be written, and say why."""
    labels = run.labels
    steps = run.steps
    if labels.geometry is None:
        raise ValueError("--fields needs a model that was learned from a mesh")
    if path.suffix not in _WRITERS:
        raise ValueError(f"cannot write {path}: the name for --fields must end in .xdmf or .pvd")
    taken = [file for file in (path, path.with_suffix(".h5")) if file.exists()]
    if path.suffix != ".pvd" and taken and not _is_time_series(path):
        raise ValueError(
            f"--fields would overwrite {taken[0]}, which holds no time series: use another name"
        )
    most = min(
        _MOST_FRAMES, _MOST_VALUES // len(labels.geometry.points) // max(len(labels.fields), 1)
    )
    if steps // every > most:
        raise ValueError(
            f"--fields would write {steps // every + 1:,} frames, beyond the limit of {most:,} "
            f"for this mesh: add --every {-(-steps // most)}"
        )


def _is_time_series(path: Path) -> bool:
    return path.exists() and b'Name="TimeSeries_meshio"' in path.read_bytes()


def write_fields(path: Path, run: Run) -> None:
    """Write each field, or else `w`, at each step that the run has kept. `path` appears last."""
    geometry = run.labels.geometry
    assert geometry is not None
    points = np.pad(geometry.points, ((0, 0), (0, 3 - geometry.points.shape[1])))
    mesh = meshio.Mesh(points, [(geometry.cell_type, geometry.cells)])

    def frames() -> Frames:
        for k, t in enumerate(run.time):
            state = run.states(k)
            fields = {x.name: geometry.at_nodes(state, x) for x in run.labels.fields}
            yield float(t), _arrays(fields or {"w": geometry.at_nodes(state)})

    folder = path.absolute().parent
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        with contextlib.chdir(scratch):  # meshio puts the HDF5 file into the current folder
            _WRITERS[path.suffix](Path(path.name), mesh, frames())
        written = [file.relative_to(scratch) for file in Path(scratch).rglob("*") if file.is_file()]
        for file in sorted(written, key=lambda file: str(file) == path.name):
            (folder / file).parent.mkdir(exist_ok=True)
            os.replace(scratch / file, folder / file)
    if path.suffix == ".pvd":  # an earlier series may have been longer
        frames_before = (folder / f"{path.stem}_frames").glob("[0-9]" * 5 + ".vtu")
        for stale in set(frames_before) - {folder / file for file in written}:
            stale.unlink()


def _arrays(fields: dict[str, Array]) -> dict[str, Array]:
    """ParaView's vectors have three components. A field with more is written one by one."""
    arrays = {}
    for name, values in fields.items():
        if values.ndim == 1:
            arrays[name] = values
        elif values.shape[1] <= 3:
            arrays[name] = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
        else:
            arrays |= {f"{name}[{i}]": component for i, component in enumerate(values.T)}
    return arrays


def _xdmf(name: Path, mesh: meshio.Mesh, frames: Frames) -> None:
    with meshio.xdmf.TimeSeriesWriter(name) as writer:
        writer.write_points_cells(mesh.points, mesh.cells)
        for topology in writer.xdmf_file.iter("Topology"):  # lines are unreadable without this
            topology.set("NodesPerElement", str(mesh.cells[0].data.shape[1]))
        for t, arrays in frames:
            writer.write_data(t, point_data=arrays)


def _as_xml(name: str) -> str:
    """meshio puts a name into a .vtu file as it is, in the locale's encoding."""
    return html.escape(name).encode("ascii", "xmlcharrefreplace").decode()


def _pvd(name: Path, mesh: meshio.Mesh, frames: Frames) -> None:
    root = ET.Element("VTKFile", type="Collection", version="0.1")
    collection = ET.SubElement(root, "Collection")
    folder = Path(f"{name.stem}_frames")
    folder.mkdir()
    for i, (t, arrays) in enumerate(frames):
        mesh.point_data = {_as_xml(name): values for name, values in arrays.items()}
        file = folder / f"{i:05}.vtu"
        mesh.write(file)
        ET.SubElement(collection, "DataSet", timestep=repr(t), file=file.as_posix())
    ET.indent(root)
    ET.ElementTree(root).write(name, encoding="utf-8", xml_declaration=True)


_WRITERS = {".xdmf": _xdmf, ".xmf": _xdmf, ".pvd": _pvd}
