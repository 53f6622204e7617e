"""Models from step responses. No check of a bound has a tolerance."""

import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import cg, splu

import fom
import rom
from support import (
    DenseBox,
    checked_problem,
    checked_run,
    operators,
    printed,
    public_data,
    trajectory,
    unseen,
)

ROD = fom.parabolic(
    fom.grid([1], [40]), dt=0.02, steps=150, flux=["left"], source=1.0, robin={"right": 3.0}
)
A, B = operators(ROD)
SIZES = np.array([15.0, 20.0])


class Bdf2:
    """A two-step scheme, which keeps hidden state."""

    def __init__(self, problem):
        self.problem, self.n_states, self.n_inputs = problem, problem.n_states, problem.n_inputs
        self.solve = splu((1.5 * problem.mass - problem.dt * problem.stiffness).tocsc()).solve

    def query(self, initial, inputs):
        problem, states = self.problem, [initial.T, initial.T]
        for g in inputs.T:
            stored = problem.mass @ (2 * states[-1] - 0.5 * states[-2])
            states.append(self.solve(stored + problem.dt * (problem.load @ g)))
        return np.array(states[1:]).T


def recording(solve, sizes=SIZES, steps=150, rest=True, **changes):
    """`solve` takes inputs (p, K) to states."""
    check = sizes[:, None] * (0.5 + 0.3 * unseen(len(sizes), steps, 7))
    parts = {
        "responses": [solve(np.outer(step, np.ones(steps))) for step in np.diag(sizes)],
        "sizes": sizes,
        "rest": solve(0 * check) if rest else None,
        "checks": [(check, solve(check))],
    }
    return rom.Recording(**parts | changes)


def rod(digits=17, start=20.0, level=20.0):
    return lambda g: printed(
        level + trajectory(DenseBox(A, B), g, np.zeros(41) + start - level), digits
    )


def check_nodes(run, states):
    assert (np.abs(states - run.states()).max(axis=0) <= run.field_error()).all()


PROBLEMS = {
    "heat": fom.heat,
    "cube": lambda: fom.cube(cells=8),
    "channel": lambda: fom.channel(cells=50),
    "rail": lambda: fom.from_matrices(file=public_data("systems/Rail371.mat"), dt=5, steps=400),
}


