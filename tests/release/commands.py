"""A quick use of every command, and of every kind of file that one can write.

The check of the wheel runs these too, so this imports nothing that a user would lack.
"""

import contextlib
import io
import math
import random
import shlex
from pathlib import Path

from analogsim.cli.main import main

COMMAND_LINES = [
    "run ring --samples 200 -o out.csv",
    "run ring --samples 200 -o out.npz",
    "run ring --samples 200 --plot out.png",
    "run ring --samples 200 --plot out.svg",
    "run ring --samples 200 --plot out.pdf",
    "test ring.patch.toml --junit out.xml",
    "test ring.patch.toml --record",
    "examples nile -o .",
    "check lorenz --set rho=90 --machine tr20",
    "scale ring -o out.patch.toml",
    "mechanize fading.eq --machine that -o out.patch.toml",
    "export ring -o out.eq",
    "sheet ring --machine that -o out.html",
    "sheet ring -o out.svg",
    "sweep ring --vary w=0.2:1:20 -o out.csv",
    "sweep ring --vary w=0.2:1:20 --samples 20 -o out.npz",
    "goal ring --free w --reach x(1)=0.6 -o out.patch.toml",
    "stress ring --overload --inject x -o out.patch.toml",
    "loops ring",
    "sector ring --keep x --cut minus_v:x --replay-error 0.001 -o out.patch.toml",
    "fit ring readings.csv --free w --method simulation --starts 1 -o out.patch.toml",
    "filter ring readings.csv --process x=0.001 --measurement x=0.001 -o out.csv",
    "identify readings.csv --lags 3 --order 2 -o out.patch.toml",
    "market readings.csv --pairs sbsb/sbsb,bbss/bbss -o out.csv",
    "import fading.dda --duration 2 -o out.patch.toml",
    "gui ring --size 800x600 --screenshot out.png",
]

RING = """\
[params]
w = 0.5

[run]
duration = 12

[blocks]
x = { type = "integrator", in = "minus_v", initial = 0.8 }
minus_v = { type = "integrator", in = "pull" }
pull = { type = "pot", in = "minus_x", k = "w^2" }
minus_x = { type = "inverter", in = "x" }

[[expect]]
signal = "x"
equals = "0.8 * cos(w * t)"
"""
NAMES = {"w", "x", "minus_v", "pull", "minus_x"}


def lay_out(folder):
    """Write the files that these commands read."""
    noise = random.Random(1)
    rows = (f"{n / 10},{0.8 * math.cos(0.06 * n) + noise.gauss(0, 0.03):.4f}\n" for n in range(120))
    texts = {
        "ring.patch.toml": RING,
        "fading.eq": "w = 0.5\nx' = -w*x\nx(0) = 0.8\n",
        "fading.dda": "dt = const(0.01)\nx = int(x, dt, -0.8)\n",
        "readings.csv": "t,x\n" + "".join(rows),
    }
    for name, text in texts.items():
        Path(folder, name).write_bytes(text.encode())


def carry_out(line):
    """Gives the exit status, the output and the messages."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(shlex.split(line))
    return status, out.getvalue(), err.getvalue()
