"""From the text of an equation file to a Model, or to all of its mistakes."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from analogsim import limits
from analogsim.language import tokens
from analogsim.language.assembly import assembled
from analogsim.language.declarations import Declarations, FixedUse, UserFunction
from analogsim.language.directives import DirectiveReader, assigned_names, is_directive
from analogsim.language.families import IrregularError, declare_members, define_members
from analogsim.language.files import find_equations, is_equation_text
from analogsim.language.mistakes import EquationSource, Mistakes
from analogsim.language.parser import EquationParser
from analogsim.language.rearranging import solved_for
from analogsim.language.statements import (
    NO_JUMPS,
    Statement,
    StatementKind,
    finite,
    number,
    statements,
)
from analogsim.language.unrolling import Unroller
from analogsim.model.errors import InputError
from analogsim.model.expression import Expression
from analogsim.model.graph import without_collecting
from analogsim.model.model import Model
from analogsim.model.names import Names
from analogsim.model.syntax import KEYWORDS, ExpressionError, Token
from analogsim.model.variables import Param
from analogsim.textfiles import StrPath, read_text, unix_newlines

_LONGEST_LABEL = 40
_MOST_TRIES = 5
_EQUALS_OR_COMMENT = re.compile(r"#.*|(?<![<>=!])=(?!=)")
_LIKE_A_START = re.compile(r"(.+?)_?(?:0|init|initial|start)")


def parse_model(text: str, path: Path | None = None) -> Model:
    """Raises InputError, whose problems are each a Mistake."""
    source = EquationSource(path, unix_newlines(text), parse=parse_model)
    irregular: set[int] = set()
    with without_collecting():
        while len(irregular) < _MOST_TRIES:
            reader = _Reader(source, lambda offset: offset not in irregular)
            try:
                return reader.read()
            except IrregularError as error:
                irregular.add(error.offset)
            except InputError:
                if not reader.has_families:
                    raise
                break  # a mistake is told of the element that has it
        return _Reader(source, lambda _: False).read()


def read_equations(source: StrPath) -> Model:
    """From a text, a path, a path less its suffix, or the name of an example."""
    if is_equation_text(source):
        return parse_model(str(source))
    return parse_model(read_text(path := find_equations(source)), path)


def are_equations(text: str, path: Path | None = None) -> bool:
    """Whether a text, such as a patch's `about`, is a sound equation file, if it were at `path`."""
    with suppress(InputError):
        return bool("=" in text and parse_model(text, path))
    return False


