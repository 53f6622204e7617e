"""Text in a MAT file of level 5, in UTF-16 as MATLAB saves it.

SciPy saves text in UTF-8, of which Octave cuts off a byte for each that goes beyond ASCII.
"""

import struct
from collections.abc import Sequence

_INT8 = 1
_INT32 = 5
_UINT32 = 6
_MATRIX = 14
_UTF16 = 17
_UTF32 = 18
_CELL_CLASS = 1
_CHAR_CLASS = 4


def text_variable(name: str, value: str | Sequence[str]) -> bytes:
    """A row of characters, or a column of cells with one each, to append to a file of SciPy's."""
    if not isinstance(value, str):
        cells = b"".join(text_variable("", each) for each in value)
        return _matrix(name, _CELL_CLASS, (len(value), 1), cells)
    # Readers disagree on the length of a character that takes two units.
    if max(value, default="") > "\uffff":
        data = _element(_UTF32, value.encode("utf-32", "replace")[4:])
    else:
        data = _element(_UTF16, value.encode("utf-16", "replace")[2:])
    return _matrix(name, _CHAR_CLASS, (int(bool(value)), len(value)), data)


def _matrix(name: str, kind: int, shape: tuple[int, int], data: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("=II", kind, 0))
    size = _element(_INT32, struct.pack("=ii", *shape))
    return _element(_MATRIX, flags + size + _element(_INT8, name.encode()) + data)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)
