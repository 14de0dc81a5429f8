from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogsim
from analogsim.analysis.feedback.loops import loops
from tests.solver.random_patches import random_patch


def steps(loop):
    return list(pairwise([*loop.blocks, loop.blocks[0]]))


def gain_matrix(linear):
    index = {name: i for i, name in enumerate(linear.values)}
    gains = np.zeros((len(index), len(index)))
    for (source, target), gain in linear.links.items():
        gains[index[target], index[source]] = gain
    return index, gains, np.isin(list(index), linear.states)


def nearest_root(gains, states, value):
    a, b, c, d = (gains[rows][:, cols] for rows in (states, ~states) for cols in (states, ~states))
    roots = np.linalg.eigvals(a + b @ np.linalg.solve(np.eye(len(d)) - d, c))
    return roots[np.argmin(abs(roots - value))]


def test_the_workforce_model_gives_the_published_table():
    analysis = loops("workforce")
    assert [loop.name for loop in analysis.loops] == [
        "ED → ED",
        "W → W",
        "I → shortfall → DP → W → I",
    ]
    assert_allclose([loop.gain for loop in analysis.loops], [-0.2, -0.25, -0.125])
    upper, lower, slow = analysis.modes
    assert_allclose([upper.eigenvalue, slow.eigenvalue], [-0.125 + 0.330719j, -0.2], atol=1e-6)
    assert_allclose(upper.elasticities, [0, 0.377964j, 0.5 - 0.188982j], atol=1e-6)
    assert_allclose(lower.elasticities, [0, -0.377964j, 0.5 + 0.188982j], atol=1e-6)
    assert_allclose(slow.elasticities, [1, 0, 0], atol=1e-12)
    assert_allclose([upper.period, upper.half_life], [16 * np.pi / 7**0.5, 8 * np.log(2)])
    assert upper.parameters["PDY"].elasticity == 0
    assert analysis.polynomial == "λ³ − (g1 + g2)·λ² + (g1·g2 − g3)·λ + g1·g3"


