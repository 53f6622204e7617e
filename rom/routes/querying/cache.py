"""A folder of finished runs, from which a killed `learn` resumes.

A black box has no name that could be trusted: the same program may read another mesh tomorrow.
So the folder keeps two steps of the solver as its signature. Whoever opens it again must reproduce
a new mixture of those two steps, which costs one step and repeats no finished one.
"""

import hashlib
import os
import uuid
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from rom.core.files import read_arrays, write_arrays
from rom.core.numerics import is_single_precision
from rom.core.problems import Array, BlackBox, sizes
from rom.core.queries import ask

_SIGNATURE_KEYS = {"token", "seed", "sizes", "states", "inputs", "answers", "noise"}


class Cache:
    """Runs of one solver with one seed, stored under a hash of what was asked.

    Without an `owner`, the solver and the seed, the caller must check whose runs they are.
    """

    def __init__(
        self, folder: str | os.PathLike[str], owner: tuple[BlackBox, int] | None = None
    ) -> None:
        self._folder = Path(folder)
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"the cache {folder} is a file: name a folder")
        self._folder.mkdir(parents=True, exist_ok=True)
        self._asked: Counter[str] = Counter()
        self.steps = 0
        self._token = "unsigned"
        if owner is not None:
            self._open(folder, *owner)

    def _open(self, folder: object, box: BlackBox, seed: int) -> None:
        path = self._folder / "signature.npz"
        signature = read_arrays(path) if path.exists() else None
        if signature is not None and set(signature) == _SIGNATURE_KEYS:
            self.steps = 1
            mismatch = _mismatch(signature, box, seed)
            if mismatch:
                raise ValueError(
                    f"the cache {folder} was made for {mismatch}: use another folder, or empty it"
                )
        else:
            if any(self._folder.glob("run-*.npz")):
                warnings.warn(
                    f"the cache {folder} has lost its signature, so all runs are computed again",
                    stacklevel=4,
                )
            signature = _sign(box, seed)
            self.steps = 3
            write_arrays(path, signature)
        self._token = str(signature["token"])

    def next_key(self, initial: Array, inputs: Array) -> str:
        """Name a run. Asked a second time it gets a new name, so the audit's repeats are real."""
        digest = hashlib.sha256(f"{self._token} {inputs.shape}".encode())
        digest.update(initial.tobytes())
        digest.update(inputs.tobytes())
        name = digest.hexdigest()[:32]
        self._asked[name] += 1
        return f"run-{name}-{self._asked[name]}.npz"

    def load(self, key: str) -> Array | None:
        """Return a stored answer, or None if it is missing or damaged."""
        path = self._folder / key
        entry = read_arrays(path) if path.exists() else None
        return entry.get("states") if entry and str(entry.get("key")) == key else None

    def store(self, key: str, states: Array) -> None:
        """Keep an answer."""
        write_arrays(self._folder / key, {"key": key, "states": states})


def _sign(box: BlackBox, seed: int) -> dict[str, Any]:
    n_states, n_inputs = sizes(box)
    rng = np.random.default_rng(0)
    states = rng.standard_normal((2, n_states))
    inputs = rng.standard_normal((2, n_inputs))
    answers = ask(box, states, inputs[:, :, None])[:, :, 1]
    signature = {
        "token": uuid.uuid4().hex,
        "seed": str(seed),
        "sizes": [n_states, n_inputs],
        "states": states,
        "inputs": inputs,
        "answers": answers,
    }
    single = is_single_precision(answers)
    round_off = np.finfo(np.float32 if single else np.float64).eps * np.linalg.norm(answers)
    return signature | {"noise": max(_defect(signature, box, 0.45), float(round_off))}


def _defect(signature: dict[str, Any], box: BlackBox, share: float) -> float:
    """How far `box` is from the signature on a mixture of its two steps."""
    mix = np.array([[share, 1 - share]])
    answer = ask(box, mix @ signature["states"], (mix @ signature["inputs"])[:, :, None])
    return float(np.linalg.norm(answer[:, :, 1] - mix @ signature["answers"]))


def _mismatch(signature: dict[str, Any], box: BlackBox, seed: int) -> str | None:
    if tuple(signature["sizes"]) != sizes(box):
        return "another problem, with {} states and {} inputs".format(*signature["sizes"])
    if str(signature["seed"]) != str(seed):
        return f"another seed, {signature['seed']}"
    if _defect(signature, box, np.random.default_rng().uniform(0.3, 0.7)) > 30 * signature["noise"]:
        return "another solver or problem, whose answers differ from this one's"
    return None
