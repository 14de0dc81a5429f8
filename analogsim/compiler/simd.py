"""A patch's routines again, with each double widened to a vector, for runs side by side.

Every array then has SIDE_BY_SIDE doubles in place of each one, and time is read from a cell.
"""

from __future__ import annotations

import re

from analogsim.compiler.program import Program
from analogsim.model.flags import SIDE_BY_SIDE, Flag
from analogsim.model.graph import walk

_VECTOR, _MASK = f"<{SIDE_BY_SIDE} x double>", f"<{SIDE_BY_SIDE} x i1>"
_ROUTINES = ("prepare", "update", "observe", "expand")
_READ_TIME = (
    f"%t.at = getelementptr {_VECTOR}, ptr %w, i64 {Flag.TIME.value}\n"
    f"%t = load {_VECTOR}, ptr %t.at, align 8"
)
_WIDENINGS = {
    r"\bdouble\b(?! %unused)": _VECTOR,
    r"\b(0x[0-9A-F]{16}|[01]\.0)\b": r"splat (double \1)",
    r"\bi1 (%v\d+)": rf"{_MASK} \1",  # a named truth value steers a loop, and stays as it is
    r", true$": ", splat (i1 true)",
    r"(?<=double> @)(?:llvm\.)?(\w+)(?:\.f64)?\(": rf"llvm.\1.v{SIDE_BY_SIDE}f64(",
    r"^(.*\b(?:load|store) .*)$": r"\1, align 8",
    r"^(\S+) = fptosi <.*> (\S+) to i64$": (
        rf"\1.one = extractelement {_VECTOR} \2, i64 0\n\1 = fptosi double \1.one to i64"
    ),
    r"^(\S+) = sitofp i64 (\S+) to .*$": (
        rf"\1.one = sitofp i64 \2 to double\n"
        rf"\1.first = insertelement {_VECTOR} poison, double \1.one, i64 0\n"
        rf"\1 = shufflevector {_VECTOR} \1.first, {_VECTOR} poison, "
        rf"<{SIDE_BY_SIDE} x i32> zeroinitializer"
    ),
}


def suits_lanes(program: Program) -> bool:
    """Whether the patch is smooth from start to end."""
    system = program.system
    only_starts = len(program.updates) == len(program.rates) + system.start_sizes
    needed = [*program.results, *program.rates, *program.watches.nodes]
    needed += [node for _, node in system.prepared]
    return (
        program.has_series
        and only_starts
        and not (system.timers or program.wiring.loops or program.has_loops)
        and not any(node.op == "service" for node in walk(needed))
    )


def lanes_ir(program: Program) -> str:
    chosen = (code for name, code in program.routines.items() if name.split(".")[0] in _ROUTINES)
    text = "\n".join(chosen).replace("%core, double %t,", "%core, double %unused,")
    for pattern, replacement in _WIDENINGS.items():
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    text = re.sub(r"(nounwind \{\n(?:entry:\n)?)", rf"\1{_READ_TIME}\n", text)
    calls = dict(re.findall(r"(@llvm\.[\w.]+)\((.*)\)", text))
    signatures = {name: ", ".join([_VECTOR] * call.count(_VECTOR)) for name, call in calls.items()}
    return "\n".join([text, *(f"declare {_VECTOR} {n}({s})" for n, s in signatures.items())])
