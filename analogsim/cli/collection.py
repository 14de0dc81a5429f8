"""Patches and their expectations as pytest's collectors and items."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from analogsim.analysis.verification import descriptions, judge
from analogsim.io.files import load
from analogsim.model.errors import InputError
from analogsim.solver.computer import Computer


class PatchFile(pytest.File):
    computer: Computer | None = None

    def collect(self) -> Iterator[pytest.Item]:
        try:
            names = descriptions(load(self.path))
        except InputError:
            names = ["it loads"]  # one failing test, rather than an error that stops all others
        for index, name in enumerate(names):
            yield PatchItem.from_parent(self, name=f"{index + 1}: {name}", index=index)

    def teardown(self) -> None:
        self.computer = None


class PatchItem(pytest.Item):
    parent: PatchFile

    def __init__(self, *, index: int, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.index = index

    def runtest(self) -> None:
        failure: object
        try:
            self.parent.computer = self.parent.computer or Computer(load(self.path))
            failure = judge(self.parent.computer, self.index).failure
        except InputError as error:
            failure = error
        if failure:
            pytest.fail(str(failure), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}, {self.name}"
