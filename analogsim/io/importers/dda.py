"""A PyAnalog DDA file as a patch, with what has to be assumed about it."""

from __future__ import annotations

import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from analogsim import limits, wording
from analogsim.io.importers.builder import AnalogPatchBuilder, cord, knob
from analogsim.io.importers.imported import Imported, tidy
from analogsim.model.errors import InputError, Problem, did_you_mean, shorten, suggestion
from analogsim.model.names import Names
from analogsim.patch.block_reader import parse_input
from analogsim.rounding import round_up
from analogsim.textfiles import file_error, read_text, unix_newlines

Term: TypeAlias = "Call | str | float"
"""A call, the name of a variable, or a number."""

_ANY = math.inf
_ARGUMENTS: dict[str, tuple[int, float]] = {
    "int": (3, _ANY),
    **dict.fromkeys(("sum", "mult"), (1, _ANY)),
    **dict.fromkeys(("const", "neg", "abs", "sqrt", "exp", "sin", "cos", "floor", "sign"), (1, 1)),
    **dict.fromkeys(("div", "min", "max", "dead_upper", "dead_lower"), (2, 2)),
    **dict.fromkeys(("lt", "le", "gt", "ge"), (4, 4)),
}
_UNSUPPORTED = ("diff", "noise", "funcgen", "logical_xor")
_NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|\S")
_DEFINITION = re.compile(rf"\s*+{_NAME.pattern}\s*=")
_SIGNS = {"+": 1, "-": -1, "−": -1}
_MOST_MISTAKES = 50


class Call(NamedTuple):
    function: str
    arguments: tuple[Term, ...]


class Definition(NamedTuple):
    term: Term
    line: int


class _MistakeError(Exception):
    pass


def parse_definitions(text: str, path: Path) -> dict[str, Definition]:
    """The variables of a text with Unix line ends, in its order. Raises InputError."""
    definitions: dict[str, Definition] = {}
    mistakes: list[tuple[int, str]] = []
    for line, tokens in _statements(text):
        name, term = tokens[0], None
        if tokens[1:2] != ["="] or not _NAME.fullmatch(name):
            mistakes.append((line, "this is no definition; write one as name = f(a, b)"))
        elif name in definitions:
            first = definitions[name].line
            mistakes.append((line, f"{name} is defined on line {first} too; remove one"))
        else:
            try:
                term = _Parser(tokens[2:]).whole()
            except _MistakeError as mistake:
                mistakes.append((line, f"{name}: {mistake}"))
            definitions[name] = Definition(1.0 if term is None else term, line)
        if len(mistakes) >= _MOST_MISTAKES:
            break
        if len(definitions) > limits.BLOCKS:
            mistakes.append((line, f"there are more variables than the limit of {limits.BLOCKS:,}"))
            break
    else:
        found = (
            (line, f"{name}: {fault}")
            for name, (term, line) in definitions.items()
            for fault in _faults(term, definitions)
        )
        mistakes += dict.fromkeys(m for _, m in zip(range(_MOST_MISTAKES), found, strict=False))
    if mistakes:
        raise InputError(*(Problem(text, file=str(path), line=n) for n, text in sorted(mistakes)))
    return definitions


def parts(term: Term) -> Iterator[Term]:
    """The term, and all that is nested in it, from the left."""
    waiting = [term]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Call):
            waiting += reversed(part.arguments)


