"""Wiring injections into a patch: a function switch, and a formula for each place that it feeds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from analogsim.analysis.rewiring import add_block, add_param, feed
from analogsim.model.parts import RunSettings
from analogsim.patch.netlist import Document, Patch

# A lump comes in this part of the run: too short to matter, and long enough to be timed.
_INSTANT = 1e-8
_SIGNAL_PULSE = 0.01


@dataclass(frozen=True)
class Injection:
    """Times are in problem units."""

    is_step: bool
    width: float | None

    def width_into(self, patch: Patch, block: str) -> float | None:
        """How long it lasts, or None for a step."""
        if self.is_step:
            return None
        is_stock = patch.blocks[block].type == "integrator"
        width = self.width or patch.run.duration * (_INSTANT if is_stock else _SIGNAL_PULSE)
        return _in_whole_steps(patch.run, width)


def stocks_of(patch: Patch) -> list[str]:
    """The integrators that something can flow into."""
    integrators = (name for name, block in patch.blocks.items() if block.type == "integrator")
    return [name for name in integrators if patch.knobs.value(f"{name}.rate", {})]


class Rig:
    """A patch's document, with injections that do nothing until their knobs are turned."""

    def __init__(self, patch: Patch) -> None:
        self._patch = patch
        self.document: Document = patch.to_dict()
        self.document.pop("expect", None)
        self.document.setdefault("run", {})["show"] = list(patch.shown)
        self.originals: dict[str, str] = {}
        """For each block that has given up its name to the sum with an injection, that name."""

    def inject(self, blocks: Sequence[str], injection: Injection) -> tuple[str, dict[str, str]]:
        """Gives the knob for the time, and each block's knob for the size."""
        patch, document, run = self._patch, self.document, self._patch.run
        at, sizes, gates = add_param(document, "injection_time", run.start), {}, {}
        for name in blocks:
            width = injection.width_into(patch, name)
            if width not in gates:
                begin = f"({at} - {run.start!r}) * {run.time_scale!r}"
                ends = [f"{begin} + {width * run.time_scale!r}"] if width else []
                table = {"type": "function_switch", "throws": [begin, *ends]}
                gates[width] = add_block(document, "injecting", **table)
            sizes[name] = size = add_param(document, f"{name}_injection", 0.0)
            if patch.blocks[name].type == "integrator":
                feed(document, patch, name, f"{gates[width]} * {size} / {width or 1!r}")
            else:
                self._offset(name, f"{gates[width]} * {size} / {patch.blocks[name].scale!r}")
        return at, sizes

    def built(self) -> Patch:
        return Patch(self.document, self._patch.source)

    def _offset(self, name: str, value: str) -> None:
        document, table = self.document, self.document["blocks"][name]
        bare = add_block(document, f"{name}_alone", **table)
        self.originals[bare] = name
        total = {key: table[key] for key in ("scale", "unit", "label") if key in table}
        if self._patch.blocks[name].can_overload:
            extra = add_block(document, f"{name}_extra", type="formula", value=value)
            document["blocks"][name] = {"type": "pot", "in": [bare, extra], "k": 1, **total}
        else:
            document["blocks"][name] = {"type": "formula", "value": f"{bare} + {value}", **total}


def _in_whole_steps(run: RunSettings, width: float) -> float:
    """Fixed steps see a switch only on their grid."""
    return max(1, round(width / run.step)) * run.step if run.step else width
