"""What `analogsim run` does with --machine and --realistic."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import analogsim
from analogsim.cli.printing import terminal
from analogsim.cli.printing.progress import progress_bar
from analogsim.cli.printing.tables import MOST_ROWS, print_table

if TYPE_CHECKING:
    from analogsim import Patch, Trace
    from analogsim.hardware.machines.profile import Machine


def fitted(patch: Patch, machine: Machine, signals: list[str], duration: float | None) -> Patch:
    """The patch on the machine, with the options put in first, since they decide what fits."""
    document = patch.to_dict()
    document.setdefault("run", {})["show"] = signals
    if duration is not None:
        document["run"]["duration"] = duration
        document.pop("expect", None)  # their times may now lie outside the run
    with progress_bar("fitting") as progress:
        whole = analogsim.Patch(document, patch.source).flattened()
        return analogsim.adapt(whole, machine, progress=progress)


def content(real: Trace, ideal: Trace | None, machine: Machine, seed: int) -> dict[str, Any]:
    from analogsim.hardware.machines.capacity import usage
    from analogsim.hardware.machines.deviation import strays

    patch = (real if ideal is None else ideal).patch
    keys: dict[str, Any] = {
        "machine": machine.name,
        "elements": usage(patch, machine),
        "time_scale": patch.run.time_scale,
    }
    if ideal is not None:
        found = strays(ideal, real)
        keys |= {"seed": seed, "strays": {name: s._asdict() for name, s in found.items()}}
    return keys


def show(real: Trace, ideal: Trace | None, machine: Machine, seed: int) -> None:
    _show_fit((real if ideal is None else ideal).patch, machine)
    if ideal is not None:
        _show_strays(real, ideal, machine, seed)


def _show_fit(patch: Patch, machine: Machine) -> None:
    from analogsim.hardware.machines.capacity import usage_in_words

    if machine.is_ideal:
        return
    taken = usage_in_words(patch, machine)
    seconds = patch.run.duration * patch.run.time_scale
    lasts = f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.4g} s"
    terminal.say("\n", (f"On {machine.title}", "bold"), f" it runs for {lasts}, and takes {taken}.")


def _show_strays(real: Trace, ideal: Trace, machine: Machine, seed: int) -> None:
    from analogsim.hardware.machines.deviation import NOTICEABLE, strays

    found = strays(ideal, real)
    whose = "typical errors, as the ideal machine has none"
    whose = whose if machine.name == "ideal" else f"the errors of {machine.title}"
    terminal.say("\n", ("Against the ideal run", "bold"), f", with {whose} (seed {seed}):")
    terminal.say((_errors(machine) + "\n", "dim"))
    logic = [name for name in found if ideal.patch.blocks[name].is_logic]
    rows = [
        [name, *map(_short, (s.largest, s.share and 100 * s.share, s.rms, s.parts_at))]
        for name, s in found.items()
        if name not in logic
    ]
    if rows:
        headings = ["signal", "strays by", "% of peak", "rms", f"past {NOTICEABLE:.0%} at t ="]
        print_table(headings, rows, MOST_ROWS)
    for name in logic[:MOST_ROWS]:
        terminal.say(f"{name} differs for {found[name].share:.1%} of the run")
    parted = {name: s.parts_at for name, s in found.items() if s.parts_at is not None}
    if parted:
        first = min(parted, key=parted.__getitem__)
        terminal.say(
            (f"\n{first} parts from the ideal run at t = {parted[first]:.4g}.", "yellow"),
            f" {_outlook(real, ideal, list(found))}",
        )
    elif found and len(real.t) == len(ideal.t):
        verdict = f"\nEvery signal stays within {NOTICEABLE:.0%} of the ideal run."
        terminal.say((verdict, "green"), " Another --seed is another set of components.")


def _outlook(real: Trace, ideal: Trace, names: list[str]) -> str:
    """Oscillations and chaos soon lose their phase, and may still be right in kind."""

    def shift(name: str) -> float:
        (low, high), (least, most) = ideal.extremes(name), real.extremes(name)
        return max(abs(least - low), abs(most - high)) / (max(-low, high) or 1)

    worst = max(names, key=shift)
    if shift(worst) <= 0.1:
        return "Each signal still keeps its range, to within 10%."
    low, high = ideal.extremes(worst)
    return f"The range of {worst} changes too: ideally it is {low:.4g} to {high:.4g}."


def _short(value: float | None) -> float | str:
    return "" if value is None else float(f"{value:.3g}")


def _errors(machine: Machine) -> str:
    errors, pots = machine.errors, machine.stock("pot")
    phrases = (
        ("resistors ±{:g}%", 100 * errors.resistor),
        ("capacitors ±{:g}%", 100 * errors.capacitor),
        ("multipliers ±{:g}%", 100 * errors.multiplier),
        (("loaded " if pots.resistance else "") + "pots set to {:g}", errors.resolution),
        ("saturation at ±{:g}", errors.saturation),
        ("hysteresis {:g}", errors.hysteresis),
        ("noise {:g}", errors.noise),
        ("drift in HOLD up to {:g}/s", errors.drift * (machine.rates or (1,))[0]),
    )
    return ", ".join(text.format(value) for text, value in phrases if value) or "none are listed"
