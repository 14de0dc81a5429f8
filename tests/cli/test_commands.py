import json
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import analogsim

EAGER = """
from analogsim.cli import main
from analogsim.cli import terminal
terminal._SECONDS_BETWEEN_LINES = 0.5
raise SystemExit(main.main())
"""
ENDLESS = """
[run]
duration = 1e7
[blocks]
x = { type = "integrator", in = "y", initial = 0.5 }
y = { type = "integrator", in = "-1*x" }
"""


def test_the_summary_is_in_problem_units(cli):
    assert cli("run decay").out.split()[-6:] == ["N", "800", "5.39036", "5.39036", "800", "Bq"]


def test_json_with_overrides_and_expressions(cli):
    report = json.loads(cli("run decay --json --set rate=1/4 --set N0.k=0.5 --duration 2*2").out)
    assert report["signals"]["N"]["final"] == pytest.approx(500 / np.e)


def test_csv_and_npz_hold_every_bit(cli):
    trace = analogsim.Computer(analogsim.load("decay")).run()
    cli("run decay -o a.csv")
    cli("run decay -o a.npz")
    assert ([trace.t, trace["N"]] == np.loadtxt("a.csv", delimiter=",", skiprows=1).T).all()
    assert (np.load("a.npz")["N"] == trace["N"]).all()
    assert cli("run decay -o -").out == Path("a.csv").read_text()


def test_warnings_stay_out_of_the_csv(cli):
    result = cli("run decay --set N0.k=1.5 --samples 2 --signals t,N,rate -o -")
    assert result.out.splitlines()[:2] == ["t,N,rate", "0.0,1500.0,0.5"]
    assert "N overloads" in result.err


def test_a_failure_has_its_line_and_reaches_junit_and_json(cli):
    wrong = Path("decay.patch.toml").read_text().replace("800 *", "801 *", 1)
    result = cli("test . --junit report.xml", wrong)
    assert result.status == 1
    assert "p.patch.toml:21: expectation 1: N at t = 0: wanted 801, got 800" in result.out
    assert ElementTree.parse("report.xml").getroot().attrib == {"tests": "4", "failures": "1"}
    assert json.loads(cli("test . --json").out)["failed"] == 1


def test_a_broken_patch_does_not_stop_the_others(cli):
    result = cli("test p decay", "[blocks")
    assert result.status == 2
    assert "FAIL  p" in result.out
    assert "2 passed, 1 failed" in result.out


def test_recording_adds_one_expectation_for_each_setting(cli):
    before = Path("decay.patch.toml").read_text()
    Path("decay.golden.csv").write_text("someone's")
    for line in ("test decay --record", "test decay --record --set N0.k=0.5") * 2:
        assert cli(line).status == 0
    assert Path("decay.golden.csv").read_text() == "someone's"
    assert Path("decay.patch.toml").read_text() == before + (
        '\n[[expect]]\nfile = "decay.golden-2.csv"\n'
        '\n[[expect]]\nfile = "decay.golden-3.csv"\nset = { "N0.k" = 0.5 }\n'
    )
    assert "expectation 3: N at t = 0.01" in cli("test decay --set rate=0.6").out


def test_examples_are_listed_and_copied_but_never_over_changes(cli):
    assert "lorenz" in cli("examples").out
    assert cli("test lorenz --record").status == 2
    assert cli("examples lorenz -o .").status == 0
    assert analogsim.load("lorenz.patch.toml") == analogsim.load(analogsim.examples()["lorenz"])
    assert cli("examples lorenz -o decay.patch.toml").status == 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_run(tmp_path):
    (tmp_path / "p.patch.toml").write_text(ENDLESS)
    with subprocess.Popen(
        [sys.executable, "-c", EAGER, "run", tmp_path / "p", "-o", tmp_path / "out.csv"],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores SIGINT, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any(line.startswith("running: ") for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=5) == 130
        finally:
            process.kill()
        assert process.stderr.read().splitlines()[-1] == "interrupted"
    assert not (tmp_path / "out.csv").exists()
