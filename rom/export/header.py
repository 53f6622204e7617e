"""One C99 header, which is also the heart of an FMU."""

import hashlib
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from rom.core.realization import Realization, Starts

from .controller import Program, trimmed
from .names import distinct, identifier, word
from .summary import describe_starts, describe_step, summary
from .tables import describe_cost, tables_of

_INDICES = {1: "unsigned char", 2: "unsigned short"}  # by their size in bytes


def write_header(
    path: Path,
    realization: Realization,
    stem: str,
    single: bool = False,
    slack: float | None = None,
) -> list[str]:
    """Write a header in which every name starts with that of the file."""
    prefix = identifier(stem)
    (program, r) = trimmed(realization, single, slack)
    path.write_bytes(header_text(program, r, prefix).encode())
    return [
        f"Call {prefix}_init once, and {prefix}_step for each step.",
        describe_step(r),
        *([r.statement] if single or slack else []),
        *describe_starts(r),
        describe_cost(program),
    ]


def c_source(name: str) -> str:
    """One of the C files that come with this package."""
    return (files(__package__) / "c" / name).read_text(encoding="utf-8")


def header_text(program: Program, r: Realization, prefix: str) -> str:
    """The template, filled with the model's names and numbers."""
    labels = r.labels
    number = _float if program.single else _double
    steps = -1 if r.guaranteed_steps is None else r.guaranteed_steps
    starts = r.starts or Starts(0.0, (0.0, 0.0))
    columns = [x.name for x in labels.columns]
    parts = {
        "summary": _comment(summary(r)),
        "order": program.size if r.continuous else len(r.a),
        "n_states": program.size,
        "n_inputs": len(columns),
        "n_parameters": len(labels.parameters),
        "n_outputs": len(r.outputs),
        "dt": number(labels.dt or 1),
        "guaranteed_steps": f"({steps if np.isfinite(r.errors).any() else 0})",
        "has_init_at": int(r.starts is not None),
        "own_start": number(starts.own),
        "start_low": number(starts.covered[0]),
        "start_high": number(starts.covered[1]),
        "places": "\n".join(
            _places(f"{prefix}_IN_", columns) + _places(f"{prefix}_OUT_", labels.outputs)
        ),
        "real": "float" if program.single else "double",
        "remembers": int(program.remembers),
        "by_increments": int(program.by_increments),
        "is_weak": int(program.is_weak),
        "single": int(program.single),
        "inputs": _input_table(program, r, number),
        "outputs": _output_table(program, r, number),
        "tables": _arrays(program, prefix, number),
        "arithmetic": c_source("arithmetic.h").replace("PREFIX", prefix),
    }
    # With this in its include guard, a second model of the same name is an error, not left out.
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:12].upper()
    return Template(c_source("model.h").replace("PREFIX", prefix)).substitute(parts, digest=digest)


def _places(prefix: str, names: Sequence[str]) -> list[str]:
    words = distinct(names, [word(name) or str(i) for i, name in enumerate(names)])
    return [
        f"#define {prefix}{each} {i}" + ("" if each == name else f" /* {_remark(name)} */")
        for i, (name, each) in enumerate(zip(names, words, strict=True))
    ]


def _input_table(program: Program, r: Realization, number: Callable[[float], str]) -> str:
    entries = []
    parameters = r.labels.parameters
    largest = float(np.finfo(np.float32).max if program.single else sys.float_info.max)
    initials = [*r.initial_inputs, *(each.default for each in parameters)]
    origins = [*r.origin, *program.low]
    rests = [*program.rest, *0 * program.low]
    constants = [False] * len(r.origin) + [each.constant for each in parameters]
    for i, each in enumerate(r.labels.columns):
        ends = np.clip(each.range or (0, 0), -largest, largest)
        numbers = [number(initials[i]), number(origins[i]), int(bool(each.range))]
        numbers += [*map(number, ends), number(rests[i]), int(constants[i])]
        entries.append([_string(each.name), _string(each.unit or ""), *numbers])
    return _table([*entries, ['""', '""', *[0] * 7]])


def _output_table(program: Program, r: Realization, number: Callable[[float], str]) -> str:
    entries = []
    end = 0
    errors = r.errors
    if program.single:  # so that no guarantee is rounded down
        errors = np.nextafter(errors.astype(np.float32), np.float32(np.inf))
    for i, (rows, sign) in enumerate(zip(program.readout, program.signs, strict=True)):
        first = end
        end = end + rows.shape[1]
        texts = _string(r.labels.outputs[i]), _string(r.labels.output_units[i] or "")
        entries.append(
            [*texts, number(errors[i] if np.isfinite(errors[i]) else -1), first, end, sign]
        )
    return _table([*entries, ['""', '""', 0, 0, 0, 0]])


def _arrays(program: Program, prefix: str, number: Callable[[float], str]) -> str:
    tables = tables_of(program)
    index = _INDICES.get(tables["update_layout"].itemsize, "unsigned long")
    texts = [f"typedef {index} {prefix}_index;"]
    for name, table in tables.items():
        kind, words = (
            ("real", map(number, table)) if table.dtype.kind == "f" else ("index", map(str, table))
        )
        head = f"static const {prefix}_{kind} {prefix}_{name}[]"
        texts.append(f"{head} = {{\n{_wrapped(', '.join(words))}\n}};")
    return "\n\n".join(texts)


def _table(entries: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"    {{{', '.join(map(str, entry))}}}," for entry in entries)


def _wrapped(numbers: str) -> str:
    return "    " + "\n    ".join(re.findall(r"(\S.{0,93})(?: |$)", numbers))


def _double(value: float) -> str:
    """The shortest decimal that gives back the same double."""
    return repr(float(value))


def _float(value: float) -> str:
    """The shortest decimal that gives back the nearest float."""
    return f"{np.float32(value)!s}f"


def _string(text: str) -> str:
    """A C literal, with an octal escape for each byte that could be read as anything but text."""
    data = text.encode(errors="replace")
    return '"' + re.sub(rb'[^ -~]|["\\?]', lambda x: b"\\%03o" % ord(x[0]), data).decode() + '"'


def _remark(text: str) -> str:
    """Text that neither ends a comment, nor starts one, nor holds a trigraph."""
    printable = "".join(x if x.isprintable() else " " for x in text)
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", printable)


def _comment(lines: Iterable[str]) -> str:
    wrap = textwrap.TextWrapper(97, subsequent_indent="    ", break_on_hyphens=False).wrap
    return "\n".join(f" * {x}".rstrip() for line in lines for x in wrap(_remark(line)) or [""])
