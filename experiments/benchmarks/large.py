"""Large problems, each measured in a process of its own, whose peak memory it reports."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import splu

import fom
import rom

Row = tuple[str, str]


def peak_gigabytes() -> float:
    """The largest resident size of this process so far, on Linux."""
    import resource  # which Windows lacks

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def learn_beside_a_plain_run(cells: int) -> Row:
    """`learn` on the cube, against SuperLU's factorization and one run of 500 steps."""
    problem = fom.cube(cells=cells)
    began = time.perf_counter()
    model = rom.learn(problem)
    ours = time.perf_counter() - began
    gigabytes = peak_gigabytes()

    (left, right, load) = problem.step_matrices()
    began = time.perf_counter()
    factors = splu(left.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    inputs = rom.varied_inputs(problem)
    states = [np.zeros(len(model.basis))]
    for g in inputs.T:
        states.append(factors.solve(right @ states[-1] + load @ g))
    plain = time.perf_counter() - began

    run = model.predict(inputs)
    error = np.linalg.norm(np.transpose(states) - run.states(), axis=0)
    _require(((run.lower <= error) & (error <= run.upper)).all())
    return (
        f"learn, cube of {problem.n_states:,}",
        f"{ours:.0f} s and {gigabytes:.1f} GB; a plain run takes {plain:.0f} s, so "
        f"{ours / plain:.2f} of them; Σ upper / Σ error {run.upper.sum() / error.sum():.4f}",
    )


def reduce_beside_a_plain_run(spacing: float) -> Row:
    """`reduce` on the package, against SuperLU's factorization and a run of 2,000 steps.

    A tenth of those steps is run, and counts tenfold. The bounds are checked on it.
    """
    problem = fom.package(spacing=(spacing, spacing, 1))
    began = time.perf_counter()
    network = rom.reduce(problem, progress=True)
    ours = time.perf_counter() - began
    gigabytes = peak_gigabytes()

    (left, right, load) = problem.step_matrices()
    began = time.perf_counter()
    factors = splu(left.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    factorizing = time.perf_counter() - began
    began = time.perf_counter()
    inputs = rom.varied_inputs(problem, 200)
    run = network.predict(inputs)
    states = [run.states(0)]
    for g in inputs.T:
        states.append(factors.solve(right @ states[-1] + load @ g))
    plain = factorizing + 10 * (time.perf_counter() - began)

    _require((np.abs(np.transpose(states) - run.states()) <= run.field_error()).all())
    return (
        f"reduce, package of {problem.n_states:,}",
        f"{ours:.0f} s and {gigabytes:.1f} GB; order {network.order}; a plain run takes "
        f"{plain:.0f} s, so {ours / plain:.2f} of them",
    )


def record_and_fit(cells: int) -> Row:
    """What `learn --record` does on the cube, from assembly on. Its check run tests the bounds."""
    times = [time.perf_counter()]
    problem = fom.cube(cells=cells)
    times.append(time.perf_counter())
    recording = rom.record(problem, progress=True)
    times.append(time.perf_counter())
    model = rom.fit(recording, progress=True)
    assembling, running, fitting = np.diff([*times, time.perf_counter()])
    return (
        f"learn --record, cube of {problem.n_states:,}",
        f"{assembling:.0f} s to assemble, {running:.0f} s to record and {fitting:.0f} s to fit, in "
        f"{peak_gigabytes():.1f} GB; order {model.order}",
    )


def fit_from_disk(n_states: int, steps: int = 1000, n_inputs: int = 4) -> Row:
    """`fit` on files of responses, which mix 200 decaying modes at random."""
    rng = np.random.default_rng(0)
    rates = np.exp(-np.geomspace(10 / steps, 3, 200))
    gains = rng.standard_normal((n_inputs, 200, 1)) / 15
    modes = gains * (1 - rates[:, None] ** np.arange(steps + 1))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{j}.bin") for j in range(n_inputs)]
        for _ in range(n_states // 1000):
            shapes = rng.standard_normal((1000, 200))
            for path, own in zip(paths, modes, strict=True):
                with path.open("ab") as file:
                    (shapes @ own).tofile(file)
        responses = [np.memmap(path, float, "r", shape=(n_states, steps + 1)) for path in paths]
        began = time.perf_counter()
        model = rom.fit(rom.Recording(responses, np.ones(n_inputs)))
        seconds = time.perf_counter() - began
        gigabytes = peak_gigabytes()

    last = model.predict(np.ones((n_inputs, steps)))
    missed = shapes @ modes[:, :, -1].sum(axis=0) - last.states(steps)[-1000:]
    _require(np.linalg.norm(missed) <= last.upper[-1] < np.inf)
    return (
        f"fit, {n_states:,} nodes on disk",
        f"{seconds:.1f} s and {gigabytes:.2f} GB; reference order {model.report.reference_order}",
    )


def _require(holds: object) -> None:
    if not holds:
        raise rom.CertificationError("the bounds are broken")
