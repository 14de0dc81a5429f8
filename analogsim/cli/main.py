"""The `analogsim` command."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import asdict
from itertools import takewhile

from analogsim.cli.catalogue import COMMANDS, GROUPS
from analogsim.cli.outcome import BAD_INPUT, DONE, FAILED, INTERRUPTED, PRINTED, Outcome
from analogsim.cli.parsing.declaring import Command
from analogsim.cli.parsing.help import print_help, print_overview
from analogsim.cli.parsing.reading import read_options
from analogsim.cli.printing import terminal
from analogsim.model.errors import AnalogsimError, InputError, unknown
from analogsim.wording import command_line

_HELP = ("--help", "-h")


def main(arguments: Sequence[str] | None = None) -> int:
    _prepare_streams()
    words = list(sys.argv[1:] if arguments is None else arguments)
    outcome = Outcome(as_json="--json" in _before_the_dashes(words))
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
        return _obey(words, outcome)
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


def _obey(words: list[str], outcome: Outcome) -> int:
    first, *rest = words or ["help"]
    if first == "help" and rest:
        first, rest = rest[0], ["--help"]
    if first == "--version":
        from importlib.metadata import version

        print(f"analogsim {version('analogsim-hybrid')}")
    elif first in ("help", *_HELP):
        print_overview(GROUPS)
    elif any(word in _HELP for word in _before_the_dashes(rest)):
        print_help(_command(first))
    else:
        return _execute(_command(first), rest, outcome)
    outcome.as_json = False
    return DONE


def _command(name: str) -> Command:
    if name in COMMANDS:
        return COMMANDS[name]
    if name.startswith("-"):
        raise InputError(f"the command comes first, before {name} (see analogsim --help)")
    if os.path.isfile(name):
        raise InputError(f"give a command first, as in: {command_line('analogsim', 'run', name)}")
    raise InputError(f"{unknown('command', name, COMMANDS)} (see analogsim --help)")


def _execute(command: Command, words: list[str], outcome: Outcome) -> int:
    options = read_options(command, words)
    options.command = command
    outcome.output, outcome.plot_path = vars(options).get("output"), vars(options).get("plot")
    if not outcome.as_json:
        return command.execute(options, outcome)
    if outcome.output == PRINTED:
        raise InputError("-o - and --json both print to standard output; choose one")
    with redirect_stdout(sys.stderr):  # whatever a library may print must not spoil the JSON
        return command.execute(options, outcome)


def _before_the_dashes(words: list[str]) -> list[str]:
    """After `--`, no word is an option."""
    return list(takewhile("--".__ne__, words))


def _drop_output() -> None:
    """Python flushes standard output as it exits, which would fail once more."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