@pytest.mark.filterwarnings("ignore:the cell Péclet")
@pytest.mark.parametrize("kind", ["field", "bdf2", "three probes"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_exact_data_are_sharp(name, kind):
    problem = PROBLEMS[name]()
    box, n, p = (
        Bdf2(problem) if kind == "bdf2" else problem.black_box(),
        problem.n_states,
        problem.n_inputs,
    )
    nodes = [n // 4, n // 2, 3 * n // 4] if kind == "three probes" else slice(None)
    c = None if kind == "three probes" else problem.outputs

    def solve(g):
        return trajectory(box, g)[nodes]

    model = rom.fit(recording(solve, np.ones(p), problem.steps, rest=False), outputs=c)
    assert model.report.certified_error <= 1e-4
    run, states = model.predict(unseen(p, problem.steps)), solve(unseen(p, problem.steps))
    checked_run(run, states, None if c is None else c @ states, within=1.02, noise=0)
    check_nodes(run, states)
    if kind == "field":
        assert_allclose(model.basis.T @ model.basis, np.eye(model.order), atol=1e-12)


@pytest.mark.parametrize(
    ("digits", "level", "resolution"),
    [(7, 20, 7e-6), (6, 20, 5e-5), (6, 293.15, 5e-4), (4, 20, 5e-3)],
)
@pytest.mark.parametrize(
    "nodes", [slice(None), [0], [0, 30]], ids=["field", "a probe", "two probes"]
)
def test_rounded_values(digits, level, resolution, nodes):
    def solve(g):
        return rod(digits, level, level)(g)[nodes]

    model = rom.fit(recording(solve))
    stated = float(re.search(r"off by (\S+?)[,.]\s", " ".join(model.report.findings))[1])
    assert stated == pytest.approx(resolution, rel=0.15)
    rough = np.random.default_rng(0).uniform(-1, 1, (2, 150))
    for inputs, variation in [(unseen(2, 150), 40), (rough, 200), (30 * unseen(2, 150), 1200)]:
        run, states = model.predict(SIZES[:, None] * inputs), solve(SIZES[:, None] * inputs)
        checked_run(run, states, margin=8 * variation * resolution * np.sqrt(len(states)))
        check_nodes(run, states)


def test_a_tol_that_the_digits_rule_out():
    data = recording(rod(4))
    best = rom.fit(data)
    assert re.search("cannot meet the default tol.*more digit", " ".join(best.report.findings))
    with pytest.raises(
        rom.CertificationError, match="smallest that can is.*2 more digits"
    ) as raised:
        rom.fit(data, tol=1e-4)
    least = float(re.search(r"that can is (\S+):", str(raised.value))[1])
    assert (
        rom.fit(data, tol=least).report.certified_error <= least < 1.3 * best.report.certified_error
    )
    assert rom.fit(recording(rod(6)), tol=1e-4).report.certified_error <= 1e-4


@pytest.mark.parametrize("digits", [17, 6])
def test_a_settled_recording_holds_for_a_hundred_times_its_length(digits):
    def solve(g):
        return printed(rod()(g)[::5], digits)

    model = rom.fit(recording(solve, steps=250, settled=True))
    assert "Assumed: beyond the 250" in str(model.report)
    for signal in (np.tile(unseen(2, 250), 100), np.ones((2, 25_000))):
        run, states = model.predict(SIZES[:, None] * signal), solve(SIZES[:, None] * signal)
        checked_run(run, states, margin=0.3)
        assert run.upper[-2500:].max() <= 1.01 * run.upper[2500:5000].max()


@pytest.mark.parametrize("slow", [0.0, 0.002], ids=["cut short", "a faint slow mode"])
def test_an_unsettled_recording_says_how_long_to_record(slow):
    def solve(g):
        creeping = trajectory(DenseBox([[0.9995]], [[slow, 0]]), g)
        return printed(rod()(g) + creeping, 7)

    steps = 300 if slow else 40
    model = rom.fit(recording(solve, steps=steps))
    with pytest.warns(UserWarning, match=r"not settled.*Record about [\d,]+ steps") as seen:
        run = model.predict(np.ones((2, 2 * steps)))
    assert np.isfinite(run.upper[: steps + 1]).all()
    assert np.isinf(run.upper[steps + 1 :]).all()
    assert model.guarantee([(0, 1), (0, 1)]).steps == steps
    if not slow:
        advised = int(re.search(r"about ([\d,]+)", str(seen[0].message))[1].replace(",", ""))
        assert "not settled" not in str(rom.fit(recording(solve, steps=advised)).report)


@pytest.mark.parametrize("digits", [17, 6])
def test_a_start_that_is_not_steady(digits, tmp_path):
    solve, c = rod(digits, start=np.linspace(50, 70, 41)), np.eye(41)[[3, 20]]
    rom.fit(recording(solve, steps=250), outputs=c).save(tmp_path / "m.npz")
    model, inputs = rom.load(tmp_path / "m.npz"), SIZES[:, None] * unseen(2, 250)
    run, states = model.predict(inputs), solve(inputs)
    checked_run(run, states, c @ states, **{"within": 1.02} if digits > 6 else {"margin": 0.1})
    check_nodes(run, states)
    assert model.order == rom.fit(recording(rod(digits), steps=250)).order
    for initial in (20.0, "steady", states[:, 0]):
        with pytest.raises(ValueError, match="starts where its recording does"):
            model.predict(inputs, initial)


def nonlinear(g):
    """The conductivity rises by 1% over 30 K."""
    states, m, k = [np.zeros(41)], ROD.mass.toarray(), ROD.stiffness.toarray()
    for each in g.T:
        left = m - ROD.dt * k * (1 + states[-1].mean() / 3000)
        states.append(np.linalg.solve(left, m @ states[-1] + ROD.dt * ROD.load @ each))
    return printed(20 + np.transpose(states), 6)


def mistaken(kind):
    good = recording(rod(6))
    (inputs, states), late = good.checks[0], np.pad(good.checks[0][0], ((0, 0), (1, 0)))[:, :-1]
    changes = {
        "size": {"sizes": SIZES * [1, 1.05]},
        "late": {"checks": [(inputs, rod(6)(late))]},
        "swapped": {"responses": good.responses[::-1]},
        "other start": {"rest": good.rest + 0.1},
        "short": {"rest": good.rest[:, :-1]},
        "other nodes": {"checks": [(inputs, states[1:])]},
        "NaN": {"rest": np.where(np.arange(151) > 99, np.nan, good.rest)},
    }
    parts = {name: getattr(good, name) for name in ("responses", "sizes", "rest", "checks")}
    return recording(nonlinear) if kind == "nonlinear" else rom.Recording(**parts | changes[kind])


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("nonlinear", "probably nonlinear"),
        ("size", "size of the step of u2.*1.05 times"),
        ("late", "one step later"),
        ("swapped", "swapped"),
        ("other start", "start up to 0.1 apart"),
        ("short", "rest has 150 states.*stopped early"),
        ("other nodes", r"checks\[0\] has 40 nodes"),
        ("NaN", "rest holds NaN or infinity at step 100"),
    ],
)
def test_refusals_name_the_cause(kind, cause):
    with pytest.raises(rom.CertificationError, match=cause):
        rom.fit(mistaken(kind))


def test_the_report_says_what_is_assumed():
    assert "Checked: 1 run" in str(rom.fit(recording(rod(6))).report)
    findings = " ".join(rom.fit(recording(rod(6), rest=False, checks=())).report.findings)
    assert "Assumed: linearity" in findings
    assert "Assumed: the start is steady" in findings


@pytest.mark.parametrize("digits", [17, 6])
def test_the_guarantee_of_a_fitted_model(digits):
    c, ranges = np.eye(41)[[0]], {"u1": (0, 15), "u2": (-5, 20)}
    model = rom.fit(
        recording(rod(digits), steps=500, settled=True), outputs=c, max_error=0.3, ranges=ranges
    )
    promise = model.guarantee()
    inputs = promise.worst_inputs("y1")
    reached = np.abs(c @ rod(digits)(inputs) - model.predict(inputs).outputs).max()
    assert reached <= promise.error[0] <= min(0.3, 1.05 * reached + (digits == 6) * 0.2)
    assert ("more digit" in " ".join(str(promise).split())) == (digits == 6)


def test_recording_a_problem_keeps_all_its_labels(tmp_path):
    problem = fom.module()
    model = rom.fit(rom.record(problem), max_error=0.2)
    assert (model.dt, model.output_names, model.report.runs) == (0.05, problem.output_names, 5)
    inputs = unseen(3, 400) * [[40], [15], [10]] + [[75], [30], [50]]
    checked_problem(model, problem, inputs, within=1.02, outputs_within=1.1)
    assert rom.verify(model, problem, worst=True)
    assert rom.verify(model.with_order(5), problem)


class Stubborn(DenseBox):
    """Prints six digits, and always starts from 20."""

    def query(self, initial, inputs):
        return printed(20 + super().query(0 * initial, inputs), 6)


def test_record_needs_two_runs_more_than_inputs(tmp_path):
    with pytest.raises(rom.CertificationError, match="--record"):
        rom.learn(Stubborn(A, B), 150)
    with ThreadPoolExecutor(2) as pool:
        first = rom.record(box := Stubborn(A, B), 150, sizes=SIZES, executor=pool, cache=tmp_path)
    assert (box.runs, box.steps) == (4, 600)
    again = rom.record(box := Stubborn(A, B), 150, sizes=SIZES, cache=tmp_path)
    assert box.runs == 1
    assert_array_equal(again.responses, first.responses)
    assert rom.verify(rom.fit(again), Stubborn(A, B), SIZES[:, None] * unseen(2, 150))
    with pytest.raises(ValueError, match="another solver"):
        rom.record(Stubborn(A, 1.01 * B), 150, sizes=SIZES, cache=tmp_path)


@pytest.mark.parametrize("storage", ["memory map", "hdf5"])
def test_responses_stay_on_disk(tmp_path, storage):
    shapes = np.random.default_rng(0).normal(size=(25_000, 41))
    responses = shapes @ np.array(recording(rod(level=0, start=0), steps=600).responses)
    if storage == "hdf5":
        on_disk = h5py.File(tmp_path / "r.h5", "w").create_dataset("r", data=responses)
    else:
        np.save(tmp_path / "r.npy", responses)
        on_disk = np.load(tmp_path / "r.npy", mmap_mode="r")
    tracemalloc.start()
    model = rom.fit(rom.Recording(on_disk, SIZES))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < responses.nbytes / 3
    inputs = unseen(2, 100)
    checked_run(model.predict(inputs), shapes @ rod(level=0, start=0)(inputs), within=1.02)


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-8])
def test_a_solver_that_ignores_small_loads(tolerance, digits):
    left, right, load = (x.toarray() for x in ROD.step_matrices())
    ambient = 300 * (left - right).sum(axis=1)

    def solve(_, inputs):
        states = [np.full(41, 300.0)]
        for g in inputs.T:
            states.append(
                cg(left, right @ states[-1] + load @ g + ambient, states[-1], rtol=tolerance)[0]
            )
        return printed(np.transpose(states), digits)

    model = rom.fit(rom.record(fom.from_solver(solve, 41, 2), 200, sizes=SIZES))
    assert ("ignores small loads" in str(model.report)) == (digits == 17 or tolerance == 1e-6)
    for share in (1e-5, 1e-4, 1e-3, 1e-2, 1):
        inputs = share * np.outer(SIZES, np.arange(200) < 150)
        run, states = model.predict(inputs), solve(None, inputs)
        checked_run(run, states, margin=0.2 + 3e6 * tolerance)
        check_nodes(run, states)


