"""Files of matrices. Their content tells their format, whatever their ending."""

import gzip
import io
import math
import zipfile
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from rom.core.encodings import decode, unicode_encoding

from ...limits import RefusalError, check_declared_size
from ...processes import parse_apart
from .market import parse_matrix_market
from .mat import Entries, NoMatrix, Struct, mat_4, mat_5, mat_73

UNNAMED = ""
_DEEPEST_STRUCT = 8


def read_variables(
    path: Path, wanted: Collection[str], needed: Collection[str] = ()
) -> dict[str, Any]:
    """Return every variable's name, with its matrix if it is wanted or alone, and None if not.

    What is no matrix is a `NoMatrix`. A file that is just one matrix has the one variable
    `UNNAMED`. If a `needed` name is missing, structs give way to their fields, such as "sys.A".
    A cell array gives way to its cells if one of them is wanted, such as "A{2}".
    """
    return parse_apart(partial(_parse, wanted, needed), path, "a file of matrices")


def _parse(wanted: Collection[str], needed: Collection[str], path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        entries = _entries(io.BytesIO(gzip.decompress(file.read())) if zipped else file, path)
        at_hand = all(callable(entries.get(name)) for name in needed)
        variables = dict(_flattened(entries, 0 if at_hand else _DEEPEST_STRUCT))
        variables = dict(_with_cells(variables, wanted))
        readers = {name: entry for name, entry in variables.items() if callable(entry)}
        endings = {name.rpartition(".")[2] for name in wanted}
        return variables | {
            name: _sound(read())
            if name.rpartition(".")[2] in endings or len(readers) == 1
            else None
            for name, read in readers.items()
        }


def _flattened(entries: Entries, depth: int) -> Iterator[tuple[str, Any]]:
    for name, entry in entries.items():
        if not isinstance(entry, Struct):
            yield name, entry
        elif not depth:
            yield name, NoMatrix("a struct")
        else:
            try:
                fields = list(_flattened(entry.fields(), depth - 1))
            except Exception as error:  # it may be unrelated to the matrices that are wanted
                yield name, NoMatrix(f"a struct that cannot be read ({error})")
            else:
                yield from ((f"{name}.{field}", value) for field, value in fields)


def _with_cells(entries: Entries, wanted: Collection[str]) -> Iterator[tuple[str, Any]]:
    opened = {name.rpartition(".")[2].partition("{")[0] for name in wanted if "{" in name}
    for name, entry in entries.items():
        found = {"": entry}
        if isinstance(entry, NoMatrix) and entry.cells and name.rpartition(".")[2] in opened:
            found = entry.cells()
        for index, value in _flattened(found, 0):
            yield name + index, NoMatrix(value.kind) if isinstance(value, NoMatrix) else value


def _entries(file: IO[bytes], path: Path) -> Entries:
    head = file.read(1024)
    file.seek(0)
    if head.startswith(b"\x93NUMPY"):
        return {UNNAMED: partial(_npy, file)}
    if head.startswith(b"PK"):
        return _npz(file)
    if head[512:516] == b"\x89HDF":
        return mat_73(file)
    opening = head.decode(unicode_encoding(head) or "latin-1", errors="ignore")
    if opening.lstrip("\ufeff \t\r\n").lower().startswith(("%%matrixmarket", "%matrixmarket")):
        return {UNNAMED: lambda: parse_matrix_market(decode(file.read()))}
    if head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI") or path.suffix == ".mat":
        return mat_4(file) if 0 in head[:4] else mat_5(file)
    raise RefusalError("it is not a MAT, Matrix Market, .npy or .npz file")


def _sound(matrix: Any) -> Any:
    """SciPy trusts the indices of a compressed matrix, and crashes on wrong ones."""
    if sparse.issparse(matrix):
        check_declared_size(matrix.shape, 0)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("the index pointers decrease")
    return matrix


def _npy(file: IO[bytes]) -> Any:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, kind = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)
    if kind.hasobject:
        raise RefusalError("it holds pickled objects: save a sparse matrix with scipy's save_npz")
    check_declared_size(shape if len(shape) > 1 else (), math.prod(shape))
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _npz(file: IO[bytes]) -> Entries:
    archive = zipfile.ZipFile(file)

    def member(name: str) -> Any:
        return _npy(archive.open(name))

    readers = {x.removesuffix(".npy"): partial(member, x) for x in archive.namelist()}
    if not {"format", "shape", "data"} <= set(readers):
        return dict(readers)
    check_declared_size(readers["shape"]().tolist(), 0)
    file.seek(0)
    return {UNNAMED: partial(sparse.load_npz, file)}