def number_of(term: Term, definitions: dict[str, Definition]) -> float | None:
    """The value of a number, or of a variable that is defined as one."""
    if isinstance(term, str) and term in definitions:
        term = definitions[term].term
    return term if isinstance(term, float) else None


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """A statement goes on while a bracket is open, but never into the next definition."""
    tokens: list[str] = []
    first = depth = 0
    for line, whole in enumerate(text.split("\n"), 1):
        for code in whole.partition("#")[0].split(";"):
            if tokens and (depth <= 0 or _DEFINITION.match(code)):
                yield first, tokens
                tokens = []
            if not tokens:
                first, depth = line, 0
            tokens += _TOKEN.findall(code)
            depth += code.count("(") - code.count(")")
    if tokens:
        yield first, tokens


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self._left = ["", *reversed(tokens)]

    def whole(self) -> Term:
        if len(self._left) > limits.EXPRESSION_TERMS:
            raise _MistakeError(f"it is longer than the limit of {limits.EXPRESSION_TERMS:,} terms")
        term = self._term(0)
        if self._left[-1]:
            raise self._unexpected("the end of the line")
        return term

    def _term(self, depth: int) -> Term:
        if depth > limits.NESTING:
            raise _MistakeError(f"its calls are nested deeper than the limit of {limits.NESTING}")
        if _NAME.fullmatch(self._left[-1]):
            name = self._left.pop()
            return self._call(name, depth) if self._takes("(") else name
        sign = _SIGNS[self._left.pop()] if self._left[-1] in _SIGNS else None
        if not _NUMBER.fullmatch(self._left[-1]):
            if sign and _NAME.fullmatch(self._left[-1]):
                raise _MistakeError("only a number takes a sign; write neg(a) for -a")
            raise self._unexpected("a number, a variable or a call")
        if not (size := float(digits := self._left.pop())) < 1e300:
            raise _MistakeError(f"the number {shorten(digits)} is too large")
        return (sign or 1) * size

    def _call(self, function: str, depth: int) -> Term:
        arguments = []
        while not self._takes(")"):
            arguments.append(self._term(depth + 1))
            if not self._takes(",") and self._left[-1] != ")":
                raise self._unexpected("a comma or )")
        if function == "const" and len(arguments) == 1:
            return arguments[0]
        return Call(function, tuple(arguments))

    def _takes(self, symbol: str) -> bool:
        return self._left[-1] == symbol and bool(self._left.pop())

    def _unexpected(self, wanted: str) -> _MistakeError:
        if not (found := self._left[-1]):
            return _MistakeError(f"it ends where {wanted} should come")
        advice = "; DDA has no operators, so use sum, mult and div" if found in "+-*/^" else ""
        return _MistakeError(f"{shorten(found)} stands where {wanted} should come{advice}")


def _faults(term: Term, definitions: dict[str, Definition]) -> Iterator[str]:
    for part in parts(term):
        if isinstance(part, str) and part not in definitions:
            yield f"{shorten(part)} is not defined; {_nearest(part, definitions)}"
        elif isinstance(part, Call) and (fault := _call_fault(part, definitions)):
            yield fault


def _nearest(name: str, definitions: dict[str, Definition]) -> str:
    advice = did_you_mean(name, definitions) if len(definitions) < 2000 else ""
    return advice or f"add a line such as {name[:60]} = const(1)"


def _call_fault(call: Call, definitions: dict[str, Definition]) -> str | None:
    function, count = call.function, len(call.arguments)
    if function in _UNSUPPORTED:
        return f"the function {function} is not supported; write the circuit without it"
    if function not in _ARGUMENTS:
        return f"unknown function {shorten(function)}; {suggestion(function, _ARGUMENTS)}"
    least, most = _ARGUMENTS[function]
    if not least <= count <= most:
        wanted = f"{'at least ' * (most > least)}{wording.count(least, 'argument')}"
        example = ", as in int(a, dt, ic)" * (function == "int")
        return f"{function} takes {wanted}{example}, and has {count}"
    if function == "int":
        step = call.arguments[-2]
        undefined = isinstance(step, str) and step not in definitions
        if not undefined and not (number_of(step, definitions) or 0) > 0:
            return "the step of int(a, dt, ic) must be a positive number, or a const that is one"
    return None


_REFERENCES = {1.0: "+1", -1.0: "-1", 0.0: "0"}
_BOUNDED = {
    "min": ("limiter", "high"),
    "max": ("limiter", "low"),
    "dead_upper": ("dead_zone", "high"),
    "dead_lower": ("dead_zone", "low"),
}


