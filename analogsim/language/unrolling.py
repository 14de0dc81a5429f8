"""Writing out index sets, loops, lists and sums, so that each element is a name of its own.

It works on tokens, which keep their places, so that a mistake in any element is shown where it was
typed. The value of an index becomes a token of the kind "index".
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import isfinite, prod
from operator import itemgetter
from typing import Any

from analogsim import limits
from analogsim.language.notation import with_products
from analogsim.language.tokens import Family, Line, Note, loop_starts, outermost, split
from analogsim.model.arrays import element_name
from analogsim.model.errors import did_you_mean
from analogsim.model.expression import Expression, Parser
from analogsim.model.syntax import KEYWORDS, ExpressionError, Token
from analogsim.wording import count

Index = int | str
Domain = range | tuple[str, ...]
Binding = Mapping[str, Any]
"""Each index's value by its name, and its set under "NAME in"."""
Tokens = Sequence[Token]

_REDUCTIONS = {"sum": "+", "mean": "+", "prod": "*", "min": ",", "max": ","}
LEAST_FAMILY = 500
"""Fewer elements are written out, which makes faster code for them."""
_DEEPEST = 20
_MOST_TURNS = 10 * limits.BLOCKS


class Unroller:
    def __init__(
        self, lines: Sequence[Line], note: Note, is_regular: Callable[[int], bool]
    ) -> None:
        """`is_regular` says whether the statement at an offset may be kept as a family."""
        self._note, self._is_regular = note, is_regular
        self.sizes: dict[str, float] = {}
        """The numbers that ranges and indices have used."""
        self.arrays: dict[str, int] = {}
        """How many indices each has."""
        self.unread: set[str] = set()
        """What the lines with mistakes would have defined."""
        self._definitions: dict[str, Line] = {}
        self._set_lines: dict[str, Line] = {}
        self._lines = [line for line in lines if not self._is_set(line)]
        self._sets: dict[str, Domain] = {}
        self._constants: dict[str, float | None] = {}
        self._parsed: dict[tuple[int, int], Expression] = {}
        self._turns = self._terms = self._statements = 0
        self._members: dict[str, int] = {}

    @property
    def orders(self) -> tuple[tuple[str, ...], ...]:
        return tuple(domain for domain in self._sets.values() if isinstance(domain, tuple))

    def unrolled(self) -> list[Line]:
        for name in self._set_lines:
            try:
                self._set(name)
            except ExpressionError as error:
                self._note(str(error), error.column)
                self._sets[name] = ()
        found: list[Line] = []
        for line in self._lines:
            try:
                found += self._as_family(line) or self._instances(line, {})
            except ExpressionError as error:
                self._note(str(error), error.column)
                self.unread.add(line.tokens[0].text.rstrip("'"))
                if self._is_spent:
                    break
        if not self.sizes:
            return found
        defining = {id(self._definitions[name]) for name in self.sizes}
        return [self._with_sizes(line) for line in found if id(line) not in defining]

    def _is_set(self, line: Line) -> bool:
        name, tokens = line.tokens[0].text, line.tokens
        if line.loops or len(tokens) < 3 or tokens[1].text != "=" or name == "t":
            return False
        if tokens[2].text != "{" and not any(token.text == ".." for token in tokens):
            if name in self._set_lines:
                self._note(f"{name} is a set already; choose another name", tokens[0].column)
            self._definitions.setdefault(name, line)
            return False
        if tokens[2].text != "{" and not outermost(tokens, ".."):
            return False
        if name in self._set_lines or name in self._definitions:
            self._note(f"{name} is defined twice; keep one", tokens[0].column)
        self._set_lines.setdefault(name, line)
        return True

    def _with_sizes(self, line: Line, kept: int = 0) -> Line:
        def known(token: Token) -> Token:
            is_size = token.text in self.sizes
            return Token("index", repr(self.sizes[token.text]), token.column) if is_size else token

        is_scenario = line.tokens[0].text == "scenario"
        actions = line.actions and [self._with_sizes(each, is_scenario) for each in line.actions]
        tokens = [*line.tokens[:kept], *map(known, line.tokens[kept:])]
        return replace(line, tokens=tokens, actions=actions)

    # Lines

    def _instances(self, line: Line, outer: Binding) -> list[Line]:
        is_plain = not any(token.text in ("[", "for") for token in line.tokens)
        if is_plain and not (line.loops or line.actions or outer):
            return [line]
        found = []
        for binding in self.bindings(line.loops, outer):
            for tokens, inner in self._for_each_on_the_left(line, binding):
                self._statements += 1
                self._spend(tokens[0])
                actions = line.actions and [
                    each for action in line.actions for each in self._instances(action, inner)
                ]
                written = self.written_out(tokens, inner)
                found.append(replace(line, tokens=written, loops=(), actions=actions))
        return found

    def _as_family(self, line: Line) -> list[Line]:
        """A simple statement for many elements is written out for the first of them alone."""
        if not (_is_simple(line) and self._is_regular(line.tokens[0].column)):
            return []
        turns, bindings, tokens = self._turns, [], list(line.tokens)
        has_sets = True  # on the left
        for outer in self.bindings(line.loops, {}):
            if not has_sets:
                bindings.append(outer)
            else:
                for written, binding in self._for_each_on_the_left(line, outer):
                    tokens = list(written)
                    bindings.append(binding)
                    has_sets = len(binding) > len(outer)
            if self._statements + len(bindings) > limits.BLOCKS:
                raise _too_many(tokens[0])
        if len(bindings) < LEAST_FAMILY:
            self._turns = turns
            return []
        names: dict[int, list[str]] = {}
        numbers: dict[int, list[float]] = {}
        first, after = self.written_out(tokens, bindings[0]), 0
        for index, token in enumerate(tokens):
            if index < after:
                continue
            if index + 1 < len(tokens) and tokens[index + 1].text == "[" and token.text != "in":
                after = _closing(tokens, index + 1) + 1
                names[token.column] = self._elements(tokens[index:after], bindings)
            elif token.text in bindings[0]:
                numbers[token.column] = [binding[token.text] for binding in bindings]
        if any(isinstance(column[0], str) for column in numbers.values()):
            return []
        self._statements += len(bindings)
        offset = tokens[0].column
        family = Family(offset, names.pop(offset), names, numbers)
        return [replace(line, tokens=first, loops=(), family=family)]

    def _elements(self, tokens: Tokens, bindings: Sequence[Binding]) -> list[str]:
        """What u[i - 1] is in each turn. No index is worked out twice for the same values."""
        columns = []
        for part in split(tokens[2:-1], ","):
            used = [key for t in part for key in (t.text, f"{t.text} in") if key in bindings[0]]
            keys = list(map(itemgetter(*used), bindings)) if used else [()] * len(bindings)
            turns = dict(zip(keys, bindings, strict=True))
            values = {key: self._value(part, each, tokens[-1]) for key, each in turns.items()}
            columns.append(map(values.__getitem__, keys))
        pattern = element_name(tokens[0].text.rstrip("'"), ["{}"] * len(columns))
        return list(map(pattern.format, *columns))

    def _for_each_on_the_left(self, line: Line, outer: Binding) -> Iterator[tuple[Tokens, Binding]]:
        """K[sector](0) = [1, 2, 3] is one statement for each member, with its item of the list."""
        tokens, equals = list(line.tokens), outermost(line.tokens, "=")
        opening = next((i for i, token in enumerate(tokens) if token.text == "["), len(tokens))
        domains: dict[str, Domain] = {}
        aliases: dict[str, str] = {}
        if line.actions is None and 0 < opening < (equals or [len(tokens)])[0]:
            closing, indices = _closing(tokens, opening), []
            for part in split(tokens[opening + 1 : closing], ","):
                is_set = len(part) == 1 and part[0].text in self._sets and part[0].text not in outer
                if is_set or outermost(part, ".."):
                    domains[key := f"index {len(domains) + 1}"] = self._domain(
                        part, outer, tokens[closing]
                    )
                    aliases.setdefault(part[0].text if is_set else key, key)
                    part = [Token("name", key, part[0].column)]
                indices += [*part, Token("symbol", ",", tokens[closing].column)]
            tokens[opening + 1 : closing] = indices[:-1]
        first = outermost(tokens, "=")[0] + 1 if equals else len(tokens)
        has_list = [token.text for token in tokens[first : first + 1]] == ["["] and opening < first
        after = _closing(tokens, first) + 1 if has_list else first
        if prod(map(len, domains.values())) > limits.BLOCKS:
            raise _too_many(tokens[opening])
        items = _items(tokens[first:after], [*domains.values()]) if has_list else None
        for place, values in enumerate(product(*domains.values())):
            binding = {**outer, **dict(zip(domains, values, strict=True))}
            for name, key in aliases.items():
                binding[name], binding[f"{name} in"] = binding[key], domains[key]
            yield [*tokens[:first], *(items[place] if items else ()), *tokens[after:]], binding

    def bindings(self, clauses: Sequence[Tokens], outer: Binding) -> Iterator[Binding]:
        """Each clause is `i in SET, j in SET if CONDITION`, and one more token."""
        loops: list[tuple[Tokens, Token, bool]] = []
        for *clause, end in clauses:
            head, *tests = split(clause, "if")
            loops += [(part, end, False) for part in split(head, ",")]
            loops += [(test, end, True) for test in tests]
        if len(loops) > _DEEPEST:
            raise ExpressionError(f"its loops are nested deeper than {_DEEPEST}", end.column)
        return self._within(loops, outer)

    def _within(
        self, loops: Sequence[tuple[Tokens, Token, bool]], outer: Binding
    ) -> Iterator[Binding]:
        if not loops:
            yield outer
            return
        (tokens, end, is_test), rest = loops[0], loops[1:]
        if is_test:
            if self._number(tokens, outer, end):
                yield from self._within(rest, outer)
            return
        if len(tokens) < 3 or tokens[0].kind != "name" or tokens[1].text != "in":
            message = "write a loop as in for i in 1..n, or for s in sector"
            raise ExpressionError(message, (tokens[0] if tokens else end).column)
        name, domain = tokens[0].text, self._domain(tokens[2:], outer, end)
        if name in outer or name in ("t", "pi", *KEYWORDS):
            raise ExpressionError(f"the name {name} is taken; choose another", tokens[0].column)
        for value in domain:
            self._turns += 1
            self._spend(tokens[0])
            yield from self._within(rest, {**outer, name: value, f"{name} in": domain})

    @property
    def _is_spent(self) -> bool:
        return (
            self._turns > _MOST_TURNS
            or self._terms > limits.WRITTEN_OUT_TERMS
            or self._statements > limits.BLOCKS
        )

    def _spend(self, token: Token) -> None:
        if self._statements > limits.BLOCKS:
            raise _too_many(token)
        if self._is_spent:
            message = f"written out, it is over the limit of {limits.WRITTEN_OUT_TERMS:,} terms"
            raise ExpressionError(f"{message}; make its ranges shorter", token.column)

    # Expressions

    def written_out(self, tokens: Tokens, binding: Binding, depth: int = 0) -> list[Token]:
        if depth > _DEEPEST:
            raise ExpressionError(f"its sums are nested deeper than {_DEEPEST}", tokens[0].column)
        self._terms += len(tokens)
        result: list[Token] = []
        index, transfer_ends = 0, 0
        while index < len(tokens):
            token, index = tokens[index], index + 1
            following = tokens[index].text if index < len(tokens) else ""
            name = token.text
            if token.kind != "name" or name == "in":
                result.append(token)
            elif following == "[" and name not in KEYWORDS:
                closing = _closing(tokens, index)
                result.append(self.element(tokens[index - 1 : closing + 1], binding))
                index = closing + 1
            elif following == "(" and self._is_reduction(tokens, index):
                closing = _closing(tokens, index)
                if result and (result[-1].kind != "symbol" or result[-1].text == ")"):
                    is_word = result[-1].text in (*KEYWORDS, "when", "expect")
                    result += [Token("symbol", "*", token.column)] * (not is_word)
                result += self._reduced(token, tokens[index + 1 : closing + 1], binding, depth)
                index = closing + 1
            elif (
                following == "("
                and name in ("next", "prev")
                and name not in self._definitions
                and binding
            ):
                closing = _closing(tokens, index)
                value = self._value(tokens[index - 1 : closing + 1], binding, tokens[closing])
                result.append(self._as_number(value, tokens, index - 1, closing))
                index = closing + 1
            elif name in binding and not (name == "s" and index <= transfer_ends):
                result.append(self._as_number(binding[name], tokens, index - 1, index - 1))
            elif name in self._members and binding and _is_compared(tokens, index - 1, index - 1):
                result.append(self._as_number(name, tokens, index - 1, index - 1))
            else:
                if name == "transfer" and following == "(":  # in which s is Laplace's, and no index
                    transfer_ends = _closing(tokens, index)
                result.append(token)
        return result

    def element(self, tokens: Tokens, binding: Binding) -> Token:
        """From `u [ i - 1 ]'` to `u[2]'`."""
        array, closing = tokens[0], tokens[-1]
        stem, parts = array.text.rstrip("'"), split(tokens[2:-1], ",")
        if self.arrays.setdefault(stem, len(parts)) != len(parts):
            has = f"{self.arrays[stem]} {'index' if self.arrays[stem] == 1 else 'indices'}"
            raise ExpressionError(
                f"{stem} has {has} elsewhere, and {len(parts)} here", array.column
            )
        name = element_name(stem, [self._value(part, binding, closing) for part in parts])
        return Token("name", name + array.text[len(stem) :] + closing.text[1:], array.column)

    def _as_number(self, value: Index, tokens: Tokens, first: int, last: int) -> Token:
        column = tokens[first].column
        if isinstance(value, str) and not _is_compared(tokens, first, last):
            name = tokens[first].text
            message = (
                f"{name} is {value} here, which is no number; use it as an index, as in x[{name}]"
            )
            raise ExpressionError(message, column)
        return Token(
            "index", str(self._members[value] if isinstance(value, str) else value), column
        )

    @staticmethod
    def _is_reduction(tokens: Tokens, opening: int) -> bool:
        if tokens[opening - 1].text not in _REDUCTIONS:
            return False
        return bool(loop_starts(tokens[opening + 1 : _closing(tokens, opening)]))

    def _reduced(self, function: Token, inside: Tokens, outer: Binding, depth: int) -> list[Token]:
        def sign(text: str) -> Token:
            return Token("number" if text.isdecimal() else "symbol", text, function.column)

        starts, name = loop_starts(inside), function.text
        if not starts[0]:
            raise ExpressionError(f"write it as in {name}(x[i] for i in 1..n)", function.column)
        clauses = [inside[a + 1 : b + 1] for a, b in pairwise([*starts, len(inside) - 1])]
        joined, terms = [], 0
        for terms, binding in enumerate(self.bindings(clauses, outer), 1):
            term = self.written_out(inside[: starts[0]], binding, depth + 1)
            joined += [*[sign(_REDUCTIONS[name])] * (terms > 1), sign("("), *term, inside[-1]]
            if len(joined) > 4 * limits.EXPRESSION_TERMS:
                message = f"it has more than the limit of {limits.EXPRESSION_TERMS:,} terms"
                raise ExpressionError(message, function.column)
        if not terms and name not in ("sum", "prod"):
            raise ExpressionError(
                f"this is the {name} of nothing; widen its range", function.column
            )
        whole = [sign("("), *(joined or [sign("0" if name == "sum" else "1")]), inside[-1]]
        if name == "mean":
            return [sign("("), *whole, sign("/"), sign(str(terms)), inside[-1]]
        return [function, *whole] if name in ("min", "max") and terms > 1 else whole

    # Indices

    def _set(self, name: str) -> Domain:
        if name not in self._sets:
            line = self._set_lines[name]
            self._sets[name] = ()  # so that a set made of itself ends
            self._sets[name] = self._domain(line.tokens[2:], {}, Token("end", "", line.end))
        return self._sets[name]

    def _domain(self, tokens: Tokens, binding: Binding, end: Token) -> Domain:
        first, ends = tokens[0], split(tokens, "..")
        if len(ends) == 2:
            low, high = (self._whole(part, binding, end) for part in ends)
            if high - low >= limits.BLOCKS:
                message = f"{low}..{high} has more members than the limit of {limits.BLOCKS:,}"
                raise ExpressionError(message, first.column)
            return range(low, high + 1)
        if first.text == "{" and tokens[-1].text == "}":
            return self._listed(tokens)
        if len(tokens) == 1 and first.text in self._set_lines:
            return self._set(first.text)
        advice = (
            did_you_mean(first.text, self._set_lines) or "write 1..n, {a, b}, or the name of one"
        )
        raise ExpressionError(f"this is no set; {advice}", first.column)

    def _listed(self, tokens: Tokens) -> tuple[str, ...]:
        members: dict[str, None] = {}
        for part in split(tokens[1:-1], ","):
            if len(part) != 1 or not part[0].text.isidentifier() or part[0].text in KEYWORDS:
                message = "a set lists names, as in {farm, mine}; for numbers, write 1..n"
                raise ExpressionError(message, (part[0] if part else tokens[-1]).column)
            if part[0].text in members:
                raise ExpressionError(f"{part[0].text} is listed twice; keep one", part[0].column)
            members[part[0].text] = None
            self._members.setdefault(part[0].text, len(self._members))
        return tuple(members)

    def _value(self, tokens: Tokens, binding: Binding, end: Token, depth: int = 0) -> Index:
        if len(tokens) == 1 and (name := tokens[0].text) in binding:
            value: Index = binding[name]
            return value
        if len(tokens) == 1 and tokens[0].text in self._members:
            return tokens[0].text
        if _is_neighbour(tokens, 0) and _closing(tokens, 1) == len(tokens) - 1 and depth < _DEEPEST:
            inside, step = tokens[2:-1], 1 if tokens[0].text == "next" else -1
            sets = (binding[f"{t.text} in"] for t in inside if f"{t.text} in" in binding)
            if (domain := next(sets, None)) is None:
                message = f"{tokens[0].text} takes the index of a loop, as in {tokens[0].text}(i)"
                raise ExpressionError(message, tokens[0].column)
            here = self._value(inside, binding, tokens[-1], depth + 1)
            if here not in domain:
                raise ExpressionError(
                    f"{here} is outside its set, so it has no neighbour", inside[0].column
                )
            neighbour: Index = domain[(domain.index(here) + step) % len(domain)]
            return neighbour
        return self._whole(tokens, binding, end, depth)

    def _whole(self, tokens: Tokens, binding: Binding, end: Token, depth: int = 0) -> int:
        value = self._number(tokens, binding, end, depth)
        if not (isfinite(value) and abs(value - round(value)) < 1e-9):
            message = f"this comes to {value:g}, and an index must be a whole number"
            raise ExpressionError(message, tokens[0].column)
        return round(value)

    def _number(self, tokens: Tokens, binding: Binding, end: Token, depth: int = 0) -> float:
        key: tuple[int, int] | None = (tokens[0].column, len(tokens)) if tokens else None
        while depth < _DEEPEST and (
            first := next((i + 1 for i in range(len(tokens)) if _is_neighbour(tokens, i)), 0)
        ):
            closing, key = _closing(tokens, first), None
            value = self._value(tokens[first - 1 : closing + 1], binding, end, depth + 1)
            tokens = [
                *tokens[: first - 1],
                self._as_number(value, tokens, first - 1, closing),
                *tokens[closing + 1 :],
            ]
        expression = self._parsed.get(key) if key else None
        if expression is None:
            names = {t.text for t in tokens if t.text in binding or t.text in self._definitions}
            expression = Parser(
                [*with_products(tokens, names, ()), end._replace(kind="end", text="")]
            ).whole()
            self._parsed |= {key: expression} if key else {}
        values = {name: self._named(name, tokens, binding, depth) for name in expression.names}
        return float(expression.evaluate(values))

    def _named(self, name: str, tokens: Tokens, binding: Binding, depth: int) -> float:
        value = binding.get(name, name if name in self._members else None)
        if isinstance(value, int):
            return float(value)
        place = next(i for i, token in enumerate(tokens) if token.text == name)
        if value is not None:
            return float(self._as_number(value, tokens, place, place).text)
        if name not in self._constants and name in self._definitions and depth < _DEEPEST:
            line, self._constants[name] = self._definitions[name], None
            right = split(line.tokens[2:], "in")[0]
            number = self._constants[name] = self._number(
                right, {}, Token("end", "", line.end), depth + 1
            )
            if not self._parsed[right[0].column, len(right)].names:
                self.sizes[name] = number
        if (constant := self._constants.get(name)) is None:
            near = did_you_mean(name, self._members) if name not in self._definitions else ""
            advice = (
                near
                or "use numbers, sizes such as n = 10, members of sets and the indices of loops"
            )
            raise ExpressionError(f"an index cannot use {name}; {advice}", tokens[place].column)
        return constant


