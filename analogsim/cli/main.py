"""The `analogsim` command."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module

import click

from analogsim.cli import terminal
from analogsim.cli.command import HELP, Command, before_the_dashes, print_overview
from analogsim.cli.outcome import BAD_INPUT, DONE, FAILED, INTERRUPTED, Outcome
from analogsim.model.errors import AnalogsimError, InputError, unknown
from analogsim.wording import command_line

_GROUPS = {
    "start here": ("gui", "examples", "run"),
    "make a patch, and test it": ("mechanize", "import", "export", "test"),
    "put it on a real analog computer": ("check", "scale", "sheet"),
    "study a model": ("sweep", "goal", "stress", "loops", "sector"),
    "work from data": ("fit", "filter", "identify", "market"),
}
COMMAND_NAMES = [name for names in _GROUPS.values() for name in names]
_FIRST_STEPS = ("gui", "run lorenz --plot lorenz.png")
# The module and the function of a command whose name Python has taken.
_RENAMED = {"import": ("importing", "import_model"), "filter": ("filter", "filter_states")}


def load_command(name: str) -> Command:
    module, function = _RENAMED.get(name, (name, name))
    found: Command = getattr(import_module(f"analogsim.cli.commands.{module}"), function)
    return found


class LazyGroup(click.Group):
    """Imports only the command that is asked for."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        first, *rest = args or ["help"]
        if first == "help" and rest:
            first, rest = rest[0], ["--help"]
        if first in ("help", *HELP):
            groups = {title: list(map(load_command, names)) for title, names in _GROUPS.items()}
            print_overview(groups, _FIRST_STEPS)
            ctx.exit()
        if first == "--version":
            rest = []
        elif first.startswith("-"):
            raise InputError(f"the command comes first, before {first} (see analogsim --help)")
        return super().parse_args(ctx, [first, *rest])

    def get_command(self, ctx: click.Context, cmd_name: str) -> Command:
        if cmd_name in COMMAND_NAMES:
            return load_command(cmd_name)
        if os.path.isfile(cmd_name):
            line = command_line("analogsim", "run", cmd_name)
            raise InputError(f"give a command first, as in: {line}")
        raise InputError(f"{unknown('command', cmd_name, COMMAND_NAMES)} (see analogsim --help)")


@click.group(cls=LazyGroup, add_help_option=False)
@click.version_option(package_name="analogsim-hybrid", message="analogsim %(version)s")
def _program() -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    _prepare_streams()
    words = list(sys.argv[1:] if arguments is None else arguments)
    outcome = Outcome(as_json="--json" in before_the_dashes(words))
    try:
        status = _attempt(words, outcome)
        outcome.close()
        return status
    except BrokenPipeError:  # as in `analogsim run … -o - | head`
        _drop_output()
        return DONE
    except OSError as error:  # as when standard output goes to a full disk
        terminal.say(("error: ", "bold red"), str(error), stderr=True)
        _drop_output()
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # it was closed, or this is pythonw
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            # Windows gives a redirected stream a narrow code page, which would lose signs.
            encoding = "utf-8" if sys.platform == "win32" else None
            stream.reconfigure(encoding=encoding, errors="replace")


def _attempt(words: list[str], outcome: Outcome) -> int:
    try:
        # Click's own main would give Ctrl+C and a broken pipe other statuses.
        with _program.make_context("analogsim", words, obj=outcome) as context:
            return int(_program.invoke(context))
    except click.exceptions.Exit:  # after the help or the version
        outcome.as_json = False
        return DONE
    except InputError as error:
        outcome.fail(*map(str, error.problems))
        # A patch that does not fit a machine is sound input that has failed a check.
        if findings := getattr(error, "findings", ()):
            outcome.content = {"findings": list(map(asdict, findings))}
        return FAILED if findings else BAD_INPUT
    except AnalogsimError as error:
        outcome.fail(str(error))
        return FAILED
    except MemoryError:
        outcome.fail("out of memory; ask for fewer samples, runs or signals")
        return FAILED
    except KeyboardInterrupt:
        outcome.interrupt()
        return INTERRUPTED


def _drop_output() -> None:
    """Python flushes standard output as it exits, which would fail once more."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
