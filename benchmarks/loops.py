"""How long it takes to find every loop's influence on every mode."""

from __future__ import annotations

from itertools import islice

import networkx as nx
import numpy as np

import analogsim
from analogsim.analysis.feedback.loops import LoopAnalysis, loops
from benchmarks.measure import at_most, heading, median_seconds

STATES, LOOPS = 25, 5000


def tangle() -> analogsim.Patch:
    """A ring of leaky integrators, with pots added at random until there are enough loops."""
    rng = np.random.default_rng(0)
    graph = nx.cycle_graph(STATES, nx.DiGraph)
    graph.add_edges_from((i, i) for i in range(STATES))
    while len(list(islice(nx.simple_cycles(graph), LOOPS))) < LOOPS:
        graph.add_edge(*rng.integers(STATES, size=2).tolist())
    blocks = {
        f"p{i}_{j}": {"type": "pot", "in": f"x{i}", "k": rng.uniform(0.1, 1)}
        for i, j in graph.edges
    }
    for j in graph:
        blocks[f"x{j}"] = {"type": "integrator", "in": [f"p{i}_{j}" for i in graph.pred[j]]}
    return analogsim.Patch({"blocks": blocks})


def analyse(patch: analogsim.Patch) -> LoopAnalysis:
    """From the patch on, compiling included, with every lazy result asked for."""
    analysis = loops(patch)
    for mode in analysis.modes:
        _ = analysis.loops, mode.elasticities, mode.links, mode.parameters
    return analysis


def main() -> None:
    heading("Modes, and every loop's elasticity for each")
    for name, patch in (
        ("random", tangle()),
        ("national-economy", analogsim.load("national-economy")),
    ):
        analysis = analyse(patch)
        assert not analysis.independent
        [seconds] = median_seconds(lambda patch=patch: analyse(patch), rounds=5)
        at_most(
            f"{name}: {len(analysis.modes)} modes, {len(analysis.loops):,} loops", seconds, 2, "s"
        )


if __name__ == "__main__":
    main()
