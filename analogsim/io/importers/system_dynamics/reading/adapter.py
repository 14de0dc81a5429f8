"""All that is asked of PySD, and of the XML library that comes with it.

PySD is given one equation at a time, with plain stand-ins for its names and numbers. Given a whole
file it would run parts of it as Python, read (-2)^2 as -2^2 and `notes` as `not es`, and pass over
conveyors, modules and broken XML.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

from lxml import etree  # type: ignore[import-untyped]
from parsimonious.exceptions import ParseError, VisitationError  # type: ignore[import-untyped]
from pysd.translators.structures import abstract_expressions as syntax
from pysd.translators.vensim import vensim_element

from analogsim.io.importers.system_dynamics.model import Call, Name, Operation, Tree

MODULO, SAFE_DIVISION = FACTORS = ("modulo", "safely")
"""They stand in for MOD and // as factors, a * modulo * b, which gives the right precedence."""

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "negative": "neg", ":NOT:": "not"}
_OPERATORS |= {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "=": "eq", "<>": "ne"}


class Definition(NamedTuple):
    """An entry of a Vensim file, split at its equals sign."""

    kind: str
    """Component, UnchangeableConstant, Lookup, Data, SubscriptRange, Constraint or TestInput."""
    name: str
    is_array: bool
    equation: str


def definition_of(entry: str) -> Definition | None:
    """None if it cannot be read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            read = vensim_element.Element(entry, "", "").parse()
    except (ParseError, VisitationError):
        return None
    is_array = isinstance(read, vensim_element.SubscriptRange) or any(read.subscripts)
    return Definition(type(read).__name__, read.name, is_array, getattr(read, "expression", ""))


def tree_of(equation: str, meanings: Mapping[str, Tree]) -> Tree | None:
    """Parse Vensim's notation, in which each name is one of `meanings`. None if it cannot be."""
    parsed = _parsed(equation)
    return None if parsed is None else _tree(parsed, meanings)


@lru_cache(maxsize=512)
def _parsed(equation: str) -> Any:
    """PySD is slow, and with stand-ins a model has few equations that differ."""
    component = vensim_element.Component("", ([], []), equation)
    try:
        component.parse()
    except ParseError:
        return None
    except VisitationError as error:
        raise RecursionError from error  # with only stand-ins, nothing else can go wrong
    return component.ast


def _tree(node: Any, meanings: Mapping[str, Tree]) -> Tree:
    if isinstance(node, syntax.ReferenceStructure):
        return meanings[node.reference]
    arguments = [_tree(argument, meanings) for argument in node.arguments]
    if isinstance(node, syntax.CallStructure):
        function = meanings[node.function.reference]
        assert isinstance(function, Name)
        return Call(function.text, tuple(arguments))
    operators = node.operators
    if len(arguments) == 1:
        return Operation(_OPERATORS[operators[0]], tuple(arguments))
    if operators[0] == "^":
        return reduce(lambda power, base: Operation("pow", (base, power)), reversed(arguments))
    if operators[0] in (":AND:", ":OR:"):
        return _logic(operators, arguments)
    result = arguments[0]
    for operator, (before, argument) in zip(operators, pairwise(arguments), strict=True):
        if before is meanings[SAFE_DIVISION]:
            result = Call("SAFEDIV", (result, argument))
        elif before is meanings[MODULO]:
            result = Operation("mod", (result, argument))
        elif not any(argument is meanings[word] for word in FACTORS):
            result = Operation(_OPERATORS[operator], (result, argument))
    return result


def _logic(operators: Sequence[str], arguments: Sequence[Tree]) -> Tree:
    """PySD gives one flat chain, in which `and` must bind tighter than `or`."""
    choices = [arguments[0]]
    for operator, argument in zip(operators, arguments[1:], strict=True):
        is_and = operator == ":AND:"
        choices.append(Operation("and", (choices.pop(), argument)) if is_and else argument)
    return reduce(lambda a, b: Operation("or", (a, b)), choices)


@dataclass(frozen=True)
class Tag:
    """An XML element. Its name and those of its attributes have no namespace."""

    name: str
    line: int
    text: str
    attributes: Mapping[str, str]
    children: tuple[Tag, ...]

    def all(self, name: str) -> list[Tag]:
        return [child for child in self.children if child.name == name]

    def first(self, name: str) -> Tag | None:
        return next(iter(self.all(name)), None)

    def text_of(self, name: str) -> str:
        return child.text if (child := self.first(name)) else ""


class Flaw(NamedTuple):
    """A place where XML is not well formed."""

    line: int
    message: str
    is_unclosed_tag: bool


def read_xml(text: str) -> tuple[Tag | None, list[Flaw]]:
    """As much as can be read, and the flaws. No entity is expanded, and nothing is fetched."""
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True)
    try:
        # The text is decoded already, whatever its declaration says.
        root = etree.fromstring(re.sub(r"^(\s*)<\?xml\s[^>]*>", r"\1", text).encode(), parser)
    except etree.XMLSyntaxError:
        root = None
    unclosed = ("ERR_TAG_NAME_MISMATCH", "ERR_TAG_NOT_FINISHED")
    flaws = [
        Flaw(error.line, error.message.strip(), error.type_name in unclosed)
        for error in parser.error_log
        if error.level_name != "WARNING" and error.domain_name != "NAMESPACE"
    ]
    if root is None:
        return None, flaws
    entities = root.iter(etree.Entity)
    flaws += [Flaw(e.sourceline or 1, f"{e.text} is not plain text", False) for e in entities]
    return _tag(root), flaws


def _tag(element: Any) -> Tag:
    def local(name: str) -> str:
        return re.split("[}:]", name)[-1]

    text = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
    attributes = {local(name): value for name, value in element.attrib.items()}
    children = tuple([_tag(child) for child in element if isinstance(child.tag, str)])
    return Tag(local(element.tag), element.sourceline, text, attributes, children)
