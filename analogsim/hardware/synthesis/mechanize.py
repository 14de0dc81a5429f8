"""From equations to a scaled patch of analog elements."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from analogsim.hardware.scaling.rescale import rescale
from analogsim.hardware.synthesis.patching import unscaled_patch
from analogsim.language.files import find_equations, read_model
from analogsim.language.model import Model
from analogsim.language.reader import parse_model
from analogsim.model.errors import RunError, shorten
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath

if TYPE_CHECKING:
    from analogsim.hardware.machines.profile import Machine


def mechanize(
    equations: StrPath,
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
    if not isinstance(equations, str | os.PathLike):
        raise TypeError(f"equations are a path, a name or a text, not {shorten(equations)}")
    if isinstance(equations, str) and _is_text(equations):
        model = parse_model(equations)
    else:
        model = read_model(find_equations(equations))
    if params:
        model = model.with_params(params)
    return mechanize_model(model, machine, corners=corners, progress=progress)


def mechanize_model(
    model: Model,
    machine: StrPath | Machine | None = None,
    *,
    corners: bool = False,
    progress: Progress | None = None,
) -> Patch:
    try:
        patch = rescale(unscaled_patch(model), corners=corners, progress=progress)
    except RunError:
        _solve(model, progress)
        raise
    if machine is None:
        return patch
    from analogsim.hardware.mapping import adapt

    return adapt(patch, machine, progress=progress)


def _is_text(given: str) -> bool:
    return ("=" in given or "\n" in given or not given) and not os.path.exists(given)


def _solve(model: Model, progress: Progress | None) -> None:
    """If the equations themselves fail, say so in their own terms and not in a circuit's."""
    try:
        Computer(model.direct_patch()).run(progress=progress)
    except RunError as error:
        quantities = {signal: name for name, signal in model.signals.items()}
        name = quantities.get(error.blocks[0], "") if error.blocks else ""
        if name not in model.offsets:
            raise
        told = model.page.mistake(f"{name}: {error.problem.message}", model.offsets[name])
        raise RunError(told, error.blocks, error.time, error.trace) from None
