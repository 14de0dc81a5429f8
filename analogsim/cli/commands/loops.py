"""`analogsim loops`. The analysis is imported where it is used, so that the help starts at once."""

from __future__ import annotations

import cmath
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli import inputs, values
from analogsim.cli import options as shared
from analogsim.cli.command import Options, command, flag, option, section
from analogsim.cli.outcome import DONE, Outcome
from analogsim.cli.tables import print_table
from analogsim.cli.terminal import heading, hint, more, progress_bar, say
from analogsim.model.errors import InputError, check_all
from analogsim.wording import count, listed

if TYPE_CHECKING:
    from analogsim import Dominance, LoopAnalysis
    from analogsim.analysis.feedback.loops import Eigenmode, Influence
    from analogsim.solver.session import Progress


_PASSED_ON = ("independent", "max_loops", "lag_order", "at", "equilibrium", "samples", "duration")


@command("loops", examples=["loops workforce --plot modes.png"])
@shared.file_argument()
@shared.set_option()
@option("--mode", "N", "tell more of this mode, or follow it over time", values.whole)
@flag("--all", "list every mode, loop, link and parameter")
@flag("--independent", "use a shortest independent set of loops")
@option("--max-loops", "N", "use that set beyond this many loops", values.whole, "10000")
@option("--lag-order", "N", "the order of each lag's approximant", values.whole, "5")
@shared.plot_option()
@shared.json_option()
@section("at one time")
@shared.at_option(remark="when to linearize")
@flag("--equilibrium", "search from there for an equilibrium")
@section("over time")
@flag("--over-time", "follow the modes, and the shifts in dominance")
@shared.duration_option()
@shared.samples_option(default="201")
def loops(options: Options, outcome: Outcome) -> int:
    """find the modes, and which feedback loop drives each"""
    if options.over_time and options.given("at", "equilibrium"):
        raise InputError("--over-time covers the whole run; leave out --at and --equilibrium")
    if options.given("samples", "duration") and not options.over_time:
        raise InputError("--samples and --duration go with --over-time")

    from analogsim.analysis.feedback.dominance import numbered

    model = inputs.resized(analogsim.read(options.file, notify=outcome.note), options, outcome)
    check_all(
        lambda: inputs.knobs(model, options),
        lambda: inputs.check_outputs(options, inputs.files_of(model)),
    )
    given = {"params": inputs.knobs(model, options), **options.given(*_PASSED_ON)}
    result: LoopAnalysis | Dominance
    with progress_bar("analysing") as progress:
        if options.over_time:
            result = analogsim.dominance(model, mode=options.mode, progress=progress, **given)
        else:
            result = analogsim.loops(model, progress=progress, **given)
            if options.mode is not None:
                numbered(result, options.mode)
    outcome.note(*result.notes)
    outcome.plot(result, **({} if options.over_time else options.given("mode")))

    def content() -> dict[str, Any]:
        with progress_bar("listing") as progress:
            return {"title": model.title, **_content(result, progress)}

    title = model.title or options.file
    outcome.report(content, lambda: _show(title, result, options.mode, bool(options.all)))
    return DONE


_MODES, _ROWS, _MORE_ROWS, _LOOPS, _PHASES, _SIGNALS = 3, 3, 10, 12, 16, 3


def _show(title: str, result: LoopAnalysis | Dominance, chosen: int | None, whole: bool) -> None:
    if isinstance(result, analogsim.Dominance):
        _show_dominance(title, result, chosen, whole)
    else:
        _show_analysis(title, result, chosen, whole)


