"""Opening, saving and watching the patch file, the recent files, and recovery after a crash."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs
from PySide6.QtCore import QLockFile, QObject, QTimer, Signal
from PySide6.QtWidgets import QMainWindow

from analogsim import InputError, Patch
from analogsim.hardware.mechanize import mechanize
from analogsim.io.files import find, refuse_to_overwrite
from analogsim.io.importers.models import foreign_kind, import_model
from analogsim.language.files import is_equation_file
from analogsim.language.reader import read_equations
from analogsim.patch.conversion import as_patch
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source
from analogsim.patch.shipped import SUFFIX, stem
from analogsim.patch.toml_reader import parse_document
from analogsim.patch.writing import document_text, rebased, write_document
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath, read_text, shipped_folder, write_text
from analogsim.wording import missing_font

from . import dialogs
from .controls.messages import ImportedSource, ImportNotices
from .dialogs import Button
from .editing.editor import Editor
from .editing.tables import blank
from .operating.tasks import TaskBar

_MOST_RECENT = 10
_POLL_MILLISECONDS = 100


def _state_folder() -> Path:
    return Path(os.environ.get("ANALOGSIM_STATE") or platformdirs.user_state_dir("analogsim"))


def _read_json(path: Path) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return None


def _write_json(path: Path, content: object) -> None:
    """A home folder that cannot be written to must not stop the work."""
    with suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(content))


def recent_files() -> list[Path]:
    names = _read_json(_state_folder() / "recent.json")
    return (
        [Path(n) for n in names if isinstance(n, str) and os.path.isfile(n)]
        if isinstance(names, list)
        else []
    )


def note_recent(path: Path) -> None:
    paths = list(dict.fromkeys([path, *recent_files()]))
    _write_json(_state_folder() / "recent.json", [str(each) for each in paths[:_MOST_RECENT]])


class RecoveredFile(NamedTuple):
    document: Document
    source: Source
    file: Path


class Autosave:
    """One window's copy of its unsaved work. A lock tells it from one that a crash left."""

    def __init__(self) -> None:
        self._file = _state_folder() / "unsaved" / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_of(self._file)

    def keep(self, document: Document, source: Source) -> None:
        with suppress(OSError, ValueError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.isLocked():
                self._lock.tryLock(0)
            text, path = document_text(document, source), source.path and str(source.path)
            _write_json(self._file, {"path": path, "saved": source.text, "text": text})

    def discard(self) -> None:
        with suppress(OSError):
            self._file.unlink()
        self._lock.unlock()


def left_by_crashes() -> Iterator[RecoveredFile]:
    for file in sorted((_state_folder() / "unsaved").glob("*.json")):
        lock, kept = _lock_of(file), _read_json(file)
        if not lock.tryLock(0):
            continue
        lock.unlock()
        try:
            source = Source(kept["path"] and Path(kept["path"]), kept["saved"])
            document = parse_document(kept["text"])
        except (InputError, KeyError, TypeError):
            continue
        yield RecoveredFile(document, source, file)


def _lock_of(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only if its process is gone, however old it is
    return lock


def read(
    file: StrPath, progress: Progress | None = None, sizes: Mapping[str, float] | None = None
) -> tuple[Document, Source]:
    """A patch with mistakes opens, so that they can be mended. What is no patch at all does not."""
    path = find(file)
    if is_equation_file(path):
        model = read_equations(path).with_params(sizes or {})
        try:
            return mechanize(model, progress=progress).to_dict(), Source(path.absolute())
        except InputError as error:  # equations that run are worth a window all the same
            reason = error.problems[0].message.partition("\n")[0]
            notice = f"The equations are left unscaled, and not mechanized: {reason}"
            document = as_patch(model).to_dict() | {"about": model.source.about({})}
            return document, ImportedSource(path.absolute(), notices=(notice,))
    if foreign_kind(path):
        notices: list[str] = []
        patch = import_model(path, notify=notices.append)
        return patch.to_dict(), ImportedSource(path.absolute(), patch.source.text, tuple(notices))
    source = Source(path.absolute(), read_text(path))
    document = parse_document(source.text, source.path)
    if document.get("format", 1) != 1 or not document.keys() & {"format", "blocks"}:
        Patch(document, source)  # which says why not
    return document, source


def _is_translated(path: Path) -> bool:
    """Whether the patch is made from this file, rather than held in it."""
    return is_equation_file(path) or foreign_kind(path) is not None


class FileWatcher(QObject):
    """Tells when a path leads to other contents, or to none.

    It polls, since the system's own watches follow a file and not its name. They end when a folder
    or a link's target is replaced, and miss what other computers write to a shared disk.
    """

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._path = Path()
        self._seen = self._told = self._stamp()
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    def watch(self, path: Path | None) -> None:
        self._timer.stop()
        if path:
            self._path = path
            self._seen = self._told = self._stamp()
            self._timer.start()

    def _stamp(self) -> tuple[int, ...]:
        with suppress(OSError):
            found = self._path.stat()
            return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        return ()

    def _poll(self) -> None:
        before, self._seen = self._seen, self._stamp()
        # Editors save in several moves, so the file must have come to rest.
        if before == self._seen != self._told:
            self._told = self._seen
            self.changed.emit()


class FileManager(QObject):
    """Opens, saves and reloads the document's file."""

    renamed = Signal()
    about_to_save = Signal()

    def __init__(self, editor: Editor, window: QMainWindow) -> None:
        super().__init__(window)
        self.editor, self._window = editor, window
        self.tasks: TaskBar | None = None
        """Where equations are mechanized and models imported, while the window stays alive."""
        self.notices = ImportNotices(window)
        self._translated = ""
        self._as_read: Document | None = None
        self._safeguard, self._watcher = Autosave(), FileWatcher(self)
        self._reloading = QTimer(self, singleShot=True, interval=120)
        self._guarding = QTimer(self, singleShot=True, interval=1500)
        self._reloading.timeout.connect(self._reload)
        self._guarding.timeout.connect(self.guard)
        self._watcher.changed.connect(self._reload)
        editor.changed.connect(self._guard_soon)

    @property
    def name(self) -> str:
        return stem(self.editor.source.path or "untitled")

    @property
    def own_path(self) -> Path | None:
        """Where Save writes. No shipped example, equation file or other tool's model is that."""
        path = self._users_file
        return None if path is None or _is_translated(path) else path

    @property
    def _users_file(self) -> Path | None:
        path = self.editor.source.path
        return None if path is None or shipped_folder().absolute() in path.parents else path

    @property
    def folder(self) -> Path:
        return self._users_file.parent if self._users_file else Path.cwd()

    def take(self, document: Document, source: Source, saved: bool = True) -> None:
        self._as_read = document if saved else None
        self.editor.open(document, source)
        self.notices.tell_of(source)
        if not saved or self._users_file != self.own_path:
            self.editor.history.resetClean()
        self._settle()
        metrics = self._window.fontMetrics()
        letters = sorted(c for c in set(source.text) if c.isalpha() and not c.isascii())
        if missing := "".join(c for c in letters if not metrics.inFontUcs4(ord(c))):
            self.editor.notice.emit(f"Warning: {missing_font(missing)}.")

    def new(self) -> None:
        if self.may_leave():
            self.take(blank(), Source())

    def open(self, file: StrPath | None = None) -> None:
        if not self.may_leave() or not (
            file := file or dialogs.file_to_open(self._window, self.folder)
        ):
            return
        try:
            self._read(find(file), self.take, self._tell)
        except InputError as error:
            self._tell(error)

    def save(self) -> bool:
        return self._may_overwrite() and self.save_as(self.own_path)

    def save_as(self, path: Path | None = None) -> bool:
        self.about_to_save.emit()
        path = path or dialogs.file_to_save(self._window, self.folder / f"{self.name}{SUFFIX}")
        if path is None:
            return False
        editor, folder = self.editor, self.editor.source.folder
        try:
            refuse_to_overwrite(path)
            editor.source = write_document(editor.document, editor.source, path.absolute())
        except InputError as error:
            self._tell(error)
            return False
        if editor.source.folder != folder:
            editor.rewrite(lambda document: rebased(document, folder, editor.source.folder))
        editor.history.setClean()
        editor.notice.emit(f"Saved {path}")
        self._settle()
        return True

    def may_leave(self) -> bool:
        self.about_to_save.emit()
        if not self._has_work_to_lose():
            return True
        choices = Button.Save | Button.Discard | Button.Cancel
        name = self.name if self.editor.source.path else "this patch"
        answer = dialogs.ask(self._window, f"Save the changes to {name}?", choices, Button.Save)
        return answer == Button.Discard or (answer == Button.Save and self.save())

    def recover(self) -> None:
        """Offer any work that a crash left unsaved."""
        for unsaved in left_by_crashes():
            name = stem(unsaved.source.path or "a new patch")
            question = f"analogsim stopped with unsaved changes to {name}. Open them?"
            answer = dialogs.ask(
                self._window, question, Button.Open | Button.Discard | Button.Cancel, Button.Open
            )
            if answer == Button.Open:
                self.take(unsaved.document, unsaved.source, saved=False)
            if answer != Button.Cancel:
                unsaved.file.unlink(missing_ok=True)
            if answer != Button.Discard:
                return

    def close(self) -> None:
        self._guarding.stop()
        self._reloading.stop()
        self._watcher.watch(None)
        self._safeguard.discard()

    def _read(
        self,
        path: Path,
        then: Callable[[Document, Source], None],
        refused: Callable[[InputError], None],
    ) -> None:
        before = self.editor.document

        def attempt(progress: Progress | None = None) -> tuple[Document, Source] | InputError:
            try:
                return read(path, progress)
            except InputError as error:
                return error

        def finish(result: tuple[Document, Source] | InputError) -> None:
            if isinstance(result, InputError):
                refused(result)
            elif self.editor.document is before or self.may_leave():
                then(*result)

        if self.tasks is None or not _is_translated(path):
            finish(attempt())
        else:
            self.tasks.start("Importing" if foreign_kind(path) else "Mechanizing", attempt, finish)

    def _has_work_to_lose(self) -> bool:
        """A patch just made from equations or a model is unsaved, but can be made again."""
        can_be_remade = self.own_path is None and self.editor.document is self._as_read
        return not (self.editor.history.isClean() or can_be_remade)

    def _tell(self, error: InputError) -> None:
        dialogs.tell(self._window, str(error))

    def _may_overwrite(self) -> bool:
        """The file may hold someone's half-finished edit, which could not be reloaded."""
        if (path := self.own_path) is None or not path.is_file():
            return True
        with suppress(InputError):
            if read_text(path) == self.editor.source.text:
                return True
        question = f"Another program has changed {path.name}. Save over its changes?"
        choices = Button.Save | Button.Cancel
        return dialogs.ask(self._window, question, choices, Button.Cancel) == Button.Save

    def _settle(self) -> None:
        self._watcher.watch(path := self.editor.source.path)
        if path and _is_translated(path):
            with suppress(InputError):
                self._translated = read_text(path)
        if self._users_file:
            note_recent(self._users_file)
        self.guard()
        self.renamed.emit()

    def _guard_soon(self) -> None:
        if not self._guarding.isActive():
            self._guarding.start()

    def guard(self) -> None:
        """Keep a copy of unsaved work."""
        if self.editor.is_dragging:
            self._guarding.start()  # writing now would drop a frame
        elif not self._has_work_to_lose():
            self._safeguard.discard()
        else:
            self._safeguard.keep(self.editor.document, self.editor.source)

    def _reload(self) -> None:
        editor, path = self.editor, self.editor.source.path
        if path is None:
            return
        if not os.path.exists(path):
            editor.notice.emit(f"{path.name} has been removed. It will reload if it comes back.")
            return
        if editor.is_dragging:
            self._reloading.start()
            return

        def take_over(document: Document, source: Source) -> None:
            advice = " Undo brings back your unsaved changes." * self._has_work_to_lose()
            editor.reload(document, source)
            self._as_read = editor.document
            self.notices.tell_of(source)
            if _is_translated(path):
                editor.history.resetClean()
            editor.notice.emit(f"Reloaded {path.name}, which has changed.{advice}")

        def leave(error: InputError) -> None:
            """A half-finished edit deserves a notice, and no dialog."""
            editor.notice.emit(f"Not reloaded: {str(error).splitlines()[0]}")

        try:
            text = read_text(path)
        except InputError as error:
            leave(error)
            return
        if text != (self._translated if _is_translated(path) else editor.source.text):
            self._translated = text
            self._read(path, take_over, leave)
