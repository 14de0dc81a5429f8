"""Every command, through each kind of bad input. test_bad_patches.py has a patch's own mistakes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from analogsim.cli.commands import gui
from analogsim.cli.values import whole

from .lines import COMMANDS, LINES, NUMBERS, OUTPUTS, PATCH, having, line, reader, write_inputs

FILES = [
    (name, file) for name, words in LINES.items() for file in words.split()[:2] if "." in file[:2]
]
TAKE_PATCHES = [name for name, file in FILES if file == "p.patch.toml"]
TAKE_DATA = [name for name, file in FILES if file == "d.csv"]
BLOCK = 'loss = { type = "pot", in = "x", k = "k" }'

BAD_FILES = {"empty": b" \n", "binary": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"}
BAD_PATCHES = [
    ("[blocks\n", ["p.patch.toml:1: broken TOML"]),
    (PATCH.replace("format = 1", "format = 7"), ["format 7", "format 1"]),
    (PATCH.replace('k = "k"', "k = '__import__(\"os\")'"), [":11: block loss", "unknown function"]),
    (PATCH.replace("samples = 9", "samples = 1e12"), [":7:", "20,000,000"]),
    (
        PATCH.replace("integrator", "integrater").replace('k = "k"', "k = nan"),
        [":10: block x", "did you mean 'integrator'", ":11: block loss", "k = nan"],
    ),
]


@pytest.fixture(autouse=True)
def inputs(cli, monkeypatch):
    write_inputs()
    monkeypatch.setattr(gui, "has_display", lambda: False)


def folder():
    return {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def refuses(cli):
    """Status 2, errors that have the words, the same in the JSON, and no file touched."""

    def check(command_line, *words):
        before, has_json = folder(), command_line.split()[0] in having("--json")
        done = cli(command_line + " --json" * has_json)
        assert (done.status, done.err[:7]) == (2, "error: "), (command_line, done.err)
        assert [word for word in words if word not in done.err] == [], (command_line, done.err)
        if has_json:
            assert len(json.loads(done.out)["errors"]) == done.err.count("error: ")
        assert folder() == before, command_line

    return check


@pytest.mark.parametrize(("name", "file"), FILES)
def test_a_file_that_cannot_be_read(refuses, name, file):
    for kind, content in BAD_FILES.items():
        Path(file).write_bytes(content)
        refuses(line(name), file, kind)
    Path(file).unlink()
    refuses(line(name), file, "no such file")
    Path(file).mkdir()
    refuses(line(name), file, "folder")


@pytest.mark.parametrize("name", TAKE_PATCHES)
def test_mistakes_in_a_patch(refuses, name):
    for text, words in BAD_PATCHES:
        Path("p.patch.toml").write_text(text, encoding="utf-8")
        refuses(line(name), *words)


@pytest.mark.parametrize("name", [*TAKE_PATCHES, "mechanize"])
def test_mistakes_in_equations_and_in_files_of_other_programs(refuses, name):
    file = LINES[name].split()[0]
    Path("bad.eq").write_text("x' = 1\ny' = 2 * * x\n")
    refuses(line(name).replace(file, "bad.eq"), "bad.eq:2: ", "^")
    Path("m.dda").write_text("x = int(y, 1\n")
    if name not in ("gui", "mechanize"):  # the window tells of mistakes in a dialog
        refuses(line(name).replace(file, "m.dda"), "m.dda")


@pytest.mark.parametrize("name", TAKE_PATCHES)
def test_a_blow_up_fails_and_names_its_block(cli, name):
    blowing = 'loss = { type = "formula", value = "k * x + sqrt(2 - t)" }'
    done = cli(line(name, "--samples"), PATCH.replace(BLOCK, blowing))
    told = done.out + done.err
    assert (done.status, "loss" in told, "t = 2" in told) == (1, True, True), told


@pytest.mark.parametrize(("name", "file"), [pair for pair in FILES if pair[0] != "gui"])
def test_a_file_from_windows_reads_the_same(cli, name, file):
    wanted, text = cli(line(name)), Path(file).read_text(encoding="utf-8")
    Path(file).write_text(text, encoding="utf-16", newline="\r\n")
    assert cli(line(name)) == wanted


@pytest.mark.parametrize("name", TAKE_DATA)
def test_data_from_a_spreadsheet_read_the_same(cli, refuses, name):
    wanted, text = cli(line(name)).out, Path("d.csv").read_text()
    heading, *rows = text.replace(",", ";").replace(".", ",").splitlines()
    Path("d.csv").write_text("\n".join(["Löffel", "", heading, *rows[::-1], ";"]), "cp1252")
    assert cli(line(name)).out == wanted
    Path("d.csv").write_text(text + "4.00,0.7\n")
    refuses(line(name), "d.csv:", "--repeats mean")


@pytest.mark.parametrize("name", COMMANDS)
def test_mistakes_in_usage(refuses, name):
    refuses(f"{line(name)} --sett", "unknown option '--sett'", f"(see analogsim {name} --help)")
    if name != "test":  # which takes any number
        refuses(f"{line(name)} extra", "'extra' is one argument too many")
    if name not in ("gui", "examples"):  # which need none
        refuses(name, f"as in: analogsim {name} ")
    for option in COMMANDS[name].options:
        if not option.metavar:
            refuses(f"{line(name)} {option.opts[-1]}=1", "takes no value")
        else:
            refuses(f"{line(name)} {option.opts[-1]}=", f"{option.opts[0]} '': ")
            if option.needs_value:
                refuses(f"{line(name)} {option.opts[-1]}", f"needs a value: {option.opts[0]} ")


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("run p --plot --tol 1", ["--plot needs a value"]),
        ("run p -set k=1", ["unknown option '-set'; did you mean '--set'"]),
        ("run p --dur 1", ["unknown option '--dur'"]),
        ("run p k=1", ["put --set before it"]),
        ("run p --tol a --samples b --set c", ["--tol 'a'", "--samples 'b'", "--set 'c'"]),
        ("fit", ["give FILE and DATA"]),
        ("fit p", ["give DATA"]),
        ("filter p d.csv --process x=,y=1", []),
        ("fit p d.csv --free k --method feedback --gain x", []),
    ],
)
def test_mistakes_in_the_words(refuses, words, told):
    refuses(words, *told)


@pytest.mark.parametrize("name", having("--set"))
def test_an_unknown_name_gets_the_nearest(refuses, name):
    refuses(f"{line(name)} --set kk=1", "'kk'; did you mean 'k'")
    refuses(f"{line(name)} --set k=9**9**9", "finite")
    if name in having("--machine"):
        refuses(f"{line(name)} --machine thta", "did you mean 'that'")


@pytest.mark.parametrize(("name", "option"), NUMBERS, ids=lambda x: getattr(x, "name", x))
def test_a_number_that_cannot_be_used(refuses, name, option):
    for value in ("many", "nan", "-inf", "-2e0"):
        refuses(f"{line(name, option.opts[-1])} {option.opts[-1]} {value}")


@pytest.mark.parametrize(("name", "option"), OUTPUTS, ids=lambda x: getattr(x, "name", x))
def test_an_output_that_cannot_be_written(refuses, name, option):
    start, suffix = f"{line(name)} {option.opts[-1]}", option.suffixes[0]
    refuses(f"{start} no/out{suffix}", "folder does not exist")
    refuses(f"{start} out.doc", "must end in", suffix)
    if name != "examples":  # which copies into it
        Path(f"dir{suffix}").mkdir()
        refuses(f"{start} dir{suffix}", "this is a folder")


@pytest.mark.parametrize(("name", "option"), OUTPUTS, ids=lambda x: getattr(x, "name", x))
def test_no_output_takes_the_place_of_an_input(refuses, name, option):
    files = {file: line(name) for owner, file in FILES if owner == name}
    if name in having("--machine"):
        files["own.toml"] = f"{line(name)} --machine own.toml"
    if name == "sector":
        files["d.csv"] = f"{line(name)} --data d.csv"
    for file, start in files.items():
        os.link(file, alias := f"alias{option.suffixes[0]}")
        for path in (file, alias):
            refuses(f"{start} {option.opts[-1]} {path}", f"{path}: ", "is an input of the command")
        os.remove(alias)


@pytest.mark.parametrize("name", [name for name in having("--output") if name in TAKE_PATCHES])
def test_nor_that_of_a_file_which_the_patch_reads(refuses, name):
    reading = 'u = { type = "data", file = "d.csv", column = "x" }'
    Path("p.patch.toml").write_text(f'machine = "own.toml"\n{PATCH}{reading}', encoding="utf-8")
    for file in ("own.toml", "d.csv"):
        refuses(f"{line(name)} -o {file}", "is an input of the command")


CAPPED = """
import resource, sys
from analogsim.cli.main import main
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
print([line for line in sys.argv[1:] if main(line.split()) != 2])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_vast_count_is_refused_before_the_memory_is_taken():
    lines = [
        f"{line(name, option.opts[-1])} {option.opts[-1]} 1e11"
        for name, option in NUMBERS
        if reader(option) is whole and option.opts[-1] not in ("--seed", "--top")  # any will do
    ]
    lines += ["sweep p --vary k=0:1:1e11", "sweep p --vary k=0:1:9999 --vary x.rate=1:2:9999"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *lines], capture_output=True, text=True, env=environment
    )
    assert done.stdout == "[]\n", done.stderr