def _show_analysis(title: str, analysis: LoopAnalysis, chosen: int | None, whole: bool) -> None:
    from analogsim.analysis.feedback import descriptions

    linear, modes, loops = analysis.linearization, analysis.behaviours, analysis.loops
    kind = "independent loop" if analysis.independent else "loop"
    counts = f"{count(len(modes), 'mode')}, {count(len(loops), kind)}"
    heading(title, f"{counts}, {descriptions.moment(linear)}")
    if values := descriptions.resting_values(linear):
        _tell(f"It rests at {listed(values, None if whole else 8)}, {_stability(modes)}.")
    if not modes:
        _tell(descriptions.without_modes(analysis))

    numbers = range(1, len(modes) + 1)
    told = [chosen] if chosen else numbers if whole else numbers[:_MODES]
    rows = None if whole else _MORE_ROWS if chosen else _ROWS
    for number in told:
        _show_mode(analysis, number, rows, with_links=whole or bool(chosen))
    if others := [] if chosen else numbers[len(told) :]:
        say()
        print_table(
            ["other modes", "λ", "behaviour", "mostly in"],
            [_summary(analysis, number) for number in others[:_ROWS]],
        )
        more(len(others) - _ROWS)

    if loops and (whole or len(loops) <= _LOOPS):
        say()
        print_table(
            ["loop", "gain", "polarity", "signals"],
            [
                (f"L{n}", descriptions.figure(c.gain), c.polarity, c.name)
                for n, c in enumerate(loops, 1)
            ],
        )
        if analysis.polynomial:
            say("\nWith g1 for the gain of L1, and so on, the eigenvalues solve")
            say(f"  {analysis.polynomial} = 0")
    if advice := _advice(analysis, brief=not (whole or chosen)):
        hint("\n" + "\n".join(advice))


def _stability(modes: Sequence[Eigenmode]) -> str:
    growth = max((mode.eigenvalue.real for mode in modes), default=0)
    if growth:
        return f"which is {'unstable' if growth > 0 else 'stable'}"
    moving = [mode.eigenvalue.real for mode in modes if mode.eigenvalue]
    if moving and max(moving) < 0:
        return "which is stable, apart from what neither grows nor decays"
    return "on the edge of stability"


def _summary(analysis: LoopAnalysis, number: int) -> tuple[str, str, str, str]:
    from analogsim.analysis.feedback import descriptions

    mode, unit = analysis.behaviours[number - 1], analysis.linearization.model.run.time_unit
    shares = mode.participation
    chief = [name for name, share in shares.items() if share >= max(shares.values()) / 2]
    value = descriptions.complex_figure(mode.eigenvalue, pair=True)
    return f"Mode {number}", value, descriptions.behaviour(mode, unit), listed(chief, 6)


def _show_mode(analysis: LoopAnalysis, number: int, most: int | None, with_links: bool) -> None:
    from analogsim.analysis.feedback import descriptions
    from analogsim.analysis.feedback.cycles import is_meaningful
    from analogsim.analysis.feedback.loops import Influence

    mode = analysis.behaviours[number - 1]
    name, value, behaviour, states = _summary(analysis, number)
    say()
    say((f"{name} is {behaviour}", "bold"))
    _tell(f"λ = {value}, mostly in {states}.")
    for sentence in descriptions.explanation(analysis, mode):
        _tell(sentence)

    elasticities = mode.elasticities
    loops = {
        f"L{i + 1}  {analysis.loops[i].name}": Influence(mode.influences[i], elasticities[i])
        for i in mode.ranking[:most]
    }
    links = {}
    if with_links:
        model = analysis.linearization.model
        links = {  # a pot's link in has the influence of its links out
            f"link {source} → {target}": effect
            for (source, target), effect in mode.links.items()
            if most is None or is_meaningful(model, target)
        }
    params = {f"parameter {name}": effect for name, effect in mode.parameters.items()}
    effects = loops | _largest(links, most) | _largest(params, most)
    if not effects:
        return
    say()
    print_table(
        ["1% more of", *descriptions.changes(mode, 0), "influence", "elasticity"],
        [
            (
                textwrap.shorten(label, 60, placeholder=" …") if most else label,
                *(_percent(change) for change in descriptions.changes(mode, influence).values()),
                descriptions.complex_figure(influence, 3),
                "" if cmath.isnan(elasticity) else descriptions.complex_figure(elasticity, 3),
            )
            for label, (influence, elasticity) in effects.items()
        ],
    )


def _percent(change: float) -> str:
    from analogsim.analysis.feedback import descriptions

    return f"{descriptions.figure(change, 2, '+')}%" if abs(change) >= 5e-5 else "0"