class _Reader:
    def __init__(self, source: EquationSource, is_regular: Callable[[int], bool]) -> None:
        self.is_regular, self.has_families = is_regular, False
        self.source, self.mistakes = source, Mistakes(source)
        self.declared = Declarations()
        self.told: dict[tuple[StatementKind, str], Statement] = {}
        self._last = Expression.of(0)
        """The right side that was read last."""
        self.defined: set[str] = set()
        """The names that begin a line of the form NAME = or NAME(…) =."""

    def read(self) -> Model:
        declared, note = self.declared, self.mistakes.add
        # Counted first, since cutting a vast file into tokens would take long.
        signs = (m.start() for m in _EQUALS_OR_COMMENT.finditer(self.source.text) if m[0] == "=")
        for excess in islice(signs, limits.BLOCKS, limits.BLOCKS + 1):
            note(f"there are more equations than the limit of {limits.BLOCKS:,}", excess)
            self.mistakes.tell()
        written = tokens.lines(self.source.text, note)
        self.defined = {line.tokens[0].text.rstrip("'") for line in written if _is_definition(line)}
        unroller = Unroller(written, note, self.is_regular)
        lines = unroller.unrolled()
        self.has_families = any(line.family for line in lines)
        declared.excused |= unroller.unread
        declared.arrays = set(unroller.arrays)
        declared.pool = Names(token.text.rstrip("'") for line in written for token in line.tokens)
        directives = [line for line in lines if is_directive(line, self.defined)]
        equations = [line for line in lines if not is_directive(line, self.defined)]
        assigned = assigned_names(directives)
        found = statements(equations, assigned, declared.excused, note)

        # Every name must be known before any right side is read, and so must the start time.
        firsts = [statement for statement in found if self._declare(statement)]
        for statement in found:
            if family := statement.family:
                # An equation that is not solved for its unknown has to know of every name.
                if any(other.kind is StatementKind.BALANCE for other in found):
                    raise IrregularError(family.offset)
                declare_members(statement, family, declared, self.told)
        for statement in firsts:
            name = statement.subject.text
            if statement.kind is StatementKind.START and name in assigned and name not in declared:
                declared.held.add(name)
                self._describe(statement, 0)
        for statement in sorted(firsts, key=self._turn):
            parts = len(declared.orders), len(declared.lags), len(declared.others)
            with self.mistakes.noted():
                self._statement(statement)
                if family := statement.family:
                    if parts != (len(declared.orders), len(declared.lags), len(declared.others)):
                        raise IrregularError(family.offset)  # each member needs parts of its own
                    define_members(statement, family, declared, self._last)
        reader = DirectiveReader(declared, self.mistakes, unroller.sizes)
        for line in directives:
            with self.mistakes.noted():
                reader.read(line)
        if not declared.orders and not self.mistakes:
            message = "nothing here varies; write an equation such as x' = 1 - x"
            note(message, found[0].subject.column if found else 0)
        self._find_idle_starts()
        self.mistakes.source = replace(self.source, orders=unroller.orders)
        return replace(assembled(declared, self.mistakes), sizes=unroller.sizes)

    def _turn(self, statement: Statement) -> int:
        return (
            0
            if statement.kind is StatementKind.TIME
            else 2 - (statement.stem in self.declared.tables)
        )

    def _statement(self, statement: Statement) -> None:
        match statement.kind:
            case StatementKind.TIME:
                self._time(statement)
            case StatementKind.START | StatementKind.HISTORY:
                self._start(statement)
            case StatementKind.FUNCTION:
                self._function(statement)
            case _ if statement.stem in self.declared.tables:
                self._table(statement)
            case _:
                self._definition(statement)
        if statement.travel and statement.subject.text not in self.declared.parameters:
            message = "only a parameter takes a range; name one, as in a = 1 in [0, 2]"
            raise ExpressionError(message, statement.travel[0].column)

    def _find_idle_starts(self) -> None:
        """x0 = 1 is only a parameter, and x would start at 0 with nothing said."""
        declared = self.declared
        for name in declared.parameters - declared.used if not self.mistakes else ():
            stem = match[1] if (match := _LIKE_A_START.fullmatch(name)) else ""
            is_given = stem in declared.starts or stem in declared.histories
            if declared.orders.get(stem) and not is_given:
                message = f"nothing uses {name}; for the start value of {stem}, write {stem}(0) = …"
                self.mistakes.add(message, declared.offsets[name])

    def _declare(self, statement: Statement) -> bool:
        """Note what a statement defines, and say whether it is the first to."""
        declared, kind, name, stem = (
            self.declared,
            statement.kind,
            statement.subject.text,
            statement.stem,
        )
        defines = kind in (StatementKind.DEFINITION, StatementKind.BALANCE, StatementKind.FUNCTION)
        first = self.told.setdefault(
            (StatementKind.DEFINITION, stem) if defines else (kind, name), statement
        )
        if first is not statement:
            self.mistakes.add(self._twice(first, statement), statement.subject.column)
            if defines and first.order != statement.order:
                declared.excused.add(stem)
            return False
        is_plain = kind is StatementKind.DEFINITION and not statement.order
        if defines and stem in declared.arrays:
            message = f"{stem} is an array elsewhere; give it an index here, or choose another name"
            self.mistakes.add(message, statement.subject.column)
            declared.excused.add(stem)
        if kind is StatementKind.FUNCTION:
            arguments = tuple(token.text for token in statement.left[2:-1:2])
            declared.functions[name] = UserFunction(arguments, statement.right, statement.end)
        elif is_plain and "table" not in self.defined and _begins(statement.right, "table", "("):
            declared.tables[name] = ()
        elif is_plain and statement.is_of_numbers_alone(self.defined):
            declared.parameters.add(name)
        elif defines:
            self._describe(statement, statement.order)
        return True

    def _describe(self, statement: Statement, order: int) -> None:
        declared, stem = self.declared, statement.stem
        declared.orders[stem], declared.groups[stem] = order, statement.heading
        declared.offsets[statement.subject.text] = statement.subject.column
        if label := _label(statement):
            declared.labels[stem] = label

    def _twice(self, first: Statement, second: Statement) -> str:
        name, line = second.stem, self.source.line_at(first.subject.column)
        what = {
            StatementKind.TIME: "the time",
            StatementKind.START: f"the start value of {second.subject.text}",
            StatementKind.HISTORY: f"the history of {second.subject.text}",
        }.get(second.kind, name)
        lower = min(first, second, key=lambda statement: statement.order)
        advice = "keep one"
        if first.order != second.order and lower.is_of_numbers_alone():
            advice = f"for a start value, write {lower.subject.text}(0) = …"
        elif any(token.text == "if" for token in second.right):
            advice = NO_JUMPS
        return f"{what} is defined twice, here and on line {line}; {advice}"

    def _parser(self, written: Sequence[Token], end: int, owner: str = "") -> EquationParser:
        return EquationParser(written, end, self.declared, owner)

    def _right_side(self, parser: EquationParser) -> Expression:
        self._last = parser.read(self.mistakes)
        return self._last

    def _time(self, statement: Statement) -> None:
        right, texts = statement.right, [token.text for token in statement.right]
        if "to" not in texts:
            raise ExpressionError("write the time as in t = 0 to 20", statement.subject.column)
        split = texts.index("to")
        start = number(right[:split], right[split].column, "the start time")
        self.declared.run = replace(self.declared.run, start=start)
        duration = number(right[split + 1 :], statement.end, "the end time") - start
        if duration <= 0:
            raise ExpressionError("the end must come after the start", right[split + 1].column)
        if not 1e-50 < duration < 1e50 or duration < 1e-10 * abs(start):
            message = f"a run of {duration:g} from {start:g} is lost in rounding; change its units"
            raise ExpressionError(message, right[split + 1].column)
        self.declared.run = replace(self.declared.run, duration=duration)

    def _definition(self, statement: Statement) -> None:
        name, declared, at = statement.subject.text, self.declared, statement.subject.column
        if name in declared.parameters:
            declared.offsets[name] = at
            declared.params[name] = replace(
                self._parameter(statement, _label(statement)), group=statement.heading
            )
            return
        is_balance = statement.kind is StatementKind.BALANCE
        parser = self._parser(statement.right, statement.end, statement.stem)
        parser.defines_owner = not (is_balance or statement.order)
        value = self._right_side(parser)
        if is_balance:
            left = self._parser(statement.left, statement.equals.column, statement.stem).read(
                self.mistakes
            )
            residual = declared.residuals[name] = left - value
            if (solved := solved_for(name, residual)) is None and statement.order:
                raise ExpressionError(
                    f"this cannot be solved for {name}; write it as {name} = …", at
                )
            value = solved or Expression.named(name) - residual
        if name not in declared.others:
            declared.formulas[name] = value

    def _function(self, statement: Statement) -> None:
        """Its mistakes are told even if nothing calls it."""
        name, function = statement.subject, self.declared.functions[statement.subject.text]
        for index, argument in enumerate(statement.left[2:-1:2]):
            if argument.text in (*function.arguments[:index], "pi", *KEYWORDS):
                raise ExpressionError(
                    f"the name {argument.text} is taken; choose another", argument.column
                )
        if statement.order:
            raise ExpressionError(
                f"a derivative is of time alone; write {name.text} = …", name.column
            )
        trial = self.declared.for_trial()
        trial.orders |= dict.fromkeys(function.arguments, 0)
        given = {argument: Expression.named(argument) for argument in function.arguments}
        try:
            EquationParser(function.body, function.end, trial, "", given, (name.text,)).read(
                self.mistakes
            )
        finally:
            self.declared.calls = trial.calls

    def _table(self, statement: Statement) -> None:
        right, points = statement.right, []
        advice = "write it as in table((0, 0), (5, 0.5), (10, 3))"
        for point in tokens.split(right[2:-1], ",") if right[-1].text == ")" else [[]]:
            pair = tokens.split(point[1:-1], ",")
            if not point or (point[0].text, point[-1].text, len(pair)) != ("(", ")", 2):
                raise ExpressionError(advice, (point[0] if point else right[0]).column)
            parsers = [self._parser(part, point[-1].column) for part in pair]
            points.append(tuple(parser.read(self.mistakes) for parser in parsers))
            self.declared.fixed_uses += [FixedUse("a table", parser.uses) for parser in parsers]
        if len(points) < 2:
            raise ExpressionError(f"a table needs two points or more; {advice}", right[0].column)
        self.declared.tables[statement.stem] = tuple(points)

    def _parameter(self, statement: Statement, label: str) -> Param:
        written = self._right_side(self._parser(statement.right, statement.end))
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
        parser = self._parser(statement.right, statement.end, statement.stem)
        value, declared = self._right_side(parser), self.declared
        if fault := declared.fault(name) or self._start_fault(statement):
            advice = f"; {declared.advice_on_element(name)}" * (
                "[" in name and name not in declared
            )
            raise ExpressionError(fault + advice, at)
        declared.offsets[f"{name}(0)" if is_start else f"{name}(t < 0)"] = at
        what = "a start value" if is_start else "a history"
        declared.fixed_uses.append(FixedUse(what, parser.uses, may_use_time=not is_start))
        is_given = statement.order >= declared.orders.get(statement.stem, 0)
        starts = declared.guesses if is_given and name not in declared.held else declared.starts
        (starts if is_start else declared.histories)[name] = value

    def _start_fault(self, statement: Statement) -> str | None:
        name, stem, start = statement.subject.text, statement.stem, self.declared.run.start
        if name not in self.declared or stem in self.declared.excused:
            return None
        if name in self.declared.parameters:
            return f"{name} is a parameter, with no start value; remove this, or write {name}' = …"
        is_given = statement.order > self.declared.orders[stem] or stem in self.declared.others
        if statement.kind is StatementKind.START and is_given:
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


def _label(statement: Statement) -> str:
    comment = statement.comment
    return f"{statement.stem}, {comment}" if 0 < len(comment) <= _LONGEST_LABEL else ""


def _begins(written: Sequence[Token], *texts: str) -> bool:
    return tuple(token.text for token in written[: len(texts)]) == texts


def _is_definition(line: tokens.Line) -> bool:
    """Whether its first word is a name of the file's own, as in `step = 2` and `expect' = 1`."""
    if line.actions is not None or len(line.tokens) < 2:
        return False
    is_call = line.tokens[1].text == "(" and line.tokens[0].text != "expect"
    return line.tokens[1].text == "=" or is_call or line.tokens[0].text.endswith("'")
