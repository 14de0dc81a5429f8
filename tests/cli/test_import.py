import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import analogsim
from analogsim.cli.commands import gui

from ..importers.programs import SPRING, oscillator


@pytest.fixture(autouse=True)
def models(cli):
    Path("spring.dda").write_text(SPRING)
    Path("wave.json").write_text(json.dumps(oscillator()))


def test_the_patch_is_written_under_its_notices_and_runs(cli):
    result = cli("import wave.json -o wave.patch.toml --duration 2e-3")
    assert result.status == 0
    assert result.out.endswith("wrote wave.patch.toml\n")
    assert result.err.startswith("note: Upscaled lanes have a gain of 10")
    text = Path("wave.patch.toml").read_text(encoding="utf-8")
    assert text.startswith("# Imported from wave.json.\n# - Upscaled lanes have a gain of 10")
    assert cli("import wave.json -o - --duration 2e-3").out == text
    final = json.loads(cli("run wave --json").out)["signals"]["I0"]["final"]
    assert final == pytest.approx(-0.3268218, abs=1e-6)  # cos(4) / 2


def test_python_gives_warnings_and_the_same_file(cli):
    report = json.loads(cli("import spring.dda --ic-sign -1 -o a.patch.toml --json").out)
    with pytest.warns(UserWarning, match="spring.dda: ") as caught:
        patch = analogsim.import_model("spring.dda", ic_sign=-1)
    assert [str(w.message) for w in caught] == [f"spring.dda: {n}" for n in report["notes"]]
    analogsim.save(patch, "b.patch.toml")
    assert Path("a.patch.toml").read_bytes() == Path("b.patch.toml").read_bytes()
    assert analogsim.load("a.patch.toml") == patch


def test_the_text_depends_on_no_process_folder_or_locale(cli):
    command = [
        sys.executable,
        "-m",
        "analogsim",
        "import",
        os.path.abspath("spring.dda"),
        "-o",
        "-",
    ]
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONIOENCODING": "ascii"}
    printed = subprocess.check_output(command, env=environment, encoding="utf-8")
    assert printed == cli("import spring.dda -o -").out


@pytest.mark.parametrize("name", ["spring.dda", "wave.json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_the_same(cli, name, encoding):
    wanted = cli(f"import {name} -o -").out
    Path(name).write_bytes(Path(name).read_text().replace("\n", "\r\n").encode(encoding))
    assert cli(f"import {name} -o -").out == wanted


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import spring.dda --upscale 8", "--upscale is for LUCIDAC configurations, and this is"),
        ("import wave.json --ic-sign -1", "--ic-sign is for DDA files"),
        ("import wave.json --method rk4", "--method is for Vensim and XMILE"),
        ("import any.mdl --upscale 8", "this is a Vensim model"),
        ("import any.mdl --method heun", "choose from adaptive, euler, rk4"),
        ("import spring.dda --ic-sign 0", "1 or -1"),
        ("import spring.dda --duration -1", "duration = -1"),
        ("import wave.json --upscale nan", "upscale = nan"),
        ("import sprung.dda", "no such file"),
        ("import decay.patch.toml", "needs no importing"),
        ("import .", "this is a folder"),
        ("import spring.dda -o spring.dda", "is an input of the command"),
        ("import spring.dda -o wave.json", "cannot be saved as a LUCIDAC configuration"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(cli, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(line)
    assert result.status == 2
    assert message in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_name_that_tells_no_format_is_answered_with_those_that_do(cli):
    Path("spring.txt").write_text(SPRING)
    assert ".dda for a PyAnalog DDA file" in cli("import spring.txt").err


def test_with_no_display_the_panel_plots_a_model_and_tells_its_notices(cli, monkeypatch):
    monkeypatch.setattr(gui, "has_display", lambda: False)
    result = cli("gui spring.dda")
    assert "note: Integrators start at +ic" in result.err
    assert Path("spring.png").read_bytes().startswith(b"\x89PNG")
