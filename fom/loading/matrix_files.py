"""Which of a file's variables is which matrix."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rom.core.problems import choices, real_array

from ..files.matrices import UNNAMED, NoMatrix, read_variables
from ..limits import check_declared_size

Matrix: TypeAlias = "ArrayLike | sparse.sparray | os.PathLike[str]"
Variables = Mapping[str, Any]

_LOOKALIKES = {"E": ("e", "M", "Mass", "mass"), "C": ("c",), "D": ("D", "d")}


def matrix_from(given: Matrix, role: str, variable: str | None = None) -> sparse.csr_array:
    """Return an array, a sparse matrix or a file's content as a sparse matrix of doubles."""
    if not isinstance(given, str | os.PathLike):
        return _as_sparse(given, role, role)
    path = Path(given)
    name = role if variable is None else variable
    variables = read_variables(path, [name], [name])
    matrices = [each for each, value in variables.items() if not isinstance(value, NoMatrix)]
    if len(matrices) == 1 and (variable is None or (name == role and UNNAMED in variables)):
        name = matrices[0]
    return _pick(variables, _full_name(variables, name, role, path), role, path)


def matrices_from(
    path: Path, roles: list[str], names: Mapping[str, str]
) -> dict[str, sparse.csr_array]:
    """Find `roles` in one file. Those that `names` omits are looked for beside the first."""
    wanted = {role: names.get(role, role) for role in roles}
    needed = {role: name for role, name in wanted.items() if role in ("A", "B") or role in names}
    variables = read_variables(path, [*wanted.values(), "d"], needed.values())
    if UNNAMED in variables:
        raise ValueError(f"{path} holds one matrix: give a file each for A, B, E and C instead")

    chosen: dict[str, str] = {}
    struct = ""
    for role, name in needed.items():
        beside = struct + name
        chosen[role] = beside if beside in variables else _full_name(variables, name, role, path)
        if len(chosen) == 1:
            struct = chosen[role].removesuffix(chosen[role].rpartition(".")[2])
    found = {role: _pick(variables, name, role, path) for role, name in chosen.items()}

    unused = {
        name: value
        for name, value in variables.items()
        if name not in (*chosen.values(), *names.values()) and not _is_blank(value)
    }
    for role in roles:
        if role in chosen:
            continue
        if role != "D" and struct + role in unused:  # a D is often something else
            found[role] = _pick(variables, struct + role, role, path)
        else:
            _mention_lookalikes(unused, role, struct, path)
    return found


def _full_name(variables: Variables, name: str, role: str, path: Path) -> str:
    """A field needs its struct's name only where several structs have it."""
    fields = [each for each in variables if each.endswith("." + name)]
    if name in variables or not fields:
        return name
    if len(fields) > 1:
        raise ValueError(
            f"{path} has {' and '.join(fields)}. "
            f'Say which one is {role}, as in names = {{ {role} = "{fields[0]}" }}'
        )
    return fields[0]


def _is_blank(value: Any) -> bool:
    return np.shape(value) == (0, 0)  # MATLAB's way to say that there is no E is E = []


def _mention_lookalikes(unused: Variables, role: str, struct: str, path: Path) -> None:
    for name in sorted({role, *(struct + each for each in _LOOKALIKES[role])} & set(unused)):
        value = unused[name]
        if isinstance(value, NoMatrix):
            continue
        if role != "D":
            remedy = f"{path} has no {struct}{role}, and its {name} is not used. If it is {role}"
        elif value.dtype.kind in "biufc" and abs(value).sum():
            remedy = f"{path}: its {name} is not used, so y is C w alone. If it is the feedthrough"
        else:
            continue
        warnings.warn(f'{remedy}, say names = {{ {role} = "{name}" }}', stacklevel=4)


def _pick(variables: Variables, name: str, role: str, path: Path) -> sparse.csr_array:
    found = variables.get(name)
    if isinstance(found, NoMatrix):
        hint = f'. Name one cell, as in names = {{ {role} = "{name}{{1}}" }}'
        hint *= found.kind == "a cell array"
        raise ValueError(f"{path}: its {name} is {found.kind}, but {role} must be a matrix{hint}")
    if name in variables:
        return _as_sparse(found, role, f"{role} in {path}")

    others = {each: value.kind for each, value in variables.items() if isinstance(value, NoMatrix)}
    matrices = [each for each in variables if each and each not in others]
    message = f"{path} has no variable {name!r}; {choices(name, matrices)}."
    if matrices:
        message += f' Say which one is {role} with names = {{ {role} = "..." }}.'
    if role == "A" and any(each.rpartition(".")[2] == "K" for each in matrices):
        message += " If it is a stiffness K, also say negate = true."
    if others:
        listed = ", ".join(f"{each} is {kind}" for each, kind in list(others.items())[:5])
        message += (
            f" Its {listed}. Save matrices alone or in one struct; of a state-space object, "
            "those of [A, B, C, D, E] = dssdata(sys)."
        )
    raise ValueError(message)


def _as_sparse(matrix: Any, role: str, label: str) -> sparse.csr_array:
    if sparse.issparse(matrix):
        check_declared_size(matrix.shape, 0)
        matrix = sparse.coo_array(matrix)
        matrix = sparse.coo_array((real_array(matrix.data, label), matrix.coords), matrix.shape)
    else:
        matrix = real_array(matrix, label)
    if matrix.ndim == 1 and role in ("B", "C", "D"):
        matrix = matrix.reshape((-1, 1) if role == "B" else (1, -1))
    if matrix.ndim == 0:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2:
        raise ValueError(f"{label} must be a matrix, but has shape {matrix.shape}")
    result = sparse.csr_array(matrix)
    result.eliminate_zeros()
    return result
