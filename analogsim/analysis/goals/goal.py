"""Forced goals by repeated runs: the knobs that make a model meet conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogsim.analysis.goals.conditions import Attainment, ConditionReader, GoalEvaluator
from analogsim.analysis.goals.shooting import Reason, Shooting, reasons_for
from analogsim.analysis.names import Named, bounds_of, texts_of, unit_of, with_limits
from analogsim.analysis.trial_runs import ProgressMeter
from analogsim.model.errors import InputError, check_all, check_whole
from analogsim.model.model import Model
from analogsim.patch.conversion import as_patch, model_of
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress


@dataclass(frozen=True, eq=False)
class Goal:
    """The result of `goal`. If the goal was not `reached`, this is the nearest that the search
    got."""

    reached: bool
    params: Mapping[str, float]
    conditions: tuple[Attainment, ...]
    reasons: tuple[Reason, ...]
    model: Model
    """With the answer in it."""
    runs: int
    baseline: Model
    """The model as it was given. This and the next two are for plots."""
    marks: tuple[tuple[str, float, float], ...]
    """Each target's signal, time and value."""
    watched: tuple[str, ...]

    @cached_property
    def patch(self) -> Patch:
        return as_patch(self.model)

    def __repr__(self) -> str:
        knobs = ", ".join(f"{name} = {value:.6g}" for name, value in self.params.items())
        return f"<Goal {'reached' if self.reached else 'not reached; nearest'} with {knobs}>"


def goal(
    patch: Model | Patch,
    free: Named,
    reach: str | Iterable[str],
    *,
    seed: int = 0,
    progress: Progress | None = None,
    on_improvement: Callable[[dict[str, float]], object] | None = None,
) -> Goal:
    """Turn the `free` parameters and settings, within their bounds, until `reach` holds.

    free: names; as a mapping, with bounds in place of the model's.
    reach: conditions such as "x(10) = 1" and "max(v) <= 2".
    seed: chooses the fresh starts that are made if the first search stalls.
    on_improvement: called with the knobs each time that they come nearer.
    """
    model = model_of(patch)
    spans, texts = with_limits(model, "free", free, model.params), texts_of("reach", reach)
    names = list(spans)
    notation = ConditionReader(model)
    check_all(
        lambda: _check_knobs(model, names),
        lambda: notation.conditions(texts),
        lambda: check_whole("seed", seed, 0),
    )
    meter = ProgressMeter(progress)
    evaluator = GoalEvaluator(model, notation.readings, notation.conditions(texts), meter)
    low, high = np.array([spans[name] or bounds_of(model, name) for name in names], float).T
    home = np.clip([model.knobs.value(name, {}) for name in names], low, high)
    units = np.array([unit_of(model, name) for name in names])
    search = Shooting(evaluator, names, (low, high), units, on_improvement or (lambda _: None))
    search.explore(home, seed, meter)
    reasons = () if search.is_done else reasons_for(search)
    knobs, trial = search.best or (home, None)
    return Goal(
        search.is_done,
        search.named(knobs),
        evaluator.attainments(trial) if trial else (),
        () if search.is_done else reasons,
        model.with_params(search.named(knobs)) if trial else model,
        evaluator.runner.runs,
        model,
        evaluator.marks(trial) if trial else (),
        notation.signals,
    )


def _check_knobs(model: Model, names: list[str]) -> None:
    if not names:
        raise InputError("name at least one parameter, or a setting as BLOCK.KEY")
    model.knobs.checked({name: 0.0 for name in names if name not in model.knobs.names})
