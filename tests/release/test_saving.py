"""Whatever befalls a save, the old file survives."""

import ast
import errno
import multiprocessing
import os
import re
import signal
import stat
import sys
from pathlib import Path
from unittest import mock

import pytest

from analogsim import InputError, textfiles
from tests.cli.lines import COMMANDS
from tests.conftest import NO_QT
from tests.release.commands import COMMAND_LINES

ROOT = Path(__file__).parents[2]
WRITING = ("-o", "--junit", "--record", "--plot")
# A process can open only one window by command. Its picture is written as the scope's is.
TASKS = [line for line in COMMAND_LINES if set(WRITING) & set(line.split())]
TASKS += ["panel save", "panel export out.png", "panel export out.csv"]
# Imported once, by the process that all the victims are copies of.
HEAVY = ["analogsim.cli.main", "analogsim.solver.computer", "analogsim.io.plots.traces", "pytest"]
HEAVY += ["networkx", "rich.table", "scipy.optimize", "scipy.signal", "scipy.stats"]
HEAVY += ["analogsim.gui.app"] if sys.platform == "linux" else []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit the size of files")
@pytest.mark.parametrize("task", TASKS)
def test_a_full_disk_and_a_kill_leave_the_old_files(task, tmp_path, monkeypatch):
    from tests.release import failures

    if NO_QT and task.startswith("panel"):
        pytest.skip(NO_QT)
    (folder := tmp_path / "work").mkdir()
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(HEAVY)
    ours, theirs = context.Pipe(duplex=False)
    victim = context.Process(target=failures.suffer, args=(task, folder, theirs), daemon=True)
    victim.start()
    theirs.close()
    before, (message, after) = ours.recv(), ours.recv()
    victim.join(120)

    assert re.search(r"\.\w+: cannot be written: File too large; make room", message), message
    assert after == before

    assert victim.exitcode == -signal.SIGXFSZ
    monkeypatch.chdir(folder)
    left = failures.contents()
    scratch = [path for path in left if path.match(".analogsim-*.tmp")]
    assert any(left[path] for path in scratch), "it should have died with a file half written"
    assert {path: left[path] for path in left if path not in scratch} == before


def test_every_command_that_writes_is_tried():
    for name, command in COMMANDS.items():
        tried = {word for line in COMMAND_LINES if line.split()[0] == name for word in line.split()}
        assert name in tried
        # Every --plot goes through one function.
        assert set(WRITING[:-1]) & command.spellings.keys() <= tried, name


def written_by(call):
    """What a call writes to, if it is one of the ways that Python has."""
    name = ast.unparse(call.func)
    words = [word.value for word in call.args[1:2] if isinstance(word, ast.Constant)]
    words += [getattr(key.value, "value", "w") for key in call.keywords if key.arg == "mode"]
    if re.search(r"\.write_(text|bytes)$", name):
        return name.rpartition(".")[0]
    opens = name in ("open", "io.open", "zipfile.ZipFile") and set("wax+") & set(str(words))
    saves = re.search(r"\.(savefig|to_csv|to_excel)$|^np\.save|grab\(\)\.save$", name)
    if name.startswith(("shutil.copy", "shutil.move", "os.re")) and len(call.args) > 1:
        return ast.unparse(call.args[1])
    if (
        name.endswith(".open")
        and call.args
        and re.fullmatch(r"'[wax]b?'", ast.unparse(call.args[0]))
    ):
        return name.rpartition(".")[0]
    return ast.unparse(call.args[0]) if (opens or saves) and call.args else None


def test_all_writing_goes_through_replacing():
    # Buffers in memory, and files that go in a temporary folder.
    harmless = {"member", "picture", "Path(sys.argv[2])", "Path(folder, name)"}
    strays = []
    for file in [*ROOT.glob("analogsim/**/*.py"), *ROOT.glob("gui/**/*.py")]:
        text = file.read_text(encoding="utf-8")
        if file.name == "textfiles.py" or not re.search(r"open|write|save|shutil|os\.re|Zip", text):
            continue
        allowed = harmless | set(re.findall(r"replacing\(.*?\) as (\w+)", text))
        calls = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call))
        strays += [f"{file}:{c.lineno}" for c in calls if written_by(c) not in {None, *allowed}]
    assert strays == []


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old.csv").write_bytes(b"old")
    return path


def test_a_disk_that_says_late_that_it_is_full_spoils_none_of_several_files(old):
    (other := old.with_name("other.csv")).write_bytes(b"old")
    full = OSError(errno.ENOSPC, "No space left on device")
    with mock.patch("os.fsync", side_effect=[None, full]), pytest.raises(InputError) as caught:
        textfiles.write_all({old: "new", other: "new"})
    assert str(caught.value).endswith("choose another disk. The old file is unchanged")
    assert [file.read_bytes() for file in old.parent.iterdir()] == [b"old", b"old"]


def test_windows_waits_for_a_scanner_and_tells_of_a_spreadsheet(old, monkeypatch):
    monkeypatch.setattr(textfiles, "sys", mock.Mock(platform="win32"))
    monkeypatch.setattr(textfiles, "time", mock.Mock())
    held = PermissionError(errno.EACCES, "Access is denied")
    with mock.patch("os.replace", side_effect=held), pytest.raises(InputError, match="close it in"):
        textfiles.write_text(old, "new")
    assert [file.read_bytes() for file in old.parent.iterdir()] == [b"old"]
    with mock.patch("os.replace", wraps=os.replace, side_effect=[held, held, mock.DEFAULT]):
        textfiles.write_text(old, "new")
    assert old.read_bytes() == b"new"


def test_the_mode_is_kept_where_the_disk_has_modes(old):
    old.chmod(0o640)
    mode = stat.S_IMODE(old.stat().st_mode)
    textfiles.write_text(old, "new")
    assert stat.S_IMODE(old.stat().st_mode) == mode
    with mock.patch("shutil.copymode", side_effect=PermissionError(errno.EPERM, "Not permitted")):
        textfiles.write_text(old, "newer")
    assert old.read_bytes() == b"newer"
