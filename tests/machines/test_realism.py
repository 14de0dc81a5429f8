import json
import math

import numpy as np
import pytest

import analogsim
from analogsim import Computer, InputError, Patch
from analogsim.hardware.mapping.adapt import adapt
from analogsim.hardware.nonidealities import component_knobs, realistic

from .programs import PUBLISHED, polynomial_patch, random_patch

DECAY = {"type": "integrator", "in": "x", "initial": 1}


@pytest.fixture
def spoilt(profile):
    """Runs blocks for one second on a machine with only these errors."""

    def run(errors, seed=0, params=None, **blocks):
        patch = Patch({"run": {"duration": 1}, "params": params or {}, "blocks": blocks})
        return Computer(realistic(patch, profile(f"[errors]\n{errors}"), seed=seed)).run()

    return run


def test_capacitors_fill_their_tolerance(spoilt):
    values = [-1 / math.log(spoilt("capacitor = 0.02", n, x=DECAY).final("x")) for n in range(30)]
    assert 0.98 <= min(values) < 0.99 and 1.01 < max(values) <= 1.02


def test_a_summers_gain_is_a_ratio_of_two_resistors(spoilt):
    summer = {"type": "summer", "in": "+1"}
    gains = [-spoilt("resistor = 0.1", seed, y=summer).final("y") for seed in range(30)]
    assert 0.9 / 1.1 <= min(gains) < 0.9 and 1.1 < max(gains) <= 1.1 / 0.9


def test_a_multiplier_has_a_gain_error_and_an_offset(spoilt):
    blocks = {"zero": {"type": "multiplier"}, "one": {"type": "multiplier", "x": "-1", "y": "-1"}}
    assert 0 < abs(spoilt("offset = 0.01", **blocks).final("zero")) <= 0.01
    trace = spoilt("multiplier = 0.01", **blocks)
    assert trace.final("zero") == 0 and 1e-9 < abs(trace.final("one") - 1) <= 0.01


def test_saturation_is_at_the_supply(spoilt):
    trace = spoilt(
        "saturation = 1.2",
        x={"type": "integrator", "in": "2*-1"},
        y={"type": "summer", "in": "x", "min": -0.5},
        square={"type": "multiplier", "x": "x", "y": "x"},
        grown={"type": "function", "f": "exp", "in": "x"},
    )
    x = np.minimum(2 * trace.t, 1.2)
    assert trace["x"] == pytest.approx(x)
    assert trace["y"] == pytest.approx(np.maximum(-x, -0.5))
    assert trace["square"] == pytest.approx(np.minimum(x**2, 1.2))
    assert trace["grown"] == pytest.approx(np.minimum(np.exp(x), 1.2))
    assert {overload.block for overload in trace.overloads} == {"x", "square", "grown"}


def test_a_pot_is_set_to_its_resolution_as_its_knob_turns(profile):
    patch = Patch({"params": {"a": 0.1}, "blocks": {"p": {"type": "pot", "in": "+1", "k": "a"}}})
    computer = Computer(realistic(patch, profile("[errors]\nresolution = 0.01")))
    assert computer.run({"a": 0.456}).final("p") == pytest.approx(0.46)


@pytest.mark.parametrize(("under_load", "expected"), [("true", 0.5), ("false", 2 / 4.5)])
def test_an_unbuffered_pot_sags_unless_it_is_set_under_load(profile, under_load, expected):
    pots = f"[elements]\npot = {{ count = 1, resistance = 5000, set_under_load = {under_load} }}"
    blocks = {"p": {"type": "pot", "in": "+1", "k": 0.5}, "s": {"type": "summer", "in": "10*p"}}
    trace = Computer(realistic(Patch({"blocks": blocks}), profile(pots))).run()
    assert trace.final("p") == pytest.approx(expected)


def test_a_comparator_has_hysteresis(spoilt):
    ramp = {"type": "integrator", "in": "-1", "initial": -0.5}
    trace = spoilt("hysteresis = 0.02", x=ramp, c={"type": "comparator", "in": "x"})
    assert trace.switches("c") == pytest.approx([0.52])


def test_a_real_comparator_keeps_its_response_time(spoilt):
    trace = spoilt(
        "hysteresis = 0",
        c={"type": "comparator", "in": "x"},
        push={"type": "relay", "control": "c", "on": "+1", "off": "-1"},
        x={"type": "integrator", "in": "push", "initial": 0.5},
    )
    assert set(trace.chattering) == {"c"}


def test_hold_and_store_drift_in_a_straight_line(spoilt):
    trace = spoilt(
        "drift = 0.01",
        later={"type": "function_switch", "throws": [0.5]},
        early={"type": "not", "in": "later"},
        x={"type": "integrator", "in": "-1", "hold": "later"},
        kept={"type": "track_store", "in": "x", "track": "early"},
    )
    for name, side in (("x", 1), ("kept", -1)):
        drift = side * trace[name] - np.minimum(trace.t, 0.5)
        assert 1e-6 < abs(drift[-1]) <= 0.005
        assert drift == pytest.approx(drift[-1] * np.maximum(2 * trace.t - 1, 0), abs=1e-9)


