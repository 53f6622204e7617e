"""Text as editors and spreadsheets save it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(data: bytes) -> str | None:
    """The Unicode encoding that `data` is in, or None if it must be in a code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 5:  # ASCII in UTF-16: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(data: bytes, code_page: str = "cp1252") -> str:
    """Decode `data`, with `code_page` if it is not Unicode. Every line then ends in LF."""
    encoding = unicode_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode(code_page, errors="replace")
    except UnicodeDecodeError as error:
        raise ValueError(f"its {encoding} text is damaged at byte {error.start}") from None
    if "\0" in text:
        raise ValueError("it is not a text file: save it as plain text")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
