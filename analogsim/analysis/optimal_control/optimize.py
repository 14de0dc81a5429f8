"""The optimized path: the controls that reach a goal at the least cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from analogsim.analysis.goals.conditions import (
    Condition,
    ConditionReader,
    GoalEvaluator,
    GoalTrial,
    Measurement,
)
from analogsim.analysis.goals.goal import Goal
from analogsim.analysis.goals.shooting import Reason
from analogsim.analysis.names import Limits, Named, texts_of, with_limits
from analogsim.analysis.optimal_control.controls import ControlInput, control_of, with_controls
from analogsim.analysis.optimal_control.sqp import PathOptimizer
from analogsim.analysis.trial_runs import ModelBuilder, ProgressMeter, full_scales
from analogsim.model.errors import InputError, check_all, check_whole, shorten
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.model.variables import Expectation
from analogsim.patch.conversion import model_of, without_macros
from analogsim.patch.netlist import Patch
from analogsim.rounding import round_up
from analogsim.solver.session import Progress
from analogsim.wording import listed

_MOST_POINTS = 1000
_TOO_SENSITIVE = Reason(
    "run", "the run is so sensitive that rounding the path loses the goal; bring the goal forward"
)


@dataclass(frozen=True, eq=False)
class OptimizedPath(Goal):
    """The result of `optimize_path`. `model` has each control as a function generator, and `params`
    is empty."""

    t: Floats
    controls: Mapping[str, Floats]
    """By the generator's name, its values at the times `t`, in problem units."""
    limits: Mapping[str, Limits]
    cost: float
    converged: bool
    """Whether the search came to rest, at a cost that no nearby path improves on."""
    gradients: str
    """ "adjoint", or "differences" and the reason."""

    def __repr__(self) -> str:
        verdict = "reached" if self.reached else "not reached"
        return f"<OptimizedPath of {listed(self.controls)}: {verdict}, at cost {self.cost:.6g}>"


def optimize_path(
    patch: Model | Patch,
    controls: Named,
    reach: str | Iterable[str] = (),
    *,
    cost: str = "energy",
    points: int = 41,
    seed: int = 0,
    progress: Progress | None = None,
) -> OptimizedPath:
    """Find the course of some controls that meets the conditions in `reach` at the least cost.

    controls: parameters or variables to replace, or states to feed; as a mapping, with limits.
    cost: an expression of `energy` and of readings, such as "integral(x^2)" or "-x(end)".
    points: how many each function generator has.
    """
    flat = without_macros(model_of(patch))
    if not isinstance(cost, str):
        raise TypeError(f'cost must be a string such as "integral(x^2)", not {shorten(cost)}')
    meter, texts = ProgressMeter(progress), texts_of("reach", reach)
    asked, scales = with_limits(flat, "controls", controls, flat.variables), full_scales(flat)
    check_all(
        *(partial(control_of, flat, scales, name, span) for name, span in asked.items()),
        lambda: _check_counts(len(asked), points),
        lambda: check_whole("seed", seed, 0),
    )
    chosen = [control_of(flat, scales, name, span) for name, span in asked.items()]
    # The texts may read the controls, so they are read against a model that has them.
    ends, zero = flat.run.start + np.array([0, flat.run.duration]), Expression.of(0)
    resting = with_controls(ModelBuilder(flat), ends, dict.fromkeys(chosen, (zero, zero)))
    notation = ConditionReader(resting)
    conditions, price, knots = _read(notation, chosen, texts, cost, points)

    builder = ModelBuilder(flat)
    knobs = [[builder.add_param(f"{c.name}_{i}_", 0.0) for i in range(points)] for c in chosen]
    curves = {c: [*map(Expression.named, row)] for c, row in zip(chosen, knobs, strict=True)}
    evaluator = GoalEvaluator(
        with_controls(builder, knots, curves), notation.readings, conditions, meter
    )
    optimizer = PathOptimizer(
        evaluator, chosen, knots, [name for row in knobs for name in row], price
    )
    heights, trial, converged = optimizer.solve(seed, meter)

    values = {
        c.name: np.clip(row * c.scale, c.low, c.high) + 0.0
        for c, row in zip(chosen, heights.reshape(len(chosen), -1), strict=True)
    }
    final = [_rescaled(flat, control, values[control.name]) for control in chosen]
    curves = {c: [*map(Expression.of, (values[c.name] / c.scale).tolist())] for c in final}
    steered = with_controls(ModelBuilder(flat), knots, curves)
    reasons = list(_reasons(optimizer, chosen, values, trial))
    runs = evaluator.runner.runs + 1
    if trial:
        # What is reported is the run of the model that is handed over, and not of the search's.
        evaluator = GoalEvaluator(steered, notation.readings, conditions, meter)
        trial = evaluator.trial({})
    if (reached := trial is not None and all(evaluator.met(trial))) and trial:
        steered = _with_tests(steered, evaluator, trial)
    return OptimizedPath(
        reached,
        {},
        evaluator.attainments(trial) if trial else (),
        () if reached else tuple(reasons or [_TOO_SENSITIVE]),
        steered,
        runs,
        flat,
        evaluator.marks(trial) if trial else (),
        tuple(name for name in notation.signals if name not in values),
        knots,
        values,
        {control.name: (control.low, control.high) for control in chosen},
        float(price.evaluate(trial.values)) if trial else math.nan,
        converged,
        optimizer.gradients,
    )


