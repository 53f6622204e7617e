import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import fom
import rom
from support import DenseBox, operators, unseen

PROBLEM = fom.pipe(cells=35, dt=2e-3, scheme=1)
A, B = operators(fom.heat(cells=20))


def assert_same(model, other):
    run, expected = (x.predict(unseen(model.n_inputs, 60)) for x in (model, other))
    assert_allclose(run.reduced, expected.reduced, atol=1e-9)
    assert_allclose(run.upper, expected.upper, atol=1e-9)


@pytest.fixture(scope="module")
def serial():
    return rom.learn(PROBLEM.black_box(), 60, order=8)


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("workers", [1, 3])
def test_threads(serial, workers):
    with ThreadPoolExecutor(workers) as pool:
        assert_same(rom.learn(PROBLEM.black_box(), 60, order=8, executor=pool), serial)


def test_processes(serial):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(rom.learn(PROBLEM.black_box(), 60, order=8, executor=pool), serial)


def test_the_command_line_on_a_dask_cluster(client, certirom):
    assert certirom("learn", "heat", "--scheduler", client.scheduler.address)[0] == 0
    assert certirom("learn", "heat", "--out", "serial.npz")[0] == 0
    assert_same(rom.load("model.npz"), rom.load("serial.npz"))
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_dask_worker_is_killed_midway(client, tmp_path):
    box, killed, main = fom.heat(cells=20).black_box(), tmp_path / "killed", os.getpid()

    def solve(initial, inputs):
        if inputs.shape[1] == 32 and os.getpid() != main and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return box.query(initial[None], inputs[None])[0]

    model = rom.learn(fom.from_solver(solve, 20, 1), 60, executor=client.get_executor(pure=False))
    assert killed.exists()
    assert_same(model, rom.learn(box, 60))


class Fragile(DenseBox):
    """Crashes at its `limit`-th run, and notes every run that it has finished."""

    def __init__(self, limit=None, a=A):
        super().__init__(a, B)
        self.limit, self.finished = limit, []

    def query(self, initial, inputs):
        if len(self.finished) == self.limit:
            self.limit = None
            raise RuntimeError("crash")
        self.finished += [(w.tobytes(), g.tobytes()) for w, g in zip(initial, inputs, strict=True)]
        return super().query(initial, inputs)


@pytest.mark.parametrize("workers", [None, 2])
def test_resuming_repeats_no_finished_run(tmp_path, workers):
    whole, box = Fragile(), Fragile(limit=50)
    expected = rom.learn(whole, 60, cache=tmp_path / "whole")
    with pytest.raises(RuntimeError, match="crash"), ThreadPoolExecutor(workers) as pool:
        rom.learn(box, 60, cache=tmp_path / "c", executor=workers and pool)
    model = rom.learn(box, 60, cache=tmp_path / "c")
    assert len(box.finished) == len(whole.finished) + 1  # the check of the signature
    assert_array_equal(model.basis, expected.basis)
    assert_same(model, rom.learn(DenseBox(A, B), 60))


def test_damaged_entries_are_computed_again(tmp_path):
    expected = rom.learn(Fragile(), 60, cache=tmp_path)
    cut, flipped, swapped, other = sorted(tmp_path.glob("run-*"))[:4]
    cut.write_bytes(cut.read_bytes()[:100])
    data = bytearray(flipped.read_bytes())
    data[-300] ^= 1
    flipped.write_bytes(data)
    swapped.write_bytes(other.read_bytes())
    model = rom.learn(box := Fragile(), 60, cache=tmp_path)
    assert len(box.finished) == 3 + 1
    assert_array_equal(model.basis, expected.basis)

    (tmp_path / "signature.npz").write_text("gone")
    with pytest.warns(UserWarning, match="lost its signature"):
        model = rom.learn(box := Fragile(), 60, cache=tmp_path)
    assert len(box.finished) == model.report.runs


@pytest.mark.parametrize(
    ("box", "seed", "message"),
    [
        (DenseBox(A, B), 1, "another seed"),
        (DenseBox(A * (1 + 1e-10), B), 0, "another solver"),
        (DenseBox(A, 2 * B), 0, "another solver"),
        (DenseBox(A, B, 1e-6), 0, "another solver"),
        (DenseBox(np.eye(2), np.eye(2)), 0, "another problem"),
    ],
)
def test_a_foreign_cache_is_refused(tmp_path, box, seed, message):
    rom.learn(DenseBox(A, B), 5, cache=tmp_path)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(ValueError, match=message):
        rom.learn(box, 5, cache=tmp_path, seed=seed)
    assert sorted(tmp_path.iterdir()) == before


def test_a_cache_does_not_hide_noise(tmp_path):
    rng = np.random.default_rng(0)
    box = fom.from_step(lambda w, g: (A @ w + B @ g) * rng.normal(1, 1e-3), 20, 1)
    with pytest.raises(rom.CertificationError, match="one query differ"):
        rom.learn(box, 5, cache=tmp_path)
