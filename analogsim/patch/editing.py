"""Changing TOML text to say a new document, and touching nothing else.

A comment on a line of its own is never removed, since nothing tells what it is about.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

from analogsim.model.errors import Place
from analogsim.patch import toml_writer
from analogsim.patch.documents import same
from analogsim.patch.toml_reader import Section, TomlStatement, Value, statements

TomlTable = Mapping[str, Any]

_PREAMBLE = re.compile(r"(?:#.*\n)+(?=\n|\Z)|")


def edited(text: str, old: TomlTable, new: TomlTable) -> str:
    """`text` says `old`, with Unix line ends and one at its end."""
    editor = _Editor(text)
    editor.edit_table((), (), old, new)
    pieces, at = [], 0
    for start, end, _, replacement in sorted(editor.edits, key=lambda edit: edit[:3]):
        pieces += [text[at:start], replacement]
        at = end
    return "".join([*pieces, text[at:]])


class _Editor:
    """A `place` is where a table is in the old document, and its `path` is that after renames."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.edits: list[tuple[int, int, bool, str]] = []
        self.removed: set[TomlStatement] = set()
        self.under: dict[Place, list[TomlStatement]] = defaultdict(list)
        for statement in statements(text):
            for length in range(len(statement.place) + 1):
                self.under[statement.place[:length]].append(statement)

    def edit_table(self, place: Place, path: Place, old: TomlTable, new: TomlTable) -> None:
        elders = {after: before for before, after in _renames(place, old, new).items()}
        for key in old.keys() - new.keys() - set(elders.values()):
            self._remove((*place, key))
        added: dict[Place | None, dict[str, Any]] = defaultdict(dict)
        previous = None
        for key, value in new.items():
            elder = elders.get(key, key)
            if elder in old and self._change((*place, elder), (*path, key), old[elder], value):
                previous = (*place, elder)
            else:
                added[previous][key] = value
        self._add(place, path, added)

    def _change(self, place: Place, path: Place, old: Any, new: Any) -> bool:
        """Edit a value where it stands if that can be done; else remove it, and give False."""
        first = self.under[place][0]
        if same(old, new):
            pass
        elif first.value and first.place == place:
            self._replace(
                first.value.start, first.value.end, self._respelled(first.value, old, new)
            )
        elif isinstance(old, dict) and isinstance(new, dict) and (new or first.place == place):
            self.edit_table(place, path, old, new)
        elif isinstance(old, list) and toml_writer.is_table_list(new):
            self._edit_list(place, path, old, new)
        else:
            self._remove(place)
            return False
        if place[-1] != path[-1]:
            self._rename(place, toml_writer.spell_path(path[-1:]))
        return True

    def _edit_list(self, place: Place, path: Place, old: list[Any], new: list[Any]) -> None:
        matcher = SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], autojunk=False)
        for _, first, stop, new_first, new_stop in matcher.get_opcodes():
            tables = new[new_first:new_stop]
            surplus = stop - first - len(tables)
            # Where some have gone and others have changed, those least like what is left went.
            kept = sorted(
                range(first, stop), key=lambda i: surplus > 0 and _likeness(old[i], tables)
            )
            for index in kept[: max(0, surplus)]:
                self._remove((*place, index))
            for index, table in zip_longest(sorted(kept[max(0, surplus) :]), tables):
                if index is not None:
                    self.edit_table((*place, index), (*path, index), old[index], table)
                    continue
                before = self.under[place][0].section.previous
                section = self.under[(*place, stop - 1)][-1].section if stop else before
                self._insert_section(section, toml_writer.spell_section(path, [table]))

    def _respelled(self, value: Value, old: Any, new: Any) -> str:
        """A value's new text, in which the parts that have not changed are as they were."""
        if same(old, new):
            return self.text[value.start : value.end]
        if type(old) is not type(new) or not value.entries:
            return toml_writer.spell(new)
        keys: list[Any] = [
            words[0].name if words else index for index, (words, _) in enumerate(value.entries)
        ]
        if any(len(entry.words) > 1 for entry in value.entries):
            return toml_writer.spell(new)
        entries = dict(zip(keys, value.entries, strict=True))
        if len(old) == len(new) and (isinstance(old, list) or old.keys() == new.keys()):
            pieces, at = [], value.start
            for key, (_, inner) in entries.items():
                pieces += [self.text[at : inner.start], self._respelled(inner, old[key], new[key])]
                at = inner.end
            return "".join([*pieces, self.text[at : value.end]])
        if isinstance(old, list):
            return self._relisted(value, old, new)
        return toml_writer.inline_table(
            [
                f"{toml_writer.spell_path((key,))} = "
                + self._respelled(entries[key].value, old[key], item)
                if key in old
                else toml_writer.spell_pair(key, item)
                for key, item in new.items()
            ]
        )

    def _relisted(self, value: Value, old: list[Any], new: list[Any]) -> str:
        """A list that was written down the page stays so, with the comments in it."""
        spans = [entry.value for entry in value.entries]
        ends, starts = [span.end for span in spans], [span.start for span in spans]
        gaps = [
            self.text[a:b] for a, b in zip([value.start, *ends], [*starts, value.end], strict=True)
        ]
        if not any("\n" in gap for gap in gaps):
            return toml_writer.spell(new)
        notes = ["".join(re.findall(r"\s*#.*", gap)) for gap in gaps]
        spare: dict[str, list[str]] = defaultdict(list)
        for item, note in zip(old, notes[1:], strict=True):
            spare[toml_writer.spell(item)].append(note)
        items = map(toml_writer.spell, new)
        lines = [f"    {item},{spare[item].pop(0) if spare[item] else ''}" for item in items]
        orphans = [
            f"    {note.strip()}" for left in spare.values() for note in left if "\n" in note
        ]
        return "\n".join([f"[{notes[0]}", *lines, *orphans, "]"])

    def _add(self, place: Place, path: Place, added: Mapping[Place | None, TomlTable]) -> None:
        """Write new keys, each after the place that it follows in the document."""
        within = self.under[place]
        lines = [s for s in within if len(s.section.place) <= len(place)]
        homeless = {}
        for previous, table in added.items():
            neighbour = self.under[previous][-1] if previous else None
            beside = neighbour if neighbour and len(neighbour.section.place) <= len(place) else None
            # A new block gets a header of its own where the one before it has one.
            headed = len(place) == 1 and not (beside if neighbour else lines)
            for key, value in table.items():
                inner = (*path, key)
                if toml_writer.takes_header(inner, value) or (headed and isinstance(value, dict)):
                    section = self._section_before(place, key, neighbour)
                    self._insert_section(section, toml_writer.spell_section(inner, value))
                elif lines:
                    line = beside or lines[-1]
                    name = toml_writer.spell_path(inner[len(line.section.place) :])
                    self._replace(line.end, line.end, f"{name} = {toml_writer.spell(value)}\n")
                else:
                    homeless[key] = value
        if homeless and place:
            self._insert_section(within[-1].section, toml_writer.spell_section(path, homeless))
        elif homeless:
            self._replace(self._top, self._top, toml_writer.spell_lines(homeless))

    def _section_before(
        self, place: Place, key: str, neighbour: TomlStatement | None
    ) -> Section | None:
        if place:
            return (neighbour or self.under[place][-1]).section
        later = toml_writer.SECTIONS[toml_writer.SECTIONS.index(key) :]
        earlier = [
            s.section for s in self.under[()] if not s.section.place[:1] or s.place[0] not in later
        ]
        return earlier[-1] if earlier else None

    def _insert_section(self, after: Section | None, text: str) -> None:
        at = after.statements[-1].end if after and after.statements else self._top
        self.edits.append((at, at, True, text))  # True: after any keys that go to the same spot

    @property
    def _top(self) -> int:
        """Just below the comment that opens the file."""
        return len(_PREAMBLE.findall(self.text)[0])

    def _rename(self, place: Place, spelled: str) -> None:
        for statement in self.under[place]:
            below = sum(isinstance(key, str) for key in statement.place[len(place) :])
            if below < len(statement.words) and statement not in self.removed:
                word = statement.words[-1 - below]
                self._replace(word.start, word.end, spelled)

    def _remove(self, place: Place) -> None:
        for statement in self.under[place]:
            self.removed.add(statement)
            blank_above = statement.value is None and self.text.endswith("\n\n", 0, statement.start)
            self._replace(statement.start - blank_above, statement.end, "")

    def _replace(self, start: int, end: int, text: str) -> None:
        self.edits.append((start, end, False, text))


def _renames(place: Place, old: TomlTable, new: TomlTable) -> dict[str, str]:
    """Keys that have gone, each with a new key that has its value or stands in its place."""
    if (
        not place
        or place[0] in ("run", "expect")
        or (place[1:] and place[0] in ("blocks", "params"))
    ):
        return {}  # the format chooses these keys
    fresh = {repr(value): key for key, value in new.items() if key not in old}
    renames = {k: fresh.pop(repr(v)) for k, v in old.items() if k not in new and repr(v) in fresh}
    taken, successors = {*old, *renames.values()}, dict(zip([None, *new], new, strict=False))
    last: str | None = None
    for key, value in old.items():
        if key in new or key in renames:
            last = renames.get(key, key)
            continue
        heir = successors.get(last)
        if heir is not None and heir not in taken and _type(value) == _type(new[heir]):
            renames[key] = last = heir
            taken.add(heir)
    return renames


def _type(value: object) -> object:
    return value.get("type") if isinstance(value, dict) else None


def _likeness(table: TomlTable, others: list[TomlTable]) -> int:
    shared = (sum(same(value, other.get(key)) for key, value in table.items()) for other in others)
    return max(shared, default=0)
