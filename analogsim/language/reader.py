"""From the text of an equation file to a Model, or to all of its mistakes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from analogsim import limits
from analogsim.language import tokens
from analogsim.language.assembly import Declarations, assembled
from analogsim.language.files import find_equations, is_equation_text
from analogsim.language.mistakes import EquationSource, Mistakes
from analogsim.language.parser import EquationParser, Scope
from analogsim.language.rearranging import solved_for
from analogsim.language.statements import (
    NO_JUMPS,
    Statement,
    StatementKind,
    finite,
    number,
    statements,
)
from analogsim.model.errors import InputError
from analogsim.model.expression import Expression
from analogsim.model.graph import without_collecting
from analogsim.model.model import Model
from analogsim.model.syntax import ExpressionError, Token
from analogsim.model.variables import Param
from analogsim.textfiles import StrPath, read_text, unix_newlines

_LONGEST_LABEL = 40
_EQUALS_OR_COMMENT = re.compile(r"#.*|(?<![<>=!])=(?!=)")
_LIKE_A_START = re.compile(r"(.+?)_?(?:0|init|initial|start)")


def parse_model(text: str, path: Path | None = None) -> Model:
    """Raises InputError, whose problems are each a Mistake."""
    with without_collecting():
        return _Reader(EquationSource(path, unix_newlines(text))).read()


def read_equations(source: StrPath) -> Model:
    """From a text, a path, a path less its suffix, or the name of an example."""
    if is_equation_text(source):
        return parse_model(str(source))
    return parse_model(read_text(path := find_equations(source)), path)


def are_equations(text: str) -> bool:
    """Whether a text, such as a patch's `about`, is a sound equation file."""
    with suppress(InputError):
        return bool("=" in text and parse_model(text))
    return False