@pytest.mark.parametrize("seed", range(12))
def test_identities_and_finite_differences_on_random_patches(seed):
    blocks, _, equations = random_patch(seed, corners=seed % 2)
    computer = analogsim.Computer(analogsim.Patch({"blocks": blocks}))
    analysis, few = loops(computer, 0.7), loops(computer, 0.7, independent=True)
    linear = analysis.linearization
    x = np.array([linear.values[name] for name in linear.states])
    slopes = [
        np.subtract(equations(0.7, x + h)[1], equations(0.7, x - h)[1])
        for h in 1e-6 * np.eye(len(x))
    ]
    assert_allclose(linear.jacobian, np.transpose(slopes) / 2e-6, atol=1e-8)

    graph = nx.DiGraph(list(linear.links))
    groups = map(graph.subgraph, nx.strongly_connected_components(graph))
    assert len(few.loops) == sum(len(group.edges) - len(group) + 1 for group in groups)
    index, gains, states = gain_matrix(linear)
    for mode, same in zip(analysis.modes, few.modes, strict=True):
        for found, each in ((analysis, mode), (few, same)):
            orders = [loop.order for loop in found.loops]
            assert_allclose(each.elasticities @ orders, 1, atol=1e-9)
            for link, effect in mode.links.items():
                through = [link in steps(loop) for loop in found.loops]
                assert_allclose(each.elasticities[through].sum(), effect.elasticity, atol=1e-9)
        if sum(abs(other.eigenvalue - mode.eigenvalue) < 1e-3 for other in analysis.modes) > 1:
            continue  # a difference could not tell which root has moved
        for (source, target), effect in mode.links.items():
            nudge = np.zeros_like(gains)
            nudge[index[target], index[source]] = 1e-6
            up, down = (
                nearest_root(gains * (1 + n), states, mode.eigenvalue) for n in (nudge, -nudge)
            )
            assert_allclose(effect.influence, (up - down) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_loops_match_the_determinant_formula_with_algebraic_loops_and_stiffness(seed, equations):
    rng = np.random.default_rng(seed)
    names = ["a", "b", "c", "d", "p", "q", "r"]
    lines = []
    for name, size in zip(names, [1e3, 1, 1, 1e-2, 0.3, 0.3, 0.3], strict=True):
        terms = [f"{size * rng.uniform(-1, 1):.6f}*{n}" for n in rng.choice(names, 4, False)]
        lines.append(name + "'" * (name < "p") + " = " + " + ".join(terms))
    analysis = loops(equations("; ".join([*lines, "t = 0 to 1"])))
    index, gains, states = gain_matrix(analysis.linearization)
    assert any(loop.order == 0 for loop in analysis.loops)
    for mode in analysis.modes:
        matrix = np.diag(np.where(states, mode.eigenvalue, 1)) - gains

        def minor(blocks, matrix=matrix):
            rest = ~np.isin(list(index), blocks)
            return np.linalg.det(matrix[rest][:, rest])

        total = mode.eigenvalue * sum(minor([name]) for name in "abcd")
        expected = [loop.gain * minor(loop.blocks) / total for loop in analysis.loops]
        assert_allclose(mode.elasticities, expected, atol=1e-8, rtol=1e-8)


@pytest.mark.parametrize(("seed", "independent"), [(3, False), (4, False), (4, True)])
def test_rescaling_changes_nothing(seed, independent):
    blocks, _, _ = random_patch(seed)
    patch = analogsim.Patch({"blocks": blocks, "run": {"duration": 300}})
    scaled = analogsim.scale(patch)
    assert any(block.scale != 1 for block in scaled.blocks.values())
    before, after = (loops(each, 0.5, independent=independent) for each in (patch, scaled))
    # A new pot in one of two parallel cords splits their loop in two, whose parts add up.
    routes = [tuple(name for name in loop.blocks if name in blocks) for loop in after.loops]
    parts = np.array([[route == loop.blocks for route in routes] for loop in before.loops])
    assert len(parts) > 3
    assert (parts.sum(axis=0) == 1).all()
    assert_allclose(parts @ [c.gain for c in after.loops], [c.gain for c in before.loops], 1e-6)
    for old, new in zip(before.modes, after.modes, strict=True):
        assert_allclose(new.eigenvalue, old.eigenvalue, rtol=1e-6)
        assert_allclose(parts @ new.elasticities, old.elasticities, atol=1e-6)


def test_results_are_in_problem_time():
    cycle = loops("samuelson").modes[0]  # whose machine second is a month
    assert_allclose(cycle.eigenvalue, -1 / 8 + 1j * np.sqrt(77 / 192))


def test_an_equation_file_has_a_link_from_each_variable_to_each_that_uses_it(equations):
    analysis = loops(equations("x'' = -x' - f; f = 4*x + x^3; x(0) = 1; t = 0 to 1"))
    links = {("x_dot", "x"): 1, ("x_dot", "x_dot"): -1, ("f", "x_dot"): -1, ("x", "f"): 7}
    assert analysis.linearization.links == links
    assert {frozenset(loop.blocks): loop.gain for loop in analysis.loops} == {
        frozenset({"x_dot"}): -1,
        frozenset({"x", "f", "x_dot"}): -7,
    }


def test_a_parameter_acts_through_a_signal_and_through_a_function_generator():
    blocks = {
        "level": {"type": "pot", "in": "+1", "k": "a**2"},
        "loss": {"type": "multiplier", "x": "x", "y": "level"},
        "bent": {"type": "dfg", "in": "x", "points": [[0, 0], [1, "b"]]},
        "x": {"type": "integrator", "in": ["loss", "bent"], "initial": 0.5},
    }
    [mode] = loops(analogsim.Patch({"params": {"a": 0.5, "b": 0.3}, "blocks": blocks})).modes
    assert_allclose([mode.parameters[name].influence for name in "ab"], [-0.5, -0.3])


def test_a_parameter_acts_through_a_link_that_has_no_gain_yet(equations):
    text = "a = 1; x' = -x + (a - 1)*y; y' = x - 3*y; t = 0 to 1"  # (λ + 1)(λ + 3) = a − 1
    influences = [mode.parameters["a"].influence for mode in loops(equations(text)).modes]
    assert_allclose(influences, [0.5, -0.5])


def test_a_parameter_moves_an_equilibrium_but_not_a_state_in_a_run(equations):
    file = equations("s = 4; x' = s - x^2; x(0) = 2; t = 0 to 5")  # λ = −2x, and x = √s at rest
    assert loops(file).modes[0].parameters["s"].elasticity == 0
    assert_allclose(loops(file, equilibrium=True).modes[0].parameters["s"].elasticity, 0.5)