class _Translator:
    """`step` is the one that counts as a rate of 1, and the constants in `unused` get no knob."""

    def __init__(
        self, definitions: dict[str, Definition], step: float, ic_sign: float, unused: set[str]
    ) -> None:
        self._definitions, self._step, self._ic_sign = definitions, step, ic_sign
        kept = {name for name in definitions if Names().for_label(name) == name}
        self.builder = builder = AnalogPatchBuilder(kept)
        self.names: Mapping[str, str] = {
            name: name if name in kept else builder.names.for_label(name) for name in definitions
        }
        self._levels: dict[str, str] = {}
        self._owner = ""
        for name, (term, _) in definitions.items():
            match term:
                case float() if name not in unused:
                    builder.params[self.names[name]] = _either_way(term)
                case Call("neg", (str(other),)) if self._number(other) is None:
                    builder.note_opposites(self.names[name], self.names[other])
        for name, (term, _) in definitions.items():
            self._owner = self.names[name]
            if isinstance(term, Call):
                self._element(term, self._owner)
            elif isinstance(term, str):
                self._copy(term, self._owner)
            if self._owner != name and name not in unused:
                (builder.blocks.get(self._owner) or builder.params[self._owner])["label"] = name

    def _signal(self, term: Term) -> str:
        """The block or reference that carries a term."""
        match term:
            case Call("neg", (inner,)):
                return self._opposite(inner)
            case Call():
                return self._element(term, None)
            case float():
                return _REFERENCES.get(term) or self._level_pot(term, self._new("const"))
            case _ if self._number(term) is None:
                return self.names[term]
        if term not in self._levels:
            name = self.builder.names.for_label(f"{self.names[term]}_level")
            self._levels[term] = self._level_pot(term, name)
        return self._levels[term]

    def _summand(self, term: Term) -> str:
        """A pot made for this input alone leaves its gain to the amplifier, lest it overload."""
        signal = self._signal(term)
        factors = term.arguments if isinstance(term, Call) and term.function == "mult" else ()
        is_own = isinstance(term, float) or any(self._number(f) is not None for f in factors)
        if not is_own or signal not in self.builder.blocks:
            return signal
        pot = self.builder.blocks[signal]
        pot["in"], gain = parse_input(pot["in"])
        return cord(signal, gain)

    def _opposite(self, term: Term) -> str:
        if isinstance(term, Call) and term.function == "neg":
            return self._signal(term.arguments[0])
        return self.builder.minus(self._signal(term))

    def _element(self, call: Call, name: str | None) -> str:
        function, arguments = call
        if function == "mult":
            return self._product(arguments, name)
        kind, cords, keys = self._described(call, name := name or self._new(function))
        return self.builder.add(name, kind, cords, **keys)

    def _described(self, call: Call, name: str) -> tuple[str, Sequence[str], dict[str, Any]]:
        function, arguments = call
        if function == "int":
            *inputs, step, ic = arguments
            rate = float(f"{(self._number(step) or 0) / self._step:.15g}")
            keys = {"rate": tidy(rate)} if rate != 1 else {}
            return "integrator", [self._summand(a) for a in inputs], keys | self._start(ic, name)
        if function in _BOUNDED:
            (kind, key), (value, bound) = _BOUNDED[function], arguments
            if kind == "limiter" and self._number(value) is not None:
                value, bound = bound, value
            return kind, [self._signal(value)], {key: self._bound(bound)}
        if function == "sign":
            return "relay", (), self._choice("ge", arguments[0], 0.0, 1.0, -1.0)
        if function in ("lt", "le", "gt", "ge"):
            return "relay", (), self._choice(function, *arguments)
        if function == "sum":
            return "summer", [self._summand(argument) for argument in arguments], {}
        signals = [self._signal(argument) for argument in arguments]
        if function == "div":
            return "divider", (), dict(zip("xy", signals, strict=True))
        if function == "neg":
            return "inverter", signals, {}
        return "function", signals, {"f": function}

    def _start(self, ic: Term, name: str) -> dict[str, str]:
        if ic == 0:
            return {}
        if isinstance(ic, float):
            self.builder.params[param := self.builder.names.for_label(f"{name}_ic")] = _either_way(
                ic
            )
        elif isinstance(ic, str) and self._number(ic) is not None:
            param = self.names[ic]
        else:
            return {"ic": self._opposite(ic) if self._ic_sign > 0 else self._signal(ic)}
        return {"initial": param if self._ic_sign > 0 else f"-{param}"}

    def _bound(self, term: Term) -> str | float:
        """What a limiter takes as a bound: a setting, or else a block."""
        if isinstance(term, float):
            self.builder.params[param := self._new("bound")] = _either_way(term)
            return param
        return self.names[term] if isinstance(term, str) else self._signal(term)

    def _choice(self, test: str, a: Term, b: Term, then: Term, otherwise: Term) -> dict[str, str]:
        """A comparator is strict, so a ≤ b is had as the contrary of a > b."""
        greater, lesser = (a, b) if test in ("gt", "le") else (b, a)
        cords = [s for s in (self._signal(greater), self._opposite(lesser)) if s != "0"]
        control = self.builder.add(self._new("test"), "comparator", cords)
        on, off = (then, otherwise) if test in ("gt", "lt") else (otherwise, then)
        return {"control": control, "on": self._signal(on), "off": self._signal(off)}

    def _product(self, factors: Sequence[Term], name: str | None) -> str:
        """Signals meet in multipliers, and each constant is a pot."""
        constants = [factor for factor in factors if self._number(factor) is not None]
        first, *others = [factor for factor in factors if self._number(factor) is None] or [1.0]
        if not (count := len(others) + len(constants)):
            return self._copy(first, name) if name else self._signal(first)
        # A real pot has no sign, so the product is inverted once for all the negative ones.
        negatives = sum((self._number(constant) or 0) < 0 for constant in constants)
        product = self._opposite(first) if negatives % 2 else self._signal(first)
        signals = [self._signal(other) for other in others]
        names = [*(self._new("mult") for _ in range(count - 1)), name or self._new("mult")]
        for signal, block in zip(signals, names, strict=False):
            product = self.builder.add(block, "multiplier", x=product, y=signal)
        for constant, block in zip(constants, names[len(others) :], strict=True):
            product = self._pot(constant, product, block)
        return product

    def _pot(self, constant: Term, source: str, name: str) -> str:
        """The source times the constant's size. Gains of 10 keep the pot within 0…1."""
        value = self._number(constant) or 0.0
        gain = round_up(max(1.0, abs(value)), (1,))
        gain *= 10 if abs(value) > gain else 1
        setting: str | float = tidy(float(Decimal(repr(abs(value))) / Decimal(repr(gain))))
        if isinstance(constant, str):
            param = self.names[constant]
            self.builder.params[param] |= knob(value, *((-gain, 0) if value < 0 else (0, gain)))
            setting = f"{'-' * (value < 0)}{param}{f' / {tidy(gain)}' * (gain > 1)}"
        return self.builder.add(name, "pot", [cord(source, gain)], k=setting)

    def _level_pot(self, constant: Term, name: str) -> str:
        return self._pot(constant, "-1" if (self._number(constant) or 0) < 0 else "+1", name)

    def _copy(self, term: Term, name: str) -> str:
        return self.builder.add(name, "inverter", [self._opposite(term)])

    def _new(self, role: str) -> str:
        return self.builder.names.for_label(f"{self._owner}_{role}")

    def _number(self, term: Term) -> float | None:
        return number_of(term, self._definitions)


