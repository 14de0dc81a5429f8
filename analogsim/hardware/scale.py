"""Scaling a patch for a machine: new scales, and then the machine's own elements."""

from __future__ import annotations

from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.hardware.mapping import DoesNotFitError, adapt
from analogsim.hardware.scaling.check import check
from analogsim.hardware.scaling.rescale import rescale
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath


def scale(
    patch: Patch,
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
