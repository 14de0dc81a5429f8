"""How long equations take to become a scaled patch."""

from __future__ import annotations

from analogsim.hardware.mechanize import mechanize
from analogsim.hardware.synthesis.patching import unscaled_patch
from analogsim.language.reader import parse_model
from benchmarks.measure import at_most, heading, median_seconds

COUNT = 25


def sectors() -> str:
    """A ring of industries of very different sizes, with lags, quotients and decisions."""
    lines = ["growth = 0.4 in [0, 1]", "trade = 0.1 in [0, 0.3]", "delay = 2", "t = 0 to 50"]
    for i in range(COUNT):
        before, after = (i - 1) % COUNT, (i + 1) % COUNT
        size, size_before, size_after = (10.0 ** (j % 7) for j in (i, before, after))
        supplier = f"x{before}(t - delay)" if i % 3 == 0 else f"x{before}"
        rate = f"growth*x{i}*(1 - x{i}/{size}) + trade*{size / size_before}*{supplier}"
        rate += f" - 0.2*x{i}*x{after}/({size_after} + x{after})"
        if i % 4 == 0:
            rate += f" + ({size / 20} if x{after} < {size_after / 2} else 0)"
        lines += [f"x{i}' = {rate}", f"x{i}(0) = {size * (1 + i) / 100}"]
    return "\n".join(lines)


def weather() -> str:
    """Lorenz's model of 1996, which is chaotic."""
    lines = ["F = 8", "x0(0) = 0.01", "t = 0 to 10"]
    for i in range(COUNT):
        ahead, behind, further = (f"x{(i + step) % COUNT}" for step in (1, -1, -2))
        lines.append(f"x{i}' = ({ahead} - {further})*{behind} - x{i} + F")
    return "\n".join(lines)


def main() -> None:
    heading(f"Mechanizing and scaling {COUNT} equations")
    for name, text in (("polynomial", weather()), ("with lags and conditions", sectors())):
        whole, unscaled = median_seconds(
            lambda text=text: mechanize(text),
            lambda text=text: unscaled_patch(parse_model(text)),
            rounds=5,
        )
        at_most(f"{name}, {len(mechanize(text).blocks)} blocks", whole, 1, "s")
        print(f"  of which before scaling: {unscaled:.3g} s")


if __name__ == "__main__":
    main()
