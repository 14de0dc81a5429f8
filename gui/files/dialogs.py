"""The questions that the window asks."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from analogsim.io.files import FOREIGN
from analogsim.patch.shipped import SUFFIX

from .. import theme

Button = QMessageBox.StandardButton
PATCHES = "Patches (*.toml);;All files (*)"
OPENABLE = f"Patches, equations and models (*.toml *.eq *{' *'.join(FOREIGN)});;All files (*)"


def ask(parent: QWidget, text: str, buttons: Button, default: Button) -> Button:
    box = QMessageBox(QMessageBox.Icon.NoIcon, "analogsim", text, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    if "^\n" in f"{text}\n":  # a caret must stand under its place
        box.setStyleSheet(f"QLabel {{ font-family: '{theme.font(12, fixed=True).family()}'; }}")
    box.setDefaultButton(default)
    answer = Button(box.exec())
    box.deleteLater()
    return answer


def tell(parent: QWidget, text: str) -> None:
    ask(parent, "\n".join(text.splitlines()[:20]), Button.Ok, Button.Ok)


def file_to_open(parent: QWidget, folder: Path, kinds: str = OPENABLE) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, "Open", str(folder), kinds)
    return Path(name) if name else None


def file_to_save(parent: QWidget, suggestion: Path) -> Path | None:
    name, _ = QFileDialog.getSaveFileName(parent, "Save as", str(suggestion), PATCHES)
    if not name or name.lower().endswith(".toml"):
        return Path(name) if name else None
    path = Path(name.removesuffix(".patch") + SUFFIX)
    # The dialog has asked only about the name as it was typed.
    if (
        path.exists()
        and ask(parent, f"Replace {path.name}?", Button.Yes | Button.No, Button.No) != Button.Yes
    ):
        return None
    return path
