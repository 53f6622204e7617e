"""The command line: a file for each command, which parses, calls and prints."""

import os
import signal
from collections.abc import Sequence
from typing import NoReturn

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Import the commands, which takes a second, and run one.

    Ctrl-C during the imports ends the process at once. There is nothing to clean up yet, and
    libraries would turn a `KeyboardInterrupt` into errors of their own, or swallow it.
    """
    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)
    try:
        from .entry import run
    finally:
        if before is signal.default_int_handler:
            signal.signal(signal.SIGINT, before)
    run(arguments)


def _leave(*_: object) -> NoReturn:
    os.write(2, b"certirom: interrupted\n")
    os._exit(130)
