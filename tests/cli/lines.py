"""A short command line that works for every command, and the files that the lines read."""

from pathlib import Path

import numpy as np

from analogsim.cli import values
from analogsim.cli.main import COMMAND_NAMES, load_command

COMMANDS = {name: load_command(name) for name in COMMAND_NAMES}

PATCH = """format = 1
title = "[/b]Löffel → λ"
[params]
k = { value = 0.5, min = 0.1, max = 1 }
[run]
duration = 4
samples = 9
show = ["x"]
[blocks]
x = { type = "integrator", in = "loss", initial = 0.8, unit = "m²", label = "[red]\\u001b[2J" }
loss = { type = "pot", in = "x", k = "k" }
"""
EQUATIONS = "# Löffel\nk = 0.5\nx' = -k*x\nx(0) = 0.8\nt = 0 to 4\n"
DDA = "# Löffel\nx = int(loss, 0.01, 0.8)\nloss = mult(0.5, x)\n"

LINES = {
    "gui": "p.patch.toml",
    "examples": "decay",
    "run": "p.patch.toml",
    "mechanize": "e.eq",
    "import": "m.dda",
    "export": "p.patch.toml",
    "test": "p.patch.toml",
    "check": "p.patch.toml",
    "scale": "p.patch.toml",
    "sheet": "p.patch.toml",
    "sweep": "p.patch.toml --vary k=uniform:0.1:1",
    "goal": "p.patch.toml --free k --reach x(4)=0.2",
    "stress": "p.patch.toml --overload --inject x",
    "loops": "p.patch.toml",
    "sector": "p.patch.toml --keep x",
    "fit": "p.patch.toml d.csv --free k --method simulation --starts 1 --no-profile",
    "filter": "p.patch.toml d.csv --process x=1e-4 --measurement x=1e-4",
    "identify": "d.csv --lags 2 --order 1",
    "market": "d.csv --memory 1 --horizon 3 --window 5 --types 2 --runs 2",
}

# An option that is idle, or refused, in its command's usual line has a line of its own.
_OTHER_LINES = {
    ("run", "--seed"): "p.patch.toml --realistic",
    ("goal", "--points"): "p.patch.toml --control x --reach x(4)=0.2",
    ("loops", "--samples"): "p.patch.toml --over-time",
    ("loops", "--duration"): "p.patch.toml --over-time --samples 3",
    ("fit", "--kappa"): "p.patch.toml d.csv --free k --method feedback --starts 1 --no-profile",
}


def line(name, option=None):
    return f"{name} {_OTHER_LINES.get((name, option), LINES[name])}"


def write_inputs():
    t = np.arange(81) / 20
    x = 0.8 * np.exp(-t / 2) + np.random.default_rng(1).normal(0, 0.01, len(t))
    data = "t,x\n" + "".join(f"{a:.2f},{b:.4f}\n" for a, b in zip(t, x, strict=True))
    texts = {"p.patch.toml": PATCH, "e.eq": EQUATIONS, "m.dda": DDA, "d.csv": data}
    for name, text in (texts | {"own.toml": "format = 1\n"}).items():
        Path(name).write_text(text, encoding="utf-8")


def having(option):
    return [name for name, c in COMMANDS.items() if option in c.spellings]


def reader(option):
    return option.type.read if option.metavar else None


def options_where(wanted):
    return [(name, o) for name, c in COMMANDS.items() for o in c.options if wanted(o)]


NUMBERS = options_where(lambda o: reader(o) in (values.number, values.whole, values.number_or_text))
OUTPUTS = options_where(lambda o: o.suffixes)
