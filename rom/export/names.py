"""Users' names where only some characters may stand, and no two names may be the same."""

import re
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from itertools import count


def distinct(names: Sequence[str], cleaned: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Number those of `cleaned` that repeat. A name that needed no cleaning has the first claim."""
    used = set(taken)
    chosen = {}
    for i in sorted(range(len(names)), key=lambda i: names[i] != cleaned[i]):
        if cleaned[i] not in used:
            used.add(cleaned[i])
            chosen[i] = cleaned[i]
    for i, name in enumerate(cleaned):
        if i not in chosen:
            numbered = (f"{name}_{k}" for k in count(2))
            chosen[i] = next(each for each in numbered if each not in used)
            used.add(chosen[i])
    return [chosen[i] for i in range(len(names))]


def one_line(text: str) -> str:
    """Put a space for each character that breaks a line, or that XML cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", " ", text)


def word(text: str) -> str:
    """The letters and digits of `text` in ASCII, joined by underscores. It may be empty."""
    plain = "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    return "_".join(re.findall(r"[A-Za-z0-9_]+", plain))


def identifier(stem: str) -> str:
    """A file's name as a C identifier. A checksum keeps apart the names that have to change."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", stem):
        return stem
    letters = word(stem).strip("_")
    start = letters if letters[:1].isalpha() else f"model_{letters}".rstrip("_")
    return f"{start}_{zlib.crc32(stem.encode(errors='backslashreplace')) & 0xFFFF:04x}"
