"""A Dask cluster, made to end its work as local workers do.

Dask never interrupts a task. When the task's client cancels it or goes away, the worker only marks
it. So a task that waits for a program looks for that mark.

Dask has no public way to read that mark, or to keep a client from reconnecting. Each use of its
private attributes stands in a block `_inside_dask`, which fails loudly if one is gone.
"""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .lifetime import GLANCE, wait_while

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_CLEAN_UP = 3
_LOGGERS = (
    "distributed.client",
    "distributed.batched",
    "concurrent.futures",
    "tornado.application",
)


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """Yield an executor. Leaving the block ends the programs that it has started."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError(
            '--scheduler needs the extra "dask": in the project\'s folder, pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address} ({error})") from None
    with _without_tracebacks():
        try:
            with _inside_dask():
                del client._timeout  # fails if Dask has renamed it, which setting it would not
                client._timeout = 0  # a lost connection loses the runs, so do not try another
            if not client.nthreads():
                warnings.warn(f"the cluster at {address} has no workers yet: waiting", stacklevel=2)
            yield client.get_executor(pure=False)  # the audit repeats a query on purpose
        except KilledWorker:
            raise OSError("one query killed several Dask workers in turn: see their logs") from None
        finally:
            _leave(client)


def leave_abandoned_task() -> None:
    """Raise an exception if this thread runs a Dask task whose result nobody will fetch."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return
    with _inside_dask():
        try:
            worker = distributed.get_worker()
            task = worker.state.tasks[worker.get_current_task()]
        except (ValueError, KeyError):  # this is no worker, or no task
            return
        if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
            raise distributed.Reschedule  # in case it is wanted again, or on another worker


def _leave(client: Any) -> None:
    """Wait for the cancelled tasks to clean up, but not for a cluster that is gone."""
    time.sleep(GLANCE)  # for the last cancellation to reach its worker
    try:
        wait_while(
            lambda: client.status == "running" and any(client.run(_is_cleaning_up).values()),
            _SECONDS_TO_CLEAN_UP,
        )
    except Exception as error:  # Dask has many ways to say that a worker or the scheduler is gone
        if isinstance(error, _ChangedDaskError):
            warnings.warn(f"programs may still run on the cluster: {error}", stacklevel=2)
    with suppress(TimeoutError):
        client.close(timeout=_SECONDS_TO_CONNECT)


def _is_cleaning_up(dask_worker: Any) -> bool:
    with _inside_dask():
        return any(task.state == "cancelled" for task in dask_worker.state.executing)


class _ChangedDaskError(ImportError):
    """The installed Dask lacks a private attribute that we rely on."""


@contextmanager
def _inside_dask() -> Iterator[None]:
    try:
        yield
    except AttributeError as error:
        raise _ChangedDaskError(
            f"this version of Dask has changed what certirom relies on ({error}): "
            "install the one in constraints.txt"
        ) from error


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs a traceback for each cancelled run and lost connection. We raise one error."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    with ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            logger.addFilter(drop)
            stack.callback(logger.removeFilter, drop)
        yield
