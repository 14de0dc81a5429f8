"""The model: what equations, patches and imported files lower to, and what every tool reads."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from analogsim.model.arrays import Array, arrays_among
from analogsim.model.errors import InputError, Problem
from analogsim.model.expression import Expression
from analogsim.model.knobs import Knobs, by_knob
from analogsim.model.primitive import Role
from analogsim.model.settings import RunSettings
from analogsim.model.variables import Expectation, Param, Variable, read_only, reduced


@dataclass(frozen=True)
class Origin:
    """The file or text that a model came from. Each format finds the lines in its own way."""

    path: Path | None = None
    text: str = field(default="", repr=False)
    spellings: Mapping[str, str] = field(
        default_factory=dict, repr=False, compare=False, kw_only=True
    )
    """What it calls the variables that it does not call by their names: x' or x(t - 1)."""
    orders: tuple[tuple[str, ...], ...] = field(default=(), repr=False, compare=False, kw_only=True)
    """The members of each set of names, in the order in which they were listed."""

    def __post_init__(self) -> None:
        _ = self._absolute  # fixed now, in case the working folder changes

    @cached_property
    def _absolute(self) -> Path:
        return (self.path or Path()).absolute()

    @property
    def folder(self) -> Path:
        """Where the files that the model names are looked for."""
        return self._absolute.parent if self.path else Path.cwd()

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        """The problems with this file and their lines, in the order of the file."""
        return [p if p.file or not self.path else replace(p, file=str(self.path)) for p in problems]

    def error(self, *problems: Problem) -> InputError:
        return InputError(*self.locate(problems))

    def about(self, values: Mapping[str, float]) -> str:
        """What a patch of the model should say of it, when its parameters have these values."""
        return ""

    def resized(self, model: Model, sizes: Mapping[str, float]) -> Model:
        """The model read again with other sizes, and with its parameters as they stand."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Model:
    """An immutable, checked dynamic model. `analogsim.read` gives one."""

    title: str
    params: Mapping[str, Param]
    variables: Mapping[str, Variable]
    """By path: a name, or MACRO.name."""
    run: RunSettings
    expectations: tuple[Expectation, ...] = ()
    estimation: Mapping[str, Any] = field(default_factory=dict)
    """What is observed and how noisy it is, as a patch's `[estimation]` table has it."""
    has_machine_units: bool = False
    """Whether the scales tell how large the variables get, as those of an analog patch do."""
    sizes: Mapping[str, float] = field(default_factory=dict)
    """The numbers that set how many elements there are. Changing one makes another model."""
    scenarios: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """Named sets of values for the parameters."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What looks like a slip in the source, though it can be run."""
    source: Origin = field(default_factory=Origin, compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)
    """Those that it reads: its own, its macros', and its data."""
    lowered_from: Any = field(default=None, compare=False)
    """The patch, if there is one, to write changes back into. Only `as_patch` looks inside."""

    def __post_init__(self) -> None:
        for name in ("params", "variables", "estimation", "sizes", "scenarios"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @cached_property
    def knobs(self) -> Knobs:
        return Knobs(self.params, self.variables)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The variables that are integrated."""
        return self.having(Role.STATE)

    @property
    def shown(self) -> tuple[str, ...]:
        """The signals that a run records unless told otherwise."""
        return self.run.show or self.states or tuple(self.variables)

    @cached_property
    def scales(self) -> Mapping[str, float]:
        return {name: variable.scale for name, variable in self.variables.items()}

    def idle(self, recorded: Iterable[str]) -> set[str]:
        """The auxiliaries that neither the run nor these signals depend on."""
        idle, pending = set(self._readouts), list(recorded) if self._readouts else []
        for name in pending:
            if name in idle:
                idle.remove(name)
                pending += (source for _, source in self.variables[name].mentions())
        return idle

    @cached_property
    def _readouts(self) -> frozenset[str]:
        variables = self.variables
        spare = {n for n, v in variables.items() if v.role is Role.ALGEBRAIC and not v.can_overload}
        pending = [name for name in variables if name not in spare] if spare else []
        for name in pending:
            used = {source for _, source in variables[name].mentions() if source in spare}
            spare -= used
            pending += used
        return frozenset(spare)

    def having(self, role: Role) -> tuple[str, ...]:
        return tuple(name for name, variable in self.variables.items() if variable.role is role)

    def checked(self, values: Mapping[str, float]) -> dict[str, float]:
        """Values for knobs, as floats. Raises InputError if they cannot be run."""
        if self.sizes and (sizes := self.sizes.keys() & by_knob(values).keys()):
            advice = "give it with --set, or with_params"
            raise InputError(f"{min(sizes)} is a size, and so is no knob; {advice}")
        if not self.params.keys() >= by_knob(values).keys():
            values = {each: v for name, v in values.items() for each in self.with_elements([name])}
        try:
            return self.knobs.checked(values)
        except InputError as error:
            if not any(problem.place for problem in error.problems):
                raise
            raise self.source.error(*error.problems) from None

    def with_params(self, values: Mapping[str, float]) -> Model:
        """A model with these parameters, and settings named NAME.KEY, set for good."""
        if sizes := {name: v for name, v in by_knob(values).items() if name in self.sizes}:
            others = {name: value for name, value in values.items() if name not in sizes}
            return self.source.resized(self, sizes).with_params(others)
        params, variables = dict(self.params), dict(self.variables)
        for knob, value in self.checked(values).items():
            if knob in params:
                params[knob] = replace(params[knob], value=value)
            else:
                name, _, key = knob.rpartition(".")
                variables[name] = variables[name].with_values(**{key: Expression.of(value)})
        return replace(self, params=params, variables=variables)

    def with_run(self, **settings: Any) -> Model:
        """A model with other settings for its run. They are not checked."""
        return replace(self, run=replace(self.run, **settings))

    # Names

    def has_signal(self, name: str) -> bool:
        return name in self.variables or name in self.params

    @property
    def signals(self) -> list[str]:
        """All that a run can record: the variables and the parameters."""
        return [*self.variables, *self.params]

    @cached_property
    def arrays(self) -> Mapping[str, Array]:
        return arrays_among(self.signals, self.source.orders)

    def array(self, name: str) -> Array | None:
        """The elements that a bare name stands for, if it is no signal itself."""
        return None if self.has_signal(name) else self.arrays.get(name)

    def with_elements(self, names: Iterable[str], among: Iterable[str] | None = None) -> list[str]:
        """The names, with each array's replaced by those of its elements.

        `among` picks out the elements of one kind, as the states of a rod are from its fixed ends.
        """
        wanted = None if among is None else set(among)
        found: list[str] = []
        for name in names:
            elements = array.elements if (array := self.array(name)) else (name,)
            found += [each for each in elements if wanted is None or each in wanted] or elements
        return found

    def signal(self, name: str) -> Variable | Param:
        return self.variables.get(name) or self.params[name]

    def called(self, name: str) -> str:
        """A variable as its source spells it, for messages."""
        return self.source.spellings.get(name, name)

    def resolve(self, text: str) -> str:
        """The name of the signal with this name or label. Other text is left as it is."""
        if self.has_signal(text) or not isinstance(text, str):
            return text
        if self.has_signal(tight := text.replace(" ", "")) and "[" in text:
            return tight
        return text if text in self.arrays else self.labelled(text, self.signals) or text

    def labelled(self, text: str, among: Iterable[str]) -> str | None:
        """The one signal whose label is this, whatever its case, spaces, underscores and quotes."""
        labels = {name: label for name in among if (label := self.signal(name).label)}
        for fold in (str, _as_words, lambda text: _as_words(text).replace(" ", "")):
            wanted = fold(text)
            matches = [name for name, label in labels.items() if fold(label) == wanted]
            if len(matches) == 1:
                return matches[0]
        return None

    def rejoined(self, pieces: Iterable[str]) -> list[str]:
        """A list that was split at its commas, with the labels that have commas made whole."""
        most = 1 + max((self.signal(name).label.count(",") for name in self.signals), default=0)
        rest, whole = list(pieces), []
        while rest:
            count = 1 if rest[0] in self.variables else min(most, len(rest))
            while count > 1 and self.resolve(text := ", ".join(rest[:count])) == text:
                count -= 1
            whole.append(", ".join(rest[:count]))
            del rest[:count]
        return whole

    def error(self, message: str, name: str = "", *keys: str) -> InputError:
        """A mistake in the model, or in one variable, told at its place in the source."""
        return self.source.error(Problem(message, ("blocks", name, *keys) if name else ()))

    def __hash__(self) -> int:
        return hash((self.title, frozenset(self.variables)))

    def __reduce__(self) -> tuple[Any, ...]:
        if getattr(self.lowered_from, "model", None) is self:
            return getattr, (self.lowered_from, "model")
        return reduced(self)

    def __repr__(self) -> str:
        counts = f"{len(self.variables)} variables, {len(self.params)} parameters"
        return f"<Model {self.title!r}: {counts}>"


def _as_words(text: str) -> str:
    # Vensim heads a column with the name as it is typed: in quotes, and with \n for a line break.
    return " ".join(re.sub(r'\\n|[_"\\]', " ", text).casefold().split())
