import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

from analogsim import InputError, Patch
from analogsim.analysis.feedback.linearization import linearize
from analogsim.analysis.feedback.loops import loops


def patch(run=(), **blocks):
    return Patch({"blocks": blocks, "run": dict(run)})


def integrator(*inputs, **keys):
    return {"type": "integrator", "in": list(inputs), "initial": 0.5, **keys}


def noted(analysis, words):
    return any(words in note for note in analysis.notes)


def test_parallel_cords_are_one_link():
    [loop] = loops(patch(x=integrator("x", "2*x"))).loops
    assert (loop.blocks, loop.gain, loop.polarity) == (("x",), -3, "balancing")


@pytest.mark.parametrize(
    ("text", "count"), [("x'' = -0.6*x' - 0.09*x", 2), ("x''' = -0.9*x'' - 0.27*x' - 0.027*x", 3)]
)
def test_a_repeated_root_has_no_elasticities(equations, text, count):
    modes = loops(equations(f"{text}; t = 0 to 1")).modes
    assert [mode.multiplicity for mode in modes] == [count] * count
    assert_allclose([mode.eigenvalue for mode in modes], -0.3, rtol=1e-12)
    assert np.isnan([mode.influences for mode in modes]).all()


def test_close_roots_are_not_taken_for_one(equations):
    modes = loops(equations("x'' = -2*x' - 0.99999999*x; t = 0 to 1")).modes
    assert_allclose([mode.eigenvalue for mode in modes], [-0.9999, -1.0001], rtol=1e-9)


def test_equal_stages_in_a_chain_each_keep_their_own_loop():
    modes = loops(patch(x=integrator("x"), y=integrator("x", "y"))).modes
    assert_allclose([mode.elasticities for mode in modes], np.eye(2))


def test_a_zero_root_has_influences_but_no_elasticities(equations):
    _, zero = loops(equations("x' = 3*y - x; y' = x - 3*y; t = 0 to 1")).modes
    assert zero.eigenvalue == 0
    assert np.isnan(zero.elasticities).all()
    assert_allclose(zero.influences, [-0.75, -0.75, 0.75])  # of λ² + 4λ + g1·g2 − g3


def test_an_algebraic_loop():
    analysis = loops(patch(x=integrator("-1*y"), y={"type": "summer", "in": ["x", "0.5*y"]}))
    [mode] = analysis.modes  # λ = g2/(1 − g1)
    assert [(loop.gain, loop.order) for loop in analysis.loops] == [(-0.5, 0), (-1, 1)]
    assert_allclose([mode.eigenvalue, *mode.elasticities], [-2 / 3, -1 / 3, 1])


def test_an_open_amplifier_has_infinite_gains_and_finite_elasticities():
    feedback = {"type": "pot", "in": "y", "k": 0.8}
    amplifier = {"type": "amplifier", "in": ["x", "p"]}
    analysis = loops(patch(x=integrator("-1*y"), y=amplifier, p=feedback))
    assert [loop.gain for loop in analysis.loops] == [-np.inf] * 2
    assert_allclose([analysis.modes[0].eigenvalue, *analysis.modes[0].elasticities], [-1.25, -1, 1])
    limited = patch(x=integrator("-1*y"), y=amplifier | {"min": -0.2, "max": 1}, p=feedback)
    assert [loops(limited, at).modes[0].eigenvalue for at in (0.5, 5)] == pytest.approx([0, -1.25])


@pytest.mark.parametrize("method", [{}, {"method": "rk4", "step": 0.01}])
def test_an_integrator_that_is_held_reset_or_on_a_limit(method):
    machine = patch(
        method,
        late={"type": "function_switch", "throws": [1]},
        held=integrator("held", hold="late"),
        reset=integrator("2*reset", reset="late"),
        floored=integrator("3*floored", min=0.01),
    )
    assert [mode.eigenvalue for mode in loops(machine, 0.5).modes] == [-1, -2, -3]
    late = loops(machine, 2)
    assert late.linearization.states == ("held", "floored")
    assert [mode.eigenvalue for mode in late.modes] == [0, 0]
    assert {loop.polarity for loop in late.loops} == {"inactive"}
    for start, name in (("Held", "held"), ("In reset", "reset"), ("On a limit", "floored")):
        assert any(n.startswith(start) and n.endswith(f": {name}.") for n in late.notes)


