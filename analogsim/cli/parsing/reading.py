"""Reading a command's words. argparse sorts them, and the messages are ours."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from analogsim.cli.parsing.declaring import Command, Option, Options
from analogsim.cli.parsing.values import FormError
from analogsim.model.errors import InputError, shorten, unknown


def read_options(command: Command, words: Sequence[str]) -> Options:
    """Raises InputError, with every mistake."""
    parser = _Parser(command)
    # The way that lets options stand between arguments loses sight of a `--`.
    parse = parser.parse_known_args if "--" in words else parser.parse_known_intermixed_args
    options, strange = parse(words, Options())
    if strange:  # the words after it may be its values, so nothing else is certain
        parser.refuse(_stranger(command, strange[0]))
    mistakes = []
    for option in command.options:
        try:
            setattr(options, option.key, _value(option, getattr(options, option.key)))
        except FormError as error:
            mistakes.append(str(error))
    if mistakes:
        parser.refuse(*mistakes)
    return options


class _Parser(argparse.ArgumentParser):
    def __init__(self, command: Command) -> None:
        # No abbreviations: a new option must not change what an old command line means.
        super().__init__(usage="", add_help=False, allow_abbrev=False)
        self._command = command
        # Before Python 3.14, values such as -1e3 and -5:5 would be taken for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf\b|pi\b)")
        for option in command.options:
            self.add_argument(*option.spellings, **_keywords(option))

    def refuse(self, *mistakes: str) -> NoReturn:
        *first, last = mistakes
        raise InputError(*first, f"{last} (see analogsim {self._command.name} --help)")

    def error(self, message: str) -> NoReturn:
        options = {option.name: option for option in self._command.options}
        if missing := re.fullmatch(r"the following arguments are required: (.*)", message):
            example = f"analogsim {self._command.examples[-1]}"
            raise InputError(f"give {missing[1].replace(', ', ' and ')}, as in: {example}")
        if named := re.match(r"argument (?:-o/)?(--[\w-]+):", message):
            name, form = options[named[1]].spellings[0], options[named[1]].metavar
            message = f"{name} needs a value: {name} {form}" if form else f"{name} takes no value"
        self.refuse(message)


def _keywords(option: Option) -> dict[str, Any]:
    if option.is_argument:
        count = "+" if option.repeats else "?" if option.optional else None
        return {"metavar": option.metavar, "nargs": count}
    if not option.metavar and option.repeats:
        return {"dest": option.key, "action": "count"}
    if not option.metavar:
        is_on = not option.name.startswith("--no-")
        return {"dest": option.key, "action": "store_const", "const": is_on}
    bare = {"nargs": "?", "const": True} if option.optional else {}
    return {"dest": option.key, "action": "append" if option.repeats else "store", **bare}


def _value(option: Option, raw: Any) -> Any:
    if option.metavar and option.repeats:
        return [item for text in raw or () for item in _read(option, text)]
    return _read(option, raw) if isinstance(raw, str) else raw


def _read(option: Option, text: str) -> Any:
    try:
        return option.read(text)
    except FormError as error:
        name = option.metavar if option.is_argument else option.spellings[0]
        raise FormError(f"{name} {shorten(text)}: {error}") from None


def _stranger(command: Command, word: str) -> str:
    known = [spelling for o in command.options if not o.is_argument for spelling in o.spellings]
    if word.startswith("-"):
        return unknown("option", word.partition("=")[0], known)
    is_setting = "=" in word and "--set" in known
    advice = "put --set before it" if is_setting else "lists take commas and no spaces"
    return f"{shorten(word)} is one argument too many; {advice}"
