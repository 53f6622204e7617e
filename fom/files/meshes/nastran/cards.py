"""The syntax of bulk data: small, large and free fields, continuations, and included files.

A line has a name, eight data fields, and a marker that its continuation may repeat. Small fields
are 8 columns wide. With a star in the name they are 16 wide, and a line holds four. Free fields
stand between commas.

An included file lies beside the deck, beside the including file, or in the working folder. ENDDATA
there ends only that file. An INCLUDE before BEGIN BULK is passed over.
"""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rom.core.encodings import decode

_ENDINGS = (".bdf", ".nas", ".fem", ".blk", ".bulk", ".nastran")
_SIGNATURE = re.compile(rb"(?im)^[ \t]*(BEGIN +BULK|GRID\*?[ \t,]+\d)")
_BEGIN = re.compile(r"(?im)^[ \t]*BEGIN[ \t]+BULK[ \t]*(?:\$.*)?$")
_INCLUDE = re.compile(r"(?i)\s*INCLUDE\b\s*(.*)")
_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d+))?")


@dataclass
class Card:
    """An entry with its continuations. `fields` are those after the name, in capitals."""

    name: str
    fields: list[str]
    line: str  # for messages
    marker: str = ""  # of its last line

    @property
    def place(self) -> str:
        return f"{self.name} in {self.line}"

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"{self.place}: {reason}")

    def text(self, i: int) -> str:
        return self.fields[i] if i < len(self.fields) else ""

    def integer(self, i: int, default: int | None = None) -> int:
        text = self.text(i)
        if not text and default is not None:
            return default
        if not (text.removeprefix("+").isdecimal() and len(text) < 19):
            raise self.refusal(f"expected a whole number in its field {i + 2}, but found {text!r}")
        return int(text)

    def real(self, i: int) -> float:
        """An empty field is zero. The exponent needs no letter, so 1.-3 is 0.001."""
        match = _REAL.fullmatch(self.text(i) or "0")
        if match:
            number = float(f"{match[1]}e{match[2] or match[3] or 0}")
            if math.isfinite(number):
                return number
        raise self.refusal(f"expected a number in its field {i + 2}, but found {self.text(i)!r}")


def is_bulk(path: Path) -> bool:
    """Whether the file is Nastran's. Tecplot uses the ending .dat too."""
    if not path.is_file():
        return False
    ending = path.suffix.lower()
    return ending in _ENDINGS or (ending == ".dat" and bool(_SIGNATURE.search(path.read_bytes())))


def files_of_bulk(path: Path) -> list[Path]:
    """The file itself, then each file that it includes."""
    files: list[Path] = []
    for _ in _lines(path, (), files):
        pass
    return list(dict.fromkeys(files))


def read_cards(path: Path) -> list[Card]:
    """The cards of a file and of all that it includes. BEGIN BULK and ENDDATA are cards too."""
    runs: list[Card] = []  # a run with no name continues a card that is not right before it
    wanted: list[str] = []  # the marker that each run starts with
    for text, line in _lines(path, (), []):
        half_full = bool(runs) and len(runs[-1].fields) % 8 == 4
        head, fields, marker = _split(text, half_full)
        if head and head[0] not in "+*":
            runs.append(Card(head.rstrip("* "), fields, line, marker))
            wanted.append("")
        elif runs and (not _key(head) or _key(head) == runs[-1].marker):
            runs[-1].fields += fields
            runs[-1].marker = marker
        else:
            runs.append(Card("", fields, line, marker))
            wanted.append(_key(head))
    return _joined(runs, wanted)


def _joined(runs: list[Card], wanted: list[str]) -> list[Card]:
    """A continuation follows the line that ends in its marker, or else the line before it."""
    ending_in = {run.marker: i for i, run in enumerate(runs) if run.marker}
    following: dict[int, int] = {}
    for i, run in enumerate(runs):
        if not run.name and following.setdefault(ending_in.get(wanted[i], i - 1), i) != i:
            raise ValueError(f"{run.line} continues a card that has a continuation already")
    for i, card in enumerate(runs):
        while card.name and i in following:
            i = following[i]
            card.fields += runs[i].fields
    return [card for card in runs if card.name]


def _key(marker: str) -> str:
    """A marker's first character only says how wide the fields are."""
    return (marker[1:] if marker.startswith(("+", "*")) else marker).strip()


def _split(text: str, half_full: bool) -> tuple[str, list[str], str]:
    """A line's first field, its data, and its marker. `half_full` follows one large line."""
    if "," not in text[:80]:
        text = text.expandtabs(8)
        head = text[:8].strip()
        width = 16 if "*" in head or (half_full and head[:1] in ("", "+")) else 8
        return head, [text[i : i + width].strip() for i in range(8, 72, width)], _key(text[72:80])
    head, *fields = (field.strip() for field in text.split(","))
    amount = 4 if "*" in head else 8
    marker = ""
    last = fields[-1]
    is_number = _REAL.fullmatch(last)
    if len(fields) == amount + 1:
        is_marker = not is_number or (last[0] == "+" and "." not in last)
    else:
        is_marker = last.startswith(("+", "*")) and not is_number
    if is_marker:
        marker = _key(fields.pop())
    return head, fields + [""] * (amount - len(fields)), marker


def _lines(path: Path, within: tuple[Path, ...], files: list[Path]) -> Iterator[tuple[str, str]]:
    """Each line of bulk data, without comments, and its place. `files` collects the paths."""
    files.append(path)
    text = decode(path.read_bytes())
    begin = _BEGIN.search(text)
    start = begin.start() if begin else 0
    lines = enumerate(text[start:].split("\n"), 1 + text.count("\n", 0, start))
    for number, line in lines:
        place = f"line {number}" + (f" of {path.name}" if within else "")
        include = _INCLUDE.match(line)
        if include:
            name = _file_name(include[1], lines)
            other = _located(name, [*(file.parent for file in (*within[:1], path)), Path()], place)
            if any(other.samefile(file) for file in (*within, path)):
                raise ValueError(f"INCLUDE in {place}: {other.name} includes itself")
            yield from _lines(other, (*within, path), files)
            continue
        line = line.partition("$")[0].rstrip().upper()
        if not line or line.startswith(("#", "//")):
            continue
        if _BEGIN.match(line):
            line = "BULK"
        yield line, place
        if line.lstrip().startswith("ENDDATA"):
            return


def _file_name(text: str, lines: Iterator[tuple[int, str]]) -> str:
    """A name in quotes may go on over several lines."""
    quote = text[:1]
    if quote not in ("'", '"'):
        return text.partition("$")[0].strip()
    name = text[1:].rstrip()
    while quote not in name and (more := next(lines, None)):
        name += more[1].strip()
    return name.partition(quote)[0].strip()


def _located(name: str, folders: list[Path], place: str) -> Path:
    for folder in folders:
        file = folder / name.replace("\\", "/")
        if os.path.isfile(file):
            return file
    raise ValueError(f"INCLUDE in {place}: there is no file {name[:200]!r}: put it beside the mesh")
