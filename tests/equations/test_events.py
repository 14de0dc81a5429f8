"""Events against closed forms, and against scipy with its own location of them."""

import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import analogsim


def run(text, params=None, **options):
    return analogsim.Computer(analogsim.read(text)).run(params, **options)


def firings(trace):
    return [list(times) for times in trace.events.values()]


def by_scipy(rates, start, guard, jump, end):
    """The times at which the guard rises through 0, and the last state."""

    def event(t, y):
        return guard(t, y)

    event.terminal, event.direction = True, 1
    t, y, times = 0, start, []
    while True:
        solved = solve_ivp(rates, (t, end), y, "DOP853", events=event, rtol=1e-12, atol=1e-13)
        t, y = solved.t[-1], solved.y[:, -1]
        if solved.status == 0:
            return times, y
        times.append(t)
        y = jump(y)


@pytest.mark.parametrize("seed", range(12))
def test_a_spiking_neuron_fires_when_scipy_says(seed):
    rng = random.Random(seed)
    a, drive, reset, kick, w = (
        rng.uniform(*r) for r in [(0.1, 1), (2, 4), (-1, 0.5), (0, 0.5), (1, 5)]
    )
    text = f"""
        v' = {drive} + sin({w}t) - v - u; u' = {a}(v/5 - u)
        when v >= 1: v := {reset} - u, u := u + {kick}v
        t = 0 to 8"""
    times, last = by_scipy(
        lambda t, y: [drive + math.sin(w * t) - y[0] - y[1], a * (y[0] / 5 - y[1])],
        [0, 0],
        lambda t, y: y[0] - 1,
        lambda y: [reset - y[1], y[1] + kick * y[0]],
        8,
    )
    trace = run(text, tol=1e-11)
    assert len(times) > 1
    assert firings(trace) == [pytest.approx(times, abs=1e-7)]
    assert [trace["v"][-1], trace["u"][-1]] == pytest.approx(last, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_doses_add_up(seed):
    rng = random.Random(seed)
    start, period, doses = rng.uniform(-5, 5), rng.uniform(0.1, 1), rng.randint(2, 9)
    first = start + rng.choice([0, 0.3])
    given = first + period * np.arange(doses)
    text = f"""
        x' = -x/4
        every {period} from {first} to {given[-1]}: x := x + 1
        t = {start} to {start + 12}"""
    trace = run(text)
    assert firings(trace) == [pytest.approx(given, abs=1e-12)]
    assert trace["x"][-1] == pytest.approx(np.exp((given - start - 12) / 4).sum(), rel=1e-7)


@pytest.mark.parametrize("bounce", [0, 0.1, 0.5, 0.8, 0.95])
@pytest.mark.parametrize("floor", [0, 3])
def test_a_ball_comes_to_rest_and_never_falls_through(bounce, floor):
    text = f"y'' = -2; y(0) = {floor + 1}\nwhen y < {floor}: y' := -{bounce}y'\nt = 0 to 50"
    trace = run(text)
    assert "when y <" in trace.warnings[0]
    assert trace.stopped
    assert trace.t[-1] == pytest.approx((1 + bounce) / (1 - bounce), rel=1e-3)
    assert trace["y"].min() > floor - 1e-9


def test_a_condition_that_holds_at_the_start_does_not_fire_then():
    trace = run("x = cos(t); n(0) = 0\nwhen x > 0.5: n := n + 1\nt = 0 to 7", signals=["n"])
    assert firings(trace) == [pytest.approx([5 * math.pi / 3])]
    assert trace["n"][-1] == 1


def test_right_sides_see_the_values_from_before():
    trace = run("a(0) = 1; b(0) = 2\nat 1: a := b, b := a\nt = 0 to 2", signals=["a", "b"])
    assert (trace["a"][-1], trace["b"][-1]) == (2, 1)


def test_an_event_sets_off_another_at_the_same_instant():
    trace = run("x' = 0; y' = 0\nat 1: x := 5\nwhen x > 2: y := x + t\nt = 0 to 2")
    assert firings(trace) == [[1], [1]]
    assert trace["y"][-1] == 6


def test_events_of_one_instant_all_count():
    text = "x' = 0\nevery 0.1: x := x + 1\nevery 0.3: x := x + 100\nt = 0 to 0.9"
    assert run(text)["x"][-1] == 410


def test_a_stop_keeps_the_samples_and_adds_one():
    trace = run("x' = 1\nstop when x > 2.5\nt = 0 to 10", samples=11)
    assert trace.t == pytest.approx([0, 1, 2, 2.5])
    assert trace["x"] == pytest.approx(trace.t)


def test_a_thermostat_with_no_gap_stops_with_a_warning():
    text = "T' = 2on - 1; T(0) = -1; on(0) = 1\nwhen T > 0: on := 0\nwhen T < 0: on := 1"
    trace = run(text)
    assert "when T" in trace.warnings[0]
    assert trace.t[-1] == pytest.approx(1, abs=1e-3)


def test_events_that_set_each_other_off_for_ever_fail_by_name():
    text = "x(0) = 0\nat 1: x := 1\nwhen x > 0.5: x := 0\nwhen x < 0.5: x := 1"
    with pytest.raises(analogsim.RunError, match=r"t = 1\b.*when x|when x.*t = 1\b"):
        run(text)


def test_the_console_fires_each_event_once():
    model = analogsim.read("k = 1\nx' = 0\nevery 1: x := x + k\nt = 0 to 10")
    console = analogsim.Console(analogsim.Computer(model))
    console.operate(1.5)
    console.set({"k": 10})
    console.operate(0.5)
    console.operate(0.5)
    assert console.read("x") == 12
    console.ic()
    console.operate(0.5)
    assert console.read("x") == 10


def test_a_ball_that_is_put_back_on_the_floor_comes_to_rest_too():
    trace = run("y'' = -2; y(0) = 2\nwhen y < 1: y' := -0.8y', y := 1\nt = 0 to 20")
    assert trace.t[-1] == pytest.approx(9, rel=1e-3)
    assert "when y < 1" in trace.warnings[0]
