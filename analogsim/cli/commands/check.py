"""`analogsim check`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import analogsim
from analogsim.cli import inputs, terminal
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command
from analogsim.cli.outcome import DONE, FAILED, Outcome
from analogsim.cli.terminal import progress_bar
from analogsim.wording import command_line

if TYPE_CHECKING:
    from analogsim.hardware.machines.capacity import Finding

_MOST_OF_A_KIND = 20
_CURED_BY_SCALING = ("overload", "pot_range", "time_scale")


@command("check", examples=["check lorenz --machine that"])
@shared.file_argument()
@shared.set_option()
@shared.machine_option()
@shared.corners_option()
@shared.json_option()
def check(options: Options, outcome: Outcome) -> int:
    """find overloads, bad scaling and what a machine lacks"""
    patch = inputs.load_patch(options, outcome)
    with progress_bar("checking") as progress:
        found = analogsim.check(patch, progress=progress, **options.given("machine", "corners"))
    outcome.report(
        lambda: {"title": patch.title, "findings": list(map(asdict, found))},
        lambda: _show(patch.title or options.file, found, options),
    )
    return FAILED if any(finding.fault for finding in found) else DONE


def _show(title: str, found: Sequence[Finding], options: Options) -> None:
    faults = sum(finding.fault for finding in found)
    advice = f", {terminal.count(len(found) - faults, 'piece')} of advice" * (len(found) > faults)
    verdict = (terminal.count(faults, "fault"), "bold red") if faults else ("no faults", "green")
    terminal.heading(title, verdict, advice)
    if found:
        terminal.say()
        _show_findings(found)
    if any(finding.kind in _CURED_BY_SCALING for finding in found):
        same = [word for name, value in options.set for word in ("--set", f"{name}={value}")]
        same += ["--machine", options.machine] if options.machine else []
        same += ["--corners"] if options.corners else []
        line = command_line("analogsim", "scale", options.file, *same, "-o", "NAME.patch.toml")
        terminal.say(f"\nTo set new scales, and the pots with them: {line}")


def _show_findings(findings: Sequence[Finding]) -> None:
    width = max(len(finding.kind) for finding in findings) + 2
    for kind in dict.fromkeys(finding.kind for finding in findings):
        alike = [finding for finding in findings if finding.kind == kind]
        for finding in alike[:_MOST_OF_A_KIND]:
            mark = ("fault   ", "bold red") if finding.fault else ("advice  ", "yellow")
            kind_column = (f"{kind:{width}}", "dim")
            message = f"line {finding.line}: " * bool(finding.line) + finding.message
            terminal.say(mark, kind_column, message, indent=len(mark[0]) + width)
        terminal.more(len(alike) - _MOST_OF_A_KIND, "--json has them all")
