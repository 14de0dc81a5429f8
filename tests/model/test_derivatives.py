"""The one source of derivatives, against closed forms and against itself."""

import random

import pytest

from analogsim.compiler.derivatives import adjoints, jacobian, state_pattern, tangents
from analogsim.model.graph import Graph


def at(nodes, values):
    graph = nodes[0].graph
    numbers = {leaf: graph.lift(value) for leaf, value in values.items()}
    return [node.value for node in graph.rebuild(nodes, numbers)]


def test_lorenz_by_states_and_parameters():
    graph = Graph()
    x, y, z = (graph.node("state", i) for i in range(3))
    sigma, rho = graph.node("knob", 0), graph.node("knob", 1)
    rates = [sigma * (y - x), x * (rho - z) - y, x * y - z * 2]
    point = {x: 1, y: 2, z: 3, sigma: 10, rho: 28}
    rows = jacobian(rates, lambda node: node.op in ("state", "knob"))
    found = [dict(zip(row, at(list(row.values()), point), strict=True)) for row in rows]
    assert found == [{sigma: 1, x: -10, y: 10}, {x: 25, y: -1, z: -1, rho: 1}, {x: 2, y: 1, z: -2}]


def test_a_chain_has_two_entries_in_a_row():
    graph = Graph()
    states = [graph.node("state", i) for i in range(2000)]
    rates = [(states[i - 1] - states[i]).call("tanh") for i in range(2000)]
    rows = jacobian(rates, lambda node: node.op == "state")
    entries = {(row, leaf.value) for row in range(2000) for leaf in rows[row]}
    assert entries == set(state_pattern(rates))
    assert entries == {(i, j % 2000) for i in range(2000) for j in (i - 1, i)}


@pytest.mark.parametrize("seed", range(20))
def test_forward_reverse_and_differences_agree(seed):
    draw, graph = random.Random(seed), Graph()
    leaves = [graph.node("state", i) for i in range(4)]
    nodes = list(leaves)
    for _ in range(12):
        a, b = draw.choices(nodes, k=2)
        nodes.append(
            draw.choice([a + b, a * b, a / (b * b + 1), a.call("sin"), (a > 0).choose(a, b)])
        )
    root, point = graph.total(nodes[-4:]), {leaf: draw.uniform(-1, 1) for leaf in leaves}
    [row] = jacobian([root], leaves.__contains__)
    backward = adjoints([(root, graph.lift(1))], [(root, row)])
    for leaf in leaves:
        up, down = (at([root], point | {leaf: point[leaf] + h})[0] for h in (1e-6, -1e-6))
        [forward] = tangents([root], {leaf: graph.lift(1)})
        exact = at([forward, *(way.get(leaf, graph.lift(0)) for way in (row, backward))], point)
        assert exact == pytest.approx([(up - down) / 2e-6] * 3, abs=1e-7)
