"""`fom.load`, which reads a problem from a TOML file, or runs a Python file that defines one."""

import contextlib
import linecache
import os
import re
import sys
import traceback
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from rom.core.encodings import decode, unicode_encoding
from rom.core.problems import FullProblem, choices, problem_in

from .loading import load as load_toml
from .problem import Problem


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a TOML file, or from a Python file.

    A Python file is run, and can do whatever a program can. Load only one that you trust.

    Parameters
    ----------
    path : path
        A TOML file, in which paths are relative to the file. Or `FILE.py`, which defines `problem`,
        or `FILE.py:NAME`. Either name may be a function of no arguments that returns the problem.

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

    Examples
    --------
    >>> _ = Path("rod.py").write_text("import fom; coarse = fom.heat(cells=20)")
    >>> fom.load("rod.py:coarse").n_states
    20
    """
    python = re.fullmatch(r"(.*\.py)(?::([^/\\]*))?", os.fspath(path), re.IGNORECASE | re.DOTALL)
    if not python:
        return load_toml(path)
    file = Path(python[1])
    name = python[2] or "problem"
    data = file.read_bytes()
    module = ModuleType(f"_problem_file_{file.stem}")
    module.__file__ = str(file.absolute())
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    with _running(file):
        source = decode(data) if unicode_encoding(data) else data
        exec(compile(source, module.__file__, "exec"), vars(module))
    if name not in vars(module):
        raise ValueError(_missing(file, name, vars(module)))
    with _running(file):
        found = vars(module)[name]
        problem = _as_problem(found() if callable(found) and not _is_problem(found) else found)
    if problem is None:
        raise ValueError(
            f"{file}: {name} is no problem, nor a function that returns one. Make it with "
            "fom.from_forms, fom.parabolic or fom.from_matrices; or of a black box, with "
            "fom.from_box(box, dt=..., steps=...)"
        )
    return replace(problem, files=(file, *problem.files))


@contextlib.contextmanager
def _running(file: Path) -> Iterator[None]:
    """Let a file import its neighbours, and turn its failure into a message with its line."""
    folder = str(file.absolute().parent)
    arguments = sys.argv
    sys.path.insert(0, folder)
    sys.argv = [str(file)]
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(_failure(file, error)) from error
    finally:
        sys.argv = arguments
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)


def _failure(file: Path, error: BaseException) -> str:
    own = str(file.absolute())
    text = str(error)
    lines = [x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == own]
    if isinstance(error, SyntaxError) and error.filename == own:
        lines = [error.lineno]
        text = error.msg
    if type(error) is not ValueError:
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    if not lines or not lines[-1]:
        return f"{file}: {text}"
    linecache.checkcache(own)
    source = linecache.getline(own, lines[-1]).strip()
    return f"{file}, line {lines[-1]}: {text}\n    {source}".rstrip()


def _missing(file: Path, name: str, defined: dict[str, Any]) -> str:
    """Name the problems that the file does define, and its own functions."""
    known = [
        key
        for key, value in defined.items()
        if _is_problem(value) or getattr(value, "__globals__", None) is defined
    ]
    if known:
        return f"{file} does not define {name!r}. Choose with {file}:NAME; {choices(name, known)}"
    return f"{file} does not define {name!r}. Set it outside any `if __name__ == '__main__'`"


def _is_problem(thing: object) -> bool:
    return not isinstance(thing, type | ModuleType) and problem_in(thing) is not None


def _as_problem(thing: object) -> Problem | None:
    """A user's own class with the members of a problem becomes one of ours, with no matrices."""
    if isinstance(thing, Problem):
        return thing
    own = problem_in(thing) if _is_problem(thing) else None
    if own is None:
        return None
    members = {x.name: getattr(own, x.name) for x in fields(Problem) if x.name in dir(FullProblem)}
    members |= {"inputs": tuple(own.inputs), "output_names": tuple(own.output_names)}
    solver = None if own.recorded else own.black_box()
    return Problem(**members, _solver=solver, _gram=own.mass_norm)
