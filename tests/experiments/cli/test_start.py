"""The second before a command begins."""

import subprocess
import sys

from support import ROOT

SCRIPT = """
import runpy, signal, sys

def interrupt(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        signal.raise_signal(signal.SIGINT)

sys.addaudithook(interrupt)
runpy.run_module("experiments", run_name="__main__")
"""


def test_an_interrupt_during_the_imports_is_one_line():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "certirom: interrupted")
