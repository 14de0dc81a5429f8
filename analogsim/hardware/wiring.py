"""From a patch that fits its machine to elements and jack-to-jack cords."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

from analogsim.hardware import table
from analogsim.hardware.faceplate.circuit import objections, sifted
from analogsim.hardware.faceplate.needs import DIODES, Need, needs_of, placed
from analogsim.hardware.faceplate.routing import Router
from analogsim.hardware.faceplate.that import JACKS, Cord, Role, kind_of
from analogsim.hardware.machines.capacity import shortages
from analogsim.hardware.machines.profile import Machine, load_machine, machine_of
from analogsim.hardware.numbering import Numbering
from analogsim.hardware.table import Wiring as Wiring
from analogsim.model.errors import InputError, Problem
from analogsim.patch.netlist import Patch
from analogsim.textfiles import StrPath

_ORDER = {name: place for place, name in enumerate(JACKS)}
_JUMPERS = (Role.JUNCTION, Role.SLOW, Role.FB)


def wire(patch: Patch, machine: StrPath | Machine | None = None) -> Wiring:
    """The element of each block, and the cords, for a patch that is adapted to its machine.

    What the patch's `[hardware]` table says is kept as far as it agrees with the blocks. Raises
    InputError if the patch does not fit as it stands.
    """
    patch, machine = patch.flattened(), machine_of(patch, machine)
    before = table.stored(document := patch.to_dict())
    try:
        if has_faceplate(machine):
            shown = patch.run.show or (None if table.is_wired(document) else patch.shown)
            return wire_that(patch, before, shown)
        if short := shortages(patch, machine):
            raise InputError(*(Problem(finding.message) for finding in short))
    except InputError as error:
        raise patch.source.error(*error.problems) from None
    return Numbering(patch, machine, before.elements).wiring()


def has_faceplate(machine: Machine) -> bool:
    """Whether it is one THAT, whose jacks are known."""
    return machine.base == "that" and machine.elements == load_machine("that").elements


def wire_that(patch: Patch, before: Wiring, shown: Sequence[str] | None) -> Wiring:
    """`shown` goes to X, Y, Z and U; None leaves them as they are."""
    needs = needs_of(patch)
    sound, refused = sifted(before.cords)
    logic = {need.blocks[0] for need in needs if need.type == "comparator"}
    # Diodes and XIRs are scarce, so those in place may stand in the way; and so may any block.
    steady = {name: e for name, e in before.elements.items() if kind_of(e) not in DIODES}
    attempts = [(before.elements, sound), (steady, _without(sound, {*DIODES, "XIR"})), (steady, [])]
    router = _first_to_work(needs, [*attempts, ({}, [])])
    if shown is not None:
        router.show([router.elements[n] for n in shown if n in router.elements and n not in logic])
    elements = {name: router.elements[name] for name in patch.blocks if name in router.elements}
    left = objections(router.cords, [*refused, *before.refused])
    return Wiring(elements, in_patching_order(router.cords), left)


def _first_to_work(
    needs: list[Need], attempts: Iterable[tuple[Mapping[str, str], list[Cord]]]
) -> Router:
    failure = InputError()
    for elements, cords in attempts:
        busy = {JACKS[end].element for cord in cords for end in cord}
        try:
            router = Router(placed(needs, elements, busy), cords)
            router.route()
        except InputError as error:
            failure = error
        else:
            return router
    raise failure


def _without(cords: Iterable[Cord], kinds: Collection[str]) -> list[Cord]:
    return [cord for cord in cords if all(kind_of(end) not in kinds for end in cord)]


def in_patching_order(cords: Iterable[Cord]) -> list[Cord]:
    """The jumpers that will lie underneath, then one output after another, and X Y Z U last."""

    def place(cord: Cord) -> tuple[int, ...]:
        start, end = JACKS[cord[0]], JACKS[cord[1]]
        if end.role is Role.METER:
            return 2, _ORDER[end.name], _ORDER[start.name]
        return end.role not in _JUMPERS, _ORDER[start.name], _ORDER[end.name]

    return sorted(
        (c[::-1] if JACKS[c[1]].source and not JACKS[c[0]].source else c for c in cords), key=place
    )