def test_a_mode_far_slower_than_the_recording_is_not_settled():
    def solve(g):
        modes = DenseBox(np.diag([0.9, 0.9999]), [[2.0], [1e-4]])
        return printed(20 + trajectory(modes, g).sum(axis=0, keepdims=True), 6)

    assert "not settled" in str(rom.fit(recording(solve, np.ones(1), 200)).report)


def test_fixed_decimals_and_single_precision():
    decimals = rom.fit(recording(lambda g: rod(level=0, start=0)(g).round(3), np.array([15, 0.5])))
    assert "off by 5.0e-04" in " ".join(decimals.report.findings)

    def single(g):
        return printed(rod(level=293.15, start=293.15)(g).astype(np.float32), 8)

    inputs = 0.02 * SIZES[:, None] * unseen(2, 150)
    run = rom.fit(recording(single)).predict(inputs)
    checked_run(run, single(inputs), margin=2e-3)
    check_nodes(run, single(inputs))


@pytest.mark.parametrize(("problem", "tol"), [(fom.heat, 1e-9), (fom.cube, 5e-11)])
def test_exact_data_meet_the_smallest_tols_that_a_release_has_met(problem, tol):
    problem = problem()
    model = rom.fit(rom.record(problem), tol=tol)
    assert model.report.certified_error <= tol
    assert rom.verify(model, problem).passed
