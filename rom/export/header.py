"""One C99 header, which is also the heart of an FMU."""

import hashlib
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.core.problems import Array, Labels
from rom.core.realization import Realization, Starts

from .controller import Program, trimmed
from .names import distinct, identifier, word
from .summary import describe_horizon, describe_loop, describe_starts, describe_step, summary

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
    program, r = trimmed(realization, single, slack)
    path.write_bytes(header_text(program, r, prefix, r.initial_inputs).encode())
    return [
        f"Call {prefix}_init once, and {prefix}_step for each step.",
        describe_step(r),
        *([r.statement] if single or slack else []),
        *describe_starts(r),
        *describe_horizon(r),
        *describe_loop(r.labels),
        _describe_cost(program, r),
    ]


def c_source(name: str) -> str:
    """One of the C files that come with this package."""
    return (files(__package__) / "c" / name).read_text(encoding="utf-8")


def header_text(program: Program, r: Realization, prefix: str, initials: Array) -> str:
    """The template, filled with the model's names and numbers. `initials` are the inputs' (p,)."""
    labels = r.labels
    number = _float if program.single else _double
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
        "guaranteed_steps": f"({_guaranteed_steps(r)})",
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
        "has_flow": int(program.flow is not None),
        "n_losses": len(program.means),
        "single": int(program.single),
        "inputs": _input_table(program, r, initials, number),
        "outputs": _output_table(program, r, number),
        "tables": _arrays(_tables(program, labels), prefix, number),
    }
    # With this in its include guard, a second model of the same name is an error, not left out.
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:12].upper()
    return Template(c_source("model.h").replace("PREFIX", prefix)).substitute(parts, digest=digest)


def _guaranteed_steps(r: Realization) -> int:
    """-1 stands for all time, and 0 for no guarantee."""
    if not np.isfinite(r.errors).any():
        return 0
    return -1 if r.guaranteed_steps is None else r.guaranteed_steps


def _places(prefix: str, names: Sequence[str]) -> list[str]:
    words = distinct(names, [word(name) or str(i) for i, name in enumerate(names)])
    return [
        f"#define {prefix}{each} {i}" + ("" if each == name else f" /* {_remark(name)} */")
        for i, (name, each) in enumerate(zip(names, words, strict=True))
    ]


def _input_table(
    program: Program, r: Realization, initials: Array, number: Callable[[float], str]
) -> str:
    entries = []
    parameters = r.labels.parameters
    largest = float(np.finfo(np.float32).max if program.single else sys.float_info.max)
    initials = np.append(initials, [each.default for each in parameters])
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
    def figure(error: float) -> str:
        if program.single:  # so that no guarantee is rounded down
            with np.errstate(over="ignore"):  # one that no float holds counts as unknown
                error = np.nextafter(np.float32(error), np.float32(np.inf))
        return number(error if np.isfinite(error) else -1)

    entries = []
    first = 0
    for i, (rows, sign) in enumerate(zip(program.readout, program.signs, strict=True)):
        name = _string(r.labels.outputs[i])
        unit = _string(r.labels.output_units[i] or "")
        end = first + rows.shape[1]
        entries.append(
            [name, unit, figure(r.errors[i]), first, end, sign, figure(r.constant_errors[i])]
        )
        first = end
    return _table([*entries, ['""', '""', *[0] * 5]])


def _arrays(tables: dict[str, NDArray[Any]], prefix: str, number: Callable[[float], str]) -> str:
    index = _INDICES.get(tables["update_layout"].itemsize, "unsigned long")
    texts = [f"typedef {index} {prefix}_index;"]
    for name, table in tables.items():
        kind = "real" if table.dtype.kind == "f" else "index"
        words = map(number if kind == "real" else str, table)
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


