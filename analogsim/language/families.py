"""A statement for many elements is read once, for the first of them. The rest follow its pattern.

Whatever does not fit that pattern, and any mistake, has the statement written out instead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from analogsim.language.declarations import Declarations, FixedUse
from analogsim.language.statements import Statement, StatementKind
from analogsim.language.tokens import Family
from analogsim.model.expression import Expression
from analogsim.model.syntax import Token
from analogsim.model.templates import Template


class IrregularError(Exception):
    """The statement that begins at `offset` must be written out."""

    def __init__(self, offset: int) -> None:
        super().__init__(offset)
        self.offset = offset


def declare_members(
    statement: Statement,
    family: Family,
    declared: Declarations,
    told: dict[tuple[StatementKind, str], Statement],
) -> None:
    """Say of every member what has been said of the first."""
    kind, first, others = statement.kind, statement.stem, family.members[1:]
    primes, count = "'" * statement.order, len(told)
    is_start = kind is StatementKind.START
    told.update({(kind, name + primes * is_start): statement for name in others})
    if len(told) != count + len(others) or not (is_start or kind is StatementKind.DEFINITION):
        raise IrregularError(family.offset)
    if is_start:
        return
    if first in declared.parameters:
        declared.parameters.update(others)
    elif first in declared.orders:
        declared.orders |= dict.fromkeys(others, statement.order)
        declared.groups |= dict.fromkeys(others, statement.heading)
        if label := declared.labels.get(first):
            declared.labels |= {name: name + label.removeprefix(first) for name in others}
    else:
        raise IrregularError(family.offset)


def define_members(
    statement: Statement, family: Family, declared: Declarations, value: Expression
) -> None:
    """`value` is the right side as it was read for the first member."""
    template, at = _template(value, family), statement.subject.column
    names = [name + "'" * statement.order for name in family.members]
    read = {name for column in template.names.values() for name in column}
    if read - declared.orders.keys() - declared.parameters:
        raise IrregularError(family.offset)
    declared.used |= read
    if statement.kind is StatementKind.START:
        if any(declared.orders.get(name, 0) <= statement.order for name in family.members):
            raise IrregularError(family.offset)
        declared.starts.update(zip(names, template.instances(), strict=True))
        declared.fixed_uses.append(FixedUse("a start value", [Token("name", n, at) for n in read]))
        names = [f"{name}(0)" for name in names]
    elif first := declared.params.get(statement.stem):
        low, high = first.bounds or (-math.inf, math.inf)
        for name, number in zip(names, template.evaluate({}), strict=True):
            if not (math.isfinite(number) and low <= number <= high):
                raise IrregularError(family.offset)
            label = first.label and name + first.label.removeprefix(statement.stem)
            declared.params[name] = replace(first, value=number, label=label)
    else:
        declared.formulas.update(zip(names, template.instances(), strict=True))
    declared.offsets |= dict.fromkeys(names, at)


def _template(value: Expression, family: Family) -> Template:
    """The blanks are found by their places in the text."""
    columns: dict[int, Sequence[object]] = {**family.names, **family.numbers}
    # x[i] is one blank however often it stands, so that sin(x[i])/x[i] is seen for what it is.
    firsts: dict[tuple[object, ...], str] = {}
    blanks = {at: firsts.setdefault(tuple(column), f"#{at}") for at, column in columns.items()}
    found = set()

    def blank(node: Expression) -> Expression:
        if node.args or node.offset not in columns or node.value != columns[node.offset][0]:
            return node
        found.add(node.offset)
        return Expression.named(blanks[node.offset])

    expression = value.rewritten(blank)
    if len(found) < len(columns):
        raise IrregularError(family.offset)
    return Template(
        expression,
        {blanks[offset]: column for offset, column in family.names.items()},
        {blanks[offset]: column for offset, column in family.numbers.items()},
        len(family.members),
    )
