"""Tools → Operator's sheet: the paperwork for the patch on the panel, saved and opened to print."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog

from analogsim import Patch
from analogsim.solver.session import Progress

from ..window import MainWindow

_KINDS = {"Page to print (*.html)": "html", "Diagram alone (*.svg)": "svg"}


def install(window: MainWindow) -> None:
    window.menus.add(window.menus.tools, "Operator's &sheet…", lambda: _make(window), "Ctrl+P")


def _make(window: MainWindow) -> None:
    window.inspector.commit()
    if (path := _file_to_save(window)) is None:
        return
    document, source = window.editor.document, window.editor.source

    def work(progress: Progress) -> None:
        from analogsim.hardware.sheets.sheet import sheet

        paperwork = sheet(Patch(document, source), progress=lambda done: progress(done / 2))
        paperwork.save(path, progress=lambda done: progress((1 + done) / 2))

    def show(_: None) -> None:
        window.editor.notice.emit(f"Saved {path.name}.")
        QDesktopServices.openUrl(QUrl.fromLocalFile(path))

    window.tasks.start("making the sheet", work, show)


def _file_to_save(window: MainWindow) -> Path | None:
    dialog = QFileDialog(window, "Save the operator's sheet", str(window.file_manager.folder))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(_KINDS))
    # The dialog adds the suffix itself, so that it asks before the real file is replaced.
    dialog.setDefaultSuffix("html")
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(_KINDS[kind]))
    path = window.editor.source.path
    dialog.selectFile(path.name.partition(".")[0] if path else "sheet")
    chosen = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return chosen
