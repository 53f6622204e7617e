"""MATLAB's files. They may hold a whole workspace, so a variable is read only when it is wanted."""

import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from ...limits import check_declared_size


@dataclass(frozen=True)
class NoMatrix:
    """A variable of another kind."""

    kind: str  # with its article
    cells: Callable[[], "Entries"] | None = None  # of a cell array, as "{1}", "{2}", ...


@dataclass(frozen=True)
class Struct:
    """A variable whose fields are variables."""

    fields: Callable[[], "Entries"]


Entries = dict[str, Callable[[], Any] | NoMatrix | Struct]

_TEXT = NoMatrix("text")
_OBJECT = NoMatrix("a MATLAB object")
_STRUCTS = NoMatrix("an array of structs")

# The codes of version 5: two kinds of element, and the classes of an array.
_ARRAY = 14
_COMPRESSED = 15
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_OPAQUE = 17
_DENSE = range(6, 16)
_HEADER_BYTES = 4096

_NUMERIC = ("double", "single", "logical", "int", "uint")


def mat_4(file: IO[bytes]) -> Entries:
    """The variables of a version 4 file."""
    return {
        name: _TEXT if kind == "char" else partial(_load, file, name, shape, kind != "sparse")
        for name, shape, kind in scipy.io.whosmat(file)
    }


def mat_5(file: IO[bytes]) -> Entries:
    """The variables of a file of version 5 to 7. SciPy cannot list one that holds an object."""
    entries: Entries = {}
    for name, shape, kind in _headers(file):
        if kind == _SPARSE or kind in _DENSE:
            entries[name] = partial(_load, file, name, shape, kind != _SPARSE)
        elif kind == _STRUCT:
            entries[name] = Struct(partial(_load_fields, file, name))
        elif kind == _CELL:
            entries[name] = _cell_array(partial(_load, file, name, (), False), _field)
        else:
            entries[name] = _TEXT if kind == _CHAR else _OBJECT
        if kind == _STRUCT and math.prod(shape) != 1:
            entries[name] = _STRUCTS
    entries.pop("", None)  # the data of all objects
    return entries


def _headers(file: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...], int]]:
    order = "<" if file.read(128)[126:] == b"IM" else ">"
    start = file.tell()
    end = file.seek(0, os.SEEK_END)
    while start < end:
        file.seek(start)
        element, size = struct.unpack(order + "II", file.read(8))
        start += 8 + size
        if element not in (_ARRAY, _COMPRESSED) or start > end:
            raise ValueError("a variable is cut off")
        head = file.read(min(size, _HEADER_BYTES))
        if element == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEADER_BYTES)[8:]
        parts = _subelements(head, order)
        kind = struct.unpack_from(order + "I", next(parts))[0] & 0xFF
        shape = () if kind == _OPAQUE else tuple(np.frombuffer(next(parts), order + "i4").tolist())
        yield next(parts).decode("latin-1"), shape, kind


def _subelements(data: bytes, order: str) -> Iterator[bytes]:
    at = 0
    while True:
        tag, size = struct.unpack_from(order + "II", data, at)
        short = tag >> 16
        if short:  # up to four bytes take the place of their size
            yield data[at + 4 : at + 4 + short]
            at += 8
        else:
            yield data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _load(file: IO[bytes], name: str, shape: tuple[int, ...], dense: bool) -> Any:
    check_declared_size(shape, math.prod(shape) if dense else 0)
    file.seek(0)
    return scipy.io.loadmat(file, variable_names=[name])[name]


def _load_fields(file: IO[bytes], name: str) -> Entries:
    return _fields(_load(file, name, (), False))


def _fields(record: Any) -> Entries:
    return {name: _field(record[name].item()) for name in record.dtype.names or ()}


def _field(value: Any) -> Callable[[], Any] | NoMatrix | Struct:
    if sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
        return lambda: value
    if type(value) is not np.ndarray:
        return _OBJECT
    if value.dtype.names:
        return Struct(partial(_fields, value)) if value.size == 1 else _STRUCTS
    return _TEXT if value.dtype.kind in "SU" else _cell_array(lambda: value, _field)


def _cell_array(read: Callable[[], Any], entry: Callable[[Any], Any]) -> NoMatrix:
    """The cells are counted as in MATLAB: from 1, and down the columns."""
    return NoMatrix(
        "a cell array", lambda: {f"{{{i}}}": entry(x) for i, x in enumerate(read().T.flat, 1)}
    )


def mat_73(file: IO[bytes]) -> Entries:
    """The variables of a version 7.3 file, which is HDF5."""
    import h5py

    return _members(h5py.File(file, "r"))


def _members(group: Any) -> Entries:
    return {name: _member(group[name]) for name in group if not name.startswith("#")}


def _member(node: Any) -> Callable[[], Any] | NoMatrix | Struct:
    is_dataset = hasattr(node, "dtype")
    kind = node.attrs.get("MATLAB_class", "double" if is_dataset else "struct")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else kind
    if "MATLAB_sparse" in node.attrs:
        return partial(_sparse, node)
    if "MATLAB_object_decode" in node.attrs:  # its numbers only point to the object
        return _OBJECT
    if kind == "struct" and not is_dataset:
        return Struct(partial(_members, node))
    if is_dataset and kind.startswith(_NUMERIC):
        return _STRUCTS if node.dtype.hasobject else partial(_dense, node)
    if kind == "cell":
        return _cell_array(lambda: node[()].T, lambda cell: _member(node.file[cell]))
    return {"char": _TEXT, "struct": _STRUCTS}.get(kind, _OBJECT)


def _dense(dataset: Any) -> Any:
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    return _values(dataset).T  # MATLAB stores columns


def _sparse(group: Any) -> sparse.csc_array:
    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    check_declared_size(shape, 0)
    if "data" not in group:
        return sparse.csc_array(shape)
    rows, starts = (_values(group[part]).astype(np.int64) for part in ("ir", "jc"))
    return sparse.csc_array((_values(group["data"]), rows, starts), shape)


def _values(dataset: Any) -> Any:
    check_declared_size((), dataset.size)
    data = dataset[()]
    return data["real"] + 1j * data["imag"] if data.dtype.names else data
