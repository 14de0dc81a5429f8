"""Ctrl+C, as a terminal sends it."""

import csv
import signal
import subprocess
import sys

import numpy as np
import pytest

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")

# The bar is made to tell of the first runs at once, which is the moment to interrupt.
_COMMAND = """
import contextlib, signal, sys
from analogsim.cli import terminal
signal.signal(signal.SIGINT, signal.default_int_handler)
terminal.progress_bar = lambda label: contextlib.nullcontext(
    lambda done: done > 1e-4 and print("going", file=sys.stderr, flush=True)
)
from analogsim.cli.main import main
sys.exit(main(sys.argv[1:]))
"""


def check_ctrl_c_keeps_what_is_done(folder, *options):
    line = "sweep spring --vary stiffness=1:16:500000 --set damping=0 --duration 100 -o out.csv"
    command = [sys.executable, "-c", _COMMAND, *line.split(), *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            assert "going\n" in iter(process.stderr.readline, "")
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    with open(folder / "out.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert process.returncode == 130 and "Traceback" not in err, err
    assert f"interrupted after {len(rows):,} of 500,000 runs" in err and "wrote out.csv" in out
    stiffness, final = (
        np.array([row[key] for row in rows], float) for key in ("stiffness", "final(x)")
    )
    np.testing.assert_allclose(final, 9 * np.cos(100 * np.sqrt(stiffness)), atol=1e-4)