def _tables(program: Program, labels: Labels) -> dict[str, NDArray[Any]]:
    """Each array by its name in C. All end with a zero, since C has no empty arrays."""
    real = np.float32 if program.single else np.float64
    n = program.size
    d = len(program.low)
    readout = np.concatenate([program.update[:, :0], *program.readout], axis=1)
    numbers = {"start": program.start}
    layouts = {}
    for name, terms in ("update", program.update), ("readout", readout):
        numbers[name], layouts[f"{name}_layout"] = _without_zeros(np.hstack(list(terms)))
    if program.means:
        numbers["means"], layouts["means_layout"] = _without_zeros(np.hstack(program.means)[0])
        numbers["laws"], layouts["laws_layout"] = _laws(labels, real)
    if d and program.flow is not None:
        numbers["slopes"] = np.dstack([program.flow, *program.slopes])
    elif d == 1:
        numbers["slopes"], numbers["rotation"] = np.linalg.eigh(program.slopes[0])
    elif d > 1:
        numbers["slopes"] = program.slopes.transpose(1, 2, 0)[np.tril_indices(n)]
    if max(np.abs(x).max(initial=0) for x in numbers.values()) > np.finfo(real).max:
        raise ValueError("this model's numbers are too large for floats: export in doubles")
    index = np.min_scalar_type(
        max([(d + 1) * program.update.shape[2], *layouts.get("laws_layout", [])])
    )
    return {name: np.append(x, 0).astype(real) for name, x in numbers.items()} | {
        name: np.array([*x, 0], index) for name, x in layouts.items()
    }


def _laws(labels: Labels, real: type[np.floating[Any]]) -> tuple[Array, list[int]]:
    """The numbers and the layout that `PREFIX_follow` reads. Covered means are rounded inwards."""
    numbers: list[float] = []
    layout = []
    for j, each in enumerate(labels.inputs):
        if law := each.follows:
            covered = np.array(law.covered, real)
            numbers += [*np.nextafter(covered, covered[::-1])]
            numbers += [*np.column_stack([law.at[:-1], law.lines]).ravel()]
            layout += [j, len(law.lines)]
    return np.array(numbers), layout


def _without_zeros(matrix: Array) -> tuple[Array, list[int]]:
    """The entries, and for each row its number of runs, and each run's first column and length."""
    layout = []
    for edges in np.diff(matrix != 0, prepend=False, append=False):
        first, end = np.flatnonzero(edges).reshape(-1, 2).T
        layout += [len(first), *np.column_stack([first, end - first]).ravel()]
    return matrix[matrix != 0], layout


def _describe_cost(program: Program, r: Realization) -> str:
    """The memory, but for code and names, and the arithmetic of a step, in a sentence or two."""
    tables = _tables(program, r.labels)
    real = 4 if program.single else 8
    n = program.size
    d = len(program.low)
    p = len(program.rest)
    entries = program.update.shape[2]
    factorizes = d > 1 or (d == 1 and program.flow is not None)
    factors = factorizes * (n * (n + 1) // 2 if program.flow is None else n * n)
    constants = sum(x.nbytes for x in tables.values())
    constants += (p + d + 1) * (24 + 6 * real) + (len(program.signs) + 1) * (
        48 + 8 * (not program.single)
    )  # on 64 bits
    state = 4 + 4 * (d > 0) + real * ((2 + program.single) * (n + 1) + d + factors)
    state += real * (entries - n - p - 2 + 3 * len(program.means)) + 8 * (_guaranteed_steps(r) > 0)
    work = len(tables["update"]) + len(tables["readout"]) - 2 + 2 * (p + d * entries)
    work += n * n if factorizes else d * n * (2 * n + 3)  # a division counts as one
    if program.means:  # their rows, the factors, and filling the vector once more
        work += len(tables["means"]) - 1 + 4 * len(program.means) + p + d * entries
    text = (
        f"The header takes {constants / 1000:.1f} kB of constants and {state / 1000:.1f} kB of "
        f"state, and {work:,} multiplications per step."
    )
    if factorizes:
        more = d * factors
        more += (n**3 - n) // 6 + factors - n if program.flow is None else (n**3 - n) // 3
        text += f" A step in which a parameter changes takes {more:,} more."
    return text
