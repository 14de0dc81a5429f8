"""The `[estimation]` table: what is observed, the noise, and which integrators may have any."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from analogsim.model.errors import Problem, shorten, unknown
from analogsim.model.system import Floats
from analogsim.patch.documents import dotted
from analogsim.patch.netlist import Patch

_LINEAR = ("summer", "inverter", "pot")
_STAGE = re.compile(r"(.+)_stage_(\d+)")


class StateRoles(NamedTuple):
    """The integrators that are only machinery, and not states of the user's model."""

    generators: frozenset[str]
    """They only make a function of time: a ramp or a power of it, an exponential, or a sine."""
    stages: frozenset[str]
    """Inside an imported delay, whose last stage can carry the noise of them all."""
    hidden: frozenset[str]
    """Those of both kinds that the patch does not ask to show."""

    @property
    def exact(self) -> frozenset[str]:
        """They get no noise and no correction, unless they are asked for by name."""
        return self.generators | self.stages


def integrators(patch: Patch) -> list[str]:
    return [name for name, block in patch.blocks.items() if block.type == "integrator"]


def roles_of(patch: Patch, observed: Collection[str]) -> StateRoles:
    """What is measured belongs to the model, however simple its equation is."""
    states, shown = integrators(patch), set(patch.run.show or ())
    measured = {_uninverted(patch, name) for name in observed}
    # In y = u + v, with nothing else in y, a u that is shown is what the data are about.
    sources, simple = (_sources(patch, [name]) for name in observed), _generators(patch, set())
    measured |= {
        s for each in sources if each and each.states <= simple for s in each.states & shown
    }
    generators = _generators(patch, measured)
    stages = {name for name in states if _is_inner_stage(patch, name)} - measured - shown
    return StateRoles(
        frozenset(generators), frozenset(stages), frozenset((generators | stages) - shown)
    )


def notes_on(roles: StateRoles, patch: Patch) -> list[str]:
    """A generator that the user knows by name may be meant as part of the model."""
    if not (names := [name for name in patch.shown if name in roles.generators]):
        return []
    verb = "generates a function" if len(names) == 1 else "generate functions"
    return [
        f"no process noise is fitted for {', '.join(names)}, which only {verb} of time; "
        f"to have some, name each integrator that needs it, as in --process {names[0]}=fit"
    ]


class _Sources(NamedTuple):
    states: set[str]
    references: bool


def _sources(patch: Patch, names: list[str]) -> _Sources | None:
    """What these signals are sums of; None if they are anything but sums."""
    states, seen, references = set(), set(), False
    while names:
        if (name := names.pop()) in seen or name in patch.params:
            continue
        seen.add(name)
        if (block := patch.blocks.get(name)) is None:
            references |= name != "0"
        elif block.type == "integrator":
            states.add(name)
        elif block.type in _LINEAR:
            names += _inputs(patch, name)
        else:
            return None
    return _Sources(states, references)


def _inputs(patch: Patch, name: str) -> list[str]:
    return [source for key, source in patch.blocks[name].mentions() if key == "in"]


def _generators(patch: Patch, measured: set[str]) -> set[str]:
    feeds = {
        name: sources
        for name in integrators(patch)
        if name not in measured and (sources := _sources(patch, _inputs(patch, name))) is not None
    }
    found = set()
    for name, (states, references) in feeds.items():
        # An exponential is a ring of one. With an inflow as well, it is a stock of the model.
        ring = not references and [feeds.get(other) for other in states] == [({name}, False)]
        if ring or (references and not states):
            found.add(name)
    while (
        integrals := {name for name, (states, _) in feeds.items() if states and states <= found}
        - found
    ):
        found |= integrals
    return found


def _uninverted(patch: Patch, name: str) -> str:
    inverts = name in patch.blocks and patch.blocks[name].type == "inverter"
    return next(iter(_inputs(patch, name)), name) if inverts else name


def _is_inner_stage(patch: Patch, name: str) -> bool:
    if not (match := _STAGE.fullmatch(name)):
        return False
    followers = (patch.blocks.get(n) for n in (match[1], f"{match[1]}_stage_{int(match[2]) + 1}"))
    return any(block is not None and block.type == "integrator" for block in followers)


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
    patch: Patch,
    observed: Collection[str] = (),
    *,
    process: Variances | str | None = None,
    measurement: Variances | str | None = None,
    start_variance: Variances | str | None = None,
) -> EstimationSetup:
    """The patch's table, with these in place of its keys. Raises InputError.

    A word that stands for all the integrators leaves out the machinery, which depends on what
    is `observed`.
    """
    table = patch.to_dict().get("estimation", {})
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
        if patch.model.resolve(name) not in patch.blocks:
            complain("observe", unknown("signal", name, patch.blocks))
    noises: dict[str, Any] = {}
    for key, value in given.items():
        if (value := table.get(key) if value is None else value) is not None:
            noises[key], faults = _variances(patch, key, value, observed)
            for fault in faults:
                complain(key, fault)
    if problems:
        raise patch.source.error(*problems)
    return EstimationSetup(table.get("time"), observe, **noises)


def with_setup(patch: Patch, setup: EstimationSetup) -> Patch:
    """The patch with this as its `[estimation]` table."""
    table: dict[str, Any] = {"time": setup.time, "observe": dict(setup.observe) or None}
    for key, word in _WORDS.items():
        if (values := getattr(setup, key)) is not None:
            table[key] = {n: float(v) if math.isfinite(v) else word for n, v in values.items()}
    document = patch.to_dict()
    document["estimation"] = {key: value for key, value in table.items() if value is not None}
    return Patch(document, patch.source)


def _flat(value: Any) -> Any:
    """TOML takes the dot in a macro's block for a table."""
    return dotted(value) if isinstance(value, Mapping) else value


def _variances(
    patch: Patch, key: str, value: Any, observed: Collection[str]
) -> tuple[dict[str, float], list[str]]:
    names = patch.blocks if key == "measurement" else integrators(patch)
    word, kind = _WORDS[key], "signal" if key == "measurement" else "integrator"
    if isinstance(value, str) and value == word:
        if key == "measurement":
            return {}, []
        roles = roles_of(patch, observed)
        spared = roles.exact if key == "process" else roles.generators & roles.hidden
        return {name: _MEANINGS[word] for name in names if name not in spared}, []
    if not isinstance(value, Mapping):
        return {}, [f'give "{word}", or a variance for each {kind} by name, not {shorten(value)}']
    found, faults = {}, []
    for called, entry in _flat(value).items():
        name = patch.model.resolve(called)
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
