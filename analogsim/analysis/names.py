"""The signals and knobs that users name: what they mean, and their limits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real

from analogsim.model.errors import InputError, shorten
from analogsim.model.model import Model

Limits = tuple[float, float]
Named = str | Iterable[str] | Mapping[str, Limits | None]


def texts_of(argument: str, given: str | Iterable[str]) -> list[str]:
    """One text or several, as a list."""
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"{argument} must be a string or a list of strings, not {shorten(given)}")
    return texts


def name_meant(text: str, model: Model) -> str:
    """A signal or knob, given by its label, or by its name before the patch was flattened."""
    block, _, key = text.rpartition(".")

    def spellings() -> Iterator[str]:
        yield from (text, text.replace(".", "_"), f"{block.replace('.', '_')}.{key}")
        yield model.resolve(text)
        yield f"{model.resolve(block)}.{key}"

    return next((s for s in spellings() if s in model.variables or s in model.knobs.names), text)


def bounds_of(model: Model, knob: str) -> Limits:
    param = model.params.get(knob)
    return (param and param.bounds) or (-math.inf, math.inf)


def unit_of(model: Model, knob: str) -> float:
    """What a large change of a knob is, as far as the file tells."""
    param = model.params.get(knob)
    hints = (param.min, param.max, *(param.bounds or ())) if param else ()
    sizes = (abs(hint) for hint in (model.knobs.value(knob, {}), *hints) if hint)
    return next((size for size in sizes if size < math.inf), 1.0)


def with_limits(
    model: Model, argument: str, named: Named, among: Iterable[str] | None = None
) -> dict[str, Limits | None]:
    """By the model's own names. An array stands for each of its elements."""
    spans = named if isinstance(named, Mapping) else {}
    return {
        each: _checked(name, spans.get(name))
        for name in texts_of(argument, named)
        for each in model.with_elements([name_meant(name, model)], among)
    }


def _checked(name: str, span: Iterable[float] | None) -> Limits | None:
    if span is None:
        return None
    ends = list(span) if isinstance(span, Iterable) else []
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise TypeError(f"the limits of {name} must be (low, high) or None, not {shorten(span)}")
    low, high = map(float, ends)
    if not (low <= high and low < math.inf and high > -math.inf):
        advice = "put the lower first" if low > high else "give a range that has numbers in it"
        raise InputError(f"{name} is held from {low:g} to {high:g}; {advice}")
    return low, high
