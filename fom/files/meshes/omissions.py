"""Files of which meshio would read only a part, or which it does not know: both are refused."""

import gzip
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import meshio
import numpy as np

from ...limits import RefusalError

_NASTRAN = "export the mesh as Nastran bulk data (.bdf)"
_DECK = "export the mesh as an Abaqus deck (.inp) or as Nastran bulk data (.bdf)"
_PARAVIEW = "open it in ParaView, apply Merge Blocks or Append Datasets, and save it as .vtu"
_GMSH = "open it in Gmsh, and save the mesh in format 4.1"
_FOREIGN = {
    ".mphtxt .mphbin .mph": ("one of COMSOL's files", f"in COMSOL, {_NASTRAN}, or as .nas"),
    ".cdb .db .rst .rth .mechdb .mechdat": ("one of Ansys Mechanical's files", _DECK),
    ".cas": ("one of Fluent's case files", _NASTRAN),
    ".k .key .dyn": ("an LS-DYNA deck", _DECK),
    ".op2 .xdb": ("one of Nastran's result files", "name the bulk data (.bdf) of that run"),
    ".odb .cae .frd": ("a database of Abaqus or CalculiX", "name the deck (.inp) of that run"),
    ".unv": ("an I-DEAS universal file", f"export it as .med from Salome, or {_GMSH}"),
    ".neu": ("a neutral file of Gambit or Femap", _DECK),
    ".ccm .sim": ("one of STAR-CCM+'s or Simcenter's files", _NASTRAN),
    ".foam": ("an OpenFOAM case", "run foamToVTK, and name its .vtu file"),
    ".vti .vtr .vts .vtp .vtm .pvd": ("a VTK file, but no unstructured grid", _PARAVIEW),
    ".case .plt .szplt": ("a file of EnSight, or a binary one of Tecplot", _PARAVIEW),
    ".step .stp .iges .igs .brep .geo .x_t .sat .fcstd": (
        "a geometry with no mesh",
        "mesh it, for instance in Gmsh, and save the mesh in format 4.1",
    ),
}
# By ending: a pattern, how often it may occur, and what more of it would mean.
_PATTERNS = {
    ".mesh": (rb"(?m)^\s*Vertices\b", 1, "several lists of vertices"),
    ".xml": (rb"<mesh\s", 1, "several meshes"),
    ".wkt": (rb"TIN|POLYGON|TRIANGLE", 1, "several geometries"),
    ".f3grid": (rb"(?m)^\s*(?:ZONE|z)\s+[A-Za-z]\d\s", 0, "zones that do not start with Z"),
    **dict.fromkeys((".e", ".exo", ".ex2"), (rb"facconn\d", 0, "polyhedra")),
}
_FLUENT_CELLS = re.compile(rb"(?m)^\s*\(\s*(?:20|30)?12\s*\(([\s\da-fA-F]*)\)\s*(\(?)")
_SKIPPED_CELLS = re.compile(r"know\s+Gmf(\w*(?:[PQ]\d|Polyhedra|Polygons))\s+type")
_ZONE = re.compile(r"(?im)^[ \t]*ZONE\b")
_ZONE_TYPES = {"LINESEG": 1, "TRIANGLE": 2, "QUADRILATERAL": 2, "POLYGON": 2}


def refuse_foreign(path: Path) -> None:
    """Name a known format that cannot be read, and say what to export in its place."""
    for endings, (what, remedy) in _FOREIGN.items():
        if path.name.lower().removesuffix(".gz").removesuffix(".h5").endswith((*endings.split(),)):
            raise RefusalError(f"it is {what}, which cannot be read as a mesh: {remedy}")
    with path.open("rb") as file:
        if b"ADF Database Version" in file.read(32):
            raise RefusalError(f"it is a CGNS file in the format ADF, which is not read: {_GMSH}")


def read_whole(path: Path, scratch: Path, said: Callable[[], str]) -> Any:
    """Return meshio's mesh, unless that lacks a part of the body. `said` gives its warnings."""
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending == ".msh":
        _check_fluent(path)
    elif ending == ".cgns":
        _check_cgns(path)
    elif path.suffix.lower() in (".post", ".dato"):  # meshio reads a comment among cells as a cell
        text = re.sub(rb"(?m)^[ \t]*!.*\n?", b"", path.read_bytes())
        path = scratch / path.name
        path.write_bytes(text)
    raw = meshio.read(path)
    skipped = _SKIPPED_CELLS.search(said())
    if skipped:
        raise _partial(f"cells of type {skipped[1]}")
    if ending in (".dat", ".tec"):
        _check_tecplot(path, raw, scratch)
    elif ending in (".post", ".dato"):
        _check_permas(path, raw)
    elif ending == ".xml":
        _check_dolfin(path, raw)
    elif ending == ".hmf":
        _check_hmf(path, raw)
    return raw


