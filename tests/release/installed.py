"""Try an installed copy as a user would: `ENV/bin/python tests/release/installed.py`."""

import contextlib
import os
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from importlib import import_module
from importlib.metadata import files
from pathlib import Path

import analogsim

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
HOMES = {"analogsim": "analogsim", "gui": "analogsim/gui", "patches": "analogsim/patches"}


def check_the_files():
    assert ROOT not in Path(analogsim.__file__).parents, "this is the checkout, not an install"
    wanted = {
        f"{home}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, home in HOMES.items()
        for path in (ROOT / folder).rglob("[!.]*")
        if path.is_file() and path.suffix not in (".pyc", ".nbi", ".nbc")
    }
    installed = {
        file.as_posix()
        for file in files("analogsim-hybrid")
        if file.suffix != ".pyc" and not file.parts[0].endswith((".dist-info", ".."))
    }
    assert installed == wanted, f"missing: {wanted - installed}; stray: {installed - wanted}"


def check_the_script():
    script = Path(sysconfig.get_path("scripts"), "analogsim")
    subprocess.run([script, "run", "lorenz", "--plot", "p.png"], check=True)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def check_every_command():
    commands = runpy.run_path(str(HERE / "commands.py"))
    shipped = ["examples", "test " + " ".join(analogsim.examples()), "run solow"]
    for number, line in enumerate([*shipped, *commands["COMMAND_LINES"]]):
        os.mkdir(folder := f"errand é {number}")
        commands["lay_out"](folder)
        with contextlib.chdir(folder):
            status, output, messages = commands["carry_out"](line)
        # The one check is of a patch that fails it.
        assert status == line.startswith("check"), f"{line}\n{output}{messages}"


def check_the_public_names():
    """They need no package that only the tests install."""
    for name in analogsim.__all__:
        getattr(analogsim, name)
    import_module("analogsim.gui.app")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.environ["ANALOGSIM_STATE"] = scratch
        check_the_files()
        check_the_script()
        check_the_public_names()
        check_every_command()
    print(f"the wheel works, in {sys.prefix}")
