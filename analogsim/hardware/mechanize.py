"""From equations to a scaled patch of analog elements."""

from __future__ import annotations

import os
from collections.abc import Mapping

from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.mapping.adapt import adapt
from analogsim.hardware.synthesis.patching import mechanized
from analogsim.language.reader import read_equations
from analogsim.model.errors import shorten
from analogsim.model.model import Model
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath


def mechanize(
    equations: StrPath | Model,
    machine: StrPath | Machine | None = None,
    *,
    params: Mapping[str, float] | None = None,
    corners: bool = False,
    progress: Progress | None = None,
) -> Patch:
    """A scaled patch for an equation file, a shipped one by its name, or the text of one.

    machine: fit the patch to the machine of this name, or with its profile at this path.
    params: values for the parameters, in place of those in the equations.
    corners: scale for the parameters' ranges, and not only for their values.
    progress: called with the part done while long work goes on. It may raise to stop it.

    Raises InputError for mistakes and for a machine that is too small, and RunError if the
    equations have no solution up to the end of the run.
    """
    if not isinstance(equations, str | os.PathLike | Model):
        raise TypeError(
            f"equations are a path, a name, a text or a Model, not {shorten(equations)}"
        )
    model = equations if isinstance(equations, Model) else read_equations(equations)
    patch = mechanized(model.with_params(params) if params else model, progress, corners=corners)
    if machine is None:
        return patch

    return adapt(patch, machine, progress=progress)
