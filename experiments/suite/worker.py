"""The process that runs problems and methods, so that one that crashes or hangs costs one row."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from ..manifest import file_hashes
from ..settings import set_problem
from ..user_code import cause_of, neighbours, running
from .contest import Contest, norm_of
from .plan import THREADS, MethodFile, Plan
from .posing import posed, with_longer_steps
from .rows import Row
from .scoring import score_limit, score_method
from .worst_case import Judge

_EXTRA = ("control", "opinf", "pydmd", "pymor")  # the packages of the extra `bench`
_GLANCE = 0.2  # seconds between looks at the worker
_PROBE_SECONDS = 0.03
_FREE = 0.75  # the least share of a core that a process gets on a machine that is not busy


class Lost(Exception):
    """The worker gave no result. The text says why."""


@dataclass(frozen=True)
class Scored:
    """A row, and the circumstances in which it was measured."""

    row: Row
    files: dict[str, str]  # the hashes of the method's file, and of the neighbours that it imports
    was_busy: bool


def is_busy() -> bool:
    """Whether other work takes so much of the cores that times are too long."""
    for _ in range(2):  # one interruption is no load
        start = time.perf_counter()
        own = time.thread_time()
        while time.perf_counter() - start < _PROBE_SECONDS:
            pass
        if time.thread_time() - own > _FREE * (time.perf_counter() - start):
            return False
    return True


class Worker:
    """It holds one problem at a time. After a crash, `problem` is None, and it starts anew."""

    def __init__(self, plan: Plan, on_wait: Callable[[], object]) -> None:
        self.problem: str | None = None
        self._plan = plan
        self._on_wait = on_wait
        self._process: Any = None
        self._pipe: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def prepare(self, problem: str) -> dict[str, Any]:
        """Make a problem's test runs and its reference model. Return its entry in the manifest."""
        self.problem = None
        facts = self._ask(_Desk.prepare, (problem,), self._plan.preparation_limit)
        self.problem = problem
        return facts

    def score(self, row: Row, method: MethodFile | None) -> Scored:
        """Fill in a row of the prepared problem: a method's, or else the limit's."""
        return self._ask(_Desk.score, (row, method), self._plan.settings["time_limit"])

    def _ask(self, work: Callable[..., Any], arguments: tuple[Any, ...], seconds: float) -> Any:
        if self._process is None:
            context: Any = multiprocessing.get_context(
                "fork" if sys.platform == "linux" else "spawn"
            )
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs, self._plan))
            self._process.start()
            theirs.close()
        deadline = time.monotonic() + seconds
        try:
            self._pipe.send((work, arguments))
            while not self._pipe.poll(_GLANCE):
                self._on_wait()
                if time.monotonic() > deadline:
                    self._stop()
                    raise Lost(f"timed out after {seconds:g} s; --set time_limit gives it longer")
            result = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise Lost(f"its process died with the status {self._stop()}") from None
        if isinstance(result, Lost):
            raise result
        return result

    def _stop(self) -> int | None:
        """End the process, with a moment to end the programs that it runs. Return its status."""
        process = self._process
        self._process = None
        self.problem = None
        if process is None:
            return None
        process.terminate()
        process.join(1)
        process.kill()
        process.join()
        self._pipe.close()
        return process.exitcode


def _serve(pipe: Any, plan: Plan) -> None:
    """The worker's whole life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets Ctrl-C too, and ends us
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(THREADS)
    threadpool_limits(THREADS)
    folder = Path.cwd()
    desk = _Desk(plan)
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        while True:
            work, arguments = pipe.recv()
            os.chdir(folder)  # which a method may have left
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    result = work(desk, *arguments)
            except (Exception, SystemExit) as error:
                result = Lost(cause_of(error))
            sys.stdout.flush()
            pipe.send(result)


def _end_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os.kill(os.getpid(), signal.SIGKILL if sys.platform != "win32" else signal.SIGTERM)


class _Desk:
    """What the worker keeps from one row to the next."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def prepare(self, name: str) -> dict[str, Any]:
        plan = self._plan
        made = set_problem(name, plan.given)
        stated = with_longer_steps(made.problem, plan.settings["most_steps"] or made.problem.steps)
        problem = posed(stated)
        self._contest = Contest(problem, plan.seed, norm_of(problem, plan.norm, plan.seed))
        self._judge = Judge(self._contest)
        facts = {
            "files": file_hashes(made.files),
            "settings": made.settings,
            "n_states": problem.n_states,
            "n_inputs": problem.n_inputs,
            "n_outputs": len(problem.output_names),
            "steps": problem.steps,
            "dt": problem.dt,
            "theta": problem.theta,
            "has_longer_steps": stated is not made.problem,
            "test_runs": len(self._contest.tests),
            "read_at_one_node": [stated.output_names[each.output] for each in stated.extremes],
        }
        with suppress(ValueError):  # a row that needs the reference model will say why it lacks
            facts["reference_order"] = self._contest.reference.report.reference_order
        return facts | {
            "worst_case_steps": None if self._judge.is_for_all_time else problem.steps,
            "worst_case_margin": self._judge.margin,
        }

    def score(self, row: Row, method: MethodFile | None) -> Scored:
        if method is None:
            return Scored(score_limit(row, self._contest, self._judge), {}, False)
        folder = Path.cwd()
        file = method.file.absolute()
        files = file_hashes([file])
        was_busy = is_busy()
        try:
            with running(file) as module:
                function = vars(module).get(method.function)
                if not callable(function):
                    raise ValueError(f"{file.name} defines no function {method.function}")
                row = score_method(row, function, self._contest, self._judge, self._plan.settings)
                os.chdir(folder)
                files |= file_hashes(neighbours(file).values())
        except ModuleNotFoundError as error:
            package = (error.name or "").partition(".")[0]
            install = '".[bench]" in the project\'s folder' if package in _EXTRA else package
            row = replace(row, status=f"skipped: {error}; pip install {install}")
        except NotImplementedError as error:
            row = replace(
                row, status=f"skipped: {' '.join(str(error).split()) or 'not implemented'}"
            )
        except (Exception, SystemExit) as error:
            row = replace(row, status=f"failed: {cause_of(error, file)}")
        return Scored(row, files, was_busy and row.is_measured)
