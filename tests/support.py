"""Plain dense algebra, as the independent route to what the tests expect."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import rom
from rom.bounds import Case
from rom.model.case import case_of

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"
_DATA = os.environ.get("CERTIROM_DATA") and os.path.abspath(os.environ["CERTIROM_DATA"])


class DenseBox:
    """`w[k+1] = a w[k] + b g[k+1] + offset`, one step at a time. It counts what it is asked."""

    def __init__(self, a, b, offset=0.0):
        self.a, self.b, self.offset = np.asarray(a), np.asarray(b), offset
        self.n_states, self.n_inputs = self.b.shape
        self.steps = self.runs = 0

    def step(self, w, g, k):
        return w @ self.a.T + g @ self.b.T + self.offset

    def query(self, initial, inputs):
        self.runs += len(initial)
        self.steps += len(initial) * inputs.shape[2]
        states = [initial]
        with np.errstate(all="ignore"):
            for k in range(inputs.shape[2]):
                states.append(self.step(states[-1], inputs[:, :, k], k))
        return np.stack(states, axis=2)


def operators(problem):
    """The dense A and B of a problem, from the formula of the θ-scheme."""
    m, k, f = (x.toarray() for x in (problem.mass, problem.stiffness, problem.load))
    left = m - problem.theta * problem.dt * k
    right = m + (1 - problem.theta) * problem.dt * k
    return np.linalg.solve(left, right), np.linalg.solve(left, problem.dt * f)


def random_system(rng, n, p, radius=0.9, skew=0.5):
    """A stable system that is not normal."""
    upper = (
        np.diag(rng.uniform(-radius, radius, n))
        + skew * np.triu(rng.normal(size=(n, n)), 1) / n**0.5
    )
    q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return DenseBox(q @ upper @ q.T, rng.normal(size=(n, p)))


def trajectory(box, inputs, initial=None):
    initial = np.zeros(box.n_states) if initial is None else initial
    return np.array(box.query(initial[None].copy(), inputs[None].copy())[0], dtype=float)


def readings(problem, states, inputs):
    """The outputs (q, K + 1) of a full run, from the formula in `Problem`."""
    y = problem.outputs @ states
    if problem.lagged is not None:
        y += problem.lagged @ np.column_stack([states[:, 0], states[:, :-1]])
    if problem.feedthrough is not None:
        y += problem.feedthrough @ np.column_stack([inputs[:, 0], inputs])
    for each in problem.extremes:
        floor = 0 if each.has_zero else -np.inf
        y[each.output] = each.sign * (each.sign * states[each.states]).max(axis=0, initial=floor)
    return y


def unseen(p, steps, seed=1):
    """Sines plus square waves."""
    rng, t = np.random.default_rng(seed), np.arange(1, steps + 1) / steps
    slow, fast = rng.uniform(3, 25, (p, 1)), rng.uniform(10, 60, (p, 1))
    return np.sin(slow * t) + 0.5 * np.sign(np.sin(fast * t))


def checked_ratio(model, box, inputs, initial=None, outputs=None, **limits):
    """Assert every bound at every step, with no tolerance. Return Σ upper / Σ error.

    The bounds must also be finite, and as sharp as the `limits` of `checked_run` say.
    """
    run, states = model.predict(inputs, initial), trajectory(box, inputs, initial)
    return checked_run(run, states, None if outputs is None else outputs @ states, **limits)


def checked_run(
    run, states, outputs=None, within=1.05, noise=1e-9, outputs_within=None, margin=None
):
    """The same for a prediction, and the true states and outputs.

    In the sum, the bounds lie `within` this factor of the error, apart from the share of the states
    that `noise` accounts for. Where they cannot, they lie within a stated `margin` of it.
    """
    missed = states - run.states()
    error, slack = np.linalg.norm(missed, axis=0), noise * np.linalg.norm(states, axis=0).sum()
    assert (error <= run.upper).all()
    assert (run.lower <= error).all()
    if margin is None:
        assert run.upper.sum() <= within * error.sum() + slack < np.inf
        assert run.lower.sum() >= (2 - within) * error.sum() - slack
    else:
        assert (run.upper - run.lower).max() <= 2 * margin < np.inf
    if outputs is not None:
        output_error = np.abs(outputs - run.outputs)
        assert (output_error <= run.output_error).all()
        assert np.isfinite(run.output_error).all()
        if outputs_within:
            allowed = outputs_within * output_error.sum(axis=1) + noise * np.abs(outputs).sum(
                axis=1
            )
            assert (run.output_error.sum(axis=1) <= allowed).all()
    return run.upper.sum() / error.sum() if error.any() else 1.0


def checked_problem(model, problem, inputs, initial=None, start=None, **limits):
    """The same for a problem, with its outputs and the bound on its nodes. Return the run."""
    if start is None:
        start = np.full(problem.n_states, (problem.initial or 0.0) if initial is None else initial)
    run, states = model.predict(inputs, initial), trajectory(problem.black_box(), inputs, start)
    outputs = readings(problem, states, inputs) if problem.output_names else None
    checked_run(run, states, outputs, **limits)
    assert (np.abs(states - run.states()).max(axis=0) <= run.field_error()).all()
    assert (run.field_error() <= run.upper).all()
    return run


def printed(values, digits):
    """Values as a solver prints them."""
    values = np.array(values, dtype=float)
    if digits < 17:
        values.flat = [float(f"{x:.{digits - 1}e}") for x in values.ravel().tolist()]
    return values


def public_data(name):
    """A public system or mesh, which is not part of the project."""
    if not _DATA:
        pytest.skip("CERTIROM_DATA is not set")
    return Path(_DATA, name)


def compile_example(folder):
    """Put the C solver and its problem file into `folder`."""
    compiler = shutil.which("cc") or shutil.which("gcc") or pytest.skip("there is no C compiler")
    source, program = EXAMPLES / "heat_solver.c", folder / "heat_solver"
    subprocess.run([compiler, "-O2", "-Wall", "-Werror", "-o", program, source], check=True)
    return Path(shutil.copy(EXAMPLES / "plate.toml", folder))


def damage(data, rng):
    """Cut, overwrite, repeat or drop a part of a file."""
    data, at, length = bytearray(data), rng.randrange(len(data)), rng.randint(1, 12)
    match rng.randrange(5):
        case 0:
            del data[at:]
        case 1:
            data[at : at + length] = rng.randbytes(length)
        case 2:
            del data[at : at + length]
        case 3:
            data[at:at] = data[at : at + length]
        case 4:
            data[at : at + 1] = rng.choice([b"-", b"9" * 11, b"\n", b"\0", b'"', b"1e999", b"nan"])
    return bytes(data)


def wait_until(condition, what):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)


def assert_gone(pids):
    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert pids
    wait_until(lambda: not any(map(alive, pids)), "processes to end")


class _InOnePiece(Case):
    def stretches(self, length=None):
        return super().stretches(self.steps)


def unbroken_prediction(model, inputs, initial=None):
    """What `predict` would give if it worked on all steps at once."""
    case = case_of(model.labels, inputs, initial)
    return rom.Prediction(model._certificate, _InOnePiece(**vars(case)), every=1)
