"""Equation files at the command line, and through `load`."""

import json
from pathlib import Path

import numpy as np
import pytest

import analogsim
from analogsim.hardware.check import check
from analogsim.language.files import equation_examples
from analogsim.language.reader import read_equations
from analogsim.patch.conversion import as_patch

from ..cli.conftest import cli as cli
from .solving import assert_close, run

DECAY = "k = 0.5 in [0, 2]\nN' = -k*N\nN(0) = 800\n"


@pytest.fixture(autouse=True)
def decay(cli):
    Path("atoms.eq").write_text(DECAY)
    yield
    assert Path("atoms.eq").read_text() == DECAY


def test_mechanize_writes_a_patch_that_solves_the_equations(cli):
    done = cli("mechanize atoms.eq --set k=2 --machine that -o out.patch.toml --json")
    assert (done.status, json.loads(done.out)["machine"]) == (0, "that")
    trace = run(analogsim.load("out.patch.toml"))
    assert_close(trace["N"], 800 * np.exp(-2 * trace.t))


def test_mechanize_prints_a_summary_or_the_patch(cli):
    assert "1 integrator" in cli("mechanize atoms").out
    Path("printed.patch.toml").write_text(cli("mechanize atoms.eq -o -").out)
    assert analogsim.load("printed.patch.toml") == analogsim.load("atoms.eq")


def test_corners_keep_the_pots_in_range_over_the_knobs_travel(cli):
    assert cli("mechanize atoms.eq --corners -o wide.patch.toml").status == 0
    findings = check(analogsim.load("wide.patch.toml"), corners=True)
    assert [finding for finding in findings if finding.fault] == []


@pytest.mark.parametrize("command", ["run", "test", "check", "sheet", "scale -o s.patch.toml"])
def test_every_command_takes_equations(cli, command):
    assert cli(f"{command} atoms.eq --set k=0.4").status == 0


@pytest.mark.parametrize(
    "line",
    [
        "mechanize atoms.eq -o atoms.eq",
        "mechanize duffing -o atoms.eq",
        "scale atoms.eq -o atoms.eq",
        "test atoms.eq --record",
        "mechanize atoms.eq --set rate=1",
        "mechanize atoms.eq --machine none",
        "mechanize decay.patch.toml",
        "mechanize atom",
    ],
)
def test_bad_commands_are_refused_and_spare_the_equations(cli, line):
    done = cli(line)
    assert (done.status, done.err.count("error: ")) == (2, 1)


def test_a_mistake_shows_its_file_line_and_caret(cli):
    Path("bad.eq").write_text("x' = 1\ny' = 2 * * x\n")
    done = cli("run bad.eq")
    assert done.status == 2
    assert done.err.startswith("error: bad.eq:2: ")
    assert done.err.endswith("\n    y' = 2 * * x\n             ^\n")


def test_a_machine_that_is_too_small_is_a_failure_and_writes_nothing(cli):
    Path("big.eq").write_text("x'''''' = -x\nx(0) = 1")
    done = cli("mechanize big.eq --machine that -o big.patch.toml")
    assert (done.status, "6 integrators" in done.err) == (1, True)
    assert not Path("big.patch.toml").exists()


@pytest.mark.parametrize("name", equation_examples())
def test_the_examples_work_by_name(cli, name):
    assert name in cli("examples").out
    assert cli(f"examples {name} -o .").status == 0
    direct = run(as_patch(read_equations(f"{name}.eq")))
    Path(f"{name}.eq").unlink()
    trace = run(patch := analogsim.load(name))
    assert trace.warnings == ()
    assert [finding for finding in check(patch) if finding.fault] == []
    for signal in trace.signals:  # only the first third, since Duffing's is chaotic
        assert_close(trace[signal][:333], direct[signal][:333], 1e-5)


@pytest.mark.parametrize("name", equation_examples())
def test_the_shipped_equations_become_analog_throughout(name):
    assert "formula" not in {block.type for block in analogsim.load(name).blocks.values()}


def test_recording_equations_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "x.eq").write_text("x' = 1 - x")
    with pytest.raises(analogsim.InputError, match="analogsim mechanize"):
        analogsim.record(tmp_path / "x.eq")
    assert not list(tmp_path.glob("*.csv"))
