"""Units, and the ways in which people spell them."""

import re
import unicodedata
from collections import Counter

TIME_UNITS = "s, ms, us, ns, min, h or d"  # as messages list them

_TIME_SPELLINGS = {
    1e-9: "ns nanosecond nanoseconds",
    1e-6: "us μs microsecond microseconds",
    1e-3: "ms msec millisecond milliseconds",
    1.0: "s sec secs sek second seconds sekunden",
    60.0: "min mins minute minutes minuten",
    3600.0: "h hr hrs std hour hours stunden",
    86400.0: "d day days",
    604800.0: "week weeks",
}
_SECONDS = {unit: size for size, units in _TIME_SPELLINGS.items() for unit in units.split()}
_SYMBOLS = {"w": "W", "watt": "W", "watts": "W", "m": "m", "meter": "m", "metre": "m", "k": "K"}
_FACTOR = re.compile(r"(/?)([^\W\d_]+|[°%]\w?)([+-]?\d{1,2})?[ *·⋅.]?")
_COMMON = re.compile(r"[μumckMG]?(W|Wh|J|m|g|K|V|A|Pa|N|l|s)|h|min|hp|%")
_SCALES = {
    "°C": r"([°o˚]|deg(rees?)?|grad)?c(elsius)?",
    "K": r"([°o˚]|deg(rees?)?)?k(elvins?)?",
    "°F": r"([°o˚]|deg(rees?)?)?(f(ahrenheit)?|r(ankine)?)",
}


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time, or None if it is none."""
    return _SECONDS.get(_plain(unit).lower().rstrip("."))


def unit_seconds(unit: str) -> float:
    """The seconds in the unit of a time column. Numbers with no unit of time are seconds."""
    seconds = seconds_in(unit)
    return 1.0 if seconds is None else seconds


def is_unit(text: str) -> bool:
    """Whether `text` is a unit, where no brackets say so."""
    factors = _factors(text)
    is_product = factors and all(_COMMON.fullmatch(symbol) for symbol in factors)
    return bool(is_product or temperature_scale(text) or seconds_in(text))


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit.replace("˚", "°")).replace("\u2212", "-").strip()


def temperature_scale(unit: str) -> str | None:
    """Return "°C", "K" or "°F" for any spelling of these, and None for other units."""
    text = re.sub(r"[\s_.]", "", _plain(unit)).lower()
    return next((scale for scale, forms in _SCALES.items() if re.fullmatch(forms, text)), None)


def _factors(unit: str) -> dict[str, int] | None:
    """The power of each symbol. All that follows a slash divides."""
    text = re.sub(r"[ _]per[ _]|_(?=m[23]$)", "/", _plain(unit))
    text = re.sub(r"\*\*|[\^(){}$]", "", re.sub(r"\s*([/*·⋅])\s*", r"\1", text))
    text = re.sub(
        r"\b(sq\.? ?m|qm)\b", "m2", re.sub(r"^([kM]?W)(?=m-)", r"\1 ", " ".join(text.split()))
    )
    powers: Counter[str] = Counter()
    sign = 1
    position = 0
    while position < len(text):
        match = _FACTOR.match(text, position)
        if not match:
            return None
        sign = -1 if match[1] else sign
        position = match.end()
        powers[_SYMBOLS.get(match[2].lower(), match[2])] += sign * int(match[3] or 1)
    return dict(powers)


def same_unit(unit: str, other: str) -> bool:
    """Whether two texts spell one unit, as `W/m²` and `W m-2` do."""
    first, second = (temperature_scale(x) or _factors(x) or x for x in (unit, other))
    return first == second
