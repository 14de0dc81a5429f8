"""What every command has in common."""

import inspect
import io
import json
import re
import shlex
import subprocess
import sys
import tomllib
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

import analogsim
from analogsim.cli import command as declaring
from analogsim.cli import options as shared
from analogsim.cli.commands import gui
from analogsim.cli.main import main
from analogsim.language.files import equation_examples
from analogsim.language.reader import read_equations

from .lines import COMMANDS, LINES, OUTPUTS, having, line, reader, write_inputs

STOCK = """
Stock = INTEG(-0.5 * Stock, 1) ~~|
INITIAL TIME = 0 ~~|
FINAL TIME = 1 ~~|
TIME STEP = 0.25 ~~|
SAVEPER = TIME STEP ~~|
"""


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.setattr(gui, "has_display", lambda: False)


@pytest.fixture
def inputs(cli):
    write_inputs()


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True

    def shown(self):
        self.flush()
        return re.sub(r"\x1b\[[\d;]*m", "", self.buffer.getvalue().decode(self.encoding))


@pytest.fixture
def on_terminal(monkeypatch):
    def run(command_line, encoding="ascii", columns=80):
        with monkeypatch.context() as patched:
            patched.setenv("COLUMNS", str(columns))
            patched.setattr(sys, "stdout", screen := Terminal(io.BytesIO(), encoding))
            patched.setattr(sys, "stderr", io.StringIO())
            main(command_line.split())
        return screen.shown()

    return run


def test_every_command_has_a_line_to_test():
    assert list(LINES) == list(COMMANDS)


def test_an_option_of_several_commands_is_declared_once():
    decorators = [make() for make in vars(shared).values() if isinstance(make, partial)]
    decorators += [shared.set_option(), shared.reading_options, shared.noise_options]
    declared = [declaring.command("any", [])(each(lambda: 0)) for each in decorators]
    common = {option.opts[-1]: option for each in declared for option in each.options}
    assert [[o.name for o in each.options] for each in declared[-2:]] == [
        [*shared.READING],
        [*shared.NOISE],
    ]
    uses = defaultdict(list)
    for command in COMMANDS.values():
        for option in command.options:
            uses[option.opts[-1]].append(option)
    for name in {name for name in uses if uses[name][1:]} - {"--output"}:  # which differs
        for option in uses[name]:
            assert option.help.startswith(common[name].help.partition(" (default")[0]), name
            assert (option.metavar, reader(option)) == (common[name].metavar, reader(common[name]))


FUNCTIONS = {
    "run": ["Computer.run", "realistic"],
    "import": ["import_model"],
    "sweep": ["Computer.sweep", "design", "component_knobs"],
    "goal": ["goal", "optimize_path"],
    "loops": ["loops", "dominance"],
    "filter": ["filter_states"],
    "scale": ["scale", "adapt"],
}
# Python has a plural, an object or a function of its own for each of these.
OTHERWISE_IN_PYTHON = {"set", "scheduler", "control", "bound", "past", "future", "realistic"}
OTHERWISE_IN_PYTHON |= {"scenario"}
IN_THE_PATCH = {("goal", "duration"), ("stress", "duration")}
OF_THE_REPORT = {"xy", "level", "top", "all", "over_time", "reduction", "kind", "over", "json"}
OF_THE_REPORT |= {"logx", "logy"}


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"gui", "examples", "test"}))
def test_python_has_the_same_names_and_defaults(name):
    keywords = {}
    for path in FUNCTIONS.get(name, [name]):
        first, _, method = path.partition(".")
        function = getattr(getattr(analogsim, first), method or "_", getattr(analogsim, first))
        keywords |= inspect.signature(function).parameters
    for option in COMMANDS[name].options:
        if option.suffixes or option.name in shared.READING:
            continue
        if (
            option.name not in {*OTHERWISE_IN_PYTHON, *OF_THE_REPORT}
            and (name, option.name) not in IN_THE_PATCH
        ):
            default = keywords[option.name].default
            with suppress(ValueError, TypeError):  # a default in words, or one that is worked out
                assert float(option.show_default or "") == float(default), option.name


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_fits_and_its_example_works_in_an_empty_folder(cli, name):
    Path("decay.patch.toml").unlink()
    done = cli(f"{name} --help")
    assert (done.status, done.err, done.out.isascii()) == (0, "", True)
    assert max(map(len, done.out.splitlines())) <= 80
    assert all(spelling in done.out for spelling in COMMANDS[name].spellings)
    assert f"  {name}  " in cli("").out
    if name == "import":  # no other tool's model is shipped
        pytest.importorskip("pysd")
        Path("model.mdl").write_text(STOCK)
    examples = re.findall(r"^  analogsim (.*)", done.out.rpartition("\nexample")[2], re.MULTILINE)
    assert examples[-1].startswith(name)
    assert [main(shlex.split(example)) for example in examples] == [0] * len(examples)


QUICK = """
import sys
from analogsim.cli.main import main
statuses = [main(line.split()) for line in sys.argv[1:]]
heavy = {"numpy", "scipy", "llvmlite", "numba", "matplotlib", "networkx", "PySide6", "openpyxl"}
print(statuses, sorted(heavy & sys.modules.keys()))
"""


