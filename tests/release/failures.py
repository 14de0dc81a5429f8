"""Saving onto a full disk, and dying halfway through a file. This runs in a process of its own.

A limit on the size of files gives both. A write that passes it fails, or, if its signal is not
ignored, ends the process on the spot with no chance to tidy up.
"""

import os
import resource
import signal
import sys
from functools import partial
from pathlib import Path

from analogsim import InputError
from tests.release.commands import carry_out, lay_out


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def suffer(task, folder, pipe):
    """Send the files as they are to stay, then what a full disk said and left, and then die."""
    os.chdir(folder)
    os.environ.update(QT_QPA_PLATFORM="offscreen", ANALOGSIM_STATE=f"{folder}-state")
    os.environ["NUMBA_DISABLE_JIT"] = "1"  # the filter would take longer to compile than to run
    lay_out(folder)
    inputs = contents()
    save = _panel(task) if task.startswith("panel") else partial(_command, task)
    errors = save()
    written = {path: data for path, data in contents().items() if data != inputs.get(path)}
    assert written, errors
    for path, data in written.items():
        if task.startswith("examples"):  # it never takes the place of a file
            path.unlink()
        elif task != "panel save":  # which has another edit to save each time
            path.write_bytes(data + b"\n")  # so that a file which is written again shows it
    pipe.send(contents())

    # Of several files the smaller ones fit, and must not take their places all the same.
    _limit_from_first_write(max(map(len, written.values())) // 2)
    pipe.send((save(), contents()))

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    save()


def _limit_from_first_write(size):
    """Only this folder's disk is full, and not those of caches and scratch files."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    def watch(event, arguments):
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            is_here = str(arguments[0]).startswith(os.getcwd() + os.sep)
            is_here |= not os.path.isabs(str(arguments[0]))
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]) if is_here else usual)

    sys.addaudithook(watch)


def _command(line):
    status, _, messages = carry_out(line)
    return messages if status == 2 else ""


def _panel(task):
    from PySide6.QtWidgets import QApplication

    from analogsim.gui.dialogs import Button
    from analogsim.gui.editing import knobs
    from tests.gui.user import User

    QApplication([])
    user = User()
    user.window.file_manager.open("ring.patch.toml")
    user.outcome()

    def save():
        document = user.editor.document
        user.editor.apply("turn w", knobs.turned(document, "w", document["params"]["w"] + 0.125))
        is_first = document["params"]["w"] == 0.5
        with user.answering(*([] if is_first else [Button.Ok])):
            user.window.file_manager.save()
        assert user.editor.history.isClean() == is_first
        return "".join(user.questions)

    def export():
        try:
            user.window.scope.export(task.split()[-1])
        except InputError as error:
            return str(error)
        return ""

    return save if task == "panel save" else export
