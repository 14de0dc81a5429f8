"""The Run tab: the options of `[run]`, and the machine that the patch is to fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QBoxLayout, QFileDialog, QWidget

from analogsim import InputError, Patch, Problem
from analogsim.hardware.machines.capacity import shortages, usage_in_words
from analogsim.hardware.machines.profile import Machine, load_machine, named_from, shipped_machines
from analogsim.hardware.mapping.adapt import adapt
from analogsim.model.errors import Place
from analogsim.model.settings import METHODS, OVERLOAD_ACTIONS, RUN, RunSettings
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source
from analogsim.rounding import round_down
from analogsim.solver.session import Progress
from analogsim.wording import first_lines

from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import put, table
from ..operating.tasks import TaskBar
from .forms import (
    ErrorLabel,
    FieldSpec,
    Form,
    InspectorPage,
    UnknownKeys,
    button,
    hbox,
    help_label,
    key_at,
    vbox,
)
from .notation import NAMES, TEXT

MACHINE = FieldSpec(
    "machine", "the hardware that it is to fit", TEXT, "ideal", (*shipped_machines(),), is_file=True
)
_MOST_LISTED = 5
_MOST_JUDGED = 500  # blocks: the patch is read again at every edit


class MachineChoice(QWidget):
    """Below the `machine` field: whether the patch fits that machine, and a button to fit it."""

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor = editor
        self.standing, self.errors, self.tasks = help_label(), ErrorLabel(), TaskBar()
        self.fit = button("Fit", "Rewrite the patch for this machine, with the same results")
        column, row = vbox(3, self), hbox(8)
        row.addWidget(self.standing, 1)
        row.addWidget(self.fit)
        column.addLayout(row)
        column.addWidget(self.errors)
        column.addWidget(self.tasks)
        column.setContentsMargins(0, 0, 0, 4)
        self.fit.clicked.connect(self._start_fitting)
        self.tasks.failed.connect(self._refuse)
        editor.changed.connect(self._forget)

    def refresh(self) -> list[Problem]:
        """Say how the patch stands, and give what is wrong with the `machine` key itself."""
        document, source = self._editor.document, self._editor.source
        problems = [p for p in self._editor.problems if p.place == ("machine",)]
        try:
            machine = load_machine(str(document.get("machine", "ideal")), source.folder)
        except InputError as error:
            self.hide()
            return problems or [Problem(str(p), ("machine",)) for p in error.problems]
        self.setVisible(not machine.is_ideal)
        if not machine.is_ideal:
            text, can_fit = _standing(document, source, machine)
            self.standing.setText(text)
            self.fit.setVisible(can_fit)
        return problems

    def choose(self, name: object) -> None:
        self._editor.apply("set machine", put(self._editor.document, ("machine",), name))

    def browse(self) -> None:
        folder = self._editor.source.folder
        path, _ = QFileDialog.getOpenFileName(
            self, "Choose a machine's profile", str(folder), "Profiles (*.toml)"
        )
        if path:
            self.choose(named_from(Path(path), folder))

    def hideEvent(self, event: QHideEvent) -> None:
        self.tasks.cancel()
        super().hideEvent(event)

    def _forget(self) -> None:
        self.tasks.cancel()
        self.errors.tell(())

    def _start_fitting(self) -> None:
        work = partial(_fitted, self._editor.document, self._editor.source)
        self.tasks.start("Fitting", work, partial(self._editor.rebuild, "fit to the machine"))

    def _refuse(self, text: str) -> None:
        lines = first_lines(text.splitlines(), _MOST_LISTED)
        self.errors.tell(map(Problem, lines))


def _standing(document: Document, source: Source, machine: Machine) -> tuple[str, bool]:
    """In words, and whether there is anything for the button to do."""
    if isinstance(blocks := document.get("blocks"), dict) and len(blocks) > _MOST_JUDGED:
        return f"Fit tells whether {machine.title} can hold this patch.", True
    try:
        patch = Patch(document, source)
    except InputError:
        return f"Mend the patch to see whether it fits {machine.title}.", False
    if not (found := shortages(patch, machine)):
        return f"It fits {machine.title}, and takes {usage_in_words(patch, machine)}.", False
    more = f" (and {len(found) - 1} more)" * (len(found) > 1)
    return f"Not fitted yet: {found[0].message}{more}.", True


def _fitted(document: Document, source: Source, progress: Progress) -> Document:
    try:
        return adapt(Patch(document, source), progress=progress).to_dict()
    except InputError as error:  # the window knows which file this is
        raise InputError(*(replace(p, file=None) for p in error.problems)) from None


_DEFAULT = RunSettings()
_STEPS_AT_FIRST = 1000
_ENTRIES = (
    FieldSpec("duration", "in problem time", default=f"{_DEFAULT.duration:g}"),
    FieldSpec("start", "the problem time at the start", default=f"{_DEFAULT.start:g}"),
    FieldSpec("time_scale", "machine seconds per unit of time", default=f"{_DEFAULT.time_scale:g}"),
    FieldSpec("time_unit", "such as s or year", TEXT),
    FieldSpec("show", "the signals to record, as x, y", NAMES, "every integrator"),
    FieldSpec("samples", "points recorded, both ends included", default=str(_DEFAULT.samples)),
    FieldSpec(
        "on_overload", "when an output passes ±1", TEXT, _DEFAULT.on_overload, OVERLOAD_ACTIONS
    ),
    FieldSpec("method", "only adaptive locates switchings", TEXT, _DEFAULT.method, METHODS),
    FieldSpec("tol", "the adaptive method's tolerance", default=f"{_DEFAULT.tol:g}"),
    FieldSpec("step", "for euler and rk4, in problem time"),
)


class RunPage(InspectorPage):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        described = {entry.key for entry in _ENTRIES}
        self.machine = MachineChoice(editor)
        self.form = Form(
            [MACHINE, *_ENTRIES, *(FieldSpec(key, "") for key in RUN if key not in described)]
        )
        self.errors, self.unknown_keys = ErrorLabel(), UnknownKeys()
        for widget in (self.errors, self.unknown_keys, self.form):
            self.column.addWidget(widget)
        self.column.addStretch()
        rows = self.form.layout()
        assert isinstance(rows, QBoxLayout)
        rows.insertWidget(1, self.machine)
        self.form.browsed.connect(self.machine.browse)
        self.form.edited.connect(self._set_field)
        self.unknown_keys.edited.connect(self._set)

    def refresh(self) -> None:
        run, problems = table(self.editor.document, "run"), self.problems_at("run")
        machine = {"machine": self.editor.document.get("machine")}
        self.form.present(run | machine, {}, problems + self.machine.refresh())
        known = self.form.rows.keys() - machine.keys()
        self.unknown_keys.present({k: v for k, v in run.items() if k not in known})
        self.errors.tell(p for p in problems if p.place[-1] not in self.form.rows)

    def reveal(self, place: Place) -> None:
        key = key_at(place, 1) or key_at(place, 0)
        row = self.form.rows.get(key, self.form.rows["duration"])
        self.go_to(self.unknown_keys.buttons.get(key, row.field))

    def _set_field(self, key: str, value: object) -> None:
        if key == "machine":
            self.machine.choose(value)
        else:
            self._set(key, value)

    def _set(self, key: str, value: object) -> None:
        document = put(self.editor.document, ("run", key), value)
        run = table(document, "run")
        if key == "method" and value is None:
            document = put(document, ("run", "step"), None)
        elif key == "method" and "step" not in run:
            duration = knobs.evaluate(run.get("duration"), {}) or 0
            span = duration if duration > 1e-100 else _DEFAULT.duration
            document = put(document, ("run", "step"), round_down(span / _STEPS_AT_FIRST))
        self.editor.apply(f"set {key}", document)