def _check_counts(controls: int, points: object) -> None:
    if not controls:
        raise InputError("name a control: a parameter, a signal or a state")
    check_whole("points", points, 2, _MOST_POINTS // controls)


def _read(
    notation: ConditionReader,
    controls: Sequence[ControlInput],
    texts: Sequence[str],
    cost: str,
    points: int,
) -> tuple[list[Condition], Expression, Floats]:
    """The conditions, the cost, and the times of the points, which end at the last reading."""
    model, price = notation.model, notation.cost(cost, ["energy"])
    conditions = notation.conditions(texts) if texts or cost == "energy" else []
    if any(reading.kind in ("max", "min") for reading in notation.readings.values()):
        raise InputError(
            "a path cannot be held to the max or min of a run; give conditions at some times, "
            'as in "x(3) <= 1", or add a penalty to the cost, as in "integral(max(x - 1, 0)^2)"'
        )
    times = [float(r.time.evaluate(model.knobs.defaults)) for r in notation.readings.values()]
    if (horizon := max(times, default=model.run.start)) <= model.run.start:
        raise InputError("nothing is read after the start, so a control has no time to act")
    if "energy" in price.names:
        squares = Expression.parse(" + ".join(f"{control.name}^2" for control in controls))
        energy = notation.name_of(Measurement("integral", squares, Expression.of(horizon)))
        price = price.substituted({"energy": Expression.named(energy)})
    if not any(name in notation.readings for name in price.names):
        raise InputError(f"the cost {cost!r} reads nothing of the run; try energy or integral(x)")
    return conditions, price, np.linspace(model.run.start, horizon, points)


def _rescaled(model: Model, control: ControlInput, values: Floats) -> ControlInput:
    """A new generator gets a scale that its curve fits. One in a block's place keeps that."""
    peak = max(abs(values).max(), abs(control.rest))
    return (
        control
        if control.name in model.variables or not peak
        else replace(control, scale=round_up(peak))
    )


def _with_tests(model: Model, evaluator: GoalEvaluator, trial: GoalTrial) -> Model:
    """The model with its plain equalities as its expectations."""
    tests = [
        Expectation("value", signal, (time,), (target,), tol=float(f"{10 * allowed:.1g}"))
        for condition, allowed in zip(
            evaluator.conditions, evaluator.measures(trial)[1], strict=True
        )
        for signal, time, target in evaluator.marks(trial, [condition])
        # Another run would stop a hair sooner or later.
        if not (condition.sense or (trial.trace.stopped and time == trial.trace.t[-1]))
    ]
    return replace(model, expectations=tuple(tests))


def _reasons(
    optimizer: PathOptimizer,
    controls: Sequence[ControlInput],
    values: Mapping[str, Floats],
    trial: GoalTrial | None,
) -> Iterator[Reason]:
    evaluator, names = optimizer.evaluator, listed(control.name for control in controls)
    if trial is None:
        yield Reason("run", f"every trial run failed; in the last, {optimizer.search.failure}")
        return
    groups = optimizer.search.unmet(trial)
    insensitive, texts = ([evaluator.conditions[i].text for i in group] for group in groups)
    yield from (
        Reason("no_influence", f"{text} does not answer to {names}") for text in insensitive
    )
    if not texts:
        return
    held = {
        c.name: np.isclose(values[c.name][:, None], [c.low, c.high], 1e-6, 1e-9 * abs(c.scale))
        for c in controls
    }
    for name, part in ((name, on.any(axis=1).mean()) for name, on in held.items() if on.any()):
        advice = "widen them, or allow more time"
        yield Reason("bound", f"{name} is on its limits for {part:.0%} of the way; {advice}")
    if any(on.any() for on in held.values()):
        return
    if len(texts) > 1:
        yield Reason(
            "conflict", f"no course of {names} was found that meets {listed(texts)} at once"
        )
    else:
        yield Reason(
            "out_of_reach", f"no course of {names} was found that comes nearer to {texts[0]}"
        )
