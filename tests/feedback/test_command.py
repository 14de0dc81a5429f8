import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import analogsim
from analogsim.analysis.feedback.loops import loops


def test_the_report_says_which_loop_sets_what(cli):
    out = cli("loops workforce").out
    assert "a damped oscillation: period 19 months, half-life 5.55 months" in out
    assert "The period is set by L3 (I → shortfall → DP → W → I)." in out
    assert "The damping is set by L2 (W → W)." in out
    assert "link" not in out
    assert "link DP → minus_DP" in cli("loops workforce --all").out


def test_the_json_has_the_promised_keys(cli):
    found = json.loads(cli("loops workforce --json --set TCE=10").out)
    assert_allclose([loop["gain"] for loop in found["loops"]], [-0.1, -0.25, -0.125])
    assert found["loops"][1]["blocks"] == ["W", "leaving"]
    assert_allclose(found["modes"][1]["eigenvalue"], [-0.125, 0.330719], atol=1e-6)
    expected = [[0, 0], [0, 0.377964], [0.5, -0.188982]]
    assert_allclose(found["modes"][1]["elasticities"], expected, atol=1e-6)
    assert_allclose(found["modes"][0]["influences"], [[-0.1, 0], [0, 0], [0, 0]])


def test_what_is_undefined_is_null_and_explained(cli):
    line = "loops workforce --set HFT=1 --set CT=4"
    assert json.loads(cli(f"{line} --json").out)["modes"][1]["elasticities"][1:] == [None, None]
    assert "repeated" in cli(f"{line} --plot p.png").out


@pytest.mark.parametrize("name", ["workforce", "sequence-model"])
@pytest.mark.parametrize("more", ["", "--over-time --samples 5 --json"])
def test_plots(cli, name, more):
    assert cli(f"loops {name} {more} --plot p.svg").status == 0
    assert "<svg" in Path("p.svg").read_text(encoding="utf-8")


def test_the_national_economy_has_the_cycle_that_its_knob_fades():
    computer = analogsim.Computer(analogsim.load("national-economy"))
    brisk, gentle = (loops(computer, params={"c": c}) for c in (0.8, 0.3))
    assert brisk.modes[0].doubling_time
    assert gentle.modes[0].half_life
    assert "correction" in "".join(brisk.loops[brisk.modes[0].ranking[0]].blocks)
    assert len({loop.name for loop in brisk.loops}) == len(brisk.loops)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--at 61", "from 0 to 60"),
        ("--at nan", "within the run"),
        ("--mode 3", "choose from 1 to 2"),
        ("--mode 0 --over-time --samples 2", "no mode 0"),
        ("--over-time --at 1", "leave out --at"),
        ("--over-time --samples 1", "from 2 to"),
        ("--samples 9", "with --over-time"),
        ("--max-loops 0", "whole number"),
        ("--lag-order 40", "from 1 to 12"),
        ("--set HFTT=1", "did you mean 'HFT'"),
        ("--plot p.doc", ".png"),
    ],
)
def test_bad_options(cli, options, words):
    result = cli(f"loops workforce {options}")
    assert result.status == 2
    assert words in result.err
