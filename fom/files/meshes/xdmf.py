"""An XDMF file's one grid as a mesh, with the tags on its cells."""

from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import meshio
import numpy as np

from ...limits import RefusalError
from ...meshes import Listing
from ..xdmf import Document, grid_of
from .groups import TAGS, Names, listing_of


def read_xdmf(path: Path) -> Listing:
    """Read the mesh in the file at `path`, or raise a `ValueError`."""
    document = Document(path.resolve())
    grids = list(document.root.iter("Grid"))
    geometries = list(document.root.iter("Geometry"))
    if len(grids) > 1 or len(geometries) > 1:
        raise RefusalError("it has several grids or time steps: export the mesh as one grid")
    if not grids or not geometries:
        raise ValueError("it has no grid")

    blocks = []
    points = np.empty((0, 3))
    for topology in document.root.iter("Topology"):
        points, own = grid_of(document, geometries[0], topology)
        blocks += own
    if any(name == "polyhedron" for name, _ in blocks):
        raise RefusalError("it has polyhedra: in ParaView, apply Tetrahedralize, and save it again")
    ends = np.cumsum([len(cells) for _, cells in blocks])
    tags = {}
    for attribute in grids[0].findall("Attribute"):
        name = attribute.get("Name", "")
        is_tag = name in TAGS or name.startswith("skfem:")
        if is_tag and attribute.get("Center", "").lower() == "cell":
            tags[name] = np.split(document.array(attribute.find("DataItem")).ravel(), ends[:-1])
    return listing_of(meshio.Mesh(points, blocks, cell_data=tags), _names(grids[0]))


def _names(grid: Element) -> Names:
    """meshio keeps the names of the tags as XML within an Information."""
    names = {}
    for information in grid.findall("Information"):
        text = (information.text or "").strip()
        for entry in fromstring(text).iterfind("*[@key][@dim]") if text.startswith("<") else ():
            names[int(entry.attrib["dim"]), int(entry.text or "")] = [entry.attrib["key"]]
    return names
