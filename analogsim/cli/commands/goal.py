"""`analogsim goal`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, terminal, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, option, section
from analogsim.cli.outcome import DONE, FAILED, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import progress_bar
from analogsim.model.errors import InputError

if TYPE_CHECKING:
    from analogsim import Model, Patch
    from analogsim.analysis.goals.goal import Goal
    from analogsim.analysis.optimal_control.optimize import OptimizedPath

_MOST_WARNINGS = 3


@command("goal", examples=['goal spring --free damping --reach "x(2)=1"'])
@shared.file_argument()
@shared.set_option()
@option(
    "--reach",
    "CONDITION",
    'a condition to meet, such as "x(10)=1" or "max(v)<=2"; may be repeated',
    values.phrase,
    repeats=True,
)
@shared.free_option()
@shared.duration_option()
@shared.seed_option(remark="here, of fresh starts")
@shared.output_option("the patch that reaches the goal")
@shared.plot_option()
@shared.json_option()
@section("a path in time, in place of --free")
@option(
    "--control",
    "a,b",
    "the parameters, blocks or integrators to steer; a=LOW:HIGH bounds one",
    values.bounded_names,
    repeats=True,
)
@option("--cost", "COST", 'what to make least, as in "integral(x^2)"', default="energy")
@option("--points", "N", "how many points each control has", values.whole, "41")
def goal(options: Options, outcome: Outcome) -> int:
    """find the knobs, or the cheapest path, that meet conditions"""
    from analogsim.analysis.goals.conditions import names_in

    if bool(options.free) == bool(options.control):
        raise InputError("give either --free, for knobs to set, or --control, for a path to find")
    if options.free and options.given("cost", "points"):
        raise InputError("--cost and --points are for a path; use --control in place of --free")
    knobs = [name for name, _ in (*options.free, *options.control)]
    named = [*knobs, *names_in(*options.reach, options.cost or "")]
    model = inputs.with_duration(inputs.load_model(options, outcome, naming=named), options)
    found = _search(model, options)
    path = found if isinstance(found, analogsim.OptimizedPath) else None
    outcome.fail(*(reason.message for reason in found.reasons))
    if found.reached:
        outcome.warn(*_warnings(found, path))
        if options.output:
            outcome.save_patch(_circuit(found))
        if options.output and options.free and found.model.expectations:
            outcome.warn("the patch's tests were written for the old values")
    elif options.output:
        outcome.warn("no patch was written, since the goal was not reached")
    outcome.plot(found)
    outcome.report(lambda: _content(found, path), lambda: _show(model, found, path, options.file))
    return DONE if found.reached else FAILED


def _search(model: Model, options: Options) -> Goal:
    given = {"reach": options.reach, **options.given("seed", "cost", "points")}
    with progress_bar("searching") as progress:
        if options.free:
            return analogsim.goal(model, dict(options.free), progress=progress, **given)
        return analogsim.optimize_path(model, dict(options.control), progress=progress, **given)


def _circuit(found: Goal) -> Patch:
    from analogsim.analysis.optimal_control.controls import controlled_circuit

    if found.model.lowered_from or not isinstance(found, analogsim.OptimizedPath):
        return inputs.circuit(found.model)
    with progress_bar("mechanizing") as progress:
        return controlled_circuit(found.model, found.controls, progress)


def _warnings(found: Goal, path: OptimizedPath | None) -> Iterator[str]:
    from analogsim.analysis.trial_runs import run_through

    trace, failure = run_through(found.model, [])
    yield from trace.warnings[:_MOST_WARNINGS]
    if (more := len(trace.warnings) - _MOST_WARNINGS) > 0:
        yield (
            f"the run has {terminal.count(more, 'more warning')}"
            + "; see analogsim check" * found.model.has_machine_units
        )
    if failure:
        yield str(failure)
    if path and not path.converged:
        yield "the cost was still falling, so it may not be the least; bound the control"


def _content(found: Goal, path: OptimizedPath | None) -> dict[str, Any]:
    content = {
        "title": found.model.title,
        "reached": found.reached,
        "params": found.params,
        "conditions": [asdict(condition) for condition in found.conditions],
        "reasons": [asdict(reason) for reason in found.reasons],
        "runs": found.runs,
    }
    if path:
        content |= {key: getattr(path, key) for key in ("cost", "converged", "gradients")}
        controls = {name: values.tolist() for name, values in path.controls.items()}
        content |= {"t": path.t.tolist(), "controls": controls}
    return content


def _show(model: Model, found: Goal, path: OptimizedPath | None, file: str) -> None:
    verdict = ("goal reached", "green") if found.reached else ("goal not reached", "bold red")
    nearest = "; this is the nearest" * (not found.reached and bool(found.conditions))
    runs = terminal.count(found.runs, "run")
    terminal.heading(model.title or file, verdict, f" in {runs}{nearest}")
    terminal.say()
    if path:
        rows = [[n, v[0], v[-1], v.min(), v.max()] for n, v in path.controls.items()]
        print_table(["control", "start", "final", "min", "max"], rows)
        terminal.say(f"\nThe cost is {path.cost:.7g}, with gradients by {path.gradients}.")
    else:
        units = {name: param.unit for name, param in model.params.items()}
        rows = [[n, model.knobs.value(n, {}), v, units.get(n, "")] for n, v in found.params.items()]
        print_table(["parameter", "was", "value", "unit"], rows)
    if found.conditions:
        terminal.say()
        rows = [
            [c.condition, c.value, "" if c.met else c.value - c.target] for c in found.conditions
        ]
        print_table(["condition", "value", "off by"], rows)
