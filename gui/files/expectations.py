"""Running the patch's tests, and keeping a trace as one."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal

import analogsim
from analogsim import Computer, Patch, Verdict
from analogsim.analysis.verification import add_golden
from analogsim.patch.documents import Document, plain, same
from analogsim.solver.session import Progress

from ..editing import probes
from ..editing.tables import listed, put, table
from ..operating.tasks import Tasks
from .keeper import Keeper


class Expectations(QObject):
    judged = Signal(object)
    """The failures, as Problems."""

    def __init__(self, keeper: Keeper, tasks: Tasks) -> None:
        super().__init__(keeper)
        self._keeper, self._editor, self._tasks = keeper, keeper.editor, tasks

    def run(self) -> None:
        document, source = self._editor.document, self._editor.source

        def work(progress: Progress) -> list[Verdict]:
            return analogsim.verify(Patch(document, source), progress=progress)

        self._tasks.start("testing", work, lambda verdicts: self._report(verdicts, document))

    def keep(self) -> None:
        """The CSV goes beside the patch, which is therefore saved too."""
        if self._keeper.own_path is None and not self._keeper.save():
            return
        document, source = self._editor.document, self._editor.source

        def work(progress: Progress) -> analogsim.Trace:
            computer = Computer(Patch(document, source))
            return computer.run(signals=probes.recorded(document) or None, progress=progress)

        self._tasks.start("recording", work, lambda trace: self._expect(trace, source.path))

    def _expect(self, trace: analogsim.Trace, path: Path | None) -> None:
        if path is None or path != self._keeper.own_path:
            return
        # The parameters go with it, so that the test holds wherever the knobs are left.
        knobs = {name: param.value for name, param in trace.patch.params.items()}
        tests = {
            "expect": [plain(table(each)) for each in listed(self._editor.document.get("expect"))]
        }
        golden = add_golden(tests, path, knobs)
        try:
            trace.save(golden)
        except analogsim.InputError as error:
            self._tasks.failed.emit(str(error))
            return
        self._editor.apply("keep as test", put(self._editor.document, ("expect",), tests["expect"]))
        if self._keeper.save():
            self._editor.notice.emit(
                f"Kept as {golden.name}, and saved the patch with its new test."
            )

    def _report(self, verdicts: Sequence[Verdict], tested: Document) -> None:
        if not same(tested | {"panel": {}}, self._editor.document | {"panel": {}}):
            self._editor.notice.emit("The patch changed while it was tested. Run the tests again.")
            return
        failures = [verdict.failure for verdict in verdicts if verdict.failure]
        self.judged.emit(failures)
        if not self._editor.document.get("expect") and not failures:
            self._editor.notice.emit("It runs, but has no tests. Keep as test makes one.")
        else:
            self._editor.notice.emit(
                f"{len(verdicts) - len(failures)} of {len(verdicts)} tests pass."
            )