def _either_way(value: float) -> dict[str, Any]:
    reach = round_up(max(1.0, abs(value)))
    return knob(value, -reach, reach)


_STEPS_IN_A_RUN, _LONGEST_RUN = 50_000, 100
_OPENING_COMMENT = re.compile(r"\s*(?:#.*\n)*")
_ABOUT = """\
A DDA program, with an element for each call. A DDA's signals have no limit, so an overload changes
no value; analogsim scale brings them within the machine's range.

"""


def translate(
    path: Path, *, ic_sign: float | None = None, duration: float | None = None
) -> Imported:
    text = unix_newlines(read_text(path))
    definitions = parse_definitions(text, path)
    if all(isinstance(term, float) for term, _ in definitions.values()):
        raise file_error(path, "it computes nothing; add a line such as y = int(y, 0.01, 1)")
    calls = {
        name: [part for part in parts(term) if isinstance(part, Call)]
        for name, (term, _) in definitions.items()
    }
    integrals = [call for each in calls.values() for call in each if call.function == "int"]
    steps = [number_of(call.arguments[-2], definitions) or 0 for call in integrals]
    step = _usual_step(steps, definitions)
    translator = _Translator(definitions, step, ic_sign or 1, _mere_steps(integrals, definitions))

    notices = list(_step_notices(steps, step))
    starts = [number_of(call.arguments[-1], definitions) for call in integrals]
    if ic_sign is None and any(start != 0 for start in starts):
        notices.append(
            "Integrators start at +ic, as in PyAnalog. The older Perl tool starts them at −ic; "
            "for that, import it with --ic-sign -1."
        )
    if any(call.function == "floor" for each in calls.values() for call in each):
        notices.append("floor rounds down, whereas the C code that PyAnalog makes rounds toward 0.")
    if renamed := [f"{old} is {new}" for old, new in translator.names.items() if old != new]:
        notices.append(f"A patch cannot have every name, so here {', and '.join(renamed)}.")
    if duration is None:
        duration = min(float(f"{_STEPS_IN_A_RUN * step:.6g}"), _LONGEST_RUN)
        notices.append(f"The file holds no run time, so a run lasts until t = {duration:g}.")
    # Most programs are scaled for a machine, and there the lamps tell whether they fit it.
    run = {}
    if any(abs(start or 0) > 1 for start in starts):
        run["on_overload"] = "ignore"
        notices.append("It starts beyond ±1, so it is taken as unscaled: overloads are ignored.")

    states = [name for name, each in calls.items() if any(c.function == "int" for c in each)]
    signals = [name for name, (term, _) in definitions.items() if not isinstance(term, float)]
    show = [translator.names[name] for name in states or signals]
    document = translator.builder.document(
        path.stem, _ABOUT + _listing(text), duration, show, **run
    )
    return Imported(document, notices)


