"""The `[estimation]` table: what is observed, the noise, and which integrators may have any."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from analogsim.model.equations import AUXILIARY, STATE
from analogsim.model.errors import Problem, shorten, unknown
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.patch.documents import dotted

_CONSTANT, _TIME = frozenset({"+1"}), frozenset({"t"})


class StateRoles(NamedTuple):
    """The integrators that are only machinery, and not states of the user's model."""

    generators: frozenset[str]
    """They only make a function of time: a ramp or a power of it, an exponential, or a sine."""
    stages: frozenset[str]
    """Inside an imported delay, whose last stage can carry the noise of them all."""
    hidden: frozenset[str]
    """Those of both kinds that the model does not ask to show."""

    @property
    def exact(self) -> frozenset[str]:
        """They get no noise and no correction, unless they are asked for by name."""
        return self.generators | self.stages


def roles_of(model: Model, observed: Collection[str]) -> StateRoles:
    """What is measured belongs to the model, however simple its equation is."""
    shown, terms = set(model.run.show or ()), linear_terms(model)
    measured = {_uninverted(model, name) for name in observed}
    steady = (name for name in model.states if not model.variables[name].can_jump)
    feeds = {name: _sources(model, terms, terms.get(name)) for name in steady}
    simple = _generators(feeds)
    # In y = u + v, with nothing else in y, a u that is shown is what the data are about.
    for sources in (_sources(model, terms, {name}) for name in observed):
        measured |= sources.states & shown if sources and sources.states <= simple else set()
    generators = _generators({name: feeds[name] for name in feeds.keys() - measured})
    stages = frozenset(n for n in model.states if model.variables[n].stage) - measured - shown
    return StateRoles(generators, stages, (generators | stages) - shown)


def notes_on(roles: StateRoles, model: Model) -> list[str]:
    """A generator that the user knows by name may be meant as part of the model."""
    if not (names := [name for name in model.shown if name in roles.generators]):
        return []
    verb = "generates a function" if len(names) == 1 else "generate functions"
    return [
        f"no process noise is fitted for {', '.join(names)}, which only {verb} of time; "
        f"to have some, name each state that needs it, as in --process {names[0]}=fit"
    ]


_Terms = Set[str] | None


def linear_terms(model: Model) -> dict[str, _Terms]:
    """The names in each variable, or state's derivative, that is a sum with fixed weights."""
    fixed, terms = set(model.params), dict[str, _Terms]()
    for name, variable in model.variables.items():
        if variable.definition.linear or variable.role is Role.STATE:
            terms[name] = {used for key, used in variable.mentions() if key == "in"} - {"0"}
    equations = {n: v for n, v in model.variables.items() if v.definition in (STATE, AUXILIARY)}

    def named(name: str) -> _Terms:
        return _CONSTANT if name in fixed else {name}

    while True:
        for name, v in equations.items():
            terms[name] = v.formulas[0].fold(lambda n: _CONSTANT if n else set(), named, _combined)
        if not (more := {n for n in equations if terms[n] == _CONSTANT} - {*fixed, *model.states}):
            return terms
        fixed.update(more)  # an auxiliary that is made of parameters is a weight too


def _combined(op: str, args: Sequence[_Terms]) -> _Terms:
    varying = [arg for arg in args if arg is None or not arg <= _CONSTANT]
    if None in varying:
        return None
    if op in ("add", "sub", "neg") or not varying:
        return frozenset().union(*filter(None, args))
    if op in ("sin", "cos") and varying[0] in (_TIME, _TIME | _CONSTANT):
        return _TIME
    is_scaled = len(varying) == 1 and (op == "mul" or (op == "div" and varying[0] is args[0]))
    return varying[0] if is_scaled else None


class _Sources(NamedTuple):
    states: set[str]
    references: bool


def _sources(model: Model, terms: Mapping[str, _Terms], names: _Terms) -> _Sources | None:
    """What a sum of these comes down to; None if anything but sums is on the way."""
    pending, seen = [names], set[str]()
    while pending:
        if (more := pending.pop()) is None:
            return None
        inner = (name for name in more - seen if name in model.variables)
        pending += [terms.get(n) for n in inner if model.variables[n].role is not Role.STATE]
        seen |= more
    return _Sources(seen.intersection(model.states), not all(map(model.has_signal, seen)))


def _generators(sources: Mapping[str, _Sources | None]) -> frozenset[str]:
    feeds, found = {name: each for name, each in sources.items() if each}, set()
    for name, (states, references) in feeds.items():
        # An exponential is a ring of one. With an inflow as well, it is a stock of the model.
        ring = not references and [feeds.get(other) for other in states] == [({name}, False)]
        if ring or (references and not states):
            found.add(name)
    while more := {n for n, (states, _) in feeds.items() if states and states <= found} - found:
        found |= more
    return frozenset(found)


def _uninverted(model: Model, name: str) -> str:
    """The one input of a sum that has no coefficient of its own."""
    variable = model.variables[name]
    inputs = [used for _, used in variable.mentions()]
    is_plain = variable.definition.linear and not model.knobs.settings(name, {})
    return inputs[0] if is_plain and len(inputs) == 1 else name


