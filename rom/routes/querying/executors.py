"""Calls spread over any `Executor`, with the same ending whether it is a pool or a cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_GLANCE = 0.1  # the longest wait in seconds: a signal that another thread receives ends none
_LOST = (
    "the workers went away before their runs were done: has the cluster closed? "
    "With a cache, starting again repeats no finished run"
)


def capacity(executor: Executor) -> int | None:
    """How many calls run at once. The standard pools tell, and so does Dask."""
    client = _dask_client(executor)
    if client is None:
        return getattr(executor, "_max_workers", None)  # if unknown, each run is a call of its own
    with _connected(executor):
        return sum(client.nthreads().values()) or None


def spread(
    executor: Executor,
    calls: Mapping[Task, Callable[[], Result]],
    deliver: Callable[[Task, Result], object],
    *,
    salvage: bool,
) -> None:
    """Deliver each call's result as it finishes. An interrupt or a failure cancels the rest.

    With `salvage`, calls that are under way at a failure are still delivered. Dask's futures do not
    tell which those are, so the executor is never handed much more than it can start.
    """
    waiting = iter(calls)
    slots = capacity(executor) if salvage else None
    room = slots + 1 if slots else len(calls)
    handed: dict[Future[Result], Task] = {}
    failure: BaseException | None = None
    try:
        while True:
            for task in islice(waiting, 0 if failure else room - len(handed)):
                with _connected(executor):
                    handed[executor.submit(calls[task])] = task
            if not handed or (failure and not salvage):
                break
            done = wait(handed, _GLANCE, FIRST_COMPLETED).done
            if not done and _is_disconnected(executor):
                raise failure or ConnectionError(_LOST)
            for future in done:
                task = handed.pop(future)
                error = ConnectionError(_LOST) if future.cancelled() else future.exception()
                if error:
                    failure = failure or error
                else:
                    deliver(task, future.result())
    finally:
        for future in handed:
            future.cancel()
    if failure:
        raise failure


def _dask_client(executor: Executor) -> Any:
    """The client of Dask's executor, or None for any other. Dask offers no public way to it."""
    if not any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__):
        return None
    client = getattr(executor, "_client", None)
    if client is None:
        raise ImportError(
            "this version of Dask has changed what certirom relies on (its executor has no "
            "_client): install the one in constraints.txt"
        )
    return client


def _is_disconnected(executor: Executor) -> bool:
    client = _dask_client(executor)
    return client is not None and client.status != "running"


@contextmanager
def _connected(executor: Executor) -> Iterator[None]:
    """Dask has many ways to say that its scheduler is gone."""
    try:
        yield
    except Exception as error:
        if _is_disconnected(executor) or (_dask_client(executor) and isinstance(error, OSError)):
            raise ConnectionError(_LOST) from error
        raise
