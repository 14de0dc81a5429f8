"""Mistakes in equations, each shown on its line with a caret."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from analogsim.model.errors import InputError, Problem
from analogsim.model.syntax import ExpressionError

_MOST = 200


@dataclass(frozen=True)
class Mistake(Problem):
    offset: int = 0
    """The character that the caret is under, counted from the start of the text."""


@dataclass(frozen=True)
class Page:
    """The text of some equations, and the file that it is from."""

    text: str
    path: Path | None = None

    @property
    def name(self) -> str:
        return str(self.path or "equations")

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def mistake(self, message: str, offset: int) -> Mistake:
        from rich.cells import cell_len

        before = self.text[max(0, offset - 60) : offset].rpartition("\n")[2].lstrip()
        after = self.text[offset : offset + 40].partition("\n")[0]
        before, after = before.replace("\t", " "), after.replace("\t", " ")
        pointed = f"{message}\n    {before}{after.rstrip()}\n    {' ' * cell_len(before)}^"
        return Mistake(pointed, (), self.name, self.line_at(offset), offset)


class Mistakes:
    """Gathers the mistakes on a page, to tell them all together."""

    def __init__(self, page: Page) -> None:
        self.page = page
        self._found: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, message: str, offset: int) -> None:
        self._found.setdefault(offset, message)
        if len(self._found) >= _MOST:  # this is hardly an equation file
            self.tell()

    @contextmanager
    def noted(self, offset: int | None = None) -> Iterator[None]:
        """Note an ExpressionError and go on. `offset` is for one that cannot know its place."""
        try:
            yield
        except ExpressionError as error:
            self.add(str(error), error.column if offset is None else offset)

    def tell(self) -> None:
        if self._found:
            found = sorted(self._found.items())
            raise InputError(*(self.page.mistake(message, at) for at, message in found))
