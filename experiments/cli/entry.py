"""The `certirom` command: its subcommands, its messages and its exit status."""

import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from fom import SolverError
from rom import CertificationError

from .bench import bench
from .certify import certify
from .converge import converge
from .export import export
from .info import info
from .learn import learn
from .predict import predict
from .reduce import reduce
from .research import figures, study
from .verify import verify
from .zth import zth


@click.group(
    commands=[
        bench,
        certify,
        converge,
        export,
        figures,
        info,
        learn,
        predict,
        reduce,
        study,
        verify,
        zth,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="certirom")
def certirom() -> None:
    """Make tiny, fast models of linear parabolic PDEs, and say how wrong they can be.

    A model's order is its number of states. A bound limits its error in one run, and a guarantee
    in all runs within the inputs' ranges. Both compare it with the solver, not with the PDE.
    """


def run(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. The exit status is 1 after a failed check, and 2 after an error."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a narrow code page must not turn a report into a crash
            stream.reconfigure(errors="backslashreplace")
    handlers = {  # these clean up as Ctrl-C does, but one that nohup ignores stays ignored
        number: signal.signal(number, signal.default_int_handler)
        for number in signal.Signals
        if number.name in ("SIGTERM", "SIGHUP") and signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = certirom.main(arguments, "certirom", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = 2
    except click.Abort:
        _say("interrupted")
        status = 130
    except (
        ValueError,
        OSError,
        ImportError,
        MemoryError,
        CertificationError,
        SolverError,
    ) as error:
        _say(f"error: {_describe(error)}")
        status = 2
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    sys.exit(status or 0)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory; use fewer unknowns or steps ({error})"
    return str(error)


def _say(message: str) -> None:
    click.echo(f"certirom: {message}", err=True)