def _is_simple(line: Line) -> bool:
    """Whether it defines an element by arithmetic on other elements as they are now."""
    texts, equals = [token.text for token in line.tokens], outermost(line.tokens, "=")
    if line.actions is not None or texts[1:2] != ["["] or not equals or "for" in texts:
        return False
    after = _closing(line.tokens, 1) + 1
    right = texts[equals[0] :]
    return (
        texts[after : equals[0]] in ([], ["(", "0", ")"])
        and right[1:2] != ["["]
        and not any(text.endswith("'") for text in right)
        and ("]", "(") not in pairwise(right)
        and not any(
            text in ("next", "prev") and right[:i].count("[") == right[:i].count("]")
            for i, text in enumerate(right)
        )
    )


def _closing(tokens: Tokens, opening: int) -> int:
    depth = 0
    for index in range(opening, len(tokens)):
        if tokens[index].kind == "symbol":
            depth += (tokens[index].text in ("(", "[")) - (tokens[index].text[0] in ")]")
        if depth == 0:
            if tokens[index].text[0] == {"(": ")", "[": "]"}[tokens[opening].text]:
                return index
            break
    raise ExpressionError("this bracket is never closed", tokens[opening].column)


def _is_neighbour(tokens: Tokens, index: int) -> bool:
    return (
        index + 1 < len(tokens)
        and tokens[index].text in ("next", "prev")
        and tokens[index + 1].text == "("
    )


