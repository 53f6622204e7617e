"""Showing how far long work is, on standard error."""

import sys
from time import monotonic
from typing import Self

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """A bar on a terminal. In a log it is a plain line every ten seconds, so short work is silent.

    Parameters
    ----------
    stage : str
        What is being done, such as "recording".
    total : int, optional
        How many units the stage has, if that is known.
    unit : str
        What is counted, in the plural.
    show : bool
        If false, nothing is ever written.
    line : int, optional
        The bar's line on the terminal, where several processes each show one.

    Examples
    --------
    >>> with Progress("adding", total=3, unit="terms", show=False) as progress:
    ...     for term in range(3):
    ...         progress.advance()
    """

    def __init__(
        self,
        stage: str,
        total: int | None = None,
        unit: str = "steps",
        *,
        show: bool = True,
        line: int | None = None,
    ) -> None:
        on_a_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._in_a_log = show and sys.stderr is not None and not on_a_terminal
        self._bar = None
        if show and on_a_terminal:
            self._bar = tqdm(desc=stage, total=total, unit=f" {unit}", leave=False, position=line)
        self._began = self._last_line = monotonic()
        self._stage = stage
        self._total = total
        self._unit = unit
        self._done = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def begin(self, stage: str, total: int | None = None, unit: str | None = None) -> None:
        """Go on to the next stage, and count from zero again.

        Parameters
        ----------
        stage : str
            What is done now.
        total : int, optional
            How many units this stage has, if that is known.
        unit : str, optional
            What is counted. By default it is the same as before.
        """
        self._stage, self._total, self._unit, self._done = stage, total, unit or self._unit, 0
        if self._bar is not None:
            self._bar.total, self._bar.unit = total, f" {self._unit}"
            self._bar.set_description_str(stage, refresh=False)
            self._bar.reset()
        self._write_line_if_due()

    def advance(self, count: int = 1) -> None:
        """Count finished work.

        Parameters
        ----------
        count : int
            How many more units are done.
        """
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        self._write_line_if_due()

    def _write_line_if_due(self) -> None:
        if not self._in_a_log or monotonic() - self._last_line < _SECONDS_BETWEEN_LINES:
            return
        self._last_line = monotonic()
        of_total = f" of {self._total:,}" if self._total else ""
        done = f": {self._done:,}{of_total} {self._unit}" if self._done else ""
        clock = tqdm.format_interval(self._last_line - self._began)
        sys.stderr.write(f"[{clock}] {self._stage}{done}\n")
        sys.stderr.flush()