def _largest(effects: Mapping[str, Influence], most: int | None) -> dict[str, Influence]:
    felt = [item for item in effects.items() if abs(item[1].influence) > 0]
    return dict(sorted(felt, key=lambda item: -float(f"{abs(item[1].influence):.9g}"))[:most])


def _advice(analysis: LoopAnalysis, brief: bool) -> list[str]:
    from analogsim.analysis.feedback.linearization import gains_vary

    linear, advice = analysis.linearization, []
    if analysis.independent:
        advice.append("A loop of an independent set also stands for the loops that are left out.")
    if analysis.modes and gains_vary(linear):
        if linear.parameters and analysis.moves_equilibrium:
            advice.append("A parameter's effect includes that of moving the equilibrium.")
        elif linear.parameters:
            advice.append("A parameter's effect is with the states held where they are.")
        if not linear.at_equilibrium:
            advice.append(
                "The gains change during the run: try --at T, --equilibrium or --over-time."
            )
    if brief and (len(analysis.behaviours) > _MODES or len(analysis.loops) > _ROWS):
        advice.append("--mode N tells more of one mode, and --all lists everything.")
    return advice


def _show_dominance(title: str, result: Dominance, chosen: int | None, whole: bool) -> None:
    import numpy as np

    from analogsim.analysis.feedback import descriptions

    phases = result.phases
    span = (
        f"from t = {descriptions.figure(result.t[0], 6)} to {descriptions.figure(result.t[-1], 6)}"
    )
    heading(title, f"{count(len(phases) - 1, 'shift')} of dominance, {span}")
    if not result.eigenvalues.size:
        _tell(descriptions.without_modes(result.first))
        return
    followed = f"mode {chosen}" if chosen else "the mode that grows fastest or lasts longest"
    _tell(f"The dominant loop has the largest influence on {followed}.")
    say()
    signals = result.shown[:_SIGNALS]
    print_table(
        [
            "from t",
            *(f"where {name}" for name in signals[:1]),
            *signals[1:],
            "dominant loop",
            "polarity",
        ],
        [
            (
                descriptions.figure(phase.start),
                *(
                    descriptions.figure(np.interp(phase.start, result.t, result.signals[n]))
                    for n in signals
                ),
                "none"
                if phase.loop is None
                else f"L{phase.loop + 1}  {result.loops[phase.loop].name}",
                "" if phase.loop is None else phase.polarity,
            )
            for phase in (phases if whole else phases[:_PHASES])
        ],
    )
    more(0 if whole else len(phases) - _PHASES, "--all lists them")
    if len(phases) > len(result.t) / 5:
        advice = "raise --samples, or shorten --duration"
        hint(f"\nThe shifts come nearly as fast as the samples; {advice}.")


def _tell(text: str) -> None:
    if text:
        say(text)


def _content(result: LoopAnalysis | Dominance, progress: Progress) -> dict[str, Any]:
    if isinstance(result, analogsim.Dominance):
        over_time = {
            "t": result.t.tolist(),
            "eigenvalues": [_pairs(row) for row in result.eigenvalues.tolist()],
            "followed": [column if column >= 0 else None for column in result.followed.tolist()],
            "gains": [list(map(_number, row)) for row in result.gains.tolist()],
            "influences": [_pairs(row) for row in result.influences.tolist()],
            "phases": [asdict(phase) for phase in result.phases],
        }
        return _content(result.first, progress) | {"over_time": over_time}
    linear = result.linearization
    modes: list[dict[str, Any]] = []
    for mode in result.modes:
        progress(len(modes) / len(result.modes))
        modes.append(_mode(mode, linear.model.run.time_unit))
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
    from analogsim.analysis.feedback import descriptions

    links, params = mode.links.values(), mode.parameters.values()
    return {
        "eigenvalue": [mode.eigenvalue.real, mode.eigenvalue.imag],
        "behaviour": descriptions.behaviour(mode, unit),
        "period": _number(mode.period),
        "half_life": _number(mode.half_life),
        "doubling_time": _number(mode.doubling_time),
        "multiplicity": mode.multiplicity,
        "rough": mode.rough,
        "participation": mode.participation,
        "set_by": descriptions.setters(mode),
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
