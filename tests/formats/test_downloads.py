"""The commands on files as they are downloaded. The numbers in them are made up, but the Nile's."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from analogsim.cli.main import main

QUICK = " --method simulation --no-profile --starts 1 --json"


@pytest.fixture
def cli(monkeypatch, capsys):
    monkeypatch.chdir(Path(__file__).parent / "downloads")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "value", "count", "words"),
    [
        ("two.eq two.csv --free k,c --observe 'y=Sensor B'", 1, 20, ""),
        ("seconds.patch.toml milliseconds.csv --free k", 2, 12, "from ms"),
        ("growth.eq oecd.csv --free k --where LOCATION=AUT --observe gdp=Value", 0.0295, 12, ""),
        ("growth.eq world-bank.csv --free 'k,gdp(0)' --observe gdp=Aruba", 0.03, 12, ""),
        ("growth.eq flags.csv --free k", 0.0295, 12, "flags"),
        ("growth.eq bls.csv --free 'k,gdp(0)' --observe gdp=Value", 0.107, 24, ""),
        ("rc.eq scope-units-row.csv --free tau --observe v=CH1", 5e-4, 36, ""),
        ("rc.eq scope-increment.csv --free tau --observe v=CH1", 5e-4, 36, ""),
        (
            "rc.eq scope-side-notes.csv --free tau --time 'column 4' --observe 'v=column 5'",
            5e-4,
            36,
            "",
        ),
    ],
)
def test_a_fit_gets_the_right_value(cli, line, value, count, words):
    status, out, err = cli(f"fit {line}{QUICK}")
    assert status == 0, err
    assert next(iter(json.loads(out)["params"].values()))["value"] == pytest.approx(value, rel=5e-3)
    assert words in err
    assert f"to {count} values" in cli(f"fit {line}{QUICK.removesuffix(' --json')}")[1]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fit growth.eq oecd.csv --free k --observe gdp=Value", 2, "--where LOCATION=AUT"),
        ("identify oecd.csv", 2, "--where LOCATION=AUT"),
        ("fit growth.eq world-bank.csv --free k --observe gdp=AUS", 2, "'Australia', 'Austria'"),
        ("fit growth.eq unsaved-formulas.xlsx --free k", 2, "no saved values"),
        (f"fit two.eq some-formulas.xlsx --free k --observe x=T{QUICK}", 0, "3 of the 7 values"),
        ("identify world-bank.csv --columns Aruba", 0, "Aruba"),
        ("identify oecd.csv --where LOCATION=DEU", 0, "Value"),
    ],
)
def test_what_a_command_says(cli, line, status, words):
    found, out, err = cli(line)
    assert found == status, err
    assert words in out + err


def test_a_search_that_runs_off_to_a_stiff_model_still_reports(cli):
    files = "no-finite-cost/n.patch.toml no-finite-cost/obs.csv"
    status, _, err = cli(f"fit {files} --free k,level0 --method simulation")
    assert status == 0
    assert "warning" in err


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ('"oecd.csv", column = "Value", where = "LOCATION=AUT"', 0, "138.7"),
        ('"oecd.csv", column = "Value"', 2, 'where = "LOCATION=AUT"'),
        ('"world-bank.csv", column = "Aruba"', 0, "227.8"),
        ('"some-formulas.xlsx", column = "T"', 0, "3 of the 7 values"),
    ],
)
def test_a_data_block(cli, tmp_path, keys, status, words):
    shutil.copytree(".", tmp_path, dirs_exist_ok=True)
    block = f'[blocks]\nx = {{ type = "data", file = {keys} }}\n'
    (tmp_path / "p.patch.toml").write_text("[run]\nstart = 2000\nduration = 11\n" + block)
    found, out, err = cli(f"run '{tmp_path / 'p.patch.toml'}'")
    assert (found, words in out + err) == (status, True), err


@pytest.mark.parametrize(
    ("rest", "status", "words"),
    [(', "LOCATION=AUT", "hold"', 0, "138.7"), ("", 2, 'data: "LOCATION=AUT"')],
)
def test_data_in_equations(cli, tmp_path, rest, status, words):
    shutil.copy("oecd.csv", tmp_path)
    text = f'g = data("oecd.csv", "Value"{rest})\nx\' = g\nx(0) = g(0)\nt = 2000 to 2011\nshow g\n'
    (tmp_path / "p.eq").write_text(text)
    found, out, err = cli(f"run '{tmp_path / 'p.eq'}'")
    assert (found, words in out + err) == (status, True), err
