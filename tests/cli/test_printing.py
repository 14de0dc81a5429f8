import json
import sys

import numpy as np
import pytest

from analogsim.cli import terminal
from analogsim.cli.outcome import json_text
from analogsim.cli.tables import print_table


@pytest.fixture
def columns(monkeypatch):
    return lambda number: monkeypatch.setattr(terminal, "width", lambda stream: number)


@pytest.mark.parametrize("seed", range(20))
def test_a_table_fits_and_loses_no_number(capsys, columns, seed):
    random = np.random.default_rng(seed)
    room, numbers = random.integers(40, 120), random.normal(size=(3, random.integers(1, 25)))
    rows = [[f"row{i}", *row, "some words " * seed] for i, row in enumerate(numbers)]
    columns(room)
    print_table(["name", *(f"the column {j}" for j in range(len(numbers.T))), "label"], rows)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= room
    for i, row in enumerate(numbers):
        words = [word for line in lines if line.startswith(f"row{i}") for word in line.split()]
        assert [word for word in words if "." in word] == [f"{number:.6g}" for number in row]


def test_wrapping_spares_commands_and_carets(capsys, columns):
    columns(30)
    command, quoted = (
        "analogsim import a-long-name.dda -o a.toml",
        "    y = 2 * * x + a + b + c + d + e",
    )
    terminal.say(f"one two three four five six seven: {command}\n{quoted}")
    wanted = ["one two three four five six", "  seven:", f"  {command}", quoted]
    assert capsys.readouterr().out.splitlines() == wanted


def test_json_is_strict_at_any_depth():
    content = {"a": [{"b": [np.nan, 1.5]}], "c": {"d": {"e": np.inf}, "f": ()}, "g": {}}
    wanted = {"a": [{"b": [None, 1.5]}], "c": {"d": {"e": None}, "f": []}, "g": {}}
    assert json.loads(json_text(content), parse_constant=pytest.fail) == wanted


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_SECONDS_BEFORE_A_BAR", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar("[/odd]") as show:
        show(0.5)
    assert "50%" in capsys.readouterr().err


def test_a_log_hears_only_of_long_work(capsys, monkeypatch):
    times = iter([0, 3, 29, 31, 31, 40])
    monkeypatch.setattr(terminal, "time", type("Clock", (), {"monotonic": lambda: next(times)}))
    with terminal.progress_bar("running") as show:
        for done in (0.1, 0.4, 0.5, 0.9):
            show(done)
    assert capsys.readouterr().err == "running: 50%\n"
