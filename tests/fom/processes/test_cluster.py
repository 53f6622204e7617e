"""Programs on a Dask cluster of the test's own end as they do on local workers."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fom
from fom.processes.cluster import leave_abandoned_task
from rom.routes.querying import Cache, Solver
from support import ROOT, assert_gone, wait_until

HANG = "pwd >> HERE/folders; sleep 60 & echo $! >> HERE/children; wait"


@contextmanager
def own_cluster():
    """Two workers, as threads of this process."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=60,
    ) as cluster:
        yield cluster


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def program(folder, script):
    (folder / "run.sh").write_text(script.replace("HERE", str(folder)))
    return fom.from_command(["sh", "run.sh"], 1, 1, format="text", folder=folder)


def both_programs_hang(folder):
    wait_until(lambda: len(lines(folder / "children")) == 2, "the programs to start")


def scratch_is_gone(folder):
    return not any(map(os.path.exists, lines(folder / "folders")))


def assert_nothing_stays(folder):
    assert_gone(list(map(int, lines(folder / "children"))))
    wait_until(lambda: scratch_is_gone(folder), "the scratch folders to go")


@contextmanager
def hanging_command(folder, cluster):
    program(folder, HANG)
    (folder / "p.toml").write_text(
        "[time]\nstep = 1\nsteps = 9\n[solver]\ncommand = ['sh', 'run.sh']\nstates = 9\ninputs = 1"
    )
    options = ["--scheduler", cluster.scheduler_address, "--out", folder / "model.npz"]
    with subprocess.Popen(
        [sys.executable, "-m", "experiments", "learn", folder / "p.toml", *options],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            wait_until(lambda: lines(folder / "children"), "a program to start")
            yield process
        finally:
            process.kill()


def test_an_interrupt_of_the_command_leaves_nothing_behind(tmp_path):
    with own_cluster() as cluster, hanging_command(tmp_path, cluster) as process:
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30)[0].strip() == "certirom: interrupted"
        assert process.returncode == 130
        assert_nothing_stays(tmp_path)


def test_a_cluster_that_closes_is_one_error(tmp_path):
    with own_cluster() as cluster, hanging_command(tmp_path, cluster) as process:
        cluster.close()
        printed = process.communicate(timeout=30)[0]
    assert (process.returncode, printed.count("\n")) == (2, 1), printed
    assert "has the cluster closed?" in printed
    assert_nothing_stays(tmp_path)


def test_an_interrupt_in_python_ends_the_programs(tmp_path):
    def interrupt():
        both_programs_hang(tmp_path)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with own_cluster() as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as thread:
            solver = Solver(program(tmp_path, HANG), client.get_executor(pure=False))
            thread.submit(interrupt)
            with pytest.raises(KeyboardInterrupt):
                solver.query(np.zeros((6, 1)), np.zeros((6, 1, 1)))
            assert_nothing_stays(tmp_path)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert len(lines(tmp_path / "children")) == 2


def test_a_client_that_closes_ends_the_programs(tmp_path):
    with own_cluster() as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        solver = Solver(program(tmp_path, HANG), client.get_executor(pure=False))
        query = thread.submit(solver.query, np.zeros((2, 1)), np.zeros((2, 1, 1)))
        both_programs_hang(tmp_path)
        client.close()
        for attempt in (query, thread.submit(solver.step, np.zeros((1, 1)), np.zeros((1, 1)))):
            with pytest.raises(ConnectionError, match="cluster closed"):
                attempt.result(30)
        assert_nothing_stays(tmp_path)


def test_runs_under_way_at_a_failure_are_cached_and_the_rest_never_start(tmp_path):
    identity = "cat initial.txt initial.txt > states.txt"
    cache = Cache(tmp_path / "cache", (program(tmp_path, identity), 0))
    first_fails_while_second_runs = f"""
        echo >> HERE/started
        if mkdir HERE/first; then
            until [ $(wc -l < HERE/started) -ge 2 ]; do sleep 0.02; done
            touch HERE/failed; exit 3
        fi
        until [ -e HERE/failed ]; do sleep 0.02; done
        sleep 0.5; {identity}"""
    box = program(tmp_path, first_fails_while_second_runs)
    with own_cluster() as cluster, Client(cluster) as client:
        solver = Solver(box, client.get_executor(pure=False), cache)
        with pytest.raises(fom.SolverError, match="status 3"):
            solver.query(np.arange(12.0)[:, None], np.zeros((12, 1, 1)))
    started = len(lines(tmp_path / "started"))
    assert 2 <= started < 12
    assert len(list(tmp_path.glob("cache/run-*"))) == started - 1


def test_a_dask_without_the_private_attributes_fails_loudly(monkeypatch):
    with own_cluster() as cluster, fom.workers(scheduler=cluster.scheduler_address) as executor:
        solver = Solver(fom.from_step(np.add, 1, 1), executor)
        with monkeypatch.context() as patch:
            patch.delattr(executor, "_client")
            with pytest.raises(ImportError, match="version of Dask"):
                solver.step(np.ones((2, 1)), np.ones((2, 1)))
        with monkeypatch.context() as patch:
            patch.delattr("distributed.Worker.get_current_task")
            with pytest.raises(ImportError, match="version of Dask"):
                executor.submit(leave_abandoned_task).result()
        assert solver.step(np.ones((2, 1)), np.ones((2, 1))).tolist() == [[2], [2]]
