"""Lines and progress bars for people, on any terminal. Users' text is never taken for markup."""

from __future__ import annotations

import os
import re
import shutil
import sys
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TextIO

from analogsim.wording import count as count  # every report has counts

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress


_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_BEYOND_ASCII = re.compile(rf"[{_RAISED}]+|[^\x00-\x7f]")
_STAND_INS = {
    "→": "->",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "×": "x",
    "÷": "/",
    "·": "*",
    "–": "-",
    "—": "-",
    "′": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "∞": "inf",
    "Σ": "sum",
    "Ω": "ohm",
    "λ": "lambda",
    "µ": "u",
    "°": "deg",
    "█": "#",
    "▏": "|",
}


def plain(text: str, stream: TextIO) -> str:
    """A minus sign becomes a hyphen everywhere, so that any number can be pasted."""
    encoding = stream.encoding or "utf-8"

    def shown(found: re.Match[str]) -> str:
        try:
            found[0].encode(encoding)
        except UnicodeEncodeError:
            return _in_ascii(found[0])
        return found[0]

    return _BEYOND_ASCII.sub(shown, _CONTROL.sub("\ufffd", text).replace("−", "-"))


def _in_ascii(signs: str) -> str:
    if signs in _STAND_INS:
        return _STAND_INS[signs]
    simpler = unicodedata.normalize("NFKD", signs).replace("−", "-")
    if signs[0] in _RAISED:
        return f"^{simpler}"
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(signs, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return simpler.encode("ascii", "ignore").decode() or "?"


Part = str | tuple[str, str]
"""Some text, alone or with its style."""

_WIDEST_PROSE = 100
_BREAK = "\v"  # which no plain text has
# A command is one word, so that it can be pasted.
_WORD = re.compile(r"(?:\(see )?(?:analogsim|(?:\S+ -m |uv )?pip install) [^;]*;?|\S+")


def width(stream: TextIO) -> int | None:
    """Piped output is read by programs too, so it has no width and is never wrapped."""
    if not stream.isatty():
        return None
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return shutil.get_terminal_size().columns


def prose_width(stream: TextIO | None = None) -> int | None:
    columns = width(stream or sys.stdout)
    return columns and min(columns, _WIDEST_PROSE)


def console(stream: TextIO) -> Console:
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False)


def say(*parts: Part, stderr: bool = False, indent: int = 2) -> None:
    """Print a line. What a terminal has no room for goes below, `indent` columns in."""
    stream = sys.stderr if stderr else sys.stdout
    styled = [(part, "") if isinstance(part, str) else part for part in parts]
    texts = [plain(text, stream) for text, _ in styled]
    whole = "".join(texts)
    if (room := prose_width(stream)) is None:
        print(whole, file=stream)
        return
    first, *others = whole.split("\n")
    # A line that is set in under another is a quotation, whose caret must not move.
    others = [o if o.startswith("    ") else _with_breaks(o, room, indent) for o in others]
    whole = "\n".join([_with_breaks(first, room, indent), *others])
    pieces, start = [], 0
    for text, (_, style) in zip(texts, styled, strict=True):
        pieces.append(
            (whole[start : start + len(text)].replace(_BREAK, "\n" + " " * indent), style)
        )
        start += len(text)
    print_styled(pieces, stream)


def print_styled(pieces: Sequence[tuple[str, str]], stream: TextIO) -> None:
    from rich.text import Text

    console(stream).print(Text.assemble(*pieces), soft_wrap=True)


def _with_breaks(line: str, room: int, indent: int) -> str:
    """The line, with a mark in place of each space at which it breaks."""
    marked, origin = list(line), 0
    for word in list(_WORD.finditer(line))[1:]:
        if word.end() - origin > room and line[word.start() - 1] == " ":
            marked[word.start() - 1], origin = _BREAK, word.start() - indent
    return "".join(marked)


def heading(title: str, *summary: Part) -> None:
    """The first line of a report, or of a part of one."""
    say((" ".join(title.split()), "bold"), ": " * any(summary), *summary)


def hint(text: str) -> None:
    say((text, "dim"))


def more(number: int, advice: str = "") -> None:
    if number > 0:
        hint(f"… and {number:,} more" + f"; {advice}" * bool(advice))


_SECONDS_BEFORE_A_BAR = 0.7
_SECONDS_BETWEEN_LINES = 30


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar that appears only once the work has proved long. A log gets a line now and then."""
    is_log = not sys.stderr.isatty()
    due = time.monotonic() + (_SECONDS_BETWEEN_LINES if is_log else _SECONDS_BEFORE_A_BAR)
    bar: Progress | None = None

    def show(done: float) -> None:
        nonlocal due, bar
        if time.monotonic() < due:
            return
        if is_log:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            say(f"{label}: {done:.0%}", stderr=True)
            return
        bar = bar or stack.enter_context(_bar(label))
        bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield show


def _bar(label: str) -> Progress:
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console(sys.stderr),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(plain(label, sys.stderr), total=1)
    return bar