def _is_compared(tokens: Tokens, first: int, last: int) -> bool:
    beside = (*tokens[max(first - 1, 0) : first], *tokens[last + 1 : last + 2])
    return any(token.text in ("==", "!=") for token in beside)


def _items(tokens: Tokens, domains: Sequence[Domain]) -> list[Tokens]:
    """A nested list's items, row by row."""
    is_list = bool(tokens) and tokens[0].text == "[" and _closing(tokens, 0) == len(tokens) - 1
    if not domains:
        if is_list:
            message = (
                "this list has no set to go with; name one on the left, as in r[sector] = [1, 2]"
            )
            raise ExpressionError(message, tokens[0].column)
        return [tokens]
    wanted = len(domains[0])
    if not is_list:
        raise ExpressionError(f"a list of {wanted} belongs here; put it in [ ]", tokens[0].column)
    items = split(tokens[1:-1], ",")
    items = items if items[-1] else items[:-1]  # a comma may end it
    if len(items) != wanted or not all(items):
        found = count(sum(map(bool, items)), "item")
        message = (
            f"this list has {found}, and its set has {count(wanted, 'member')}; give one for each"
        )
        raise ExpressionError(message, tokens[0].column)
    return [leaf for item in items for leaf in _items(item, domains[1:])]


def _too_many(token: Token) -> ExpressionError:
    message = f"written out, there are more equations than the limit of {limits.BLOCKS:,}"
    return ExpressionError(f"{message}; make the ranges shorter", token.column)
