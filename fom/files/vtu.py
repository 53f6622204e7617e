"""VTK's unstructured grids (.vtu and .pvtu), with every piece and every cell.

meshio's own reader keeps only the cells of the last piece, drops voxels, and can swap raw arrays
of one size, all without an error. So the file is parsed here, and only returned as a meshio mesh.
"""

import base64
import lzma
import re
import xml.etree.ElementTree as ET
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Indices

from ..limits import RefusalError

_Arrays = dict[str, NDArray[Any]]

_APPENDED = re.compile(rb"<AppendedData\s[^>]*?encoding=.(raw|base64).[^>]*>\s*_")
_UNPACKERS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_GHOST = 1  # the bit of vtkGhostType for another piece's cell
_BLANKED = 8 | 32  # its bits for a refined or a hidden cell
_ANY_ORDER = ("CURVE", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE", "PYRAMID")
_LAGRANGE = tuple(f"VTK_LAGRANGE_{shape}" for shape in _ANY_ORDER)
_, _TRIANGLE, _QUAD, _, _HEXAHEDRON, _WEDGE, _PYRAMID = _LAGRANGE
# The name and the number of nodes, or 0 for any. Every cell of higher order has its corners
# first, so one that meshio cannot hold goes by the name of the Lagrange cell of its shape.
_TYPES = {
    **{1: ("vertex", 1), 2: ("vertex", 0), 3: ("line", 2), 4: ("line", 0), 5: ("triangle", 3)},
    **{6: ("triangle", 0), 7: ("polygon", 0), 8: ("quad", 4), 9: ("quad", 4), 10: ("tetra", 4)},
    **{11: ("hexahedron", 8), 12: ("hexahedron", 8), 13: ("wedge", 6), 14: ("pyramid", 5)},
    **{21: ("line3", 3), 22: ("triangle6", 6), 23: ("quad8", 8), 24: ("tetra10", 10)},
    **{25: ("hexahedron20", 20), 26: (_WEDGE, 15), 27: (_PYRAMID, 13), 28: ("quad9", 9)},
    **{29: ("hexahedron27", 27), 30: (_QUAD, 6), 31: (_WEDGE, 12), 32: ("wedge18", 18)},
    **{33: (_HEXAHEDRON, 24), 34: (_TRIANGLE, 7), 35: ("line4", 4), 37: (_PYRAMID, 19)},
    **{68 + i: (name, 0) for i, name in enumerate(2 * _LAGRANGE)},  # Lagrange, then Bézier
}
_CHAINS = {2: 1, 4: 2, 6: 3}  # a poly-vertex, poly-line or strip: the nodes of each link
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
_UNREAD = {
    15: "pentagonal prism",
    16: "hexagonal prism",
    36: "quadratic polygon",
    41: "convex point set",
    42: "polyhedron",
}


@dataclass(frozen=True)
class _Piece:
    points: NDArray[Any]
    point_data: _Arrays
    cells: _Arrays  # connectivity, offsets and types
    cell_data: _Arrays


def read_vtu(path: Path) -> Any:
    """Read all pieces of an unstructured grid as one mesh.

    A node that several pieces share is kept once, and so is a ghost cell. Voxels become
    hexahedra, pixels become quadrilaterals, and strips become triangles.

    Parameters
    ----------
    path : Path
        A ``.vtu`` file, or a ``.pvtu`` file with its pieces beside it.

    Returns
    -------
    meshio.Mesh
        With the arrays on nodes and on cells that all pieces have.

    Raises
    ------
    ValueError
        If the file is damaged, or holds cells or a compression that cannot be read.
    """
    import meshio

    files = [_File(file) for file in vtu_pieces(path) or [path]]
    pieces = [piece for file in files for piece in file.pieces()]
    if not pieces:
        raise RefusalError("it has no cells")
    kept, numbers = _shared_nodes([piece.points for piece in pieces])
    cells = []
    cell_data: dict[str, list[Any]] = {x: [] for x in _common([p.cell_data for p in pieces])}
    unwanted = _BLANKED | (_GHOST if len(pieces) > 1 else 0)
    for piece, number in zip(pieces, numbers, strict=True):
        flags = piece.cell_data.get("vtkGhostType", np.zeros(len(piece.cells["types"]))).ravel()
        for kind, nodes, rows in vtk_blocks(**piece.cells):
            if nodes.min() < 0 or nodes.max() >= len(number):
                raise RefusalError("a cell refers to a node that the file does not have")
            wanted = flags[rows].astype(int) & unwanted == 0
            if wanted.any():
                cells.append((kind, number[nodes[wanted]]))
                for name, blocks in cell_data.items():
                    blocks.append(piece.cell_data[name][rows[wanted]])
    point_data = {
        name: np.concatenate([piece.point_data[name] for piece in pieces])[kept]
        for name in _common([piece.point_data for piece in pieces])
    }
    points = np.concatenate([piece.points for piece in pieces])[kept]
    field_data = files[0].arrays(files[0].root, "*/FieldData")
    return meshio.Mesh(points, cells, point_data, cell_data, field_data)


def vtu_pieces(path: Path) -> list[Path]:
    """Return the files that the ``.pvtu`` file at `path` lists, or none for any other file."""
    if path.suffix.lower() != ".pvtu":
        return []
    names = [piece.get("Source", "") for piece in ET.parse(path).iter("Piece")]
    files = [path.parent / name.replace("\\", "/") for name in names]
    missing = [file for file in files if not file.is_file()]
    if missing:
        raise RefusalError(f"its piece {missing[0]} is missing")
    return files


def vtu_parts(path: Path) -> Iterator[_Piece]:
    """Yield the pieces of the ``.vtu`` file at `path` as it has them: not joined, with ghosts."""
    return _File(path).pieces()


def _common(tables: Sequence[_Arrays]) -> list[str]:
    return [name for name in tables[0] if all(name in table for table in tables)]


def _shared_nodes(points: Sequence[NDArray[Any]]) -> tuple[Indices, list[Indices]]:
    """Which nodes of all pieces to keep, and the new numbers of each piece's nodes.

    Pieces repeat the nodes on their borders. Nodes that coincide within one piece are a crack
    that the mesher meant, so no node at such a place is joined.
    """
    sizes = [len(each) for each in points]
    own = np.arange(sum(sizes))
    if len(points) == 1:
        return own, [own]
    _, first, place = np.unique(
        np.concatenate(points), axis=0, return_index=True, return_inverse=True
    )
    place = place.ravel()
    ends = np.cumsum(sizes)[:-1]
    cracks = [np.flatnonzero(np.bincount(each) > 1) for each in np.split(place, ends)]
    original = np.where(np.isin(place, np.concatenate(cracks)), own, first[place])
    kept, number = np.unique(original, return_inverse=True)
    return kept, np.split(number, ends)


class _File:
    """The markup of one file, and the arrays that it holds as text, in base64 or as raw bytes."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        opening = _APPENDED.search(data)
        self.root = ET.fromstring(data[: opening.start()] + b"</VTKFile>" if opening else data)
        kind = self.root.get("type")
        if kind != "UnstructuredGrid":
            raise RefusalError(
                f"it holds VTK's {kind}, not an UnstructuredGrid: in ParaView, apply Append "
                "Datasets, and save it as .vtu"
            )
        self.compressor = self.root.get("compressor")
        if self.compressor and self.compressor not in _UNPACKERS:
            raise RefusalError(
                f"it is compressed with {self.compressor}: save it with ZLib, or uncompressed"
            )
        self.word = self._dtype(self.root.get("header_type", "UInt32"))
        self.is_raw = bool(opening and opening[1] == b"raw")
        self.appended = data[opening.end() :] if opening else b""
        if not self.is_raw:
            self.appended = self.appended.partition(b"<")[0]
        starts = {int(x.get("offset", 0)) for x in self.root.iterfind(".//*[@format='appended']")}
        self.end_of = dict(zip(sorted(starts), [*sorted(starts)[1:], None], strict=False))

    def pieces(self) -> Iterator[_Piece]:
        for piece in self.root.iterfind("UnstructuredGrid/Piece"):
            n_points, n_cells = (int(piece.attrib[f"NumberOf{x}"]) for x in ("Points", "Cells"))
            if not n_points and not n_cells:
                continue
            (points,) = map(self._array, piece.iterfind("Points/DataArray"))
            listed = self.arrays(piece, "Cells")
            cells = {
                name: (listed[name] if n_cells else np.empty(0)).ravel().astype(np.int64)
                for name in ("connectivity", "offsets", "types")
            }
            point_data = self.arrays(piece, "PointData")
            cell_data = self.arrays(piece, "CellData")
            on_cells = [cells["offsets"], cells["types"], *cell_data.values()]
            if len(points) != n_points or any(len(x) != n_cells for x in on_cells):
                raise ValueError("its arrays do not fit its numbers of nodes and cells")
            point_data = {name: x for name, x in point_data.items() if len(x) == n_points}
            yield _Piece(points, point_data, cells, cell_data)

    def arrays(self, parent: ET.Element, section: str) -> _Arrays:
        """The numeric arrays of a section, by name."""
        return {
            tag.get("Name", ""): self._array(tag)
            for tag in parent.iterfind(f"{section}/DataArray")
            if tag.get("type") not in ("String", "Bit")
        }

    def _dtype(self, name: str) -> np.dtype[Any]:
        is_big = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if is_big else "<")

    def _array(self, tag: ET.Element) -> NDArray[Any]:
        dtype = self._dtype(tag.attrib["type"])
        text = "".join([tag.text or "", *(child.tail or "" for child in tag)])
        match tag.get("format", "ascii"):
            case "ascii":
                values = np.array(text.split(), dtype)
            case "appended":
                start = int(tag.attrib["offset"])
                data = self.appended[start : self.end_of[start]]
                values = np.frombuffer(self._payload(data if self.is_raw else _base64(data)), dtype)
            case _:
                values = np.frombuffer(self._payload(_base64(text.encode())), dtype)
        values = values.astype(dtype.newbyteorder("="))
        width = int(tag.get("NumberOfComponents") or 0)
        return values[: len(values) // width * width].reshape(-1, width) if width else values

    def _payload(self, data: bytes) -> bytes:
        """The bytes of an array, without the header that gives their length."""
        first = int(np.frombuffer(data, self.word, 1)[0])
        if not self.compressor:
            if len(data) < self.word.itemsize + first:
                raise ValueError("it ends in the middle of an array")
            return data[self.word.itemsize : self.word.itemsize + first]
        # The header holds the number of blocks, two unpacked sizes, and each block's packed size.
        header = np.frombuffer(data, self.word, 3 + first)
        cuts = np.cumsum([header.nbytes, *header[3:].tolist()])
        unpack = _UNPACKERS[self.compressor]
        return b"".join(unpack(data[cuts[i] : cuts[i + 1]]) for i in range(first))


def _base64(text: bytes) -> bytes:
    """The header and the data may be encoded apart, each with its own padding."""
    parts = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(map(base64.b64decode, parts))


def vtk_blocks(
    connectivity: Indices, offsets: Indices, types: Indices
) -> Iterator[tuple[str, Indices, Indices]]:
    """Split VTK's list of cells into runs of one type.

    Parameters
    ----------
    connectivity : ndarray
        The nodes of all cells, one cell after the other.
    offsets, types : ndarray, shape (cells,)
        Where each cell ends in `connectivity`, and VTK's number for its type.

    Yields
    ------
    name : str
        meshio's name for the type.
    nodes : ndarray, shape (n, nodes of a cell)
    rows : ndarray, shape (n,)
        The listed cell that each row comes from. A strip gives several rows.

    Raises
    ------
    ValueError
        If a type cannot be read, or a cell has the wrong number of nodes.
    """
    sizes = np.diff(offsets, prepend=0)
    changes = np.flatnonzero((np.diff(types) != 0) | (np.diff(sizes) != 0)) + 1
    for rows in np.split(np.arange(len(types)), changes):
        if not len(rows) or types[rows[0]] == 0:  # an empty cell
            continue
        number = int(types[rows[0]])
        size = int(sizes[rows[0]])
        if number not in _TYPES:
            raise RefusalError(
                f"it has cells of type {_UNREAD.get(number, 'unknown')} (VTK's type {number}): "
                "in ParaView, apply Tetrahedralize, and save it again"
            )
        name, expected = _TYPES[number]
        if size < 1 or expected not in (0, size) or offsets[rows[-1]] > len(connectivity):
            raise RefusalError(f"its cells of type {name} have the wrong number of nodes")
        nodes = connectivity[offsets[rows, None] + np.arange(-size, 0)]
        link = _CHAINS.get(number)
        if link:
            links = np.lib.stride_tricks.sliding_window_view(nodes, link, axis=1)
            nodes = links.reshape(-1, link)
            rows = np.repeat(rows, links.shape[1])
        elif name == "polygon":
            name = {3: "triangle", 4: "quad"}.get(size, name)
        yield name, nodes[:, _ORDERS.get(number, slice(None))], rows
