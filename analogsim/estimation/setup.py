"""The `[estimation]` table: what is observed, and how noisy the model and the data are."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analogsim.estimation.roles import integrators, roles_of
from analogsim.model.errors import Problem, shorten, unknown
from analogsim.model.system import Floats
from analogsim.patch.documents import dotted
from analogsim.patch.labels import signal_meant
from analogsim.patch.netlist import Patch

Variances = Mapping[str, float | str]

_KEYS = ("time", "observe", "process", "measurement", "start_variance")
_WORDS = {"process": "fit", "measurement": "fit", "start_variance": "diffuse"}
_MEANINGS = {"fit": math.nan, "diffuse": math.inf}


@dataclass(frozen=True)
class Setup:
    """In problem units. None is what nobody has said, and nan what is to be fitted."""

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
) -> Setup:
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
        if signal_meant(patch, name) not in patch.blocks:
            complain("observe", unknown("signal", name, patch.blocks))
    noises: dict[str, Any] = {}
    for key, value in given.items():
        if (value := table.get(key) if value is None else value) is not None:
            noises[key], faults = _variances(patch, key, value, observed)
            for fault in faults:
                complain(key, fault)
    if problems:
        raise patch.source.error(*problems)
    return Setup(table.get("time"), observe, **noises)


def with_setup(patch: Patch, setup: Setup) -> Patch:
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
        name = signal_meant(patch, called)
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
