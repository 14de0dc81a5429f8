"""From the options of `analogsim sweep` to what varies and what is kept."""

from __future__ import annotations

from typing import TYPE_CHECKING

import analogsim
from analogsim.cli.parsing.declaring import Options
from analogsim.cli.printing import terminal
from analogsim.model.errors import InputError, unknown

if TYPE_CHECKING:
    from analogsim import Patch
    from analogsim.model.system import Floats

_KEPT_UNASKED = 25_000_000
"""Samples, which is 200 MB."""
_STEPS_OF_A_TRAVEL = 21


def with_components(
    patch: Patch, signals: list[str], name: str | None
) -> tuple[Patch, dict[str, float], str]:
    from analogsim.hardware.machines.profile import machine_of

    machine = machine_of(patch, name)
    patch, tolerances = analogsim.component_knobs(patch.replace(run={"show": signals}), machine)
    whose = (
        "typical tolerances" if machine.name == "ideal" else f"the tolerances of {machine.title}"
    )
    parts = terminal.count(len(tolerances), "component") if tolerances else "no component"
    return patch, tolerances, f"{parts} with {whose}"


def varied(patch: Patch, pairs: list[str]) -> dict[str, str]:
    from analogsim.patch.labels import signal_meant

    vary, mistakes = {}, []
    for pair in pairs:
        name, equals, values = (part.strip() for part in pair.partition("="))
        param = patch.params.get(name := signal_meant(patch, name))
        if name not in patch.knobs.names:
            pool = patch.knobs.names if "." in name or name in patch.blocks else patch.params
            mistakes.append(f"with --vary, {unknown('parameter', name, pool or patch.knobs.names)}")
        elif equals:
            vary[name] = values
        elif param and param.min is not None and param.max is not None:
            vary[name] = f"{param.min:.15g}:{param.max:.15g}:{_STEPS_OF_A_TRAVEL}"
        else:
            mistakes.append(f"{name} has no min and max; give values, as in --vary {name}=0:1:50")
    if mistakes:
        raise patch.source.error(*map(analogsim.Problem, mistakes))
    return vary


def lost_tolerances(patch: Patch, vary: dict[str, str], parts: dict[str, float]) -> list[str]:
    settings = (name.rpartition(".") for name in vary if name not in patch.params)
    return [
        f"{block}.{key} takes exactly the values given, so the tolerance of {part} has no effect"
        for block, _, key in settings
        for part in patch.blocks[block].values[key].names
        if part in parts
    ]


def keeping(
    patch: Patch, design: dict[str, Floats], signals: list[str], options: Options
) -> tuple[bool, list[str]]:
    """Whether to keep the samples, and a warning if they are of use but too many."""
    from analogsim.patch.table_readers import with_options

    uses = ["the file has only each run's figures"] * str(options.output).lower().endswith(".npz")
    is_asked = bool(options.keep_samples)
    if options.plot or options.reduction:
        from analogsim.io.plots.sweeps import NEED_SAMPLES, chosen_plot, plotted

        plotted(patch, signals, options.reduction)
        kind, _ = chosen_plot(design, True, options.kind, options.reduction, options.over)
        uses += ["the plot shows final values"] * (kind in NEED_SAMPLES)
        if options.kind in NEED_SAMPLES and options.keep_samples is False:
            raise InputError(f"--kind {kind} needs the samples; leave out --no-keep-samples")
        is_asked |= options.kind in NEED_SAMPLES
    if is_asked or options.keep_samples is False or not uses:
        return is_asked, []
    samples = with_options(patch.run, samples=options.samples).samples
    count = len(next(iter(design.values()))) * len(signals) * samples
    if count <= _KEPT_UNASKED:
        return True, []
    advice = "take fewer --samples or --signals, or add --keep-samples"
    return False, [
        f"the samples would take {8e-9 * count:.2g} GB, so {' and '.join(uses)}; {advice}"
    ]
