"""The pytest plugin: each expectation of each `*.patch.toml` and `*.eq` is a test.

pytest imports this in every project, so nothing heavy is imported until a model is found.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

import analogsim
from analogsim.language.files import has_tests
from analogsim.model.errors import InputError


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not (file_path.name.endswith(".patch.toml") or has_tests(file_path)):
        return None
    return PatchFile.from_parent(parent, path=file_path)


class PatchFile(pytest.File):
    computer: analogsim.Computer | None = None

    def collect(self) -> Iterator[pytest.Item]:
        from analogsim.analysis.verification import descriptions

        try:
            names = descriptions(self.read())
        except InputError:
            names = ["it loads"]  # one failing test, rather than an error that stops all others
        for index, name in enumerate(names):
            yield PatchItem.from_parent(self, name=f"{index + 1}: {name}", index=index)

    def read(self) -> analogsim.Model:
        # A note must not fail a test in a project that turns warnings into errors.
        return analogsim.read(self.path, notify=lambda _: None)

    def teardown(self) -> None:
        self.computer = None


class PatchItem(pytest.Item):
    parent: PatchFile

    def __init__(self, *, index: int, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.index = index

    def runtest(self) -> None:
        from analogsim.analysis.verification import judge

        failure: object
        try:
            self.parent.computer = self.parent.computer or analogsim.Computer(self.parent.read())
            failure = judge(self.parent.computer, self.index).failure
        except InputError as error:
            failure = error
        if failure:
            pytest.fail(str(failure), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}, {self.name}"
