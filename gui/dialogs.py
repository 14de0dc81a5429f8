"""Message boxes, file dialogs, and the dialog that Help shows."""

from __future__ import annotations

import re
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QMessageBox,
    QWidget,
)

from analogsim.io.importers.models import FOREIGN
from analogsim.patch.shipped import SUFFIX

from . import theme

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


_CONTROLS = {
    "Add a block": "Type “int” or “pot” over the panel, or click or drag one from the list.",
    "Patch": "Drag from a jack to another. Right-click an input for +1 or −1.",
    "Mind the signs": "Integrators and summers invert, so −1 on an ic jack starts one at +1.",
    "Repatch": "Drag a plug to another jack, or onto nothing to remove it.",
    "Measure": "Point at a jack to read it. Click it to put it on the scope.",
    "Turn a knob": "Drag, wheel, arrow keys, or type. Shift is fine; a double-click resets.",
    "Look around": "The wheel zooms. Drag with the right button, or with Space, to pan.",
    "Zoom the scope": "Wheel, or drag across it. A double-click shows the whole run.",
    "Set a channel": "Wheel over its name for the gain. Drag its trace up or down.",
    "Sweep a knob": "Right-click it, or press [Ctrl+K], for a family of curves.",
    "Reach a target": "Right-click the scope to put one there. Drag it, and the knobs follow.",
    "Type equations": "[Ctrl+E], and then [Ctrl+Enter] makes the patch.",
    "See the faceplate": "[Ctrl+J] shows the patch on THE ANALOG THING, and goes back.",
    "Print the sheet": "[Ctrl+P] gives the pot settings, the cord list and the diagram.",
}


class HelpDialog(QDialog):
    """It is not modal, so that it can be read while trying things."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Controls")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        form = QFormLayout(self)
        form.setContentsMargins(18, 16, 18, 12)
        form.setHorizontalSpacing(16)
        form.setVerticalSpacing(9)
        for aim, means in _CONTROLS.items():
            words = re.sub(r"\[(.+?)\]", lambda chord: theme.keys(chord[1]), means)
            form.addRow(theme.label(aim, theme.ACCENT), theme.label(words))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.close)
        form.addRow(buttons)
