"""What `analogsim loops --json` prints."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from analogsim.analysis.feedback.dominance import Dominance
from analogsim.analysis.feedback.loops import LoopAnalysis
from analogsim.analysis.feedback.modes import Eigenmode
from analogsim.analysis.feedback.wording import behaviour, setters
from analogsim.solver.session import Progress


def content(result: LoopAnalysis | Dominance, progress: Progress) -> dict[str, Any]:
    if isinstance(result, Dominance):
        over_time = {
            "t": result.t.tolist(),
            "eigenvalues": [_pairs(row) for row in result.eigenvalues.tolist()],
            "followed": [column if column >= 0 else None for column in result.followed.tolist()],
            "gains": [list(map(_number, row)) for row in result.gains.tolist()],
            "influences": [_pairs(row) for row in result.influences.tolist()],
            "phases": [asdict(phase) for phase in result.phases],
        }
        return content(result.first, progress) | {"over_time": over_time}
    linear = result.linearization
    modes: list[dict[str, Any]] = []
    for mode in result.modes:
        progress(len(modes) / len(result.modes))
        modes.append(_mode(mode, linear.patch.run.time_unit))
    return {
        "time": linear.time,
        "equilibrium": linear.at_equilibrium,
        "values": {name: _number(value) for name, value in linear.values.items()},
        "independent": result.independent,
        "loops": [
            vars(loop) | {"gain": _number(loop.gain), "polarity": loop.polarity}
            for loop in result.loops
        ],
        "links": [
            {"source": source, "target": target, "gain": _number(gain)}
            for (source, target), gain in linear.links.items()
        ],
        "param_names": linear.parameters,
        "modes": modes,
        "polynomial": result.polynomial,
    }


def _mode(mode: Eigenmode, unit: str) -> dict[str, Any]:
    links, params = mode.links.values(), mode.parameters.values()
    return {
        "eigenvalue": [mode.eigenvalue.real, mode.eigenvalue.imag],
        "behaviour": behaviour(mode, unit),
        "period": _number(mode.period),
        "half_life": _number(mode.half_life),
        "doubling_time": _number(mode.doubling_time),
        "multiplicity": mode.multiplicity,
        "rough": mode.rough,
        "participation": mode.participation,
        "set_by": setters(mode),
        "elasticities": _pairs(mode.elasticities.tolist()),
        "influences": _pairs(mode.influences.tolist()),
        "link_elasticities": _pairs(effect.elasticity for effect in links),
        "link_influences": _pairs(effect.influence for effect in links),
        "param_elasticities": _pairs(effect.elasticity for effect in params),
        "param_influences": _pairs(effect.influence for effect in params),
    }


def _pairs(values: Iterable[complex]) -> list[tuple[float, float] | None]:
    return [(value.real, value.imag) if cmath.isfinite(value) else None for value in values]


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
