"""Numbers and tables, as people read them."""

import math
import textwrap
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context


def rounded_up(bound: float, digits: int = 3) -> str:
    """Print an upper bound so that it still is one.

    Parameters
    ----------
    bound : float
        The bound, in any unit.
    digits : int
        The number of significant digits.

    Returns
    -------
    str
        The number, with an exponent.

    Examples
    --------
    >>> rom.rounded_up(0.1201, 2)
    '1.3e-01'
    """
    rounded = Context(digits, ROUND_CEILING).create_decimal(repr(float(bound)))
    return f"{float(rounded):.{digits - 1}e}"


def plainly_rounded_up(bound: float) -> str:
    """The same in two digits, with an exponent only where it is very large or small."""
    return f"{float(rounded_up(bound, 2)):g}"


def quoted(value: float, error: float, digits: int) -> tuple[str, str]:
    """A value as one would quote it, and a bound on its error that also covers the rounding.

    It has at most so many significant `digits`, and none beyond the second of its `error`.
    """
    if 0 < error < math.inf and 0 < abs(value) < math.inf:
        known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        digits = min(max(known, 1), digits)
    shown = float(f"{value:.{digits}g}")
    total = error + abs(shown - value)
    text = f"{shown:#.{digits}g}".rstrip(".")  # with its last zeros, as in 121.0
    return f"{shown:g}" if "e" in text else text, plainly_rounded_up(
        math.inf if math.isnan(total) else total
    )


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Set rows of text in columns.

    Parameters
    ----------
    rows : sequence of sequences of str
        All of one length.

    Returns
    -------
    str
        A line for each row.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def labelled(facts: Sequence[tuple[str, str]]) -> str:
    """Set each fact beside its label, and wrap what is long."""
    lines = []
    for label, fact in facts:
        for line in fact.split("\n"):
            lines += textwrap.wrap(
                line, 100, initial_indent=f"{label:<21}", subsequent_indent=" " * 21
            )
            label = ""
    return "\n".join(lines)


def spaced(unit: str | None) -> str:
    """A unit as it follows a number, or nothing if it is unknown."""
    return f" {unit}" if unit else ""
