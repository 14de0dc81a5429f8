"""`analogsim stress`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Decorator, Options, command, option, section
from analogsim.cli.outcome import DONE, FAILED, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import InputError

if TYPE_CHECKING:
    from analogsim import Model
    from analogsim.analysis.stress.stress import Vulnerability, Weakness

_SIGNS = {"both": 0, "up": 1, "down": -1}


def _some(name: str, text: str) -> Decorator:
    return option(name, "a,b", text, values.names, optional=True)


@command("stress", examples=["stress samuelson --overload"])
@shared.file_argument()
@shared.set_option()
@shared.duration_option()
@shared.output_option("the patch under its smallest stress")
@shared.plot_option()
@shared.json_option()
@section("the event to watch for; choose one")
@option("--throw", "BLOCK", 'this comparator is thrown, or a condition as in "x > 2"')
@_some("--overload", "one of these blocks overloads, or any")
@_some("--oscillate", "one of these signals oscillates, or any that is shown")
@section("the stress")
@_some("--inject", "inject into these integrators or signals, or into each integrator")
@_some("--change", "change these parameters or settings, or each parameter")
@option("--shape", "NAME", "what is injected: pulse or step", default="pulse")
@shared.at_option(remark="when to inject, or worst to search for it")
@option("--width", "T", "how long a pulse lasts", values.number)
@option("--sign", "WAY", "push up, down or both", values.one_of(*_SIGNS), "both")
@option("--limit", "SIZE", "the largest size to try", values.number)
def stress(options: Options, outcome: Outcome) -> int:
    """find the smallest shock or change that upsets a patch"""
    from analogsim.analysis.goals.conditions import names_in

    event = options.given("throw", "overload", "oscillate")
    if len(event) != 1:
        raise InputError("choose one event to watch for: --throw BLOCK, --overload or --oscillate")
    given = event | options.given("inject", "change", "shape", "at", "width", "limit")
    if "overload" in event:
        model = inputs.load_patch(options, outcome).model
    else:
        lists = (given.get(key) for key in ("oscillate", "inject", "change"))
        named = [name for names in lists if isinstance(names, list) for name in names]
        named += names_in(options.throw or "")
        model = inputs.load_model(options, outcome, naming=named)
    model = inputs.with_duration(model, options)
    with progress_bar("stressing") as progress:
        sign = _SIGNS[options.sign or "both"]
        found = analogsim.stress(model, sign=sign, progress=progress, **given)
    outcome.warn(*found.warnings)
    if options.output and found.patch:
        outcome.save_patch(found.patch)
    elif options.output:
        outcome.warn("no patch was written, since no stress was found")
    outcome.plot(found)
    outcome.report(lambda: _content(model.title, found), lambda: _show(model, options.file, found))
    return DONE if found.model else FAILED


def _content(title: str, found: Vulnerability) -> dict[str, Any]:
    return {
        "title": title,
        "event": found.event,
        "already": found.already,
        "runs": found.runs,
        "weaknesses": list(map(asdict, found.weaknesses)),
    }


def _show(model: Model, file: str, found: Vulnerability) -> None:
    terminal.heading(model.title or file, found.summary)
    if found.weaknesses:
        terminal.say()
        headings = ["stress", "of", "size", "%", "at", "new value", "result"]
        print_table(headings, (_row(model, w) for w in found.weaknesses))


def _row(model: Model, w: Weakness) -> list[str | float]:
    name, where = model.called(w.name), model.called(w.block or "")
    if w.size is None or w.relative is None:
        return [w.kind, name, *[""] * 4, f"nothing from {w.tried[0]:+.3g} to {w.tried[1]:+.3g}"]
    when = "" if w.time is None else f" at t = {w.time:.6g}"
    at, value = ("" if number is None else number for number in (w.at, w.value))
    return [w.kind, name, w.size, float(f"{100 * w.relative:.3g}"), at, value, f"{where}{when}"]
