"""Telling a model's own integrators from those that are only machinery."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from analogsim.patch.netlist import Patch

_LINEAR = ("summer", "inverter", "pot")
_STAGE = re.compile(r"(.+)_stage_(\d+)")


class Roles(NamedTuple):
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


def roles_of(patch: Patch, observed: Collection[str]) -> Roles:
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
    return Roles(frozenset(generators), frozenset(stages), frozenset((generators | stages) - shown))


def notes_on(roles: Roles, patch: Patch) -> list[str]:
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