def test_noise_has_its_rms_and_makes_an_integrator_wander(spoilt):
    blocks = {f"x{n}": {"type": "integrator", "rate": 4} for n in range(100)}
    trace = spoilt("noise = 0.01", y={"type": "summer"}, **blocks)
    assert trace["y"].std() == pytest.approx(0.01, rel=0.1)
    # A random walk: four time constants take it √4 times as far as one.
    assert np.std([trace.final(name) for name in blocks]) == pytest.approx(0.02, rel=0.2)


def test_a_seed_is_one_machine_whatever_the_order_of_the_blocks():
    patch = analogsim.load("spring")
    document = patch.to_dict()
    document["blocks"] = {"extra": {"type": "summer"}, **dict(reversed(document["blocks"].items()))}
    first, again, other = (
        Computer(realistic(p, "that", seed=seed)).run()["x"]
        for p, seed in ((patch, 1), (Patch(document), 1), (patch, 2))
    )
    assert again == pytest.approx(first, abs=1e-9)
    assert abs(other - first).max() > 1e-3
    with pytest.raises(InputError, match="whole number"):
        realistic(patch, seed=-1)


def test_the_published_rossler_program_survives_our_assumed_errors():
    patch = adapt(polynomial_patch(*PUBLISHED["rossler"], 200), "that")
    for seed in range(5):
        assert Computer(realistic(patch, seed=seed)).run().extremes("z")[0] > -0.01


@pytest.mark.parametrize("seed", range(8))
def test_with_no_errors_and_nominal_components_nothing_changes(profile, seed):
    patch = random_patch(np.random.default_rng(seed))
    ideal = Computer(patch).run()
    for same in (realistic(patch, profile("format = 1")), component_knobs(patch, "that")[0]):
        trace = Computer(same).run()
        assert trace.signals == ideal.signals
        assert {o.block for o in trace.overloads} == {o.block for o in ideal.overloads}
        for name in ideal.signals:
            assert trace[name] == pytest.approx(ideal[name], rel=1e-6, abs=1e-6)


def test_components_are_knobs():
    loss = {"type": "pot", "in": "x", "k": 0.5}
    patch, tolerances = component_knobs(
        Patch({"blocks": {"x": DECAY | {"in": "loss"}, "loss": loss}}), "that"
    )
    assert tolerances == {"x_C": 0.02, "x_R_loss": 0.001, "loss_dial": 0.001}
    trace = Computer(patch).run({"x_C": 1.02, "x_R_loss": 0.9, "loss_dial": 1.1})
    assert trace["x"] == pytest.approx(np.exp(-0.55 * trace.t / 1.02 / 0.9), abs=1e-7)


def test_run_on_a_machine_gives_the_same_figures(cli):
    line = "run spring --set damping=0 --set x.initial=0.5 --duration 2 --signals x,spring --json"
    result = json.loads(cli(f"{line} --machine that").out)
    assert result["signals"]["x"]["final"] == pytest.approx(5 * math.cos(6))
    assert list(result["signals"]) == ["x", "spring"]
    assert result["elements"] == {"integrator": 2, "inverter": 1, "pot": 4}
    assert "On THAT it runs for 120 ms, and takes 2/5 integ" in cli("run spring --machine that").out


def test_a_realistic_run_says_how_far_it_strays(cli):
    result = json.loads(cli("run decay --realistic --seed 4 --json -o real.csv").out)
    cli("run decay -o ideal.csv")
    real, ideal = (np.loadtxt(f"{n}.csv", delimiter=",", skiprows=1) for n in ("real", "ideal"))
    assert result["strays"]["N"]["largest"] == pytest.approx(abs(real - ideal).max())
    assert "typical errors" in (out := cli("run decay --realistic").out)
    assert "Every signal stays within 5%" in out
    assert "parts from the ideal run" in cli("run lorenz --machine that --realistic").out
    assert "burning differs for" in cli("run lunar-landing --realistic").out


def test_the_lamp_lights_above_one(cli):
    text = 'machine = "that"\n[blocks]\np = {type="pot", in="+1", k=%g}\n'
    text += 's = {type="summer", in="10*p"}'
    assert cli("run p.patch.toml --realistic", text % 0.104).err == ""
    assert "s lights the overload lamp" in cli("run p.patch.toml --realistic", text % 0.11).err
    assert "saturates at ±1.2" in cli("run p.patch.toml --realistic", text % 0.2).err


def test_a_patch_that_does_not_fit_fails(cli):
    result = cli("run continuous-lag --machine that --json")
    assert result.status == 1
    assert "needs 2 delays (late, stored); THAT has none" in result.err
    assert json.loads(result.out)["findings"][0]["kind"] == "capacity"


@pytest.mark.parametrize("command", ["run", "check", "sheet"])
def test_an_unknown_machine_is_refused_with_the_nearest(cli, command):
    result = cli(f"{command} p.patch.toml", '\nmachine = "tr-20"\n[blocks]\nx = {type="summer"}')
    assert result.status == 2
    assert "p.patch.toml:2: unknown machine 'tr-20'; did you mean 'tr20'?" in result.err


def test_a_seed_needs_a_realistic_run(cli):
    result = cli("run decay --seed 2")
    assert result.status == 2 and "add --realistic" in result.err
