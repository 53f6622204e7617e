"""A black box from any program. docs/outside-solvers.md defines the files that it exchanges."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rom.core.encodings import decode
from rom.core.problems import Array, BlackBox, positive

from ..processes import Child, with_child
from .functions import from_solver

_ENDINGS = {"binary": "bin", "text": "txt"}
_EXCHANGED = ("sizes", "initial", "inputs", "states")
_TAIL_BYTES = 2000
_PLAIN = str.maketrans("dD,", "ee ")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}(?:\s|$))")  # Fortran writes 1.5-101


class SolverError(RuntimeError):
    """An outside program failed, or left no usable result."""


def from_command(
    command: Sequence[str | os.PathLike[str]],
    n_states: int,
    n_inputs: int,
    *,
    format: str = "binary",
    timeout: float | None = None,
    folder: str | os.PathLike[str] = ".",
) -> BlackBox:
    """Make a black box from a program, which runs without a shell, in a new scratch folder.

    For each run it reads `sizes.txt`, `initial` and `inputs`, and writes `states`. A query raises
    `SolverError` if the program fails.

    Parameters
    ----------
    command : list of str or path
        The program and its arguments.
    n_states : int
        The length N of a state.
    n_inputs : int
        The number p of inputs.
    format : {"binary", "text"}
        Whether `initial`, `inputs` and `states` end in `.bin` or in `.txt`.
    timeout : float, optional
        The longest that one run may take, in seconds.
    folder : path
        Words of the command that name files in this folder are passed as absolute paths.

    Returns
    -------
    rom.BlackBox
        It can be sent to worker processes.

    Raises
    ------
    ValueError
        If the program cannot be found or run, or if an argument is out of range.
    """
    if isinstance(command, str | os.PathLike) or not command:
        raise ValueError('command must be a list of words, such as ["./solver", "--fine"]')
    if format not in _ENDINGS:
        raise ValueError(f'format must be "binary" or "text", not {format!r}')
    words = _anchored([os.fspath(word) for word in command], Path(folder).absolute())
    limit = None if timeout is None else positive(timeout, "timeout")
    return from_solver(_Program(words, _ENDINGS[format], limit), n_states, n_inputs)


def _anchored(words: list[str], folder: Path) -> tuple[str, ...]:
    """The program does not run in `folder`, so relative paths would point at nothing."""
    name, *arguments = words
    program = shutil.which(folder / name if os.path.dirname(name) else name)
    if program is None:
        hint = "there is no such program"
        if os.path.isfile(folder / name):
            hint = "it is not executable" if os.path.dirname(name) else f'write "./{name}"'
        raise ValueError(f"cannot run {name!r}: {hint}")

    def is_path(word: str) -> bool:
        if word in {f"{stem}.{ending}" for stem in _EXCHANGED for ending in _ENDINGS.values()}:
            return False
        exists = os.path.exists if "/" in word else os.path.isfile
        return not os.path.isabs(word) and exists(folder / word)

    return os.path.abspath(program), *(str(folder / x) if is_path(x) else x for x in arguments)


@dataclass(frozen=True)
class _Program:
    command: tuple[str, ...]
    ending: str
    timeout: float | None

    def __call__(self, initial: Array, inputs: Array) -> Array:
        return with_child(lambda child: self._exchange(child, initial, inputs))

    def _exchange(self, child: Child, initial: Array, inputs: Array) -> Array:
        (p, steps) = inputs.shape
        n = len(initial)
        with (
            tempfile.TemporaryDirectory(prefix="certirom-") as name,
            tempfile.TemporaryFile() as errors,
        ):
            scratch = Path(name)
            (scratch / "sizes.txt").write_text(f"{n} {p} {steps}\n")
            self._write(scratch / "initial", initial)
            self._write(scratch / "inputs", inputs.T)
            try:
                self._run(child, scratch, errors.fileno())
                return self._read(scratch / f"states.{self.ending}", n, steps)
            except SolverError as failure:
                errors.seek(max(0, errors.seek(0, os.SEEK_END) - _TAIL_BYTES))
                tail = errors.read().decode(errors="replace").strip()
                said = (
                    f"Its standard error ends:\n{tail}" if tail else "Its standard error is empty."
                )
                raise SolverError(
                    f"the solver `{shlex.join(self.command)}` {failure}. {said}"
                ) from None

    def _write(self, stem: Path, values: Array) -> None:
        if self.ending == "bin":
            stem.with_suffix(".bin").write_bytes(values.astype("<f8").tobytes())
        else:
            np.savetxt(stem.with_suffix(".txt"), values, fmt="%.17g")

    def _run(self, child: Child, scratch: Path, errors: int) -> None:
        try:
            status = child.run(self.command, scratch, errors, self.timeout)
        except OSError as error:
            raise SolverError(f"could not be started ({error.strerror})") from None
        except subprocess.TimeoutExpired:
            raise SolverError(f"timed out after {self.timeout:g} s, and was killed") from None
        if status < 0:
            raise SolverError(f"was killed with status {status} ({signal.strsignal(-status)})")
        if status:
            raise SolverError(f"exited with status {status}")

    def _read(self, path: Path, n: int, steps: int) -> Array:
        def fault(what: str) -> SolverError:
            return SolverError(f"exited with status 0, but {path.name} {what}")

        if not path.is_file():
            raise fault("is missing")
        expected = n * (steps + 1)
        if self.ending == "bin":
            found = path.stat().st_size
            needed = 8 * expected
            unit = "bytes"
            values = np.fromfile(path, "<f8", expected if found == needed else 0)
        else:
            try:
                text = _BARE_EXPONENT.sub("e", decode(path.read_bytes()).translate(_PLAIN))
                values = np.array(text.split(), float)
            except ValueError as error:
                raise fault(f"is not a list of numbers ({error})") from None
            found = len(values)
            needed = expected
            unit = "numbers"
        if found != needed:
            raise fault(
                f"is too {'short' if found < needed else 'long'}: it has {found} {unit}, but "
                f"{steps + 1} states of {n} numbers, from the initial one on, make {needed}"
            )
        finite = np.isfinite(values)
        if not finite.all():
            raise fault(
                f"holds NaN or infinity from step {finite.argmin() // n} on; if the solver "
                "explodes, reduce its time step"
            )
        return values.reshape(steps + 1, n).T
