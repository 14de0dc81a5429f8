"""`analogsim scale`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.tables import MOST_ROWS, print_table
from analogsim.cli.terminal import progress_bar

if TYPE_CHECKING:
    from analogsim import Patch
    from analogsim.solver.session import Progress


@command("scale", examples=["scale lorenz --set rho=99 -o hot.patch.toml"])
@shared.file_argument()
@shared.set_option()
@shared.machine_option()
@shared.corners_option()
@shared.output_option("the scaled patch")
@shared.json_option()
def scale(options: Options, outcome: Outcome) -> int:
    """choose amplitude and time scales, and set the pots to match"""
    patch = inputs.load_patch(options, outcome)
    with progress_bar("scaling") as progress:
        scaled = analogsim.scale(patch, progress=progress, **options.given("machine", "corners"))
    if scaled is not patch:
        with progress_bar("testing") as progress:
            outcome.warn(*_warnings(patch, scaled, progress))
        outcome.remind_of_output()
    outcome.save_patch(scaled)
    changes = _changes(patch.flattened(), scaled.flattened())
    outcome.report(
        lambda: {"title": patch.title, **changes},
        lambda: _show(patch.title or options.file, None if scaled is patch else changes, scaled),
    )
    return DONE


def _warnings(old: Patch, new: Patch, progress: Progress) -> Iterator[str]:
    if old.run.on_overload == "saturate":
        for overload in analogsim.Computer(old).run(signals=[], progress=progress).overloads:
            change = f"results change from t = {overload.time:.6g}"
            yield f"{overload.block} no longer saturates, so {change}"
    if not old.expectations:
        return
    try:
        afters = analogsim.verify(new, progress=progress)
        befores = afters if all(v.passed for v in afters) else analogsim.verify(old)
    except analogsim.InputError as error:
        yield f"its tests could not be run: {error}"
        return
    for before, after in zip(befores, afters, strict=True):
        if before.passed and after.failure:
            yield f"a test passed before and fails now: {after.failure.message}"


def _changes(old: Patch, new: Patch) -> dict[str, Any]:
    kept = [name for name in old.blocks if name in new.blocks]
    changed = [name for name in kept if old.blocks[name].scale != new.blocks[name].scale]
    return {
        "time_scale": new.run.time_scale,
        "old_time_scale": old.run.time_scale,
        "scales": {name: new.blocks[name].scale for name in changed},
        "old_scales": {name: old.blocks[name].scale for name in changed},
        "added": [name for name in new.blocks if name not in old.blocks],
        "removed": [name for name in old.blocks if name not in new.blocks],
    }


def _show(title: str, changes: dict[str, Any] | None, scaled: Patch) -> None:
    if changes is None:
        terminal.heading(title, "well scaled already")
        return
    was, now = changes["old_time_scale"], changes["time_scale"]
    pace = f"time_scale stays {now:g}" if was == now else f"time_scale {was:g} → {now:g}"
    counts = [terminal.count(len(changes["scales"]), "new scale")]
    counts += [
        terminal.count(len(changes[how]), f"{how} block")
        for how in ("added", "removed")
        if changes[how]
    ]
    terminal.heading(title, ", ".join([*counts, pace]))
    before = changes["old_scales"] | dict.fromkeys(changes["added"], "added")
    rows = [
        [name, block.type, before[name], block.scale, _k(scaled, name)]
        for name, block in scaled.blocks.items()
        if name in before
    ]
    if rows:
        terminal.say()
        print_table(["block", "type", "was", "scale", "k"], rows, MOST_ROWS)


def _k(patch: Patch, name: str) -> str:
    if (k := patch.blocks[name].values.get("k")) is None:
        return ""
    dial = f"{patch.knobs.value(f'{name}.k', {}):.4f}"
    return f"{dial} = {k.text}" if k.names else dial
