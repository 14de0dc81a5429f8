"""Chatter and piling events end in the sliding solution, with a warning."""

import numpy as np
import pytest

from tests.bench import run
from tests.blocks.parts import assert_near, block, clock, formula, relay

RIPPLE = 1e-3  # what a response time may cost, in machine units


def follower(rate=1):
    """x chases f, at no more than half the rate."""
    return {
        "c": block("comparator", ["x", "-1*f"]),
        "push": relay("c", "0.5*+1", "0.5*-1"),
        "x": block("integrator", "push", rate=rate),
    }


def chatterers(trace):
    return {warning.split()[0] for warning in trace.warnings if "chatter" in warning}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_relay_slides_and_is_named(unit):
    trace = run({"f": formula(0.5), **follower(1 / unit)}, duration=3 * unit)
    assert_near(trace["x"], np.minimum(trace.t / unit / 2, 0.5), 1e-12)
    assert chatterers(trace) == {"c"}


def test_a_relay_slides_through_a_long_run():
    trace = run({"f": formula(0.5), **follower()}, duration=500)
    assert_near(trace["x"], np.minimum(trace.t / 2, 0.5), RIPPLE)


def test_sliding_ends_when_the_surface_outruns_the_relay():
    trace = run({"f": formula("t * t / 4"), **follower()}, duration=2)
    assert_near(trace["x"], np.where(trace.t < 1, trace.t**2 / 4, trace.t / 2 - 0.25), RIPPLE)


def test_the_mean_of_a_sliding_relay_is_the_equivalent_control():
    blocks = {"f": formula("0.2 * t"), **follower(), "on_time": block("integrator", "-1*c")}
    trace = run(blocks, duration=3)
    assert_near(trace["on_time"], 0.3 * trace.t, RIPPLE)


def test_crossings_are_located_again_after_sliding():
    trace = run({"f": formula("0 if t < 1 else 0.9 if t < 2 else -0.9"), **follower()}, duration=3)
    assert_near(trace.switches("c")[-1], 2, 1e-12)


def test_two_relays_slide_at_once():
    blocks = {
        "d": block("comparator", ["y", "-1*x"]),
        "pull": relay("d", "+1", "-1"),
        "y": block("integrator", "pull", initial=0.6),
    }
    trace = run({"f": formula(0.5), **follower(), **blocks}, duration=3)
    x = np.minimum(trace.t / 2, 0.5)
    assert_near(trace["y"], np.maximum(0.6 - trace.t, x), RIPPLE)
    assert chatterers(trace) == {"c", "d"}


@pytest.mark.parametrize("law", ["sign(x)", "1 if x > 0 else -1", "2 * floor(x) + 1"])
def test_a_formula_slides(law):
    trace = run({"f": formula(law), "x": block("integrator", "f", initial=0.5)}, duration=2)
    assert_near(trace["x"], np.maximum(0.5 - trace.t, 0), RIPPLE)
    assert chatterers(trace) == ({"f"} if "floor" in law else set())  # only a staircase is slowed


def test_an_open_amplifier_round_an_integrator_slides():
    a = block("amplifier", "-1*x", min=-1, max=1)
    trace = run({"a": a, "x": block("integrator", "a", initial=0.5)}, duration=2)
    assert_near(trace["x"], np.maximum(0.5 - trace.t, 0), RIPPLE)


def test_dry_friction_stops_a_mass_where_it_should():
    blocks = {
        "x": block("integrator", "-1*v", initial=0.95),
        "v": block("integrator", ["x", "friction"]),
        "friction": formula("0.1 * sign(v)"),
    }
    trace = run(blocks, duration=25)  # each swing loses 0.2, and it sticks within ±0.1
    assert_near(trace["x"][trace.t > 5 * np.pi], 0.05, RIPPLE)


def test_time_optimal_control_comes_to_rest_at_the_origin():
    blocks = {
        "x": block("integrator", "-1*v", initial=0.5),
        "v": block("integrator", "f"),
        "f": formula("sign(x + v * abs(v) / 2)"),
    }
    trace = run(blocks, duration=5)
    t, left = trace.t, np.maximum(np.sqrt(2) - trace.t, 0)
    assert_near(trace["x"], np.where(t < left, 0.5 - t**2 / 2, left**2 / 2), RIPPLE)


def test_a_track_store_and_a_comparator_pick_a_peak():
    blocks = {"c": block("comparator", ["f", "y"]), "y": block("track_store", "f", track="c")}
    trace = run({"f": formula("0.8 * sin(t)"), **blocks}, duration=5)
    assert_near(trace["y"], -0.8 * np.sin(np.minimum(trace.t, np.pi / 2)), RIPPLE)


def ball(restitution):
    """Dropped from 0.5 under unit gravity. A bounce resets v to a part of the speed before it."""
    return {
        "h": block("integrator", "-1*v", initial=0.5),
        "v": block("integrator", "+1", ic=f"{restitution}*speed", reset="bounce"),
        "speed": block("track_store", "-1*v", track="flying"),
        "below": block("comparator", "-1*h"),
        "falling": block("comparator", "-1*v"),
        "bounce": block("and", ["below", "falling"]),
        "flying": block("not", "bounce"),
    }


def test_a_ball_bounces_at_the_right_times():
    trace = run(ball(0.8), duration=8.9)
    assert_near(trace.pulses("bounce"), 9 - 8 * 0.8 ** np.arange(20), 1e-9)
    assert not trace.warnings


@pytest.mark.parametrize("restitution", [0, 0.1, 0.5, 0.8, 0.95])
def test_a_ball_comes_to_rest_on_the_floor(restitution):
    rest = (1 + restitution) / (1 - restitution)
    trace = run(ball(restitution), duration=2 * rest)
    assert_near(trace["h"][trace.t > rest], 0, RIPPLE)
    assert chatterers(trace) & {"below", "falling"}


def test_a_fast_oscillator_that_is_meant_is_left_alone():
    blocks = {"f": formula(0), **follower(), "c": block("comparator", "x", hysteresis=1e-5)}
    trace = run(blocks, duration=1)
    assert_near(trace.switches("c"), 2e-5 + 4e-5 * np.arange(25_000), 1e-9)
    assert not trace.warnings


def test_a_comparator_on_a_fast_faint_clock_is_left_alone():
    blocks = {"tick": clock(1e-5), "c": block("comparator", "1e-7*tick")}
    trace = run({**blocks, "n": block("counter", "c", preset=90_000)}, duration=1, show=["n"])
    assert_near(trace.switches("n"), [0.9], 1e-12)
    assert not trace.warnings
