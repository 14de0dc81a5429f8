"""What every importer gives, and what they share in order to give a tidy file."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from analogsim.model.errors import Problem
from analogsim.model.model import Origin
from analogsim.patch.documents import FORMAT, Document
from analogsim.patch.toml_writer import spell_document, spell_pair, spell_section

_WIDTH = 100


@dataclass(frozen=True)
class Imported:
    document: Document
    """The patch's tables, in the order in which they are to be written."""
    notices: Sequence[str] = ()
    """What was assumed, changed or left out. Each is a sentence that names no file."""
    remarks: Mapping[str, str] = field(default_factory=dict)
    """By the block that begins a group: the comment above it, or "" for just a blank line."""

    places: Mapping[str, tuple[str, int | None]] = field(default_factory=dict)
    """By block: the file's own variable that it was made for, and that variable's line."""

    def text(self, origin: str) -> str:
        """The patch file, under comments that name its origin and give the notices."""
        head = _comment(f"Imported from {origin}.", "# ", "# ")
        head += "".join(_comment(notice, "# - ", "#   ") for notice in self.notices)
        tables: Document = {"format": FORMAT, **self.document}
        lines = (self._remark(k) + spell_pair(k, v) + "\n" for k, v in tables.pop("blocks").items())
        blocks = "".join(lines).lstrip("\n")
        panel = spell_section(("panel",), tables.pop("panel")) if "panel" in tables else ""
        return f"{head}\n{spell_document(tables)}\n[blocks]\n{blocks}{panel}"

    def _remark(self, block: str) -> str:
        if block not in self.remarks:
            return ""
        return "\n" + "".join(
            _comment(line, "# ", "#   ") for line in self.remarks[block].splitlines()
        )


def _comment(text: str, first: str, later: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.TextWrapper(_WIDTH, first, later, break_on_hyphens=False)
    return lines.fill(printable) + "\n"


def tidy(number: float) -> float:
    """A whole number without its `.0`, and zero without a sign. The value never changes."""
    return int(number) if abs(number) < 1e15 and number == int(number) else number


@dataclass(frozen=True)
class ForeignSource(Origin):
    """Another tool's file. A fault is told of its variable, and not of a block made for that."""

    lines: Mapping[str, int | None] = field(default_factory=dict, repr=False, compare=False)

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        def placed(problem: Problem) -> Problem:
            if problem.file or (name := problem.block or "") not in self.lines:
                return problem
            message = f'variable "{self.spellings[name]}": {problem.message}'
            return Problem(message, (), str(self.path), self.lines[name])

        return super().locate(map(placed, problems))
