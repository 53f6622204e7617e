"""VTK's numbered types of cell, as blocks under meshio's names."""

from collections.abc import Iterator

import numpy as np

from rom.core.problems import Indices

from ..limits import RefusalError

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
