"""The rack of knobs and switches under the panel: parameters, function switches and pots."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QHideEvent,
    QKeyEvent,
    QLinearGradient,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QRadialGradient,
    QWheelEvent,
)
from PySide6.QtWidgets import QMenu, QScrollArea, QWidget

from analogsim.model import fields
from analogsim.model.errors import shorten

from .. import theme
from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import listed, table
from ..painting import CENTRE, two_lines, width, write
from .dial import KnobDrag, paint_dial
from .fields import ENTER, LineEdit

WIDTH, HEIGHT = 92, 113
FACE = QRectF((WIDTH - 52) / 2, 20, 52, 52)
FIGURE = QRect(5, 70, WIDTH - 10, 17)
_TITLE = QRect(3, 3, WIDTH - 6, 16)
_CAPTION = QRect(2, 88, WIDTH - 4, 12)


class RackControl(QWidget):
    """A control in the rack, with a name above it, and a figure and a caption below."""

    def __init__(self, editor: Editor, name: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.editor, self.name = editor, name
        self.title = name.rpartition(".")[0] or name
        self.figure, self.caption = "", ""
        self._singled_out = False
        self.setFixedSize(WIDTH, HEIGHT)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.setAccessibleName(self.title)

    def refresh(self) -> None:
        raise NotImplementedError

    def paint_face(self, painter: QPainter, lit: bool) -> None:
        raise NotImplementedError

    def single_out(self, singled_out: bool) -> None:
        self._singled_out = singled_out
        self.update()

    def describe(self, label: str, usage: str) -> None:
        # A label such as "rho, heating" need not say the name again.
        meaning = "" if label.replace(" ", "_") == self.title else label
        meaning = meaning.removeprefix(f"{self.title}, ")
        is_cut = width(self.title, 9, bold=True) > _TITLE.width()
        self.caption = meaning or self.title.replace("_", " ") * is_cut
        heading = f"{self.title}: {meaning}" if meaning else self.title
        self.setToolTip(theme.tip(f"{heading}\n{usage}"))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            marked = self._singled_out or self.hasFocus()
            painter.setPen(Qt.PenStyle.NoPen)
            if marked:
                painter.setBrush(QColor(theme.PLATE))
                painter.drawRoundedRect(self.rect().adjusted(1, 2, -1, 0), 5, 5)
            painter.setBrush(QColor(theme.WELL))
            painter.drawRoundedRect(FIGURE, 3, 3)
            self.paint_face(painter, marked or self.underMouse())
            named = theme.ACCENT if self._singled_out else theme.TEXT
            write(painter, _TITLE, self.title, named, CENTRE, 11, bold=True, least=9)
            write(painter, FIGURE, self.figure, theme.ACCENT, CENTRE, 11, least=8)
            for row, line in enumerate(two_lines(self.caption, _CAPTION.width(), 10)):
                box = _CAPTION.translated(0, row * _CAPTION.height())
                write(painter, box, line, theme.DIM, CENTRE, least=9)


_STEPS: dict[int, int] = {
    Qt.Key.Key_Up: 1,
    Qt.Key.Key_Right: 1,
    Qt.Key.Key_Down: -1,
    Qt.Key.Key_Left: -1,
    Qt.Key.Key_PageUp: 10,
    Qt.Key.Key_PageDown: -10,
}
_NUMERALS = frozenset("0123456789.+-(")
_COMMANDS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier


class KnobControl(RackControl):
    """A knob for a parameter or a pot."""

    def __init__(self, editor: Editor, name: str, parent: QWidget) -> None:
        super().__init__(editor, name, parent)
        self.knob: knobs.Knob | None = None
        self.entry: LineEdit | None = None
        self._turning = KnobDrag(editor, name)

    def refresh(self) -> None:
        before, knob = self.knob, knobs.knob(self.editor.document, self.name, self.editor.homes)
        if knob is None or knob == before:
            return
        self.knob = knob
        unit = knob.unit.removeprefix("1") if knob.unit.startswith("1/") else knob.unit
        self.figure = f"{theme.figure(knob.value, 4)} {unit}"
        if not unit or width(self.figure, 9) > FIGURE.width():  # the tooltip has a long unit
            self.figure = theme.figure(knob.value, 5)
        low, high, home = map(theme.figure, (knob.low, knob.high, knob.home))
        usage = (
            f"From {low} to {high} {knob.unit}".rstrip()
            + ". Drag, scroll or type; Shift is fine.\n"
            + f"Double-click for {home}. Right-click to sweep it."
        )
        self.describe(knob.label, usage)
        self.update()

    def paint_face(self, painter: QPainter, lit: bool) -> None:
        paint_dial(painter, FACE, self.knob.part if self.knob else 0, lit)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if FIGURE.contains(event.position().toPoint()):
            self._begin_typing()
        else:
            self._turning.press(event.globalPosition())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._turning.move(event.globalPosition(), event.modifiers())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._turning.release()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._turning.reset()

    def wheelEvent(self, event: QWheelEvent) -> None:
        across, up = event.angleDelta().x(), event.angleDelta().y()
        # Some systems report the wheel as sideways while Shift is down.
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            up = up or across
        elif abs(across) > abs(up):
            event.ignore()
            return
        self._turning.nudge(up / 120, event.modifiers())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            is_ours = event.key() in (*_STEPS, *ENTER) or event.text() in _NUMERALS
            event.setAccepted(is_ours and not event.modifiers() & _COMMANDS)
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        text = event.text()
        if event.modifiers() & _COMMANDS:
            event.ignore()
        elif event.key() in _STEPS:
            self._turning.nudge(_STEPS[event.key()], event.modifiers())
        elif event.key() in ENTER:
            self._begin_typing()
        elif text in _NUMERALS:
            self._begin_typing().insert(text)
        else:
            event.ignore()

    def hideEvent(self, event: QHideEvent) -> None:
        self._turning.release()  # a hidden knob never hears the button come up

    def _begin_typing(self) -> LineEdit:
        if self.entry is None:
            self.entry = LineEdit(self)
            self.entry.setFont(theme.font(11))
            self.entry.setAlignment(Qt.AlignmentFlag.AlignCenter)
            self.entry.setGeometry(FIGURE.adjusted(-2, -2, 2, 2))
            self.entry.entered.connect(self._typed)
            self.entry.finished.connect(self._end_typing)
        self.entry.present(f"{self.knob.value:.10g}" if self.knob else "")
        self.entry.show()
        self.entry.setFocus()
        self.entry.selectAll()
        return self.entry

    def _end_typing(self) -> None:
        if self.entry:
            if self.window().focusWidget() is self.entry:
                self.setFocus()
            self.entry.hide()

    def _typed(self, text: str) -> None:
        if not text.strip() or not knobs.knob(self.editor.document, self.name, {}):
            return
        try:
            self.editor.turn(self.name, fields.number(text.replace("−", "-")))
        except fields.MistakeError as mistake:
            self.editor.notice.emit(f"{self.title} = {shorten(text)}: {mistake}")


_KEYS = (Qt.Key.Key_Space, Qt.Key.Key_Up, Qt.Key.Key_Down, *ENTER)
_NUT = QPolygonF(
    [QPointF(x, y) for x, y in ((15, 0), (7.5, 13), (-7.5, 13), (-15, 0), (-7.5, -13), (7.5, -13))]
)


class SwitchControl(RackControl):
    """A toggle switch for a function switch."""

    is_up = False

    def refresh(self) -> None:
        block = table(self.editor.document, "blocks", self.title)
        position = block.get("position", 0)
        params = knobs.param_values(self.editor.document) if isinstance(position, str) else {}
        self.is_up = bool(knobs.evaluate(position, params))
        self.figure = "1" if self.is_up else "0"
        label = block.get("label")
        usage = "Click to throw it, before or during a run."
        if listed(block.get("throws")):
            usage += "\nIts timed throws reverse whichever position it has here."
        self.describe(label if isinstance(label, str) else "", usage)
        self.update()

    def throw(self) -> None:
        knob = knobs.knob_of_switch(self.editor.document, self.title)
        self.editor.turn(knob, int(not self.is_up))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.throw()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            event.setAccepted(event.key() in _KEYS and not event.modifiers())
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in _KEYS:
            event.ignore()
        elif event.key() != (Qt.Key.Key_Up if self.is_up else Qt.Key.Key_Down):
            self.throw()

    def paint_face(self, painter: QPainter, lit: bool) -> None:
        painter.save()
        painter.translate(FACE.center() - QPointF(0, 1))
        outline = QPen(QColor("#0a0c0f"), 0.9)
        nut = QLinearGradient(-8, -14, 8, 14)
        nut.setStops([(0, QColor("#7d8896")), (0.5, QColor("#444c58")), (1, QColor("#272c34"))])
        painter.setPen(outline)
        painter.setBrush(nut)
        painter.drawPolygon(_NUT)
        painter.setPen(QPen(QColor("#8792a0"), 1.4))
        painter.setBrush(QColor(theme.WELL))
        painter.drawEllipse(QPointF(0, 0), 8, 8)

        tip = -17 if self.is_up else 17
        bright = QColor("#ffffff" if lit else "#dfe4ea")
        lever = QLinearGradient(-5, 0, 5, 0)
        lever.setStops([(0, QColor("#6b7582")), (0.35, bright), (1, QColor("#4a525d"))])
        painter.setPen(outline)
        painter.setBrush(lever)
        painter.drawEllipse(QPointF(0, 0), 4, 4)
        corners = ((-3, 0), (-5, tip), (5, tip), (3, 0))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.drawPolygon(QPolygonF([QPointF(x, y) for x, y in corners]))
        ball = QRadialGradient(QPointF(-1.5, tip - 2), 8)
        ball.setStops([(0, bright), (1, QColor("#59626e"))])
        painter.setBrush(ball)
        painter.drawEllipse(QPointF(0, tip), 5.4, 5.4)

        painter.setPen(outline)
        painter.setBrush(QColor(theme.LOGIC if self.is_up else "#26343f"))
        painter.drawEllipse(QPointF(23, -15), 3.5, 3.5)
        painter.restore()


_MARGIN, _GAP, _HEADING, _SCROLL_BAR = 6, 13, 16, 9
_HINT = "Each parameter, pot and function switch gets a knob or a switch here."


class Rack(QScrollArea):
    menu_opening = Signal(QMenu, str)
    """A knob's context menu and its name, for tools to add their entries."""

    def __init__(self, editor: Editor, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.editor = editor
        self._controls: dict[str, RackControl] = {}
        self._switches: list[RackControl] = []
        self._singled_out: list[RackControl] = []
        self._params: dict[str, Any] = {}
        self._blocks: dict[str, Any] = {}
        self._strip = _Strip()
        self.setWidget(self._strip)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet(f"QScrollArea {{ border-top: 1px solid {theme.EDGE}; }}")
        self.setFixedHeight(HEIGHT + _SCROLL_BAR + 1)
        editor.changed.connect(self._follow)
        editor.opened.connect(self._start_again)
        editor.selection_changed.connect(self._show_selection)
        self._follow()

    def knob(self, name: str) -> RackControl:
        """The control of a parameter, a pot or a switch, by its own name or as BLOCK.KEY."""
        spellings = (name, f"{name}.k", f"{name}.position")
        return self._controls[next((s for s in spellings if s in self._controls), name)]

    def names(self) -> list[str]:
        return list(self._controls)

    def wheelEvent(self, event: QWheelEvent) -> None:
        bar, turn = self.horizontalScrollBar(), event.angleDelta()
        bar.setValue(bar.value() - (turn.x() or turn.y()) * WIDTH // 120)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        control = self._strip.childAt(self._strip.mapFromGlobal(event.globalPos()))
        if isinstance(control, KnobControl) and (knob := control.knob):
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            self.menu_opening.emit(menu, knob.name)
            menu.addSeparator()
            text = f"Back to {theme.figure(knob.home)}"
            back = menu.addAction(text, lambda: self.editor.turn(knob.name, knob.home))
            back.setEnabled(knob.value != knob.home)
            menu.popup(event.globalPos())

    def _follow(self) -> None:
        params, blocks = (table(self.editor.document, key) for key in ("params", "blocks"))
        turned, edited = _altered(self._params, params), _altered(self._blocks, blocks)
        is_regrouped = any(_heading(self._params[n]) != _heading(params[n]) for n in turned or ())
        self._params, self._blocks = params, blocks
        if turned is None or edited is None or is_regrouped:
            self._arrange()
            return
        stale = [*turned, *(f"{name}.{key}" for name in edited for key in ("k", "position"))]
        if any(self._belongs(name) != (name in self._controls) for name in stale):
            self._arrange()
            return
        controls = [self._controls[name] for name in stale if name in self._controls]
        for control in controls + (self._switches if turned else []):
            control.refresh()

    def _belongs(self, name: str) -> bool:
        block, _, key = name.rpartition(".")
        if key == "position" and table(self._blocks, block).get("type") == "function_switch":
            return True
        return knobs.knob(self.editor.document, name, {}) is not None

    def _arrange(self) -> None:
        values = knobs.values(self.editor.document)
        switches = [name for block in self._blocks if self._belongs(name := f"{block}.position")]
        under: dict[str, list[str]] = {"": []}
        for name in filter(self._params.__contains__, values):
            under.setdefault(_heading(self._params[name]), []).append(name)
        groups = (
            *((KnobControl, heading, names) for heading, names in under.items()),
            (SwitchControl, "", [name for name in switches if name not in self._params]),
            (KnobControl, "", [name for name in values if name not in self._params]),
        )
        spare, self._controls = self._controls, {}
        x, edges, headings = _MARGIN, [], {}
        for kind, heading, names in groups:
            if heading:
                headings[heading], x = x, x + _HEADING
            for name in names:
                is_kept = isinstance(spare.get(name), kind)
                control = spare.pop(name) if is_kept else kind(self.editor, name, self._strip)
                self._controls[name] = control
                control.move(x, 0)
                control.refresh()
                control.show()
                x += WIDTH
            if names:
                edges.append(x + _GAP // 2)
                x += _GAP
        self._switches = [c for c in self._controls.values() if isinstance(c, SwitchControl)]
        self._singled_out = [c for c in self._singled_out if c in self._controls.values()]
        self._strip.edges, self._strip.headings = edges, headings
        self._strip.setMinimumWidth(x - _GAP + _MARGIN if edges else 0)
        self._strip.update()
        for control in spare.values():
            control.hide()
            control.deleteLater()

    def _start_again(self) -> None:
        for control in self._controls.values():
            if isinstance(control, KnobControl) and control.entry:
                control.entry.discard()
                control.entry.hide()
        self._arrange()  # a knob of the same name has a new home
        self.horizontalScrollBar().setValue(0)

    def _show_selection(self) -> None:
        for control in self._singled_out:
            control.single_out(False)
        names = (
            knobs.knob_of_pot(self.editor.document, block) or f"{block}.position"
            for block in self.editor.selection
        )
        self._singled_out = [self._controls[name] for name in names if name in self._controls]
        for control in self._singled_out:
            control.single_out(True)
        if self._singled_out:
            self.event(QEvent(QEvent.Type.LayoutRequest))  # the knob may have only just come
            self.ensureWidgetVisible(self._singled_out[0], WIDTH, 0)


def _heading(entry: object) -> str:
    return group if isinstance(group := table(entry).get("group"), str) else ""


def _altered(before: dict[str, Any], after: dict[str, Any]) -> list[str] | None:
    """The names whose entries were replaced, or None if names have come, gone or moved."""
    if before is after:
        return []
    if list(before) != list(after):
        return None
    return [name for name, entry in after.items() if entry is not before[name]]


class _Strip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.edges: list[int] = []
        """Where each group of controls ends."""
        self.headings: dict[str, int] = {}
        """Where each stands, up the side of its group."""

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(theme.CASE))
            painter.setPen(QColor(theme.EDGE))
            for x in self.edges[:-1]:
                painter.drawLine(x, 12, x, HEIGHT - 10)
            for heading, x in self.headings.items():
                painter.save()
                painter.translate(x, HEIGHT - 4)
                painter.rotate(-90)
                box = QRect(0, 0, HEIGHT - 8, _HEADING)
                write(painter, box, heading, theme.DIM, CENTRE, 11, bold=True, least=9)
                painter.restore()
            if not self.edges:
                painter.setPen(theme.tint(theme.DIM, 0.75))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, _HINT)
