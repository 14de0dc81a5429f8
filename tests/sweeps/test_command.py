import csv
import io
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from analogsim.cli.commands import sweep
from analogsim.solver import runs as runs_module

from .interrupting import check_ctrl_c_keeps_what_is_done, needs_signals

# x = a / (1 − a·g·t)
GROWTH = """
[params]
g = { value = 0.1, min = 0, max = 0.2 }
a = 0.5
[run]
duration = 2
[blocks]
x = { type = "integrator", in = "f", initial = "a" }
f = { type = "formula", value = "-g * x * x" }
"""


def table(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return {
        key: np.array([row[key] for row in rows], str if key == "error" else float)
        for key in rows[0]
    }


def test_a_row_for_each_combination_with_failures_marked(cli):
    done = cli("sweep p --vary g=0.3:1.5:3 --vary a=0.1,0.5 -o -", GROWTH)
    rows = table(done.out)
    g, a, sound = rows["g"], rows["a"], slice(5)
    assert g == pytest.approx([0.3, 0.3, 0.9, 0.9, 1.5, 1.5]) and a.tolist() == [0.1, 0.5] * 3
    for key in ("final(x)", "max(x)"):
        assert rows[key][sound] == pytest.approx((a / (1 - 2 * a * g))[sound], rel=1e-6)
    mean = -np.log(1 - 2 * (a * g)[sound]) / (2 * g[sound])
    assert rows["mean(x)"][sound] == pytest.approx(mean, rel=1e-4)
    assert rows["overloaded"].tolist() == [0, 0, 0, 1, 0, 1]
    assert rows["failed"].tolist() == [0] * 5 + [1] and np.isnan(rows["final(x)"][5])
    assert "at t = 1.3333" in rows["error"][5] and not any(rows["error"][sound])
    assert done.status == 1 and "1 of 6 runs failed" in done.err
    assert "run 5, g = 1.5, a = 0.5: p.patch.toml:8: block x" in done.err


def test_the_summary_and_a_knobs_own_travel(cli):
    done = cli("sweep p --vary g --set a=0.25", GROWTH)
    lines = [line.split() for line in done.out.splitlines()]
    assert done.status == 0 and "21 runs" in done.out and "No run overloaded" in done.out
    assert ["20", "0.2", f"{0.25 / 0.9:.6g}"] in lines
    figures = [f"{0.25 / (1 - g / 2):.5g}" for g in (0, 0.01, 0.1, 0.19, 0.2)]
    assert ["final(x)", *figures] in lines


def test_monte_carlo_as_json(cli):
    line = "sweep p --vary a=normal:0.5:0.1 --set g=0 --runs 1e4 --json --seed"
    first, again, other = (
        cli(f"{line} {rest}", GROWTH).out for rest in ("1", "1 --workers 3", "2")
    )
    assert first == again != other
    found = json.loads(first)
    final = found["signals"]["x"]["final"]
    assert (found["runs"], found["done"], found["failed"]) == (10_000, 10_000, 0)
    wanted = {"mean": 0.5, "std": 0.1, "median": 0.5, "p5": 0.3355, "p95": 0.6645}
    assert {key: final[key] for key in wanted} == pytest.approx(wanted, abs=0.006)


def test_tolerances_are_those_of_the_machine(cli):
    Path("m.toml").write_text("format = 1\n[errors]\ncapacitor = 0.1\n")
    patch = '[run]\nduration = 1\n[blocks]\nx = { type = "integrator", in = "x", initial = 1 }'
    rows = table(cli("sweep p --machine m.toml --runs 300 -o -", patch).out)
    assert 0.9 <= rows["x_C"].min() < 0.91 and 1.09 < rows["x_C"].max() <= 1.1
    assert rows["final(x)"] == pytest.approx(np.exp(-1 / rows["x_C"]), rel=1e-6)
    assert "x_C has no effect" in cli("sweep p --tolerances --vary x.rate=1,2 --runs 2").err


def test_first_switching_times(cli):
    rows = table(cli("sweep bouncing-ball --vary g=2,5,9.81 --duration 2 -o -").out)
    assert rows["first_switch(contact)"] == pytest.approx(np.sqrt(3.6 / rows["g"]))


def test_samples_are_kept_while_they_are_few_or_asked_for(cli, monkeypatch):
    monkeypatch.setattr(sweep, "_KEPT_UNASKED", 5000)
    for options, kept in (("4", True), ("9", False), ("9 --keep-samples", True)):
        done = cli(f"sweep p -o o.npz --plot o.svg --vary g=0:0.4:{options}", GROWTH)
        with np.load("o.npz") as saved:
            g = saved["g"]
            assert saved["final(x)"] == pytest.approx(0.5 / (1 - g)) and saved["done"].all()
            assert ("x" in saved) == kept != ("--keep-samples" in done.err)
            if kept:
                assert saved["x"] == pytest.approx(0.5 / (1 - np.outer(g, saved["t"]) / 2))


def test_names_and_reasons_cannot_spoil_the_table(cli):
    Path("=p.patch.toml").write_text(GROWTH.replace("a = ", "failed = ").replace('"a"', '"failed"'))
    rows = table(cli("sweep =p --vary failed=0.5,7 -o -").out)
    assert (rows["failed"].tolist(), rows["failed2"].tolist()) == ([0.5, 7], [0, 1])
    assert rows["error"][1].startswith("'=p")


def test_only_the_first_reasons_are_kept(cli, monkeypatch):
    monkeypatch.setattr(runs_module, "_MOST_REASONS", 4)
    found = json.loads(cli("sweep p --vary g=2:3:30 --json --workers 3", GROWTH).out)
    assert found["failed"] == 30 and [each["run"] for each in found["failures"]] == [0, 1, 2, 3]
    assert found["signals"]["x"]["final"] is None


@needs_signals
def test_ctrl_c(tmp_path):
    check_ctrl_c_keeps_what_is_done(tmp_path)


def test_without_dask(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = cli("sweep p --vary g --scheduler tcp://127.0.0.1:1", GROWTH)
    assert done.status == 2 and "dask[distributed]" in done.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "say what to vary"),
        ("--vary gg=1,2", "did you mean 'g'"),
        ("--vary a", "no min and max"),
        ("--vary g --vary g=1", "given twice"),
        ("--vary g --set g=1", "given twice"),
        ("--vary g=0:1", "FIRST:LAST:COUNT"),
        ("--vary g --seed 1", "random draws"),
        ("--vary g=normal:0:1 --runs many", "whole number"),
        ("--vary g --workers 0", "workers = 0"),
        ("--vary g --workers 2 --scheduler tcp://127.0.0.1:1", "workers of its own"),
        ("--vary g --machine thta", "did you mean 'that'"),
        ("--vary g --kind map", "add --plot"),
        ("--vary g --plot o.png --kind map", "two varied knobs"),
        ("--vary g --plot o.png --kind band", "did you mean 'bands'"),
        ("--vary g --plot o.png --over a", "unknown varied knob"),
        ("--vary g --plot o.png --kind bands --no-keep-samples", "needs the samples"),
        ("--vary g --reduction maximum", "did you mean 'max'"),
        ("--vary g --reduction first_switch", "needs a logic signal"),
        ("--vary g=0:1:1000000 --keep-samples", "limit of 200,000,000"),
        ("--vary g -o o.txt", ".csv or .npz"),
        ("--vary g -o - --json", "choose one"),
    ],
)
def test_mistakes(cli, options, message):
    done = cli(f"sweep p {options}", GROWTH)
    assert done.status == 2 and message in done.err
    assert sorted(os.listdir()) == ["decay.patch.toml", "p.patch.toml"]
