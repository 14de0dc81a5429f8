"""The parser of settings, extended with derivatives, lags and start values.

Each of these is one name in the parsed expression: "x'", "x(t - 1)" and "x(0)".
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from analogsim.language.rearranging import lag_of
from analogsim.language.tokens import bracketed, with_products
from analogsim.model.errors import did_you_mean, shorten
from analogsim.model.expression import Expression, Parser
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import ExpressionError, Token

_ADVICE = {
    "=": "give each equation a line of its own, and compare with ==",
    ",": "write a number like 0.5, with a point and no commas",
    "'": "only a name takes a prime",
    "[": "use round brackets",
    "{": "use round brackets",
    "%": "write 5% as 0.05, and begin a comment with #",
    "/": "a comment begins with #",
    "if": "write a condition as in 2 if x > 0 else 1",
    "?": "write a condition as in 2 if x > 0 else 1",
    "√": "write sqrt(x)",
    "|": "write abs(x), or join conditions with or",
}
_MOST_SUGGESTIONS = 30


class Written(NamedTuple):
    """A lag as it was first written."""

    of: str
    length: Expression
    offset: int


@dataclass
class Scope:
    """What the names of a file stand for, and what its expressions have asked for so far."""

    parameters: set[str] = field(default_factory=set)
    variables: dict[str, int] = field(default_factory=dict)
    """Each variable's order: how many derivatives it has."""
    excused: set[str] = field(default_factory=set)
    """Names on which a mistake has been told already."""
    start: float = 0.0
    lags: dict[str, Written] = field(default_factory=dict)

    def __contains__(self, name: object) -> bool:
        stem = str(name).rstrip("'")
        return name in self.parameters or stem in self.variables

    def fault(self, name: str) -> str | None:
        """Why an expression cannot use this name, if it cannot."""
        stem = name.rstrip("'")
        order, highest = len(name) - len(stem), self.variables.get(stem, 0)
        if stem in self.excused or (order <= highest and (stem in self or stem in ("t", "pi"))):
            return None
        if stem in self or stem in ("t", "pi"):
            if highest:
                return f"{name} is beyond {stem + chr(39) * highest}, which its equation gives"
            return f"{stem} has no differential equation, so {name} is not known; write it out"
        if stem in FUNCTIONS:
            return f"{stem} is a function; put its argument in brackets, as in {stem}(x)"
        self.excused.add(stem)
        return f"{shorten(stem)[1:-1]} is not defined; {self._advice(stem)}"

    def _advice(self, name: str) -> str:
        if name == "e":
            return "for Euler's number, write exp(1)"
        factors = re.findall(r"\D\d*", name)
        if 1 < len(factors) < 6 and all(f in self or f == "t" for f in factors):
            return f"for the product, write {'*'.join(factors)}"
        if name.lower() == "time":
            return "time is t"
        if len(self.excused) < _MOST_SUGGESTIONS:
            known = [*sorted(self.parameters), *self.variables]
            if near := did_you_mean(name, known):
                return near
        return "give it a value or an equation"


class EquationParser(Parser):
    """`uses` gathers the names read, with their places. A bad name does not stop the parser."""

    def __init__(self, tokens: Sequence[Token], end: int, scope: Scope) -> None:
        variables = {t.text for t in tokens if t.text in scope} - scope.parameters
        written = with_products(tokens, scope.parameters, variables)
        super().__init__([*written, Token("end", "", end)])
        self._scope = scope
        self.uses: list[Token] = []
        self.faults: list[ExpressionError] = []

    def expression(self) -> Expression:
        return self.whole()

    def _name(self, token: Token) -> Expression:
        name, scope = token.text, self._scope
        if name == "e" and name not in scope and self.next.text == "^":
            self.tokens.pop()
            return Expression("exp", (self._exponent(),), None, token.column)
        if self.next.text == "(" and name in scope and not self._is_call(token):
            return self._at_a_time(token)
        if self.next.text == "(" and (name.endswith("'") or self._looks_like_time(token)):
            self._check(token)
            return self._at_a_time(token)
        if self.next.text == "(" or name == "pi":
            return super()._name(token)
        self._check(token)
        return self._use(name, token)

    def _inside(self) -> list[str]:
        ahead = self.tokens[:-40:-1]
        return [token.text for token in bracketed(ahead, 0)]

    def _is_call(self, token: Token) -> bool:
        """A variable may have a function's name, as exports and floors do."""
        if token.text not in FUNCTIONS:
            return False
        inside = self._inside()
        if token.text in self._scope.variables and inside[:2] == ["t", "-"] and "," not in inside:
            message = f"{token.text} is both a function and a variable; rename the variable"
            raise ExpressionError(message, token.column)
        return True

    def _looks_like_time(self, token: Token) -> bool:
        """Whether an unknown name before a bracket is a variable, and no misspelt function."""
        if token.text in FUNCTIONS:
            return False
        return token.text in self._scope.excused or len(token.text) == 1

    def _check(self, token: Token) -> None:
        if fault := self._scope.fault(token.text):
            self.faults.append(ExpressionError(fault, token.column))

    def _use(self, name: str, token: Token) -> Expression:
        self.uses.append(token._replace(text=name))
        return Expression("name", (), name, token.column)

    def _at_a_time(self, token: Token) -> Expression:
        name, scope, used = token.text, self._scope, len(self.uses)
        self._check(token)
        args = self._arguments()
        moment, count = args[0], len(args)
        del self.uses[used:]
        if name.rstrip("'") in scope.excused:
            return self._use(name, token)
        product = f"for a product, write {name}*(…)"
        if name in scope.parameters or count > 1:
            what = "a parameter, which has no past" if count == 1 else "no function"
            raise ExpressionError(f"{name} is {what}; {product}", token.column)
        if not moment.names and moment.evaluate({}) in (0, scope.start):
            return self._use(f"{name}(0)", token)
        if (length := lag_of(moment)) is None:
            message = f"a lag is written {name}(t - 1), and a start value {name}(0); {product}"
            raise ExpressionError(message, token.column)
        if not length.names and length.evaluate({}) == 0:
            return self._use(name, token)
        key = f"{name}({moment.text})"
        scope.lags.setdefault(key, Written(name, length, token.column))
        return self._use(key, token)

    def _wanted(self, what: str) -> ExpressionError:
        found = self.next.text
        advice = _ADVICE.get("'" if found in tuple("′’″") else found)
        if found == "," and what == "')'":
            advice = "a bracket is still open, or a number has a comma for its point"
        elif self.next.kind == "number" and what == "an operator":
            advice = "write a product with *, and a number with no spaces"
        if not advice:
            return super()._wanted(what)
        return ExpressionError(f"expected {what} but found {found!r}; {advice}", self.next.column)
