"""Local workers clean up when they are told to stop."""

import subprocess
import sys

import pytest

from support import ROOT

SCRIPT = """
import os, pathlib, signal, sys, time
import fom

if sys.argv[2] == "as on Windows":
    vars(signal).pop("pthread_kill", None)
    os.kill = lambda *_: os._exit(2)

def task(folder):
    try:
        (folder / "started").touch()
        for _ in range(400):
            time.sleep(0.05)
    except KeyboardInterrupt:
        (folder / "cleaned").touch()

if __name__ == "__main__":
    folder = pathlib.Path(sys.argv[1])
    with fom.workers(2) as pool:
        future = pool.submit(task, folder)
        while not (folder / "started").exists() and not future.done():
            time.sleep(0.01)
"""


@pytest.mark.parametrize("signals", ["as they are", "as on Windows"])
def test_leaving_the_block_unwinds_a_running_task(tmp_path, signals):
    (tmp_path / "script.py").write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})" + SCRIPT)
    subprocess.run([sys.executable, tmp_path / "script.py", tmp_path, signals], check=True)
    assert (tmp_path / "cleaned").exists()
