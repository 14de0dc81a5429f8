"""Checking what a stress test is asked to do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from analogsim.analysis.goals.conditions import Notation
from analogsim.analysis.names import name_meant, texts_of
from analogsim.analysis.sizes import has_scales
from analogsim.analysis.stress.injections import stocks_of
from analogsim.model.errors import InputError, out_of_range, shorten, unknown
from analogsim.model.expression import Expression
from analogsim.model.parts import Block
from analogsim.patch.netlist import Patch
from analogsim.wording import listed

Choice = bool | str | Iterable[str]
"""Some names, or True for all that suit."""


@dataclass(frozen=True)
class Request:
    patch: Patch
    event: str
    watched: list[str]
    state: Expression | None
    """What is thrown, if that is a condition and not a block."""
    wording: str
    already: str
    """How to say that it happens, with {} for the block at which it shows."""
    blocks: list[str]
    knobs: list[str]
    shape: str
    at: float | None
    """None for the worst time."""
    width: float | None
    sign: int
    limit: float | None


def checked_request(
    patch: Patch,
    events: Mapping[str, Choice],
    inject: Choice,
    change: Choice,
    shape: str,
    at: float | str | None,
    width: float | None,
    sign: int,
    limit: float | None,
) -> Request:
    """Raises InputError, with every mistake."""
    asked = [event for event, choice in events.items() if choice]
    if len(asked) != 1:
        raise InputError("choose one event to watch for: throw, overload or oscillate")
    [event], run, mistakes = asked, patch.run, list[str]()

    def chosen(
        choice: Choice, usual: Iterable[str], suits: Callable[[Block], bool], fault: str
    ) -> list[str]:
        fitting = [name for name, block in patch.blocks.items() if suits(block)]
        if choice is True:
            return [name for name in usual if name in patch.blocks and suits(patch.blocks[name])]
        names = _names(patch, choice)
        for name in (name for name in names if name not in fitting):
            is_known = name in patch.blocks or name in patch.params
            mistakes.append(f"{name} {fault}" if is_known else unknown("block", name, fitting))
        return names

    def is_analog(block: Block) -> bool:
        return not block.is_logic

    choice, state = events[event], None
    if event == "throw" and isinstance(choice, str) and _is_condition(patch, choice):
        state, watched = Notation(patch).state(choice), [choice]
        wording, already = f"makes {choice.strip()}", choice.strip()
    elif event == "throw":
        fault = 'is not logic; name a comparator, or give a condition such as "x > 2"'
        watched = chosen(choice, (), lambda block: block.is_logic, fault)
        wording, already = f"throws {listed(watched)}", "{} is thrown"
    elif event == "overload":
        if not has_scales(patch):
            raise InputError(
                'nothing overloads where on_overload = "ignore"; '
                'watch for a level instead, as in --throw "x > 100"'
            )
        already = "{} overloads"
        watched = chosen(choice, patch.blocks, lambda b: b.can_overload, "cannot overload")
        wording = "causes an overload" if choice is True else f"overloads {' or '.join(watched)}"
    else:
        already = "{} oscillates"
        watched = chosen(choice, patch.shown, is_analog, "is not an analog signal")
        wording = "starts an oscillation" + (
            "" if choice is True else f" of {' or '.join(watched)}"
        )
    if not watched:
        mistakes.append("there is no block to watch; name one")

    if not inject and not change:
        inject, change = True, at is None and width is None and shape == "pulse"
    fault = "is not an analog signal, so it takes no injection"
    blocks = chosen(inject, stocks_of(patch), is_analog, fault)
    knobs = list(patch.params) if change is True else _names(patch, change)
    mistakes += [
        unknown("parameter", n, patch.knobs.names) for n in knobs if n not in patch.knobs.names
    ]
    if not blocks and not knobs:
        mistakes.append(
            "there is no candidate; name a signal to inject into, or a setting to change"
        )
    if not inject and (at is not None or width is not None or shape != "pulse"):
        mistakes.append(
            "a change holds from the start; the shape, time and width are an injection's"
        )

    end = run.start + run.duration
    if shape not in ("pulse", "step"):
        mistakes.append(unknown("shape", shape, ("pulse", "step")))
    if shape == "step" and width is not None:
        mistakes.append("a step lasts to the end, so it has no width; use a pulse")
    if at not in (None, "worst") and not (isinstance(at, Real) and run.start <= float(at) < end):
        mistakes.append(
            f"at = {shorten(at)}: give worst, or a time from {run.start:g} to before {end:g}"
        )
    for key, value in {"width": width, "limit": limit}.items():
        if value is not None and not (isinstance(value, Real) and 1e-300 < float(value) < math.inf):
            mistakes.append(out_of_range(key, value, "a number above 0"))
    if sign not in (-1, 0, 1):
        mistakes.append(out_of_range("sign", sign, "1, -1, or 0 for both"))
    if mistakes:
        raise InputError(*mistakes)
    time = None if at == "worst" else run.start if at is None else float(at)
    return Request(
        patch,
        event,
        watched,
        state,
        wording,
        already,
        blocks,
        knobs,
        shape,
        time,
        width,
        sign,
        limit,
    )


def _is_condition(patch: Patch, text: str) -> bool:
    return name_meant(text, patch) not in patch.blocks and any(sign in text for sign in "<>=≤≥")


def _names(patch: Patch, choice: Choice) -> list[str]:
    names = texts_of("each event and candidate", choice) if choice and choice is not True else []
    return list(dict.fromkeys(name_meant(name, patch) for name in names))
