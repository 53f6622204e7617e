"""Matrix Market files, read strictly.

`scipy.io.mmread` takes `1,5` for 1 and `1.5D3` for 1.5 without a word, so NumPy reads the numbers.
"""

import numpy as np
from scipy import sparse

from rom.core.problems import Array

from ...limits import RefusalError, check_declared_size

_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FORTRAN = str.maketrans("dD", "ee")


def parse_matrix_market(text: str) -> Array | sparse.coo_array:
    """Return the matrix in `text`, in coordinate or array form."""
    lines = text.split("\n")
    banner = next(line for line in lines if line.strip()).lower().split()
    if len(banner) != 5 or banner[2] not in ("coordinate", "array") or banner[4] not in _MIRRORS:
        raise RefusalError("its first line is no Matrix Market banner of a matrix")
    if banner[3] not in ("real", "double", "integer", "unsigned-integer"):
        raise RefusalError(f"its entries are of type {banner[3]}, but must be real numbers")
    by_coordinates = banner[2] == "coordinate"
    mirror = _MIRRORS[banner[4]]

    body = [(i, line) for i, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "%")]
    sizes = body[0][1].split() if body else []
    if len(sizes) != 2 + by_coordinates or not all(size.isdecimal() for size in sizes):
        raise RefusalError("it has no line with the matrix's sizes")
    rows, columns, *listed = map(int, sizes)
    if mirror and rows != columns:
        raise RefusalError(f"it is called {banner[4]}, but is {rows} x {columns}")
    expected = listed[0] if listed else rows * (rows + mirror) // 2 if mirror else rows * columns
    check_declared_size((rows, columns), expected)
    if len(body) - 1 != expected:
        raise RefusalError(f"it declares {expected} entries, but lists {len(body) - 1}")

    numbers = _numbers(body[1:], 3 if by_coordinates else 1)
    if not by_coordinates and not mirror:
        return numbers.reshape(columns, rows).T
    if by_coordinates:
        i, j = numbers[:, :2].T - 1
        inside = (i >= 0) & (i < rows) & (j >= 0) & (j < columns) & (i % 1 == 0) & (j % 1 == 0)
        if not inside.all():
            raise RefusalError(f"line {body[1 + inside.argmin()][0]}: no such row or column")
    else:
        j, i = np.triu_indices(rows, k=mirror < 0)
    if mirror and (i < j).any() and (i > j).any():
        raise RefusalError(f"it is called {banner[4]}, but has entries in both triangles")
    half = sparse.coo_array((numbers[:, -1], (i.astype(int), j.astype(int))), (rows, columns))
    return half + mirror * (sparse.tril(half, -1) + sparse.triu(half, 1)).T if mirror else half


def _numbers(lines: list[tuple[int, str]], width: int) -> Array:
    def parse(part: list[tuple[int, str]]) -> Array | None:
        try:
            rows = np.loadtxt((x.translate(_FORTRAN) for _, x in part), comments="%", ndmin=2)
        except ValueError:
            return None
        return rows if rows.shape[1] == width else None

    numbers = parse(lines) if lines else np.empty((0, width))
    if numbers is None:
        number, line = next(each for each in lines if parse([each]) is None)
        wanted = "a number" if width == 1 else "a row, a column and a number"
        raise RefusalError(f"line {number}: expected {wanted}, but found {line.strip()[:60]!r}")
    return numbers
