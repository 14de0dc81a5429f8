"""From the text of a long chain of equations, or of a plate, to its first trace."""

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


def plate(n: int, written_out: bool) -> str:
    """Heat in a square of n × n cells, whose edges are kept cold."""
    rate = "D*(n + 1)^2*({} + {} + {} + {} - 4{})"
    if not written_out:
        return f"""
n = {n}; D = 1e-3
u[0,k] = 0 for k in 1..n; u[n + 1,k] = 0 for k in 1..n
u[k,0] = 0 for k in 1..n; u[k,n + 1] = 0 for k in 1..n
for i in 1..n, j in 1..n:
    u[i,j]' = {rate.format("u[i-1,j]", "u[i+1,j]", "u[i,j-1]", "u[i,j+1]", "u[i,j]")}
    u[i,j](0) = sin(pi*i/(n + 1))*sin(pi*j/(n + 1))
t = 0 to 1"""
    lines = ["D = 1e-3", "t = 0 to 1"]
    for i in range(1, n + 1):
        lines.append(f"u0_{i} = 0; u{n + 1}_{i} = 0; u{i}_0 = 0; u{i}_{n + 1} = 0")
        for j in range(1, n + 1):
            cells = (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1), (i, j)
            near = rate.replace("(n + 1)", str(n + 1)).format(*(f"u{a}_{b}" for a, b in cells))
            lines.append(f"u{i}_{j}' = {near}")
            lines.append(f"u{i}_{j}(0) = sin(pi*{i}/{n + 1})*sin(pi*{j}/{n + 1})")
    return "\n".join(lines)


def first_trace(reader: str, text: str, runs: bool = True) -> tuple[float, float]:
    """Seconds, with the run only if `runs`, and the process's peak in megabytes."""
    read = getattr(analogsim, reader)
    analogsim.Computer(read(chain(3))).run()  # imports, and the solver, are not counted
    made: list[analogsim.Computer] = []
    taken = seconds(lambda: made.append(analogsim.Computer(read(text))))
    taken += seconds(made[0].run) * runs
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measured(*cases: tuple[str, str] | tuple[str, str, bool]) -> list[tuple[float, float]]:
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
    (array, peak), (long, _) = measured(*(("read", plate(100, w), False) for w in (False, True)))
    print(f"a 100 × 100 plate, to its code: {array:.3g} s, or {long:.3g} s written out")
    at_least("the array, against its written-out form", long / array, 5, "×")
    at_most("memory for the array", peak, 600, "MB")


if __name__ == "__main__":
    main()