def test_a_stored_value_passes_feedback_only_while_it_tracks():
    machine = patch(
        tick={"type": "clock", "period": 2},
        kept={"type": "track_store", "in": "x", "track": "tick"},
        x=integrator("-1*kept"),
    )
    assert [loops(machine, at).loops[0].gain for at in (0.5, 1.5)] == [-1, 0]
    assert noted(loops(machine, 1.5), "stored value")


def test_a_loop_through_a_decision_is_mentioned(equations):
    assert noted(loops(equations("x' = (1 if x < 5 else 0) - x; t = 0 to 1")), "decision")
    assert not loops(equations("x' = (1 if t < 5 else 0) - x; t = 0 to 1")).notes


def test_a_lag_gives_the_roots_of_the_delay_equation(equations):
    file = equations("k = 1; T = 1; x' = -k*x(t - T); x(0) = 1; t = 0 to 5")
    analysis, root = loops(file), lambertw(-1)  # of λ = −k·exp(−λT)
    mode = analysis.modes[0]
    assert_allclose(mode.eigenvalue, root, rtol=1e-6)
    assert_allclose([mode.elasticities[0], mode.parameters["k"].elasticity], 1 / (1 + root), 1e-5)
    assert_allclose(mode.parameters["T"].elasticity, -root / (1 + root), 1e-5)
    assert noted(analysis, "Padé")
    for order in (2, 5, 12):
        for trusted in loops(file, lag_order=order).behaviours:
            assert min(abs(trusted.eigenvalue / lambertw(-1, range(9)) - 1)) < 0.02
    assert len(loops(file, lag_order=12).behaviours) > len(analysis.behaviours)


def test_the_approximants_own_poles_are_not_taken_for_modes(equations):
    analysis = loops(equations("x' = -x + 1e-9*x(t - 1); t = 0 to 1"))
    assert_allclose([mode.eigenvalue for mode in analysis.behaviours], [-1])


def test_a_store_is_late_by_half_a_sample():
    store = {"type": "delay", "in": "x", "time": 2, "samples": 10}
    analysis = loops(patch({"time_scale": 2}, x=integrator("0.5*late"), late=store))
    assert_allclose(analysis.modes[0].eigenvalue, lambertw(-1.05) / 1.05, rtol=1e-6)


def test_too_many_loops_give_the_independent_set():
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(16)]
    blocks = {n: integrator(*(f"{rng.uniform(0.1, 1):.3f}*{m}" for m in names)) for n in names}
    analysis = loops(patch(**blocks), max_loops=500)
    assert analysis.independent
    assert noted(analysis, "more than 500 loops")
    # Each signal, each pair, and triangles for the rest of the 256 − 16 + 1.
    assert list(np.bincount([loop.order for loop in analysis.loops])) == [0, 16, 120, 105]
    assert_allclose(analysis.modes[0].elasticities @ [c.order for c in analysis.loops], 1)


def test_an_infinite_slope_matters_only_in_a_loop(equations):
    assert loops(equations("x' = u - x; u = sqrt(s); s' = 1; t = 0 to 1")).modes[0].eigenvalue == -1
    with pytest.raises(InputError, match="no finite slope in x"):
        loops(equations("x' = 1 - sqrt(x); t = 0 to 1"))


def test_the_matrices_are_the_papers(equations):
    linear = linearize(
        equations(
            "HFT = 4; CT = 2; TCE = 5; PDY = 3; D = 120; DI = 300; I' = PDY*W - D; "
            "W' = (DW - W)/HFT; ED' = (D - ED)/TCE; IC = (DI - I)/CT; DP = IC + ED; DW = DP/PDY; "
            "t = 0 to 1"
        )
    )
    assert (linear.states, linear.auxiliaries) == (("I", "W", "ED"), ("IC", "DP", "DW"))
    a, b, c, d, e, f, drift = linear.matrices
    assert_allclose(a, [[0, 3, 0], [0, -1 / 4, 0], [0, 0, -1 / 5]])
    assert_allclose(b, [[0, 0, 0], [0, 0, 1 / 4], [0, 0, 0]])
    assert_allclose(c, [[-1 / 2, 0, 0], [0, 0, 1], [0, 0, 0]])
    assert_allclose(d, [[0, 0, 0], [1, 0, 0], [0, 1 / 3, 0]])
    assert_allclose(np.vstack([e, f])[:, 4:].T, [[-1, 0, 1 / 5, 0, 0, 0], [0, 0, 0, 1 / 2, 0, 0]])
    assert_allclose(drift, [-120, 12.5, 24])
    assert_allclose(linear.jacobian, [[0, 3, 0], [-1 / 24, -1 / 4, 1 / 12], [0, 0, -1 / 5]])


