"""The Run tab: the options of `[run]`, and the patch's `machine`."""

from __future__ import annotations

from PySide6.QtWidgets import QBoxLayout

from analogsim.model.errors import Place
from analogsim.model.parts import RunSettings
from analogsim.patch.table_readers import METHODS, OVERLOAD_ACTIONS, RUN
from analogsim.rounding import round_down

from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import put, table
from .form import Entry, Form, Strays
from .machine import MACHINE, MachineChoice
from .notation import NAMES, TEXT
from .page import Complaint, Page, key_at

_DEFAULT = RunSettings()
_STEPS_AT_FIRST = 1000
_ENTRIES = (
    Entry("duration", "in problem time", default=f"{_DEFAULT.duration:g}"),
    Entry("start", "the problem time at the start", default=f"{_DEFAULT.start:g}"),
    Entry("time_scale", "machine seconds per unit of time", default=f"{_DEFAULT.time_scale:g}"),
    Entry("time_unit", "such as s or year", TEXT),
    Entry("show", "the signals to record, as x, y", NAMES, "every integrator"),
    Entry("samples", "points recorded, both ends included", default=str(_DEFAULT.samples)),
    Entry("on_overload", "when an output passes ±1", TEXT, _DEFAULT.on_overload, OVERLOAD_ACTIONS),
    Entry("method", "only adaptive locates switchings", TEXT, _DEFAULT.method, METHODS),
    Entry("tol", "the adaptive method's tolerance", default=f"{_DEFAULT.tol:g}"),
    Entry("step", "for euler and rk4, in problem time"),
)


class RunPage(Page):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        described = {entry.key for entry in _ENTRIES}
        self.machine = MachineChoice(editor)
        self.form = Form(
            [MACHINE, *_ENTRIES, *(Entry(key, "") for key in RUN if key not in described)]
        )
        self.complaint, self.strays = Complaint(), Strays()
        for widget in (self.complaint, self.strays, self.form):
            self.column.addWidget(widget)
        self.column.addStretch()
        rows = self.form.layout()
        assert isinstance(rows, QBoxLayout)
        rows.insertWidget(1, self.machine)
        self.form.browsed.connect(self.machine.browse)
        self.form.edited.connect(self._set_field)
        self.strays.edited.connect(self._set)

    def refresh(self) -> None:
        run, problems = table(self.editor.document, "run"), self.problems_at("run")
        machine = {"machine": self.editor.document.get("machine")}
        self.form.present(run | machine, {}, problems + self.machine.refresh())
        known = self.form.rows.keys() - machine.keys()
        self.strays.present({k: v for k, v in run.items() if k not in known})
        self.complaint.tell(p for p in problems if p.place[-1] not in self.form.rows)

    def reveal(self, place: Place) -> None:
        key = key_at(place, 1) or key_at(place, 0)
        row = self.form.rows.get(key, self.form.rows["duration"])
        self.go_to(self.strays.buttons.get(key, row.field))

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
