"""The syntax of a deck: keywords with options and data lines, comments, and included files."""

import csv
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rom.core.encodings import decode

_KEYWORD_LINE = re.compile(r"(?m)^[ \t]*\*(?!\*)(.*)")
_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*")
_MORE_OPTIONS = re.compile(
    r"(?i)\s*([a-z][a-z ]*=.*|(generate|internal|unsorted)[ \t]*(,.*)?(?=\n|$))"
)
_READ_FROM_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "EQUATION", "MPC")


@dataclass(frozen=True)
class Card:
    """A keyword and what follows it. The keyword and the options' names have no blanks."""

    keyword: str
    options: dict[str, str]
    place: str  # for messages
    text: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[list[str]]:
        """The fields of each data line, without empty ones at its end."""
        for part in self.text:
            for line in part.split("\n"):
                line = line.strip().rstrip(", \t")
                if line:
                    yield _fields(line)

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"{self.place}: {reason}")

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise self.refusal(f"it needs {option}=")
        return self.options[option]

    def allow(self, *options: str) -> None:
        """Refuse any other option, since it may change what the data mean."""
        for option in self.options:
            if option not in options:
                raise self.refusal(f"the option {option} is not supported: export without it")

    def integers(self, fields: list[str]) -> list[int]:
        try:
            numbers = [int(text) for text in fields if text]
            if max(map(abs, numbers), default=0) < 2**62:
                return numbers
        except ValueError:
            pass
        raise self._not_numbers(fields, "whole numbers")

    def reals(self, fields: list[str]) -> list[float]:
        """An empty field is zero, and Fortran's exponent D is E."""
        try:
            numbers = [float(text.upper().replace("D", "E") or 0) for text in fields]
            if all(map(math.isfinite, numbers)):
                return numbers
        except ValueError:
            pass
        raise self._not_numbers(fields, "numbers")

    def _not_numbers(self, fields: list[str], what: str) -> ValueError:
        line = ", ".join(fields)
        hint = "; *PARAMETER is not supported, so write the values out" if "<" in line else ""
        return self.refusal(f"expected {what} between commas, but found {line[:80]!r}{hint}")


def read_cards(path: Path) -> tuple[list[Card], list[Path]]:
    """The cards of a deck with all that it includes, and the files that they come from."""
    cards = [Card("", {}, "the start")]
    files = []

    def read(file: Path, within: tuple[Path, ...]) -> None:
        files.append(file)
        for card, data in _pieces(file, f" of {file.name}" if within else ""):
            if card and card.keyword != "INCLUDE":
                cards.append(card)
            if card and card.keyword == "INCLUDE":
                card.required("INPUT")
            if card and card.keyword in ("INCLUDE", *_READ_FROM_INPUT) and "INPUT" in card.options:
                other = _located(card, [path.parent, file.parent, Path()])
                if other.resolve() in (*within, file.resolve()):
                    raise card.refusal(f"{other.name} includes itself")
                read(other, (*within, file.resolve()))
            cards[-1].text.append(data)

    read(path, ())
    return cards[1:], files


def files_of_deck(path: Path) -> list[Path]:
    """The deck itself, then each file that it includes."""
    return list(dict.fromkeys(read_cards(path)[1]))


def _pieces(path: Path, suffix: str) -> Iterator[tuple[Card | None, str]]:
    """Each card of one file with its data. An included file may start with data alone."""
    text = _COMMENT.sub("", decode(path.read_bytes()))
    first, *rest = _KEYWORD_LINE.split(text)
    yield None, first
    number = 1 + first.count("\n")
    for line, data in zip(rest[::2], rest[1::2], strict=True):
        place = f"line {number}{suffix}"
        number += data.count("\n")
        while line.rstrip().endswith(",") and (more := _MORE_OPTIONS.match(data)):
            line = line + more[1]
            data = data[more.end() :]
        yield _card(line, place), data


def _card(line: str, place: str) -> Card:
    keyword, *settings = re.findall(r'(?:"[^"]*"|[^,])+', line) or [""]
    options = {}
    for setting in filter(str.strip, settings):
        option, _, value = setting.partition("=")
        option = "".join(option.upper().split())
        is_generate = len(option) >= 3 and "GENERATE".startswith(option)
        options["GENERATE" if is_generate else option] = value.strip().strip('"')
    keyword = keyword.upper().strip()
    return Card("".join(keyword.split()), options, f"*{keyword} in {place}")


def _fields(line: str) -> list[str]:
    if '"' not in line or len(line) > csv.field_size_limit():
        return [text.strip() for text in line.split(",")]
    fields = next(csv.reader([line], skipinitialspace=True))
    return [text.strip().replace('"', "") for text in fields]


def _located(card: Card, folders: list[Path]) -> Path:
    """The solvers look in the folder of the job. People also expect that of the including file."""
    name = card.required("INPUT").replace("\\", "/")
    for folder in folders:
        if os.path.isfile(folder / name):
            return folder / name
    raise card.refusal(f"there is no file {name!r}: put it beside the deck")
