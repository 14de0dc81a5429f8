"""Mistakes in equations, each shown on its line with a caret."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path

from analogsim.language.values import with_values
from analogsim.model.errors import InputError, Problem, out_of_range
from analogsim.model.model import Model, Origin
from analogsim.model.syntax import ExpressionError

_MOST = 200


@dataclass(frozen=True)
class Mistake(Problem):
    offset: int = 0
    """The character that the caret is under, counted from the start of the text."""


@dataclass(frozen=True)
class EquationSource(Origin):
    """The text of some equations, and the file that it is from."""

    offsets: Mapping[str, int] = field(default_factory=dict, repr=False, compare=False)
    """Where in the text each variable and parameter is defined."""
    parse: Callable[[str, Path | None], Model] | None = field(
        default=None, repr=False, compare=False
    )
    """What read it, and reads it again when a size changes."""

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        return super().locate(map(self._under_its_definition, problems))

    def resized(self, model: Model, sizes: Mapping[str, float]) -> Model:
        assert self.parse
        for name, value in sizes.items():
            if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(out_of_range(name, value, "a number"))
        written = self.parse(self.text, self.path).knobs.defaults
        new = self._without_lost_tests(with_values(self.text, sizes))
        turned = {
            name: value
            for name, value in model.knobs.defaults.items()
            if value != written.get(name)
        }
        return new.with_params(
            {name: value for name, value in turned.items() if name in new.params}
        )

    def _without_lost_tests(self, text: str) -> Model:
        """A test of an element that other sizes do not have is no reason to refuse them."""
        assert self.parse
        try:
            return self.parse(text, self.path)
        except InputError as error:
            lines, lost = text.split("\n"), sorted({p.line or 0 for p in error.problems})
            if not all(n and lines[n - 1].split()[:1] == ["expect"] for n in lost):
                raise
        kept = ("" if number in lost else line for number, line in enumerate(lines, 1))
        model = self.parse("\n".join(kept), self.path)
        notes = (
            f"{self.name}:{n}: this test does not fit the new size, and is left out" for n in lost
        )
        return replace(model, notes=(*model.notes, *notes))

    def about(self, values: Mapping[str, float]) -> str:
        return with_values(self.text, values).strip("\n") + "\n"

    def _under_its_definition(self, problem: Problem) -> Problem:
        name = problem.block or ""
        if problem.place[:1] == ("expect",) and f"expect {problem.place[1]}" in self.offsets:
            return self.mistake(problem.message, self.offsets[f"expect {problem.place[1]}"])
        if problem.file or name not in self.offsets:
            return problem
        called = self.spellings.get(name, name)
        return self.mistake(f"{called}: {problem.message}", self.offsets[name])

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
    """Gathers the mistakes in a text, to tell them all together."""

    def __init__(self, source: EquationSource) -> None:
        self.source = source
        self._found: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._found)

    def has(self, offset: int) -> bool:
        return offset in self._found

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
            raise InputError(*(self.source.mistake(message, at) for at, message in found))
