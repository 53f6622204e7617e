"""A function from a user's Python file, named as `FILE.py` or `FILE.py:NAME`."""

import codecs
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from .manifest import is_ours


def split_name(word: str) -> tuple[Path, str | None] | None:
    """The file and the name within it, or None if `word` names no Python file."""
    found = re.fullmatch(r"(.*\.py)(?::([^/\\]*))?", word, re.IGNORECASE | re.DOTALL)
    return (Path(found[1]), found[2] or None) if found else None


@contextmanager
def running(file: Path) -> Iterator[ModuleType]:
    """Run a file afresh. Within the block, it can import its neighbours.

    They are forgotten afterwards, since another folder may have other modules of the same names.
    """
    module = ModuleType(f"_user_file_{file.stem}")
    module.__file__ = str(file.absolute())
    data = file.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    code = compile(data.decode("utf-16") if is_wide else data, module.__file__, "exec")
    arguments = sys.argv
    path = sys.path.copy()
    before = set(sys.modules)
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    sys.argv = [str(file)]
    if not is_ours(file):
        sys.path.insert(0, str(file.absolute().parent))
    try:
        exec(code, vars(module))
        yield module
    finally:
        sys.argv = arguments
        sys.path[:] = path
        for name in {module.__name__, *neighbours(file)} - before:
            sys.modules.pop(name, None)


def neighbours(file: Path) -> dict[str, Path]:
    """The modules that have been imported from a file's folder, by name."""
    folder = file.absolute().parent
    found = {}
    for name, module in list(sys.modules.items()):
        source = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(source, str) and source.startswith(str(folder / name.partition(".")[0])):
            found[name] = Path(source)
    return {name: path for name, path in found.items() if not is_ours(path)}


def cause_of(error: BaseException, file: Path | None = None) -> str:
    """An exception in one line, with the place in `file` from which it came."""
    text = str(error)
    own = file and str(file.absolute())
    lines = [x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == own]
    if isinstance(error, SyntaxError) and error.filename == own:
        lines = [error.lineno]
        text = error.msg
    if type(error) is not ValueError or not text:
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    place = f" ({file.name}, line {lines[-1]})" if file and lines else ""
    return " ".join(text.split()) + place
