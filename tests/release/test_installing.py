"""What an install depends on. CI also builds a wheel, and tries it with installed.py."""

import importlib
import shlex
import sys
import tomllib
from pathlib import Path
from unittest import mock

import pytest

from analogsim import wording
from tests.release.commands import carry_out

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_folder_of_source_is_a_package():
    """The linters pass over a folder that is not."""
    folders = {f.parent for top in ("analogsim", "gui") for f in (ROOT / top).rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_the_advice_for_a_missing_pysd_names_the_version_of_the_extra(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.mdl").write_bytes(b"x = 1 ~~|")
    importlib.import_module("analogsim.io.importers.system_dynamics")
    monkeypatch.setitem(sys.modules, "analogsim.io.importers.system_dynamics.vensim", None)
    [requirement] = PYPROJECT["project"]["optional-dependencies"]["models"]
    assert wording.install_command(requirement) in carry_out("import model.mdl")[2]


@pytest.mark.parametrize(
    ("has_pip", "words"),
    [
        (True, ["/my env/python", "-m", "pip", "install"]),
        (False, ["uv", "pip", "install", "--python", "/my env/python"]),
    ],
)
def test_an_install_command_is_for_this_environment(has_pip, words, monkeypatch):
    monkeypatch.setattr(wording, "sys", mock.Mock(platform="linux", executable="/my env/python"))
    monkeypatch.setattr(wording, "find_spec", lambda name: has_pip)
    assert shlex.split(wording.install_command("dask[distributed]")) == [
        *words,
        "dask[distributed]",
    ]


def test_a_command_for_windows_has_double_quotes(monkeypatch):
    monkeypatch.setattr(wording, "sys", mock.Mock(platform="win32"))
    line = wording.command_line("analogsim", r"C:\Zoë\a.mdl", r"C:\My models\a.mdl", "R&D.mdl")
    assert line == r'analogsim C:\Zoë\a.mdl "C:\My models\a.mdl" "R&D.mdl"'
