"""A sector does what the full model did."""

import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import analogsim
from analogsim.analysis.sectors.links import SignalFlow
from analogsim.io.tables.table import read_table
from tests.scaling.programs import random_hybrid
from tests.solver.random_patches import random_patch


def miss(made, full):
    """The worst error as a part of the peak, measured afresh."""
    ours, theirs = (analogsim.Computer(p).run() for p in (made.patch, full))
    return max(
        abs(ours[name] - theirs[name]).max() / max(*map(abs, theirs.extremes(name)), 1e-300)
        for name in made.patch.shown
    )


def at_random(patch, seed):
    draw, links = random.Random(seed), SignalFlow(patch.model)
    keep = draw.sample(sorted(links.varying), 2)
    return " ".join(keep), draw.sample(sorted(links.graph.edges), 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_sector_follows_an_independent_solution_of_the_whole(cut_out, seed):
    blocks, start, equations = random_patch(seed, corners=True)
    made = cut_out(blocks, "x0 x1", isolate=True)
    trace = analogsim.Computer(made.patch).run()
    whole = solve_ivp(
        lambda t, x: equations(t, x)[1], (0, 10), start, "DOP853", trace.t, rtol=1e-10, atol=1e-12
    )
    for name, wanted in zip(("x0", "x1"), whole.y, strict=False):
        assert trace[name] == pytest.approx(wanted, abs=1e-5 * abs(wanted).max())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("method", "bound"), [("euler", 1e-13), ("adaptive", 1e-5)])
def test_a_random_hybrid_replays(cut_out, seed, method, bound):
    patch = random_hybrid(seed)
    step = patch.run.duration / 333.3 if method == "euler" else None
    patch = patch.replace(run={"method": method, "step": step})
    keep, cut = at_random(patch, seed)
    made = cut_out(patch, keep, cut=cut, isolate=True)
    assert miss(made, patch) <= bound
    assert max(made.replay_errors.values()) <= bound


@pytest.mark.parametrize("name", sorted(set(analogsim.examples()) - {"national-economy"}))
def test_a_sector_of_each_example_replays_under_euler(cut_out, name):
    patch = analogsim.load(name).flattened()
    short = {"method": "euler", "duration": patch.run.duration / 20}
    patch = patch.replace(run=short | {"step": short["duration"] / 1000}, expect=None)
    assert miss(cut_out(patch, patch.shown[0], isolate=True), patch) < 1e-13


@pytest.mark.parametrize("n", [0, 3])
def test_a_sector_of_the_national_economy(cut_out, n):
    patch = analogsim.load("national-economy").replace(run={"duration": 15}, expect=None)
    outside = [f"made{n + 1}", f"E{n + 1}", f"K{n + 1}", "spending"]
    keep = " ".join(f"{letter}{n}" for letter in "IEWKP")
    made = cut_out(patch, keep, cut=[(name, f"demand{n}") for name in outside])
    assert sorted(made.inputs) == sorted(outside)
    assert sum(block.type == "integrator" for block in made.patch.blocks.values()) == 5
    assert miss(made, patch) < 1e-5


def test_a_lower_error_is_met(cut_out):
    blocks = {
        "u": {"type": "integrator", "in": "u", "initial": 1},
        "x": {"type": "integrator", "in": ["-1*u", "x"]},
    }
    for error in (1e-3, 1e-7):
        made = cut_out(blocks, "x", replay_error=error)
        trace = analogsim.Computer(made.patch).run()
        found = abs(trace["x"] - trace.t * np.exp(-trace.t)).max() * np.e
        assert error / 100 < found <= error
        assert made.replay_errors["x"] == pytest.approx(found, rel=0.1)


def test_logic_edges_and_brief_jumps_are_exact(cut_out):
    blocks = {
        "ramp": {"type": "integrator", "in": "-1", "rate": 0.07},
        "late": {"type": "comparator", "in": ["ramp", "0.5*-1"]},
        "brief": {"type": "monostable", "in": "late", "width": 1e-6},
        "gated": {"type": "relay", "control": "brief", "on": "ramp"},
        "x": {"type": "integrator", "in": "gated", "rate": 1e6},
        "y": {"type": "integrator", "in": "-1", "rate": 0.1, "hold": "late"},
    }
    made = cut_out(blocks, "x y")
    trace = analogsim.Computer(made.patch).run()
    assert made.patch.blocks["late"].type == "comparator"
    assert trace.switches("late") == pytest.approx([50 / 7], abs=1e-12)
    assert trace.final("x") == pytest.approx(-0.5 - 0.035e-6, abs=1e-8)
    assert len(read_table(made.files[1]).times) < 10


def test_a_store_takes_the_value_from_before_a_jump_at_its_own_edge(cut_out):
    made = cut_out("stepped-lag", "ts_2")
    assert list(made.inputs) == ["phase_b", "ts_1"]
    assert miss(made, analogsim.load("stepped-lag")) < 1e-5


def test_a_reset_that_lasts_no_time_is_replayed(cut_out):
    blocks = {
        "saw": {"type": "integrator", "in": "-1", "rate": 0.3, "reset": "top"},
        "top": {"type": "comparator", "in": ["saw", "0.7*-1"]},
        "x": {"type": "integrator", "in": "-1", "rate": 0.1, "reset": "top"},
    }
    trace = analogsim.Computer(cut_out(blocks, "x").patch).run()
    assert trace.final("x") == pytest.approx(0.1 * (10 % (7 / 3)), abs=1e-12)


def test_a_sector_that_magnifies_errors_says_so_and_tests_what_it_can(cut_out):
    blocks = {
        "u": {"type": "integrator", "in": "u", "initial": 1},
        "x": {"type": "integrator", "in": ["2*u", "-1*x"], "initial": 1},  # e⁻ᵗ, on a knife edge
    }
    made = cut_out(blocks, "x", run={"duration": 22})
    assert "x replays only to" in made.warnings[0]
    assert made.patch.expectations[0].between[1] < 22
