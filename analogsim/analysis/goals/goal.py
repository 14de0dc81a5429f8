"""Forced goals by repeated runs: the knobs that make a patch meet conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogsim.analysis.goals.conditions import Attainment, ConditionReader, GoalEvaluator
from analogsim.analysis.goals.shooting import Reason, Shooting, reasons_for
from analogsim.analysis.names import texts_of
from analogsim.analysis.trial_runs import Named, ProgressMeter, bounds_of, unit_of, with_limits
from analogsim.model.errors import InputError, check_all, check_whole
from analogsim.patch.netlist import Patch, require_patch
from analogsim.solver.session import Progress


@dataclass(frozen=True, eq=False)
class Goal:
    """The result of `goal`. If the goal was not `reached`, this is the nearest that the search
    got."""

    reached: bool
    params: Mapping[str, float]
    conditions: tuple[Attainment, ...]
    reasons: tuple[Reason, ...]
    patch: Patch
    """With the answer in it."""
    runs: int
    _original: Patch
    _marks: tuple[tuple[str, float, float], ...]
    _signals: tuple[str, ...]

    def __repr__(self) -> str:
        knobs = ", ".join(f"{name} = {value:.6g}" for name, value in self.params.items())
        return f"<Goal {'reached' if self.reached else 'not reached; nearest'} with {knobs}>"


class GoalPlotData(NamedTuple):
    """What a plot needs of a Goal, beyond the members that are promised to users."""

    original: Patch
    marks: tuple[tuple[str, float, float], ...]
    """Each target's signal, time and value."""
    signals: tuple[str, ...]

    @staticmethod
    def of(found: Goal) -> GoalPlotData:
        return GoalPlotData(found._original, found._marks, found._signals)


def goal(
    patch: Patch,
    free: Named,
    reach: str | Iterable[str],
    *,
    seed: int = 0,
    progress: Progress | None = None,
    on_improvement: Callable[[dict[str, float]], object] | None = None,
) -> Goal:
    """Turn the `free` parameters and settings, within their bounds, until `reach` holds.

    free: names; as a mapping, with bounds in place of the patch's.
    reach: conditions such as "x(10) = 1" and "max(v) <= 2".
    seed: chooses the fresh starts that are made if the first search stalls.
    on_improvement: called with the knobs each time that they come nearer.
    """
    require_patch(patch)
    spans, texts = with_limits(patch, "free", free), texts_of("reach", reach)
    names = list(spans)
    notation = ConditionReader(patch)
    check_all(
        lambda: _check_knobs(patch, names),
        lambda: notation.conditions(texts),
        lambda: check_whole("seed", seed, 0),
    )
    meter = ProgressMeter(progress)
    evaluator = GoalEvaluator(patch, notation.readings, notation.conditions(texts), meter)
    low, high = np.array([spans[name] or bounds_of(patch, name) for name in names], float).T
    home = np.clip([patch.knobs.value(name, {}) for name in names], low, high)
    units = np.array([unit_of(patch, name) for name in names])
    search = Shooting(evaluator, names, (low, high), units, on_improvement or (lambda _: None))
    search.explore(home, seed, meter)
    reasons = () if search.is_done else reasons_for(search)
    signals = signals_read(notation)
    if search.best is None:
        return Goal(
            False, search.named(home), (), reasons, patch, evaluator.runner.runs, patch, (), signals
        )
    params, trial = search.named(search.best[0]), search.best[1]
    return Goal(
        search.is_done,
        params,
        evaluator.attainments(trial),
        () if search.is_done else reasons,
        patch.with_params(params),
        evaluator.runner.runs,
        patch,
        evaluator.marks(trial),
        signals,
    )


def signals_read(notation: ConditionReader) -> tuple[str, ...]:
    names = (name for reading in notation.readings.values() for name in reading.of.names)
    return tuple(dict.fromkeys(name for name in names if name in notation.patch.blocks))


def _check_knobs(patch: Patch, names: list[str]) -> None:
    if not names:
        raise InputError("name at least one parameter, or a setting as BLOCK.KEY")
    patch.knobs.checked({name: 0.0 for name in names if name not in patch.knobs.names})
