"""Click's commands and options, with this program's help and its messages about usage."""

from __future__ import annotations

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from itertools import pairwise, takewhile
from types import SimpleNamespace
from typing import Any

import click

from analogsim.cli import terminal, values
from analogsim.cli.outcome import PRINTED, Outcome
from analogsim.model.errors import InputError, shorten, unknown

Callback = Callable[["Options", Outcome], int]
Decorator = Callable[[Callback], Callback]
Reader = Callable[[str], Any]

HELP = ("--help", "-h")
_MISTAKES = "analogsim.mistakes"
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf\b|pi\b)")
_ESCAPE = "\0"  # which no word of a command line can hold
_OPTION_COLUMN, _COMMAND_COLUMN = 24, 13


class Options(SimpleNamespace):
    """The values by name: None for what was not given, or an empty list if it repeats."""

    def given(self, *keys: str) -> dict[str, Any]:
        """Keywords for the library, which has the defaults of the rest."""
        return {key: value for key in keys if (value := getattr(self, key)) not in (None, [])}

    def changed(self, **values: Any) -> Options:
        return Options(**vars(self) | values)


class ValueType(click.ParamType[Any]):
    """Notes a bad value and goes on, since Click would stop at the first."""

    name = "value"

    def __init__(self, read: Reader) -> None:
        self.read = read

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):  # an optional value was left out
            return value
        text = value.removeprefix(_ESCAPE)
        try:
            return self.read(text)
        except click.BadParameter as error:
            assert param
            assert ctx
            name = param.opts[0] if isinstance(param, Option) else param.metavar
            ctx.meta[_MISTAKES].setdefault(param, f"{name} {shorten(text)}: {error.message}")
            return text


class Option(click.Option):
    section = ""
    """Its heading in the help."""

    def __init__(self, *names: Any, suffixes: tuple[str, ...] = (), **settings: Any) -> None:
        """`suffixes` are what the value may end in, if it names a file to write."""
        super().__init__(*names, **settings)
        self.suffixes = suffixes

    @property
    def needs_value(self) -> bool:
        return bool(self.metavar) and self.flag_value is not True


class Command(click.Command):
    def __init__(self, name: str, examples: Sequence[str], **settings: Any) -> None:
        super().__init__(name, add_help_option=False, **settings)
        self.examples = examples
        self.arguments = [param for param in self.params if isinstance(param, click.Argument)]
        self.options = [param for param in self.params if isinstance(param, Option)]
        self.output_options = [option for option in self.options if option.suffixes]
        self.spellings = {word: option for option in self.options for word in option.opts}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Raises InputError, with every mistake."""
        head = before_the_dashes(args)
        if any(word in HELP for word in head):  # whatever else is wrong
            _print_help(self)
            ctx.exit()
        mistakes = ctx.meta[_MISTAKES] = {}
        ctx.allow_extra_args = True
        try:
            extra = super().parse_args(ctx, [*self._prepared(head), *args[len(head) :]])
        except click.MissingParameter as error:
            missing = self.params[self.params.index(error.param) :]  # type: ignore[arg-type]
            names = " and ".join(str(param.metavar) for param in missing if param.required)
            raise InputError(f"give {names}, as in: analogsim {self.examples[-1]}") from None
        except click.NoSuchOption as error:
            # Of a word with one dash, Click names the first letter alone.
            typed = (word.partition("=")[0] for word in head)
            name = next(w for w in typed if error.option_name in (w, w[:2]))
            raise self._error(unknown("option", name, list(self.spellings))) from None
        except click.BadOptionUsage as error:
            given = self.spellings[error.option_name]
            name, form = given.opts[0], given.metavar
            message = f"{name} needs a value: {name} {form}" if form else f"{name} takes no value"
            raise self._error(message) from None
        if extra:
            word = extra[0].removeprefix(_ESCAPE)
            is_setting = "=" in word and "--set" in self.spellings
            advice = "put --set before it" if is_setting else "lists take commas and no spaces"
            raise self._error(f"{shorten(word)} is one argument too many; {advice}")
        if mistakes:
            raise self._error(*(mistakes[param] for param in self.params if param in mistakes))
        for param in self.params:
            if param.multiple or param.nargs == -1:  # each use gave a list
                ctx.params[param.name] = [item for use in ctx.params[param.name] for item in use]
        return []

    def _prepared(self, words: list[str]) -> list[str]:
        """Click takes any word after an option for its value, and any other -word for an option."""

        def prepared(word: str) -> str:
            if word.startswith("-o="):  # Click would keep the = in the name
                return "--output" + word[2:] if "-o" in self.spellings else word
            is_known = word.partition("=")[0] in self.spellings or word[:2] in self.spellings
            is_value = _NEGATIVE_NUMBER.match(word) or (" " in word and not is_known)
            return _ESCAPE + word if is_value else word

        words = list(map(prepared, words))
        for word, following in pairwise([*words, "--"]):
            is_bare = following.startswith("-") and following != PRINTED
            if is_bare and word in self.spellings and self.spellings[word].needs_value:
                raise click.BadOptionUsage(word, "it needs a value")
        return words

    def _error(self, *mistakes: str) -> InputError:
        *first, last = mistakes
        return InputError(*first, f"{last} (see analogsim {self.name} --help)")

    def invoke(self, ctx: click.Context) -> Any:
        assert self.callback
        options, outcome = Options(**ctx.params, command=self), ctx.obj
        outcome.output, outcome.plot_path = ctx.params.get("output"), ctx.params.get("plot")
        if not outcome.as_json:
            return self.callback(options, outcome)
        if outcome.output == PRINTED:
            raise InputError("-o - and --json both print to standard output; choose one")
        with redirect_stdout(sys.stderr):  # whatever a library may print must not spoil the JSON
            return self.callback(options, outcome)


def before_the_dashes(words: list[str]) -> list[str]:
    """After `--`, no word is an option."""
    return list(takewhile("--".__ne__, words))


def command(name: str, examples: Sequence[str]) -> Callable[[Callback], Command]:
    """The function's docstring is the summary. The examples are to be typed in turn."""
    return click.command(name, cls=Command, examples=examples)