def refuse_skipped_text(path: Path) -> None:
    """Refuse a file whose text shows a part that meshio would pass over."""
    rule = _PATTERNS.get(path.suffix.lower())
    if rule:
        pattern, most, what = rule
        if len(re.findall(pattern, path.read_bytes())) > most:
            raise _partial(what)


def _partial(what: str) -> RefusalError:
    return RefusalError(
        f"it has {what}, and cannot be read whole. Export it as one mesh in Gmsh's format 4.1, "
        "as Nastran bulk data, or as .vtu"
    )


def _check_fluent(path: Path) -> None:
    """Fluent itself gives cells only through their faces. meshio needs their nodes."""
    for header, has_nodes in _FLUENT_CELLS.findall(path.read_bytes()):
        zone, _, _, is_active, *kind = (int(word, 16) for word in header.split())
        if zone and is_active and not (has_nodes and any(kind)):
            raise _partial("zones in Fluent's format, whose cells are given only by their faces")


def _check_cgns(path: Path) -> None:
    """meshio reads one section of one zone, both by fixed names, and takes it for tetrahedra."""

    def children(node: Any, label: str) -> list[Any]:
        groups = (child for child in node.values() if isinstance(child, h5py.Group))
        return [x for x in groups if label in str(x.attrs.get("label"))]

    with h5py.File(path, "r") as file:
        zones = [x for base in children(file, "CGNSBase_t") for x in children(base, "Zone_t")]
        if len(zones) > 1:
            raise _partial("several CGNS zones")
        for section in (x for zone in zones for x in children(zone, "Elements_t")):
            kind = section[" data"][0]  # 10 is a tetrahedron; lower types are lines and faces
            if kind != 10 if section.name == "/Base/Zone1/GridElements" else kind >= 10:
                raise _partial(f"the CGNS section {section.name}")
        if zones and "Base/Zone1/GridElements" not in file:
            raise RefusalError(f"CGNS is read only as meshio writes it: {_GMSH}")


def _check_tecplot(path: Path, raw: Any, scratch: Path) -> None:
    """meshio reads the first zone. Others may only be its boundaries, or the same mesh again."""
    head, _, *zones = _ZONE.split(path.read_text("latin-1"))
    for zone in zones:
        words = zone.upper()
        kind = re.search(r"\b(?:ET|ZONETYPE)\s*=\s*(?:FE)?(\w+)", words)
        if kind and _ZONE_TYPES.get(kind[1], 3) < raw.cells[0].dim:
            continue
        shares_cells = re.search("CONNECTIVITYSHAREZONE|FECONNECT", words)
        if shares_cells and re.search(r"(VARSHARELIST|\bD)\s*=\s*\(\s*\[?\s*1\s*[-,]", words):
            continue
        copy = scratch / "zone.dat"
        copy.write_text(f"{head}ZONE{zone}", "latin-1")
        try:
            other = meshio.tecplot.read(copy)
        except Exception:
            raise _partial("several Tecplot zones") from None
        same_cells = np.array_equal(other.cells[0].data, raw.cells[0].data)
        if not (same_cells and np.array_equal(other.points, raw.points)):
            raise _partial("several Tecplot zones")


def _check_permas(path: Path, raw: Any) -> None:
    data = path.read_bytes()
    text = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).upper()
    if len(re.findall(rb"(?m)^\s*\$ELEMENT", text)) != len(raw.cells):
        raise _partial("a block $ELEMENT that is indented")
    if len(re.findall(rb"(?m)^\s*\$COOR", text)) > 1:
        raise _partial("several blocks $COOR")
    found = re.search(rb"(?m)^\s*(\$INCLUDE|\$COOR.*(?:CYL|SPH|RSYS))", text)
    if found:
        raise _partial(found[1].decode("latin-1"))


def _check_dolfin(path: Path, raw: Any) -> None:
    """meshio fills what is announced but not listed with whatever is in memory."""
    listed = len(re.findall(rb"<(?:vertex|triangle|tetrahedron)\s", path.read_bytes()))
    if listed != len(raw.points) + len(raw.cells[0]):
        raise _partial("fewer vertices or cells than it announces")


def _check_hmf(path: Path, raw: Any) -> None:
    with h5py.File(path, "r") as file:
        if sum(name.startswith("Topology") for name in file["domain/grid"]) != len(raw.cells):
            raise _partial("several blocks of one type of cell")
