"""Fitting a patch to a machine's elements, gains and rates, with its results unchanged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from analogsim.hardware.check import check
from analogsim.hardware.machines.capacity import (
    NO_ELEMENT,
    Finding,
    element_of,
    parts_of,
    shortages,
    units_needed,
)
from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.hardware.mapping.allocation import with_fine_pots_split
from analogsim.hardware.mapping.constraints import (
    SLACK,
    choose_rates,
    is_pot_out_of_range,
    is_single,
    jacks_for,
    sum_before_pots,
)
from analogsim.hardware.mapping.conversion import (
    network_of,
    observed,
    patch_of,
    with_settings_as_params,
)
from analogsim.hardware.mapping.network import Term, WeightedBlock, WeightedNetwork
from analogsim.hardware.mapping.resource_search import best_of
from analogsim.hardware.mapping.substitutes import substituted
from analogsim.hardware.scaling.equivalence import first_difference, probe
from analogsim.hardware.scaling.ranges import share, with_overloads_reported
from analogsim.hardware.scaling.rescale import rescale
from analogsim.hardware.synthesis.patching import mechanized
from analogsim.hardware.wiring import is_wired, wire
from analogsim.model.errors import AnalogsimError, InputError, Problem
from analogsim.model.model import Model
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace
from analogsim.textfiles import StrPath

_SAMPLES, _MOST_VALUES = 2000, 10**7
_AGREEMENT, _CHAOS = 1e-4, 1e-5


class DoesNotFitError(InputError):
    """A machine cannot hold a patch. `findings` say why, and `patch` is the nearest miss."""

    def __init__(self, findings: Sequence[Finding], patch: Patch, advice: str = "") -> None:
        self.findings, self.patch, self._advice = list(findings), patch, advice
        # A finding names its own block, so it takes that block's line and not its subject.
        file = str(patch.source.path or "equations")
        places = (
            Problem(f.message, (), file, f.line)
            if f.line
            else Problem(f.message, ("blocks", f.block) if f.block else ())
            for f in findings
        )
        *others, last = (replace(p, place=()) for p in patch.source.locate(places))
        super().__init__(*others, replace(last, message=last.message + advice))

    def __reduce__(self) -> tuple[Any, ...]:
        return DoesNotFitError, (self.findings, self.patch, self._advice)


def adapt(
    patch: Patch | Model,
    machine: StrPath | Machine | None = None,
    *,
    progress: Progress | None = None,
) -> Patch:
    """An equivalent patch in which each block is one element of the machine.

    Every signal that is shown, tested or on the scope keeps its name and its values in problem
    units, at any setting of the parameters. A patch that fits already is left as it is.

    Raises DoesNotFitError, an InputError, saying what is short.
    """
    patch = mechanized(patch, progress)
    machine = machine_of(patch, machine)
    name = machine.named_from(patch.source.folder)
    if machine.is_ideal:
        return patch if patch.machine == name else patch.replace(machine=name)
    patch = with_overloads_reported(patch).flattened()
    if _fits(patch, machine):
        return patch if patch.machine == name else patch.replace(machine=name)
    patch = with_settings_as_params(patch)
    original, samples = Computer(patch), max(50, min(_SAMPLES, _MOST_VALUES // len(patch.blocks)))
    before = _run(original, samples, share(progress, 0, 4))
    fitted, findings = _fit(before, machine, share(progress, 1, 4))
    if any(finding.kind in ("overload", "pot_range") for finding in findings):
        with suppress(AnalogsimError):  # what is short matters more than why scaling failed
            scaled = Computer(rescale(patch, progress=progress))
            retried = _fit(
                _run(scaled, samples, share(progress, 0, 4)), machine, share(progress, 1, 4)
            )
            fitted, findings = min((fitted, findings), retried, key=lambda each: len(each[1]))
    if findings := findings or _differences(original, before, fitted, samples, progress):
        raise DoesNotFitError(findings, fitted, _chaining(findings, fitted, machine))
    return fitted


def _run(computer: Computer, samples: int, progress: Progress | None) -> Trace:
    """As far as it gets: a patch that stops early is fitted for the part that runs."""
    try:
        return probe(computer, {}, progress, samples=samples)
    except RunError as error:
        if not len(error.trace.t):
            raise
        return error.trace


def _differences(
    original: Computer, before: Trace, fitted: Patch, samples: int, progress: Progress | None
) -> list[Finding]:
    try:
        after = probe(Computer(fitted), {}, share(progress, 2, 4), samples=samples)
    except RunError as error:
        after = error.trace
    found = first_difference(original, before, after, share(progress, 3, 4), _AGREEMENT, _CHAOS)
    if found is None:
        return []
    message = f"{found.block} cannot be fitted without changing its result"
    if before.overloads and before.patch.run.on_overload != "warn":
        message += ", which depends on an overload"
    return [Finding("differs", found.block, f"{message} from t = {found.time:.4g}", fault=True)]


def _chaining(findings: Sequence[Finding], nearest: Patch, machine: Machine) -> str:
    if machine.base != "that" or any(finding.kind != "capacity" for finding in findings):
        return ""
    units = units_needed(nearest, machine)
    advice = f'. For {units} chained, give a profile with extends = "that" and units = {units}'
    return advice if units else ""


def _fits(patch: Patch, machine: Machine) -> bool:
    faults = _faults(patch, machine)
    if not faults:
        return _relays_are_paired(patch, machine)
    if is_wired(patch.to_dict()) and all(fault.kind != "pot_range" for fault in faults):
        # The faceplate has uses for the free diodes that fitting would not think of.
        with suppress(InputError):
            wire(patch, machine)
            return True
    return False


def _fit(trace: Trace, machine: Machine, progress: Progress | None) -> tuple[Patch, list[Finding]]:
    patch = trace.patch
    networks = _prepared(network_of(patch, trace, machine), machine)
    best = best_of(networks, observed(patch), machine, progress or (lambda _: None))
    blocks = with_fine_pots_split(best.blocks, machine, {*patch.blocks, *patch.params})
    tables = {name: block.spelled() for name, block in blocks.items()}
    fitted = patch_of(patch, tables, best.time_scale, machine)
    findings = _faults(fitted, machine)
    kinds = {element_of(block.type, machine) for block in fitted.blocks.values()}
    if any(not machine.stock(kind).count for kind in kinds - set(NO_ELEMENT)):
        return fitted, findings  # no scales would help, so their troubles are beside the point
    # A patch that overloads by itself may do so on the machine too; `check` tells of that.
    for name in () if trace.overloads else best.overloads:
        message = f"needs a further amplifier, {name}, which would overload; choose larger scales"
        findings.append(Finding("overload", name, message, fault=True))
    return fitted, findings


def _prepared(network: WeightedNetwork, machine: Machine) -> Iterator[WeightedNetwork]:
    for trial in substituted(network, machine):
        sum_before_pots(trial)
        choose_rates(trial, machine)

        def needs_a_pot(
            user: WeightedBlock, key: str, term: Term, trial: WeightedNetwork = trial
        ) -> bool:
            """Then it may as well be the one that is there already."""
            fits = any(term.coefficient.equals(gain) for gain in jacks_for(user, key, machine))
            fits = fits or (user.type == "pot" and not is_pot_out_of_range(user))
            source = trial.nodes[term.source]
            return is_single(trial, term) and (is_pot_out_of_range(source) or not fits)

        trial.bypass(needs_a_pot)
        yield trial


def _faults(patch: Patch, machine: Machine) -> list[Finding]:
    dials = {n: part.settings["k"] for n, part in parts_of(patch).items() if part.type == "pot"}
    return shortages(patch, machine) + [
        Finding("pot_range", name, f"{name} would have to be set to {k:g}, beyond 0…1", fault=True)
        for name, k in dials.items()
        if not 0 <= k <= SLACK
    ]


def _relays_are_paired(patch: Patch, machine: Machine) -> bool:
    relays = (block for block in patch.blocks.values() if block.type == "relay")
    controls = Counter(relay.values.get("control") for relay in relays)
    return "relay" in machine.elements or max(controls.values(), default=1) == 1


def scale(
    patch: Patch | Model,
    machine: StrPath | Machine | None = None,
    *,
    corners: bool = False,
    progress: Progress | None = None,
) -> Patch:
    """The patch with round scales and a time scale that suit it, and the same results.

    machine: what to fit it to: a name, or the path of a profile; by default the patch's own.
    corners: meet the ranges over the knobs' travel, and not only where they stand.
    progress: called with the part done while long work goes on. It may raise to stop it.

    Raises InputError if the patch cannot be scaled, DoesNotFitError if the machine cannot hold
    it, and RunError if it cannot be run.
    """
    patch = mechanized(patch, progress)
    machine = machine_of(patch, machine)
    scaled = rescale(patch, corners=corners, progress=progress)
    try:
        return adapt(scaled, machine, progress=progress)
    except DoesNotFitError:
        # Headroom can cost pots, which a patch that is within its range can do without.
        found = check(patch, "ideal", corners=corners, progress=progress)
        if any(finding.fault for finding in found):
            raise
        return adapt(patch, machine, progress=progress)