def argument(
    name: str,
    metavar: str,
    text: str,
    read: Reader = values.word,
    default: str = "",
    *,
    remark: str = "",
    repeats: bool = False,
    optional: bool = False,
) -> Decorator:
    """The keywords are those of `option`."""
    return click.argument(
        name,
        metavar=metavar,
        help=_described(text, remark, default),
        type=ValueType(read),
        nargs=-1 if repeats else 1,
        required=not optional,
    )


def option(
    spellings: str,
    metavar: str,
    text: str,
    read: Reader = values.word,
    default: str = "",
    *,
    remark: str = "",
    repeats: bool = False,
    optional: bool = False,
    suffixes: tuple[str, ...] = (),
) -> Decorator:
    """An option that takes a value, or is True without one if that is `optional`.

    `default` is in words, for the help, since the value itself is the library's. `remark` is what
    is special about a shared option in one command. If it `repeats`, `read` gives a list.
    """
    settings: dict[str, Any] = {"is_flag": False, "flag_value": True} if optional else {}
    return click.option(
        *spellings.split(),
        cls=Option,
        metavar=metavar,
        help=_described(text, remark, default),
        show_default=default,
        type=ValueType(read),
        multiple=repeats,
        suffixes=suffixes,
        **settings,
    )


def flag(spelling: str, text: str, repeats: bool = False) -> Decorator:
    """--no-NAME sets NAME to False. A flag that repeats is counted."""
    name = spelling.removeprefix("--no-").removeprefix("--").replace("-", "_")
    is_on = not spelling.startswith("--no-")
    kind: dict[str, Any] = {"count": True} if repeats else {"is_flag": True, "flag_value": is_on}
    return click.option(spelling, name, cls=Option, help=text, default=None, **kind)


def section(heading: str) -> Decorator:
    """In the help, the heading of the options below this decorator, down to the next one."""

    def decorate(callback: Callback) -> Callback:
        for param in vars(callback)["__click_params__"]:
            param.section = param.section or heading
        return callback

    return decorate


def print_overview(groups: Mapping[str, Sequence[Command]], examples: Sequence[str]) -> None:
    terminal.say(("analogsim", "bold"), ": an analog and hybrid computer in software")
    _heading("usage", " analogsim COMMAND [options]")
    for heading, commands in groups.items():
        _heading(heading)
        _rows(((str(each.name), str(each.help)) for each in commands), _COMMAND_COLUMN)
    _examples(examples)
    terminal.say(
        "\nanalogsim COMMAND --help tells more, and analogsim --version gives the release."
    )


def _print_help(command: Command) -> None:
    terminal.heading(f"analogsim {command.name}", str(command.help))
    arguments = " ".join(map(_label, command.arguments))
    _heading("usage", f" analogsim {command.name} {arguments} [options]")
    outputs = [each for each in command.options if each.suffixes or each.name == "json"]
    sections: dict[str, list[Any]] = {"arguments": command.arguments}
    for each in command.options:
        if each not in outputs:
            sections.setdefault(each.section or "options", []).append(each)
    for heading, params in (sections | {"output": outputs}).items():
        if params:
            _heading(heading)
            _rows(((_label(param), str(param.help)) for param in params), _OPTION_COLUMN)
    _examples(command.examples)


def _label(param: click.Parameter) -> str:
    if not isinstance(param, Option):
        value = str(param.metavar) if param.required else f"[{param.metavar}]"
        return value + "..." * (param.nargs == -1)
    spellings = ", ".join(param.opts)
    if not param.metavar:
        return spellings
    return f"{spellings} {param.metavar if param.needs_value else f'[{param.metavar}]'}"


def _described(text: str, remark: str, default: str) -> str:
    text += f"; {remark}" * bool(remark)
    # The odd space keeps the word with its value when the line is wrapped.
    return text + f" (default:\N{NO-BREAK SPACE}{default})" * bool(default)


def _heading(text: str, rest: str = "") -> None:
    terminal.say("\n", (f"{text}:", "bold"), rest)


def _rows(rows: Iterable[tuple[str, str]], column: int) -> None:
    room = max((terminal.prose_width() or 80) - column, 20)
    for label, text in rows:
        lines = textwrap.wrap(text, room, break_on_hyphens=False, break_long_words=False)
        if len(label) > column - 4:
            lines.insert(0, "")
        for number, line in enumerate(lines):
            start = "" if number else f"  {label}"
            print(f"{start:{column}}{line}".replace("\N{NO-BREAK SPACE}", " ").rstrip())


def _examples(lines: Sequence[str]) -> None:
    _heading("examples" if len(lines) > 1 else "example")
    for line in lines:
        print(f"  analogsim {line}")
