"""The parser of settings, extended with derivatives, lags, start values and the file's functions.

Each of the first three is one name in the parsed expression: "x'", "x(t - 1)" and "x(0)". A call of
one of the file's functions is written out. What has a memory becomes variables of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from analogsim import limits
from analogsim.language.declarations import Declarations, FixedUse, WrittenLag
from analogsim.language.mistakes import Mistakes
from analogsim.language.notation import bracketed, with_products
from analogsim.language.rearranging import lag_of
from analogsim.model.element import Input
from analogsim.model.errors import unknown
from analogsim.model.expression import Expression, Parser
from analogsim.model.operations import FUNCTIONS, LATER_FUNCTIONS
from analogsim.model.syntax import ExpressionError, Level, Token, too_long
from analogsim.model.transfer import TransferFunction
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.wording import count

_ADVICE = {
    "=": "give each equation a line of its own, and compare with ==",
    ",": "write a number like 0.5, with a point and no commas",
    "'": "only a name takes a prime",
    "[": "use round brackets, or put the name of an array before it",
    "{": "use round brackets",
    "..": "a range goes in a set, as in cell = 1..n, or after for i in",
    ":": "a colon follows when, every, at, for or scenario, at the start of a line",
    "%": "write 5% as 0.05, and begin a comment with #",
    "/": "a comment begins with #",
    "if": "write a condition as in 2 if x > 0 else 1",
    "?": "write a condition as in 2 if x > 0 else 1",
    "√": "write sqrt(x)",
    "|": "write abs(x), or join conditions with or",
}
_USAGES = {
    "transfer": "transfer(u, 1/(s + 1))",
    "delay": "delay(x, 1, 100), with the time and then the number of samples",
    "noise": "noise(rms, period), or noise(rms, period, seed)",
    "data": 'data("rain.csv", "rain")',
    "table": "name = table((0, 0), (5, 1)), and then name(x)",
}
_DEEPEST_CALLS = 30


class EquationParser(Parser):
    """`uses` gathers the names read, with their places. A bad name does not stop the parser."""

    def __init__(
        self,
        tokens: Sequence[Token],
        end: int,
        declared: Declarations,
        owner: str = "",
        arguments: Mapping[str, Expression] | None = None,
        callers: tuple[str, ...] = (),
    ) -> None:
        """`owner` is the variable whose equation it is. A function's body has `arguments`."""
        self._declared, self._owner, self._callers = declared, owner, callers
        self._given = dict(arguments or {})
        texts = {token.text for token in tokens}
        plain = {*(texts & declared.parameters), *self._given, *(["s"] * ("transfer" in texts))}
        variables = {text for text in texts if text in declared} - plain
        super().__init__([*with_products(tokens, plain, variables), Token("end", "", end)])
        self._first = self.next
        self.uses: list[Token] = []
        self.faults: list[tuple[str, ExpressionError]] = []
        self.defines_owner = False
        """Whether the expression is all of an auxiliary's right side."""
        self.moments: list[float] | None = None
        """If it is a list, x(3) is x, and the list gains the time."""

    def read(self, mistakes: Mistakes) -> Expression:
        """The whole expression. Its bad names go to `mistakes`, and any other fault is raised."""
        try:
            expression = self.whole()
            if any("[" in name for name, _ in self.faults):
                # u[i - 1] if i > 1 else 0 never reads u[0].
                expression = expression.rewritten(_without_idle_branch)
                self.faults = [
                    f for f in self.faults if "[" not in f[0] or f[0] in expression.names
                ]
                self.uses = [
                    use for use in self.uses if "[" not in use.text or use.text in expression.names
                ]
        finally:
            for name, fault in self.faults:
                if not mistakes.has(fault.column):
                    is_missing = "[" in name and name not in self._declared
                    advice = f"; {self._declared.advice_on_element(name)}" if is_missing else ""
                    mistakes.add(f"{fault}{advice}", fault.column)
        self._declared.used.update(use.text for use in self.uses)
        return expression

    def _name(self, token: Token) -> Expression:
        name, declared = token.text, self._declared
        if name in self._given:
            return self._argument(token)
        if name == "e" and name not in declared and self.next.text == "^":
            self.tokens.pop()
            return Expression("exp", (self._exponent(),), None, token.column)
        if self.next.text != "(":
            if name == "pi":
                return super()._name(token)
            self._check(token)
            return self._use(name, token)
        if name in declared.functions:
            return self._user_function(token)
        if name in declared.tables:
            return self._lookup(token)
        if name in _USAGES and not declared.defines(name):
            return self._with_memory(token)
        if name in declared and not self._is_call(token):
            return self._at_a_time(token)
        if name.endswith(("'", "]")) or self._looks_like_time(token):
            return self._at_a_time(token)
        if name not in (*FUNCTIONS, *LATER_FUNCTIONS):
            known = [*FUNCTIONS, *LATER_FUNCTIONS, *_USAGES, *declared.functions, *declared.tables]
            advice = f"write it as in {name}(x[i] for i in 1..n)"
            message = (
                advice if name in ("sum", "mean", "prod") else unknown("function", name, known)
            )
            raise ExpressionError(message, token.column)
        return super()._name(token)

    def _argument(self, token: Token) -> Expression:
        value = self._given[token.text]
        if self.next.text != "(":
            return value
        if value.op != "name" or value.value not in self._declared:
            message = f"{token.text} is no variable here; for a product, write {token.text}*(…)"
            raise ExpressionError(message, token.column)
        return self._at_a_time(token._replace(text=value.value))

    def _inside(self) -> list[str]:
        ahead = self.tokens[:-40:-1]
        return [token.text for token in bracketed(ahead, 0)]

    def _is_call(self, token: Token) -> bool:
        """A variable may have a function's name, as exports and floors do."""
        if token.text not in FUNCTIONS:
            return False
        inside = self._inside()
        if token.text in self._declared.orders and inside[:2] == ["t", "-"] and "," not in inside:
            message = f"{token.text} is both a function and a variable; rename the variable"
            raise ExpressionError(message, token.column)
        return True

    def _looks_like_time(self, token: Token) -> bool:
        """Whether an unknown name before a bracket is a variable, and no misspelt function."""
        if token.text in FUNCTIONS:
            return False
        return token.text in self._declared.excused or len(token.text) == 1

    def _check(self, token: Token) -> bool:
        if fault := self._declared.fault(token.text):
            self.faults.append((token.text, ExpressionError(fault, token.column)))
        elif token.text.endswith("'") and self._declared.orders.get(token.text.rstrip("'")) == 0:
            self._declared.derived.setdefault(token.text, token.column)
        return not fault

    def _use(self, name: str, token: Token) -> Expression:
        self.uses.append(token._replace(text=name))
        return Expression("name", (), name, token.column)

    def _at_a_time(self, token: Token) -> Expression:
        name, declared, used = token.text, self._declared, len(self.uses)
        is_known = self._check(token)
        args = self._arguments()
        moment, inner = args[0], self.uses[used:]
        del self.uses[used:]
        declared.used.update([name, *(use.text for use in inner)])
        if not is_known or name not in declared:
            return self._use(name, token)
        product = f"for a product, write {name}*(…)"
        if self.moments is not None and len(args) == 1 and not moment.names:
            self.moments.append(float(moment.evaluate({})))
            return self._use(name, token)
        if name in declared.parameters or len(args) > 1:
            what = "a parameter, which has no past" if len(args) == 1 else "no function"
            raise ExpressionError(f"{name} is {what}; {product}", token.column)
        if not moment.names and moment.evaluate({}) in (0, declared.run.start):
            return self._use(f"{name}(0)", token)
        if (length := lag_of(moment)) is None:
            message = f"a lag is written {name}(t - 1), and a start value {name}(0); {product}"
            raise ExpressionError(message, token.column)
        if not length.names and length.evaluate({}) == 0:
            return self._use(name, token)
        key = f"{name}({moment.text})"
        declared.lags.setdefault(key, WrittenLag(name, length, token.column))
        return self._use(key, token)

    def _user_function(self, token: Token) -> Expression:
        name, declared, args = token.text, self._declared, self._arguments()
        function = declared.functions[name]
        if len(args) != len(function.arguments):
            wanted = count(len(function.arguments), "argument")
            raise ExpressionError(f"{name} takes {wanted}, not {len(args)}", token.column)
        if name in self._callers:
            ring = " → ".join([*self._callers[self._callers.index(name) :], name])
            message = f"{name} calls itself ({ring}); write it with a sum, or as an equation"
            raise ExpressionError(message, token.column)
        declared.calls += len(function.body)
        if len(self._callers) > _DEEPEST_CALLS or declared.calls > limits.WRITTEN_OUT_TERMS:
            message = "written out, its functions are too deep or too long; use auxiliaries"
            raise ExpressionError(message, token.column)
        given = dict(zip(function.arguments, args, strict=True))
        body = EquationParser(
            function.body, function.end, declared, self._owner, given, (*self._callers, name)
        )
        body.depth, body.uses, body.faults = self.depth, self.uses, self.faults
        if (value := body.whole()).size > limits.EXPRESSION_TERMS:
            raise too_long(token.column)
        return value

    def _lookup(self, token: Token) -> Expression:
        if len(args := self._arguments()) != 1:
            raise ExpressionError(f"{token.text} takes 1 argument, not {len(args)}", token.column)
        source = self._as_variable(args[0], f"{token.text}_input", token)
        values = {"in": (Input(source),), "points": self._declared.tables[token.text]}
        return self._block("dfg", values, f"{token.text}({args[0].text})", token)

    def _with_memory(self, token: Token) -> Expression:
        readers: dict[str, Callable[[Token], Expression | None]] = {
            "transfer": self._transfer,
            "delay": self._store,
            "noise": self._noise,
            "data": self._data,
        }
        if (value := readers.get(token.text, lambda _: None)(token)) is None:
            raise ExpressionError(f"write it as in {_USAGES[token.text]}", token.column)
        return value

    def _fixed(self, what: str) -> Expression:
        """The argument after the next bracket or comma, which must not vary."""
        self.tokens.pop()
        first, value = len(self.uses), self._expression(Level.IF)
        self._declared.fixed_uses.append(FixedUse(what, self.uses[first:]))
        return value

    def _transfer(self, token: Token) -> Expression | None:
        self.tokens.pop()
        declared, signal = self._declared, self._expression(Level.IF)
        if self.next.text != ",":
            return None
        outer, self._given = self._given, self._given | {"s": Expression.named("s")}
        column, written = self.tokens[-2].column, self._fixed("a transfer function")
        self._given = outer
        self._take(")")
        try:
            function = TransferFunction.of(written)
        except ExpressionError as error:
            raise ExpressionError(
                f"this transfer function cannot be used: {error}", column
            ) from None
        if signal.args and function.order > 1:
            signal = Expression.named(self._as_variable(signal, "input", token))
        spelling = f"transfer({signal.text}, …)"
        names = [
            declared.add_part(self._owner, "state", spelling, token.column)
            for _ in range(function.order)
        ]
        output, rates = function.realized(signal, names)
        for name, rate in zip(names, rates, strict=True):
            declared.orders[name], declared.formulas[f"{name}'"] = 1, rate
            declared.offsets[f"{name}'"] = token.column
            self._use(name, token)
        declared.transfers.update(names)
        return output

    def _store(self, token: Token) -> Expression | None:
        self.tokens.pop()
        signal = self._expression(Level.IF)
        if self.next.text != ",":
            return None
        length, samples = self._fixed("the time of a delay"), 0.0
        if self.next.text == ",":
            column, number = self.tokens[-2].column, self._fixed("the number of samples")
            samples = 0 if number.names else float(number.evaluate({}))
            if not (1 <= samples <= limits.STORE_SAMPLES and samples % 1 == 0):
                message = f"the samples must be a whole number from 1 to {limits.STORE_SAMPLES:,}"
                raise ExpressionError(message, column)
        self._take(")")
        source = self._as_variable(signal, "input", token)
        key = f"delay({source}, {length.text}{f', {samples:.0f}' * bool(samples)})"
        self._declared.lags.setdefault(key, WrittenLag(source, length, token.column, int(samples)))
        return self._use(key, token)

    def _noise(self, token: Token) -> Expression | None:
        args = [self._fixed("noise")]
        while self.next.text == ",":
            args.append(self._fixed("noise"))
        self._take(")")
        if len(args) not in (2, 3):
            return None
        values = dict(zip(("rms", "period", "seed"), [*args, Expression.of(0)], strict=False))
        return self._block("noise", values, f"noise({', '.join(a.text for a in args)})", token)

    def _data(self, token: Token) -> Expression | None:
        texts: list[str] = []
        while self.next.text in ("(", ",") and self.tokens[-2].kind == "string":
            self.tokens.pop()
            texts.append(self.tokens.pop().text[1:-1])
        where = ", ".join(text for text in texts[2:] if "=" in text)
        texts[2:] = [text for text in texts[2:] if "=" not in text]
        if self.next.text != ")" or len(texts) < 2 or texts[2:] not in ([], ["hold"], ["linear"]):
            return None
        self.tokens.pop()
        values = dict(zip(("file", "column", "interpolation"), [*texts, "linear"], strict=False))
        values |= {"where": where} if where else {}
        return self._block("data", values, f'data("{texts[0]}", "{texts[1]}")', token)

    def _block(self, kind: str, values: dict[str, Any], spelling: str, token: Token) -> Expression:
        """One of a patch's blocks. If it is the whole right side, the variable itself is that."""
        declared = self._declared
        is_whole = token == self._first and self.next.kind == "end" and not self._callers
        if is_whole and self.defines_owner:
            name = self._owner
        else:
            name = declared.add_part(self._owner, token.text, spelling, token.column)
        declared.others[name] = BLOCK_TYPES[kind], values
        return self._use(name, token)

    def _as_variable(self, value: Expression, role: str, token: Token) -> str:
        declared = self._declared
        if value.op == "name" and (
            value.value in declared.lags or value.value.rstrip("'") in declared.orders
        ):
            return str(value.value)
        name = declared.add_part(self._owner, role, value.text, token.column)
        declared.formulas[name] = value
        return name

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


def _without_idle_branch(node: Expression) -> Expression:
    if node.op != "if" or node.args[1].names:
        return node
    return node.args[0] if node.args[1].evaluate({}) else node.args[2]
