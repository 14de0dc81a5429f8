"""How every command ends: its files, its report or its JSON, and its messages."""

from __future__ import annotations

import io
import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import terminal
from analogsim.textfiles import write_text
from analogsim.wording import listed

if TYPE_CHECKING:
    from analogsim import Patch


def json_text(value: Any, indent: str = "") -> str:
    """A line for each key and each record. An array of numbers stays on one, however long."""
    inner = indent + "  "
    if isinstance(value, dict) and (not indent or any(map(_is_nested, value.values()))):
        lines = [f"{json.dumps(str(key))}: {json_text(v, inner)}" for key, v in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        lines = list(map(_on_one_line, value))
        opening, closing = "[]"
    else:
        return _on_one_line(value)
    body = ",\n".join(inner + line for line in lines)
    return f"{opening}\n{body}\n{indent}{closing}"


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list | tuple)


def _on_one_line(value: Any) -> str:
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:  # nan and inf are not JSON, so they go round once and come back as null
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))


DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
PRINTED = "-"
"""As the value of -o."""

_STYLES = {"note": "cyan", "warning": "yellow", "error": "bold red"}
_MOST_MESSAGES = 20


class Outcome:
    """Messages wait until the report is out, so that a long one does not scroll them away."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self.output: str | None = None
        self.plot_path: str | None = None
        self.content: dict[str, Any] = {}
        self._messages: dict[str, list[str]] = {kind: [] for kind in _STYLES}
        self._told = dict.fromkeys(_STYLES, 0)
        self._files: list[str] = []
        self._has_report = self._awaits_output = False

    @property
    def is_for_people(self) -> bool:
        return not self.as_json and self.output != PRINTED

    def note(self, *messages: str) -> None:
        """What was assumed, or approximated."""
        self._add("note", messages)

    def warn(self, *messages: str) -> None:
        """Reasons to doubt the result."""
        self._add("warning", messages)

    def fail(self, *messages: str) -> None:
        self._add("error", messages)

    def interrupt(self, message: str = "interrupted") -> None:
        """An error to a program, though not to whoever pressed Ctrl+C."""
        self.tell()
        self.fail(message)
        self._told["error"] += 1
        terminal.say(message, stderr=True)

    def tell(self) -> None:
        """Print the messages so far, as before long work that they may make needless."""
        for kind, messages in self._messages.items():
            new, self._told[kind] = messages[self._told[kind] :], len(messages)
            for message in new[:_MOST_MESSAGES]:
                terminal.say((f"{kind}: ", _STYLES[kind]), message, stderr=True)
            if (more := len(new) - _MOST_MESSAGES) > 0:
                terminal.say(f"… and {terminal.count(more, f'more {kind}')}", stderr=True)

    def wrote(self, *paths: str | Path) -> None:
        self._files += map(str, paths)

    def save(self, write: Callable[[str], object]) -> None:
        """Write -o, if it was given, by a function that knows to print for `-`."""
        if self.output == PRINTED:
            # A file is UTF-8 with its own line ends, whatever the terminal's are.
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="\n")
            write(PRINTED)
        elif self.output:
            write(self.output)
            self.wrote(self.output)

    def save_text(self, make: Callable[[], str]) -> None:
        self.save(lambda to: sys.stdout.write(make()) if to == PRINTED else write_text(to, make()))

    def save_patch(self, patch: Patch) -> None:
        from analogsim.patch.writing import document_text, rebased

        if self.output == PRINTED:
            document = rebased(patch.to_dict(), patch.source.folder, Path.cwd())
            self.save_text(lambda: document_text(document, patch.source))
        else:
            self.save(lambda path: analogsim.save(patch, path))

    def remind_of_output(self) -> None:
        """For a command whose whole purpose is the patch that it makes."""
        self._awaits_output = self.output is None

    def plot(self, result: object, **options: Any) -> None:
        if self.plot_path:
            from analogsim.io.plots.fonts import MissingFontWarning

            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", MissingFontWarning)
                analogsim.plot(result, self.plot_path, **options)
            self.warn(*(str(w.message) for w in caught if w.category is MissingFontWarning))
            self.wrote(self.plot_path)

    def report(self, content: Callable[[], dict[str, Any]], show: Callable[[], None]) -> None:
        """Only what was asked for is made: the keys of the JSON, or the report for people."""
        if self.as_json:
            self.content = content()
        elif self.is_for_people:
            show()
            self._has_report = True

    def close(self) -> None:
        sys.stdout.flush()
        has_news = any(len(found) > self._told[kind] for kind, found in self._messages.items())
        if has_news and self._has_report and sys.stderr.isatty():
            terminal.say(stderr=True)
        self.tell()
        if self.as_json:
            messages = {f"{kind}s": found for kind, found in self._messages.items()}
            print(json_text({**self.content, "files": self._files, **messages}))
        elif self._files:
            wrote = "\n" * self._has_report + f"wrote {listed(self._files)}"
            terminal.say(wrote, stderr=not self.is_for_people)
        elif self._awaits_output:
            terminal.hint("\nTo keep the patch, add -o NAME.patch.toml")
        sys.stdout.flush()

    def _add(self, kind: str, messages: Iterable[str]) -> None:
        known = set(self._messages[kind])
        self._messages[kind] += (text for text in dict.fromkeys(messages) if text not in known)


def patch_content(patch: Patch) -> dict[str, Any]:
    params = {name: param.value for name, param in patch.params.items()}
    return {"title": patch.title, "elements": _elements(patch), "params": params}


def show_patch_heading(patch: Patch, file: str) -> None:
    counts = {**_elements(patch), "parameter": len(patch.params)}
    summary = ", ".join(terminal.count(number, noun) for noun, number in counts.items() if number)
    terminal.heading(patch.title or file, summary)


def _elements(patch: Patch) -> dict[str, int]:
    return dict(Counter(block.type for block in patch.blocks.values()).most_common())