class _Reader:
    def __init__(self, source: EquationSource) -> None:
        self.source, self.mistakes = source, Mistakes(source)
        self.scope = Scope()
        self.declared = Declarations(lags=self.scope.lags)
        self.told: dict[tuple[StatementKind, str], Statement] = {}

    def read(self) -> Model:
        # Counted first, since cutting a vast file into tokens would take long.
        signs = (m.start() for m in _EQUALS_OR_COMMENT.finditer(self.source.text) if m[0] == "=")
        for excess in islice(signs, limits.BLOCKS, limits.BLOCKS + 1):
            message = f"there are more equations than the limit of {limits.BLOCKS:,}"
            self.mistakes.add(message, excess)
            self.mistakes.tell()
        lines = tokens.lines(self.source.text)
        found = statements(lines, self.scope, self.mistakes.add)
        # Every name must be known before any right side is read, and so must the start time.
        firsts = [statement for statement in found if self._declare(statement)]
        readers = {
            StatementKind.TIME: self._time,
            StatementKind.START: self._start,
            StatementKind.HISTORY: self._start,
        }
        for statement in sorted(firsts, key=lambda s: s.kind is not StatementKind.TIME):
            with self.mistakes.noted():
                readers.get(statement.kind, self._definition)(statement)
                if statement.travel and statement.subject.text not in self.scope.parameters:
                    message = "only a parameter takes a range; name one, as in a = 1 in [0, 2]"
                    raise ExpressionError(message, statement.travel[0].column)
        if not self.scope.variables and not self.mistakes:
            message = "nothing here varies; write an equation such as x' = 1 - x"
            self.mistakes.add(message, found[0].subject.column if found else 0)
        self._find_idle_starts(lines)
        return assembled(self.declared, self.mistakes)

    def _find_idle_starts(self, lines: Sequence[tokens.Line]) -> None:
        """x0 = 1 is only a parameter, and x would start at 0 with nothing said."""
        uses = Counter(token.text for line in lines for token in line.tokens)
        for name in self.scope.parameters:
            stem = match[1] if (match := _LIKE_A_START.fullmatch(name)) else ""
            is_given = any(
                (kind, stem) in self.told for kind in (StatementKind.START, StatementKind.HISTORY)
            )
            if uses[name] == 1 and self.scope.variables.get(stem) and not is_given:
                message = f"nothing uses {name}; for the start value of {stem}, write {stem}(0) = …"
                self.mistakes.add(message, self.told[StatementKind.DEFINITION, name].subject.column)

    def _declare(self, statement: Statement) -> bool:
        """Note what a statement defines, and say whether it is the first to."""
        kind, name, stem = statement.kind, statement.subject.text, statement.stem
        defines = kind in (StatementKind.DEFINITION, StatementKind.BALANCE)
        key = (StatementKind.DEFINITION, stem) if defines else (kind, name)
        first = self.told.setdefault(key, statement)
        if first is not statement:
            self.mistakes.add(self._twice(first, statement), statement.subject.column)
            if defines and first.order != statement.order:
                self.scope.excused.add(stem)
        elif defines and not statement.order and statement.is_of_numbers_alone:
            self.scope.parameters.add(name)
        elif defines:
            self.scope.variables[stem] = statement.order
        return first is statement

    def _twice(self, first: Statement, second: Statement) -> str:
        name, line = second.stem, self.source.line_at(first.subject.column)
        what = {
            StatementKind.TIME: "the time",
            StatementKind.START: f"the start value of {second.subject.text}",
            StatementKind.HISTORY: f"the history of {second.subject.text}",
        }.get(second.kind, name)
        lower = min(first, second, key=lambda statement: statement.order)
        advice = "keep one"
        if first.order != second.order and lower.is_of_numbers_alone:
            advice = f"for a start value, write {lower.subject.text}(0) = …"
        elif any(token.text == "if" for token in second.right):
            advice = NO_JUMPS
        return f"{what} is defined twice, here and on line {line}; {advice}"

    def _expression(self, written: Sequence[Token], end: int) -> tuple[Expression, list[Token]]:
        parser = EquationParser(written, end, self.scope)
        try:
            return parser.expression(), parser.uses
        finally:
            for fault in parser.faults:
                self.mistakes.add(str(fault), fault.column)

    def _time(self, statement: Statement) -> None:
        right, texts = statement.right, [token.text for token in statement.right]
        if "to" not in texts:
            raise ExpressionError("write the time as in t = 0 to 20", statement.subject.column)
        split = texts.index("to")
        start = number(right[:split], right[split].column, "the start time")
        self.scope.start = self.declared.start = start
        duration = number(right[split + 1 :], statement.end, "the end time") - start
        if duration <= 0:
            raise ExpressionError("the end must come after the start", right[split + 1].column)
        if not 1e-50 < duration < 1e50 or duration < 1e-10 * abs(start):
            message = f"a run of {duration:g} from {start:g} is lost in rounding; change its units"
            raise ExpressionError(message, right[split + 1].column)
        self.declared.duration = duration

    def _definition(self, statement: Statement) -> None:
        name, declared, comment = statement.subject.text, self.declared, statement.comment
        declared.offsets[name] = statement.subject.column
        label = f"{statement.stem}, {comment}" if 0 < len(comment) <= _LONGEST_LABEL else ""
        if name in self.scope.parameters:
            declared.params[name] = self._parameter(statement, label)
            return
        declared.orders[statement.stem] = statement.order
        if label:
            declared.labels[statement.stem] = label
        value, _ = self._expression(statement.right, statement.end)
        if statement.kind is StatementKind.BALANCE:
            left, _ = self._expression(statement.left, statement.equals.column)
            if (solved := solved_for(name, left - value)) is None:
                message = f"this cannot be solved for {name}; write it as {name} = …"
                raise ExpressionError(message, statement.subject.column)
            value = solved
        declared.formulas[name] = value

    def _parameter(self, statement: Statement, label: str) -> Param:
        written, _ = self._expression(statement.right, statement.end)
        value = finite(written, statement.right[0].column, "a parameter")
        if not (travel := statement.travel):
            return Param(value, label=label)
        texts = [token.text for token in travel]
        if texts[1:2] != ["["] or texts[-1] != "]" or texts.count(",") != 1:
            raise ExpressionError("write a range as in a = 1 in [0, 2]", travel[0].column)
        comma = texts.index(",")
        low = number(travel[2:comma], travel[comma].column, "the end of a range")
        high = number(travel[comma + 1 : -1], travel[-1].column, "the end of a range")
        if low >= high:
            raise ExpressionError("a range goes from a lower number to a higher", travel[2].column)
        if not low <= value <= high:
            message = f"{value:g} is outside its range, {low:g} to {high:g}; widen the range"
            raise ExpressionError(message, statement.right[0].column)
        return Param(value, low, high, (low, high), label)

    def _start(self, statement: Statement) -> None:
        """A start value or a history."""
        name, at = statement.subject.text, statement.subject.column
        is_start = statement.kind is StatementKind.START
        value, uses = self._expression(statement.right, statement.end)
        if fault := self.scope.fault(name) or self._start_fault(statement):
            raise ExpressionError(fault, at)
        key = f"{name}(0)" if is_start else f"{name}(t < 0)"
        self.declared.offsets[key] = at
        self.declared.uses[key] = uses
        (self.declared.starts if is_start else self.declared.histories)[name] = value

    def _start_fault(self, statement: Statement) -> str | None:
        name, stem, start = statement.subject.text, statement.stem, self.scope.start
        if stem in self.scope.excused:
            return None
        if name in self.scope.parameters:
            return f"{name} is a parameter, with no start value; remove this, or write {name}' = …"
        if statement.kind is StatementKind.START and statement.order == self.scope.variables[stem]:
            line = self.source.line_at(self.told[StatementKind.DEFINITION, stem].subject.column)
            return (
                f"{name} takes no start value, since line {line} gives it at every time; remove "
                f"this, or write {name}(t < 0) = … for what its lags see before the start"
            )
        # 0 stands for the start, unless the run passes through 0 later on.
        if statement.moment != start and (statement.moment != 0 or start < 0):
            wanted = f"{name}({'t < ' * (statement.kind is StatementKind.HISTORY)}{start:.15g})"
            return f"the run starts at t = {start:.15g}; write {wanted}, or start it elsewhere"
        return None
