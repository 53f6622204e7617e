"""The executor that the options ask for, and local worker processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from rom.core.problems import count

from .cluster import cluster
from .lifetime import CAN_FORK, stop_signals, wait_while

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """Start workers for a `with` block. Leaving it ends them, and the programs that they run.

    Parameters
    ----------
    jobs : int, optional
        The number of local processes, which share the cores among them.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `jobs`.

    Yields
    ------
    concurrent.futures.Executor or None
        The `executor` for `rom.learn` or `rom.record`. It is None where one process will do.

    Raises
    ------
    ValueError
        If both are given, or if `jobs` is not a positive whole number.
    OSError
        If the scheduler does not answer, or if a worker dies.
    ImportError
        If Dask is missing, or of a version that lacks what we rely on.
    """
    if jobs is not None and scheduler is not None:
        raise ValueError("give --jobs or --scheduler, not both")
    if scheduler is not None:
        with cluster(scheduler) as executor:
            yield executor
    elif jobs is not None and count(jobs, "jobs") > 1:
        with _local_pool(jobs) as executor:
            yield executor
    else:
        yield None


@contextmanager
def _local_pool(jobs: int) -> Iterator[Executor]:
    """Workers stop when the pipe to them closes: on leaving this block, and if we are killed."""
    context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
    reader, writer = context.Pipe(duplex=False)
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    pool = _Pool(jobs, context, _Worker.start, (reader, writer, max(1, cores // jobs)))
    try:
        pool.submit(int)  # fork now, before a progress bar starts its thread
        with threadpool_limits(1):  # our idle BLAS threads would spin on the workers' cores
            yield pool
    except BrokenProcessPool:
        raise OSError("a worker process died, perhaps for lack of memory") from None
    finally:
        writer.close()
        pool.shutdown(cancel_futures=True)
        reader.close()


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(_Worker.run, fn, *args, **kwargs)


class _Worker:
    """The state of a worker process. Once told to stop, it unwinds its task and takes no more."""

    busy = False
    stopped = False

    @classmethod
    def start(cls, reader: Any, writer: Any, threads: int) -> None:
        writer.close()
        threadpool_limits(threads)
        for name in _THREAD_VARIABLES:  # for the programs that it runs
            os.environ[name] = str(threads)
        for stop in (signal.SIGINT, *stop_signals()):
            signal.signal(stop, cls._stop)
        threading.Thread(target=cls._watch, args=(reader,), daemon=True).start()

    @classmethod
    def run(cls, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        try:
            cls.busy = True
            if cls.stopped:
                raise KeyboardInterrupt
            return fn(*args, **kwargs)
        finally:
            cls.busy = False

    @classmethod
    def _stop(cls, number: int, _: object) -> None:
        if number == signal.SIGTERM:  # a broken pool sends this, and waits for the exit
            threading.Thread(target=cls._exit_when_idle, daemon=True).start()
        first = not cls.stopped
        cls.stopped = True
        if first and cls.busy:  # only once, so that nothing interrupts the cleaning up
            raise KeyboardInterrupt

    @classmethod
    def _watch(cls, reader: Any) -> None:
        reader.poll(None)
        if hasattr(signal, "pthread_kill"):  # this also wakes the task from a system call
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:  # on Windows, os.kill would end the process with no clean-up
            signal.raise_signal(signal.SIGINT)
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        cls._exit_when_idle()

    @classmethod
    def _exit_when_idle(cls) -> None:
        wait_while(lambda: cls.busy)
        os._exit(1)