def test_what_needs_no_engine_imports_none(tmp_path):
    sound = ["", "--version", "examples", "examples lorenz", "examples nile -o .", "examples solow"]
    sound += [f"{name} --help" for name in COMMANDS]
    mistaken = ["rnu", "run", "run x --samples many", *(f"{name} --odd" for name in COMMANDS)]
    command = [sys.executable, "-c", QUICK, *sound, *mistaken]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.stdout.splitlines()[-1] == f"{[0] * len(sound) + [2] * len(mistaken)} []"
    assert re.search(r"^analogsim \d+\.\d+", done.stdout, re.MULTILINE)


def test_a_closed_stream_is_no_obstacle(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert (main(["examples"]), main(["rnu"])) == (0, 2)


def test_a_sweep_gives_the_warnings_of_its_runs(cli):
    assert "N0: k = 1.5 is outside 0…1" in cli("sweep decay --vary N0.k=0.5,1.5").err


def test_the_examples_are_listed_as_they_load(cli):
    listed = json.loads(cli("examples --json").out)
    patches = {name: analogsim.load(path) for name, path in analogsim.examples().items()}
    wanted = [{"name": n, "title": p.title, "about": p.about} for n, p in patches.items()]
    assert listed["examples"] == wanted
    titles = {name: read_equations(path).title for name, path in equation_examples().items()}
    assert {each["name"]: each["title"] for each in listed["equations"]} == titles


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("name", having("--json"))
def test_the_json_is_alone_and_has_the_files_and_the_messages(cli, name):
    paths = {
        o.opts[-1]: f"out{o.suffixes[0]}" for n, o in OUTPUTS if n == name and o.name != "plot"
    }
    before = set(Path().iterdir())
    done = cli(" ".join([line(name), "--json", *(f"{o} {path}" for o, path in paths.items())]))
    found = json.loads(done.out, parse_constant=pytest.fail)
    assert done.status == 0
    assert {type(found[key]) for key in ("files", "notes", "warnings", "errors")} == {list}
    assert (
        set(map(Path, found["files"]))
        == set(Path().iterdir()) - before
        >= {*map(Path, paths.values())}
    )
    told = [
        f"{kind}: {text}" for kind in ("note", "warning", "error") for text in found[f"{kind}s"]
    ]
    assert re.findall(r"^(?:note|warning|error): .*", done.err, re.MULTILINE) == [
        text.replace("−", "-") for text in told
    ]
    assert ("title" in found) == ((name in having("--set") and name != "test") or name == "import")


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("name", having("--output"))
def test_o_names_a_file_or_prints_it_and_without_it_nothing_is_written(cli, name):
    before = set(Path().iterdir())
    assert (cli(line(name)).status, set(Path().iterdir())) == (0, before)
    [option] = [option for option in COMMANDS[name].options if option.name == "output"]
    path = f"out{next(iter(option.suffixes), '.toml')}"
    assert cli(f"{line(name)} -o {path}").out.splitlines()[-1].startswith(f"wrote {path}")
    printed = cli(f"{line(name)} -o -")
    if name == "sector":
        assert (printed.status, "name a file" in printed.err) == (2, True)
    else:
        assert printed.out.encode() == Path(path).read_bytes()
    assert "choose one" in cli(f"{line(name)} -o - --json").err


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("name", [n for n in COMMANDS if n not in ("gui", "examples", "export")])
def test_a_report_fits_a_narrow_terminal_with_few_signs(on_terminal, name):
    shown = on_terminal(line(name), columns=60)
    assert max(map(len, shown.splitlines())) <= 60
    assert "\x1b" not in shown
    assert "?" not in shown.replace("[red]?[2J", "")
    if name in having("--set") and name not in ("test", "mechanize"):
        assert shown.startswith("[/b]Loffel -> lambda: ")


@pytest.mark.usefixtures("inputs")
def test_a_code_page_keeps_the_signs_that_it_has_and_a_printed_file_is_utf_8(monkeypatch):
    for words, encoding, wanted in (("", "cp1252", "Löffel -> lambda"), ("-o -", "utf-8", "→ λ")):
        monkeypatch.setattr(sys, "stdout", screen := Terminal(io.BytesIO(), "cp1252"))
        main(f"scale p {words}".split())
        assert (screen.encoding, wanted in screen.shown()) == (encoding, True)
    assert tomllib.loads(screen.shown())["title"].endswith("Löffel → λ")


@pytest.mark.parametrize(
    ("words", "key", "value"),
    [
        ("p --at -1e3", "at", -1000),
        ("p --duration 2*pi", "duration", pytest.approx(6.283185)),
        ("--all -- -p", "file", "-p"),
        ("-1.eq --all", "file", "-1.eq"),
        ("p --samples 1e3", "samples", 1000),
        ("--set a=1 p --set b=-pi", "set", [("a", 1), ("b", "-pi")]),
    ],
)
def test_numbers_are_read_alike(words, key, value):
    assert COMMANDS["loops"].make_context("loops", words.split()).params[key] == value
