"""Problem files. Reading one evaluates no code, and starts no program."""

import os
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rom.core.encodings import decode, unicode_encoding

from ..assembly import parabolic
from ..files.meshes import included_files
from ..inputs import temperature_unit, with_unit
from ..meshes import blocks, grid
from ..outside import from_command
from ..problem import Problem
from ..schemes import time_grid
from .black_box import from_box
from .matrices import from_matrices
from .recorded import from_recorded

if TYPE_CHECKING:
    from . import schema


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a TOML file.

    Parameters
    ----------
    path : path
        The problem file. Paths in it are relative to it.

    Returns
    -------
    Problem
        With a mesh, matrices, a program or recorded runs, as the file says.

    Raises
    ------
    ValueError
        If the file, or one that it names, is wrong. The message names the key or the line.
    OSError
        If the file cannot be opened.
    """
    from .schema import validate  # pydantic is slow to import

    path = Path(path)
    data = path.read_bytes()
    try:
        file = validate(_parse(data, path))
        files = _named_files(file, path.parent)
        unit = temperature_unit(dict(file.units))
        problem = _build(file, path.parent)
        if file.mesh is None:
            problem = with_unit(problem, unit)
        return replace(problem, files=files + problem.files)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(data: bytes, path: Path) -> dict[str, Any]:
    text = decode(data)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if any(quote in text for quote in "“”„‘’"):
            hint = '; use straight quotes (")'
        elif "\N{NO-BREAK SPACE}" in text:
            hint = "; it has no-break spaces, as pasted text often does: type plain ones"
        elif "\\" in text:
            hint = "; write paths with /"
        raise ValueError(f"it is not valid TOML: {error}{hint}") from None
    if unicode_encoding(data) is None and not str(tables).isascii():
        warnings.warn(
            f"{path} is not Unicode, so its names were read as Windows-1252. If they come out "
            "wrong, save it as UTF-8",
            stacklevel=3,
        )
    return tables


def _named_files(file: "schema.ProblemFile", folder: Path) -> tuple[Path, ...]:
    names = [file.mesh.file] if file.mesh else []
    if file.matrices:
        names += [value for _, value in file.matrices if isinstance(value, str)]
        names += [x[key] for x in file.parameters.values() for key in _term_files(x)]
    if file.solver:
        names += [file.solver.C, *(word for word in file.solver.command if word.isprintable())]
    for name in filter(None, names):
        if any(character < " " for character in name):
            raise ValueError(f"the path {name!r} has a control character: write it with /, not \\")
    files = [folder / name for name in names if name and os.path.isfile(folder / name)]
    if file.mesh and file.mesh.file:
        files += included_files(folder / file.mesh.file)
    return tuple(files)


def _term_files(recipe: Mapping[str, Any]) -> list[str]:
    """The keys of a parameter that name a file."""
    return [key for key in ("A", "B") if isinstance(recipe.get(key), str)]


def _build(file: "schema.ProblemFile", folder: Path) -> Problem:
    if file.blocks is not None and file.mesh is None:
        raise ValueError("[blocks] goes with a [mesh] that gives their spacing, the longest cell")
    kinds = [x for x in ("mesh", "matrices", "solver", "recorded") if getattr(file, x) is not None]
    if len(kinds) != 1:
        found = " and ".join(f"[{kind}]" for kind in kinds) or "none"
        raise ValueError(
            f"it needs exactly one of [mesh], [matrices], [solver] and [recorded], but has {found}"
        )
    for name in ["pde", "boundary", "contact", "channels"] + ["outputs"] * (file.recorded is None):
        if file.mesh is None and name in file.model_fields_set:
            raise ValueError(f"[{name}] goes with [mesh], and would be ignored with [{kinds[0]}]")
    if file.parameters and kinds[0] not in ("mesh", "matrices"):
        raise ValueError(f"[parameters] goes with [mesh] or [matrices], and not with [{kinds[0]}]")

    time = {"dt": file.time.step, "steps": file.time.steps, "scheme": file.time.scheme}
    try:
        dt, steps, theta = time_grid(**time)
    except ValueError as error:
        raise ValueError(f"[time]: {error}") from None

    if file.recorded is not None:
        return from_recorded(file, folder, dt, steps, theta)
    if file.mesh is not None:
        return parabolic(
            _mesh(file.mesh, file.blocks, folder),
            refine=file.mesh.refine,
            degree=file.mesh.degree,
            unit=file.mesh.unit,
            axisymmetric=file.mesh.axisymmetric,
            inputs=file.inputs,
            outputs=file.outputs,
            contacts=file.contact,
            channels=file.channels,
            parameters=file.parameters,
            units=dict(file.units),
            **time,
            **dict(file.pde),
            **dict(file.boundary),
        )
    if file.matrices is not None:
        keys: dict[str, Any] = {
            k: folder / v if isinstance(v, str) else v for k, v in file.matrices
        }
        parameters = {
            name: recipe | {key: folder / recipe[key] for key in _term_files(recipe)}
            for name, recipe in file.parameters.items()
        }
        return from_matrices(**keys, inputs=file.inputs, parameters=parameters, **time)

    solver = file.solver
    assert solver is not None
    box = from_command(
        solver.command,
        solver.states,
        solver.inputs,
        format=solver.format,
        timeout=solver.timeout,
        folder=folder,
    )
    outputs = None if solver.C is None else folder / solver.C
    return from_box(box, outputs=outputs, inputs=file.inputs, **time)


def _mesh(table: "schema.Mesh", boxes: Mapping[str, Any] | None, folder: Path) -> Any:
    given = {key for key in ("file", "size", "cells", "spacing") if dict(table)[key] is not None}
    if boxes is not None:
        if given != {"spacing"}:
            raise ValueError("with [blocks], [mesh] needs spacing, and no file, size or cells")
        return blocks(boxes, table.spacing)
    if table.file is not None and given == {"file"}:
        return folder / table.file
    if table.size is not None and table.cells is not None and given == {"size", "cells"}:
        return grid(table.size, table.cells)
    raise ValueError("[mesh] needs either file, or both size and cells, or spacing with [blocks]")