def _usual_step(steps: list[float], definitions: dict[str, Definition]) -> float:
    """The step by which time is counted: dt if that is one, or else the first."""
    dt = number_of("dt", definitions)
    return dt if dt and dt in steps else next(iter(steps), 1)


def _mere_steps(integrals: list[Call], definitions: dict[str, Definition]) -> set[str]:
    """The constants that serve only as steps, whose knobs would do nothing."""
    uses = Counter(p for term, _ in definitions.values() for p in parts(term) if isinstance(p, str))
    as_steps = Counter(step for call in integrals if isinstance(step := call.arguments[-2], str))
    return {name for name, count in as_steps.items() if count == uses[name]}


def _step_notices(steps: list[float], step: float) -> Iterator[str]:
    if steps:
        yield f"The step of {step:g} is not used: the solver chooses its own."
    if len(set(steps)) > 1:
        yield (
            f"The integrators' steps differ, so they act as rates: {step:g} is a rate of 1, and "
            "the others are in proportion."
        )


def _listing(text: str) -> str:
    """The program as it was written, but with a licence at its head moved to its foot."""
    whole = "".join(f"{line.rstrip()}\n" for line in text.expandtabs(4).split("\n"))
    opening = _OPENING_COMMENT.match(whole)
    if opening and re.search("copyright|licen[cs]e", opening[0], re.IGNORECASE):
        whole = f"{whole[opening.end() :]}\n{opening[0]}"
    return textwrap.indent(re.sub(r"\n{3,}", "\n\n", whole).strip("\n"), "    ") + "\n"
