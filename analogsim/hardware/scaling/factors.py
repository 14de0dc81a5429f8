"""Round scales, and multiplying a setting by a number so that it stays pleasant to read."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from fractions import Fraction

from analogsim.model.expression import Expression
from analogsim.model.syntax import NAME, NUMBER, rename_in
from analogsim.rounding import round_up, tidy

# The ratio of any two of these is a short decimal, so pots come out round too.
STEPS = (1, 2, 2.5, 4, 5, 8)
AIM = 0.85
"""The highest level, in machine units, at which a new scale puts a peak."""
LOW = 0.2
"""A block that can have a scale of its own gets a new one below this level."""
EXACTLY_FULL = 1 + 5e-7
"""A reference or a sine, as the solver finds it: not quite enough to light the lamp."""
UNDERUSED = 0.1
SMALLEST_POT = 0.01

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")
_LOOSER_THAN_PRODUCT = frozenset({"<", ">", "=", "!", "if", "and", "or", "not"})


def close(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-12 * abs(other)


def is_short(value: float, digits: int) -> bool:
    return close(float(f"{value:.{digits}g}"), value)


def is_decade(value: float) -> bool:
    return value > 0 and close(value, 10.0 ** round(math.log10(value)))


def round_factor(least: float, scale: float) -> float:
    """The first factor from `least` up that makes this scale a round one."""
    return round_up(least * abs(scale), STEPS) / abs(scale)


def scale_for(peak: float, scale: float) -> float:
    """The round scale for a block that has this one, and peaks at `peak` machine units."""
    return tidy(scale * round_factor(abs(peak) / AIM, scale))


def times(setting: float | str, factor: float) -> float | str:
    """A setting as it is written in a file, multiplied."""
    if close(factor, 1):
        return setting
    if not isinstance(setting, str):
        return tidy(setting * factor)
    number, above, below = _factors(setting)
    number = tidy(number * factor)
    if number == 0 or not (above or below or _as_ratio(abs(number))[1] != 1):
        return number
    if not (above or below) and is_short(number, 6):
        return number
    up, down = _as_ratio(abs(number))
    top = " * ".join([repr(up)] * (up != 1 or not above) + above)
    text = "-" * (number < 0) + " / ".join([top, *below, *[repr(down)] * (down != 1)])
    return text[1:-1] if [text] == above and _is_bracketed(text) else text


def with_weights(text: str, weights: Mapping[str, float]) -> str:
    """An expression in which each of some names stands multiplied by its weight."""
    names = Expression.parse(text).names
    weights = {n: weights[n] for n in names if not close(weights.get(n, 1), 1)}

    # A weight from an earlier scaling is multiplied, so that brackets do not pile up.
    marks = {name: f"\0{index}\0" for index, name in enumerate(weights)}
    text = rename_in(text, marks)
    for name, mark in marks.items():

        def weighted(match: re.Match[str], name: str = name) -> str:
            number = _factors(f"{match[1] or 1} / {match[2] or 1}")[0]
            return f"({times(name, number * weights[name])})"

        text = re.sub(rf"\((?:({NUMBER}) \* )?{mark}(?: / ({NUMBER}))?\)", weighted, text)
        text = text.replace(mark, f"({times(name, weights[name])})")
    return text


def _as_ratio(number: float) -> tuple[float, float]:
    """The shortest of n, 1 / d and n / d."""
    if 1e-300 < number < 1 and is_short(1 / number, 4 if number <= 0.1 else 1):
        return 1, tidy(float(f"{1 / number:.4g}"))
    if is_short(number, 6) or not math.isfinite(number):
        return tidy(number), 1
    ratio = Fraction(number).limit_denominator(100_000)
    if ratio.numerator < 10_000 and abs(float(ratio) - number) <= 4e-15 * number:
        return ratio.numerator, ratio.denominator
    return number, 1


def _factors(text: str) -> tuple[float, list[str], list[str]]:
    """A product's plain numbers as one, its other factors, and its other divisors."""
    text = text.strip()
    depth, previous, cuts = 0, "*", [("*", 0)]
    for token in _TOKEN.finditer(text):
        word = token[0]
        depth += (word == "(") - (word == ")")
        adds = word in "+-" and previous not in ("*", "/", "**", "^", "+", "-")
        if depth == 0 and (adds or word in _LOOSER_THAN_PRODUCT):
            return 1.0, [f"({text})"], []
        if depth == 0 and word in ("*", "/"):
            cuts.append((word, token.end()))
        previous = word
    number = 1.0
    parts: dict[str, list[str]] = {"*": [], "/": []}
    ends = [start - 1 for _, start in cuts[1:]] + [len(text)]
    for (sign, start), end in zip(cuts, ends, strict=True):
        part = text[start:end].strip()
        while part[0] in "+-":
            number, part = -number if part[0] == "-" else number, part[1:].lstrip()
        if re.fullmatch(NUMBER, part) and (value := float(part.replace("_", ""))):
            number = number * value if sign == "*" else number / value
        else:
            parts[sign].append(part)
    return number, parts["*"], parts["/"]


def _is_bracketed(text: str) -> bool:
    depth = 0
    for character in text[:-1]:
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return False
    return text.startswith("(")