Variances = Mapping[str, float | str]

_KEYS = ("time", "observe", "process", "measurement", "start_variance")
_WORDS = {"process": "fit", "measurement": "fit", "start_variance": "diffuse"}
_MEANINGS = {"fit": math.nan, "diffuse": math.inf}


@dataclass(frozen=True)
class EstimationSetup:
    """The `[estimation]` table, in problem units. None is not given, and nan is to be fitted."""

    time: str | None = None
    observe: Mapping[str, str] = field(default_factory=dict)
    """The column of each signal."""
    process: Mapping[str, float] | None = None
    """Each integrator's noise intensity; 0 if it is not listed."""
    measurement: Mapping[str, float] | None = None
    """Each signal's noise variance."""
    start_variance: Mapping[str, float] | None = None
    """Each integrator's variance at the start, with inf for diffuse; 0 if it is not listed."""

    def process_of(self, states: Sequence[str]) -> Floats:
        return np.array([(self.process or {}).get(name, 0.0) for name in states], float)

    def measurement_of(self, signals: Sequence[str]) -> Floats:
        """nan where it is not known."""
        return np.array([(self.measurement or {}).get(name, math.nan) for name in signals], float)

    def start_of(self, states: Sequence[str]) -> Floats:
        return np.diag(
            np.array([(self.start_variance or {}).get(name, 0.0) for name in states], float)
        )


def read_setup(
    model: Model,
    observed: Collection[str] = (),
    *,
    process: Variances | str | None = None,
    measurement: Variances | str | None = None,
    start_variance: Variances | str | None = None,
) -> EstimationSetup:
    """The model's table, with these in place of its keys. Raises InputError.

    A word that stands for all the integrators leaves out the machinery, which depends on what
    is `observed`.
    """
    table = model.estimation
    given = {"process": process, "measurement": measurement, "start_variance": start_variance}
    problems: list[Problem] = []

    def complain(key: str, message: str) -> None:
        own = given.get(key) is None
        problems.append(Problem(f"{key}: {message}", ("estimation", key) if own else ()))

    for key in table:
        if key not in _KEYS:
            problems.append(Problem(unknown("key", key, _KEYS), ("estimation", key)))
    if not isinstance(table.get("time", ""), str):
        complain("time", 'give the name of a column, as in time = "year"')
    observe = _flat(table.get("observe", {}))
    if not isinstance(observe, dict) or not all(isinstance(v, str) for v in observe.values()):
        complain("observe", 'write it as { signal = "column" }')
        observe = {}
    for name in observe:
        if model.resolve(name) not in model.variables:
            complain("observe", unknown("signal", name, model.variables))
    noises: dict[str, Any] = {}
    for key, value in given.items():
        if (value := table.get(key) if value is None else value) is not None:
            noises[key], faults = _variances(model, key, value, observed)
            for fault in faults:
                complain(key, fault)
    if problems:
        raise model.source.error(*problems)
    return EstimationSetup(table.get("time"), observe, **noises)


def with_setup(model: Model, setup: EstimationSetup) -> Model:
    """The model with this as its `[estimation]` table."""
    table: dict[str, Any] = {"time": setup.time, "observe": dict(setup.observe) or None}
    for key, word in _WORDS.items():
        if (values := getattr(setup, key)) is not None:
            table[key] = {n: float(v) if math.isfinite(v) else word for n, v in values.items()}
    return replace(model, estimation={k: v for k, v in table.items() if v is not None})


def _flat(value: Any) -> Any:
    """TOML takes the dot in a macro's block for a table."""
    return dotted(value) if isinstance(value, Mapping) else value


def _variances(
    model: Model, key: str, value: Any, observed: Collection[str]
) -> tuple[dict[str, float], list[str]]:
    names = model.variables if key == "measurement" else model.states
    word, kind = _WORDS[key], "signal" if key == "measurement" else "state"
    if isinstance(value, str) and value == word:
        if key == "measurement":
            return {}, []
        roles = roles_of(model, observed)
        spared = roles.exact if key == "process" else roles.generators & roles.hidden
        return {name: _MEANINGS[word] for name in names if name not in spared}, []
    if not isinstance(value, Mapping):
        return {}, [f'give "{word}", or a variance for each {kind} by name, not {shorten(value)}']
    found, faults = {}, []
    given = _flat(value)
    for name, entry in (
        (e, given[n]) for n in given for e in model.with_elements([model.resolve(n)], names)
    ):
        is_number = isinstance(entry, int | float | np.number) and not isinstance(entry, bool)
        if name not in names:
            faults.append(unknown(kind, name, names))
        elif isinstance(entry, str) and entry == word:
            found[name] = _MEANINGS[word]
        elif is_number and (0 <= entry < 1e300 or entry == _MEANINGS[word]):
            found[name] = float(entry)
        else:
            faults.append(f'{name} = {shorten(entry)}: give a variance of 0 or more, or "{word}"')
    return found, faults