def test_a_state_space_has_the_transfer_function(equations):
    linear = linearize(equations("u = 0; x' = u - 2*x; y = 3*x(t - 0.5) + u; t = 0 to 1"))
    system, s = linear.state_space(["u", "x"], ["y"]), 0.7j
    gains = system.C @ np.linalg.solve(s * np.eye(len(system.A)) - system.A, system.B) + system.D
    lagged = 3 * np.exp(-s / 2) / (s + 2)
    assert_allclose(gains, [[lagged + 1, lagged]], rtol=1e-8)
    with pytest.raises(InputError, match="unknown input 'v'"):
        linear.state_space("v", "y")


@pytest.mark.parametrize(
    ("text", "rest", "roots"),
    [
        ("x' = x*(2 - y); y' = y*(x - 8); x(0) = 7; y(0) = 3", {"x": 8, "y": 2}, [4j, -4j]),
        ("x' = x - 3e6; x(0) = 1", {"x": 3e6}, [1]),
        ("x' = 3*y - x; y' = x - 3*y; x(0) = 4", {"x": 3, "y": 1}, [-4, 0]),
        ("x' = (1 - x if x < 0.5 else 6 - 3*x)", {"x": 2}, [-3]),
        ("x' = min(1, 8 - 2*x)", {"x": 4}, [-2]),
        ("x' = -x^3 - x; x(0) = 2", {"x": 0}, [-1]),
    ],
)
def test_equilibria(equations, text, rest, roots):
    analysis = loops(equations(f"{text}; t = 0 to 10"), equilibrium=True)
    assert analysis.linearization.values == pytest.approx(rest, rel=1e-7, abs=1e-12)
    assert_allclose([mode.eigenvalue for mode in analysis.modes], roots, atol=1e-9)


def test_an_equilibrium_with_a_negative_stock_is_the_last_resort(equations):
    adopting = equations("x' = (0.01 + x)*(1 - x)\nx(0) = 0.01\nt = 0 to 20")
    assert linearize(adopting, equilibrium=True).values["x"] == pytest.approx(1)
    fleeing = equations("x' = 0.01 + x\nx(0) = 0.01\nt = 0 to 2")
    assert linearize(fleeing, equilibrium=True).values["x"] == pytest.approx(-0.01)


def test_a_slow_drift_is_no_equilibrium(equations):
    text = "x' = y - x + 1e-6; y' = x - y; x(0) = 500; t = 0 to 1000"
    with pytest.raises(InputError, match="does not come to rest"):
        linearize(equations(text), equilibrium=True)


def test_an_equilibrium_respects_a_limit_and_a_comparator():
    capped = patch(x=integrator("-1", "0.5*x", max=0.8))
    assert linearize(capped, equilibrium=True).values["x"] == 0.8
    switched = patch(
        high={"type": "comparator", "in": ["x", "0.6*-1"]},
        supply={"type": "relay", "control": "high", "on": "0.9*-1", "off": "0.7*-1"},
        x=integrator("supply", "x"),
    )
    assert linearize(switched, equilibrium=True).values["x"] == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [("1", "does not come to rest"), ("exp(-x)", "does not"), ("(2 if x < 1 else 0) - x", "keeps")],
)
def test_a_model_with_no_equilibrium_says_so(equations, rate, cause):
    with pytest.raises(InputError, match=f"no equilibrium was found: x {cause}"):
        linearize(equations(f"x' = {rate}; t = 0 to 2"), equilibrium=True)
