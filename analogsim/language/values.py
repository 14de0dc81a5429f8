"""Writing new values of the parameters into the text of the equations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from analogsim.language.statements import number
from analogsim.language.tokens import Line, lines
from analogsim.model.syntax import ExpressionError, Token


def with_values(text: str, values: Mapping[str, float]) -> str:
    """All else is kept, mistakes too. A range is widened if it has to be."""
    changes: list[tuple[int, int, float]] = []
    for line in lines(text) if values else ():
        name, *rest = (token.text for token in line.tokens)
        if name in values and rest[:1] == ["="]:
            with suppress(ExpressionError):
                changes += _changes(line, values[name])
    for begin, end, value in reversed(changes):
        text = f"{text[:begin]}{value:.10g}{text[begin + len(text[begin:end].rstrip()) :]}"
    return text


def _changes(line: Line, value: float) -> Iterator[tuple[int, int, float]]:
    tokens, texts = line.tokens, [token.text for token in line.tokens]

    def read(part: Sequence[Token]) -> float:
        return number(part, line.end, "a parameter")

    stop = texts.index("in") if "in" in texts else len(texts)
    if read(tokens[2:stop]) == value:
        return
    yield tokens[2].column, tokens[stop].column if texts[stop:] else line.end, value
    if texts[stop + 1 : stop + 2] == ["["] and texts[-1] == "]" and texts[stop:].count(",") == 1:
        comma = texts.index(",", stop)
        for first, last, side in ((stop + 2, comma, -1), (comma + 1, -1, 1)):
            if side * (float(f"{value:.10g}") - read(tokens[first:last])) > 0:
                yield tokens[first].column, tokens[last].column, value
