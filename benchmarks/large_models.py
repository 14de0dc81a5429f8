"""From the text of a long chain of equations to its first trace."""

from __future__ import annotations

import multiprocessing
import resource
import statistics
from concurrent.futures import ProcessPoolExecutor

import analogsim
from benchmarks.measure import at_least, at_most, heading, seconds

ROUNDS = 3


def chain(states: int) -> str:
    links = (f"x{i}' = k*(x{i - 1} - x{i})" for i in range(1, states))
    return "\n".join(["k = 1", "x0' = -k*x0", "x0(0) = 1", *links, "t = 0 to 10"])


def first_trace(reader: str, text: str) -> tuple[float, float]:
    """Seconds, and the process's peak in megabytes."""
    read = getattr(analogsim, reader)
    analogsim.Computer(read(chain(3))).run()  # imports, and the solver, are not counted
    taken = seconds(lambda: analogsim.Computer(read(text)).run())
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measured(*cases: tuple[str, str]) -> list[tuple[float, float]]:
    """Each in a new process, since compiled code is kept. The cases take turns."""
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        rounds = [[pool.submit(first_trace, *c).result() for c in cases] for _ in range(ROUNDS)]
    return [
        (statistics.median(taken for taken, _ in case), max(peak for _, peak in case))
        for case in zip(*rounds, strict=True)
    ]


def main() -> None:
    heading("From text to the first trace")
    (circuit, _), (small, _), (large, peak) = measured(
        ("mechanize", chain(1000)), ("read", chain(1000)), ("read", chain(10_000))
    )
    print(f"1,000 states: {small:.3g} s, or {circuit:.3g} s by mechanizing; 10,000: {large:.3g} s")
    at_least("1,000 states, against mechanizing", circuit / small, 5, "×")
    at_most("10,000 states, against 1,000", large / small, 12, "×")
    at_most("memory for 10,000 states", peak, 600, "MB")


if __name__ == "__main__":
    main()
