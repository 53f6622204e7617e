"""The choice of a reader for all formats but Abaqus's and Nastran's, and its errors as one.

Beside polyhedra and several meshes in one file, these are known not to be read, and are refused:

- VTK: polygons of five or more corners, and LZ4 compression;
- MED: curvilinear coordinates, and the layout of version 2;
- CGNS: files in ADF;
- Medit: cells of higher order;
- MOAB: gaps in the numbers of the nodes;
- PLY: strips of triangles;
- OFF: colours, and faces that are not triangles;
- OBJ: free-form surfaces.
"""

import codecs
import contextlib
import io
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import ParseError

import meshio
from meshio._mesh import topological_dimension

from rom.core.encodings import decode

from ...limits import RefusalError
from ...meshes import Listing
from ...processes import parse_apart
from .. import read_vtu
from .gmsh import is_gmsh, read_gmsh
from .groups import listing_of
from .kratos import read_kratos
from .med import read_med
from .omissions import read_whole, refuse_foreign, refuse_skipped_text
from .repairs import (
    read_exodus,
    read_flac3d,
    read_legacy_vtk,
    read_moab,
    read_netgen,
    read_su2,
    read_tagged,
)
from .surfaces import read_obj, read_ply
from .xdmf import read_xdmf

# meshio parses these types of cell, but then fails, because its own table lacks them.
topological_dimension.update(wedge15=3, pyramid13=3, tetra4=3)

_READERS: dict[tuple[str, ...], Callable[[Path, Path], Listing]] = {
    (".vtu", ".pvtu"): lambda path, _: listing_of(read_vtu(path)),
    (".med",): lambda path, _: read_med(path),
    (".mdpa",): lambda path, _: read_kratos(path),
    (".ply",): lambda path, _: read_ply(path),
    (".obj",): lambda path, _: read_obj(path),
    (".avs", ".ugrid"): read_tagged,
    (".vtk",): read_legacy_vtk,
    (".su2",): read_su2,
    (".vol", ".vol.gz"): read_netgen,
    (".xdmf", ".xmf"): lambda path, _: read_xdmf(path),
    (".e", ".exo", ".ex2"): read_exodus,
    (".h5m",): read_moab,
    (".f3grid",): read_flac3d,
}
# The body is read, but these names are not. A user who asks for one is told so.
_UNREAD_NAMES = {
    (".e", ".exo", ".ex2"): "Exodus's element blocks and side sets, only its node sets",
    (".mdpa",): "Kratos's sub model parts",
    (".node", ".ele"): "TetGen's .face files",
    (".post", ".dato", ".post.gz", ".dato.gz"): "the sets of PERMAS",
    (".obj",): "the groups of OBJ",
    (".cgns",): "the boundary conditions and families of CGNS",
}


def read_raw(path: Path) -> Listing:
    """Return the file's content, or raise a `ValueError` that names it."""
    with tempfile.TemporaryDirectory() as scratch:
        listing = parse_apart(partial(_parse, Path(scratch)), path, "a mesh")
    for endings, unread in _UNREAD_NAMES.items():
        if path.name.lower().endswith(endings):
            return replace(listing, unread=unread)
    return listing


def _parse(scratch: Path, path: Path) -> Listing:
    said = io.StringIO()  # meshio prints its complaints and then exits
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            return _read(_unmarked(path, scratch), scratch, said.getvalue)
    except (RefusalError, ImportError):
        raise
    except SystemExit:
        detail = " ".join(said.getvalue().split())
    except KeyError as error:
        detail = f"the entry {error.args[0]} is missing or unknown"
    except (ValueError, OSError, ParseError, meshio.ReadError) as error:
        detail = str(error)
    except Exception:
        detail = ""
    raise RefusalError(
        "it cannot be read as a mesh; it is damaged or unsupported "
        f"({detail[:200] or 'its content does not fit its format'}). Export it again, for "
        "instance in Gmsh's format 4.1"
    )


def _unmarked(path: Path, scratch: Path) -> Path:
    """The file without the byte-order mark that an editor has added, which meshio does not know."""
    with path.open("rb") as file:
        if not file.read(3).startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return path
    if path.suffix.lower() in (".pvtu", ".xdmf", ".xmf"):  # XML knows the marks; data lie beside it
        return path
    (scratch / path.name).write_bytes(decode(path.read_bytes()).encode())
    return scratch / path.name


def _read(path: Path, scratch: Path, said: Callable[[], str]) -> Listing:
    if not path.stat().st_size:
        raise RefusalError("it is empty: export the mesh again")
    if is_gmsh(path):
        return read_gmsh(path, scratch)
    refuse_foreign(path)
    refuse_skipped_text(path)
    for endings, reader in _READERS.items():
        if path.name.lower().endswith(endings):
            return reader(path, scratch)
    return listing_of(read_whole(path, scratch, said))
