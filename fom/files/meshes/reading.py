"""From a path to a mesh, with all that there is to warn of."""

import os
import warnings
from pathlib import Path
from xml.etree.ElementTree import ParseError

import skfem

from ...meshes import Listing, check_hanging_nodes
from .. import vtu_pieces
from .abaqus import files_of_deck, read_deck
from .convert import convert
from .nastran import files_of_bulk, is_bulk, read_bulk
from .soundness import doubts, refuse_joined_parts


def read_mesh(path: str | os.PathLike[str], *, axisymmetric: bool | None = None) -> skfem.Mesh:
    """Read a mesh whole, or refuse it. `axisymmetric` is how the caller will take it, if known."""
    listing = _listing(Path(path))
    try:
        mesh, notes = convert(listing)
        refuse_joined_parts(mesh, listing.joints)
        notes += check_hanging_nodes(mesh)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if listing.axisymmetric and axisymmetric is False:
        notes.append(
            "its elements are axisymmetric, but the problem is plane. For a body of revolution, "
            "set axisymmetric = true"
        )
    for note in (*listing.notes, *notes, *doubts(mesh)):
        warnings.warn(f"{path}: {note}", stacklevel=3)
    return mesh


def included_files(path: Path) -> list[Path]:
    """The other files that a mesh file draws on."""
    try:
        if is_bulk(path):
            return files_of_bulk(path)[1:]
        if _is_deck(path):
            return files_of_deck(path)[1:]
        return vtu_pieces(path) if path.is_file() else []
    except (ValueError, ParseError) as error:
        raise ValueError(f"{path}: {error}") from None


def _is_deck(path: Path) -> bool:
    return path.suffix.lower() == ".inp" and path.is_file()


def _listing(path: Path) -> Listing:
    if not _is_deck(path) and not is_bulk(path):
        from .raw import read_raw  # meshio is slow to import

        return read_raw(path)
    try:
        return read_deck(path) if _is_deck(path) else read_bulk(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
