import re

import numpy as np
import pytest

import analogsim
from analogsim import Computer
from analogsim.hardware.check import check
from tests.bench import patch

from .programs import published

CLOCK = {"type": "clock", "period": 1}
SHIPPED = [name for name, path in analogsim.examples().items() if path.suffix == ".toml"]


def pot(k, source="+1", **rest):
    return {"type": "pot", "in": source, "k": k, **rest}


def decay(initial=0.8, gain=1, k=0.5):
    x = {"type": "integrator", "in": f"{gain}*p", "initial": initial}
    return {"x": x, "p": pot(k, "x")}


def wave(omega):
    return {"f": {"type": "formula", "value": f"0.8 * sin({omega} * t)"}}


def sampled(omega, **sampler):
    return patch({**wave(omega), "c": CLOCK, "y": {"in": "f", **sampler}}, duration=40)


def lagged(lag):
    return patch({**wave(1), "y": {"type": "delay", "in": "f", "time": lag}})


def added(unit, gain):
    terms = {"a": pot(0.3, scale=10, unit="m"), "b": pot(0.03, scale=100, unit=unit)}
    return patch({**terms, "s": {"type": "summer", "in": ["a", f"{gain}*b"]}})


def chain(count):
    return patch({f"x{i}": decay()["x"] | {"in": f"x{i}", "initial": 1} for i in range(count)})


def product(**jacks):
    return patch({"m": {"type": "multiplier", **jacks}})


STORE, CONVERTER = (
    {"type": "track_store", "track": "c"},
    {"type": "converter", "clock": "c", "bits": 8},
)
RING = {"type": "delay", "time": 4, "samples": 4}


@pytest.mark.parametrize(
    ("kind", "block", "fault", "wrong", "right"),
    [
        ("overload", "x", True, patch(decay(1.01)), patch(decay(1))),
        ("overload", "x", True, *(patch(decay(x), on_overload="halt") for x in (3, 1))),
        ("overload", "x", True, *(patch(decay(x), on_overload="saturate") for x in (3, 1))),
        ("underused", "x", False, patch(decay(0.09)), patch(decay(0.11))),
        ("pot_range", "p", True, patch(decay(k=1.1)), patch(decay(k=1))),
        ("pot_range", "p", True, patch(decay(k=-0.01)), patch(decay(k=0))),
        ("pot_small", "p", False, patch(decay(k=0.009)), patch(decay(k=0.01))),
        ("time_scale", None, False, patch(decay(gain=1000)), patch(decay(gain=10))),
        ("time_scale", None, False, patch(decay(k=1e-4)), patch(decay(k=0.1))),
        ("unpatched", "m", False, product(x="+1"), product(x="+1", y="0")),
        ("unused", "q", False, patch(decay() | {"q": pot(1)}), patch({"q": pot(1)})),
        ("scale_mismatch", "s", False, added("m", 1), added("m", 10)),
        ("scale_mismatch", "s", False, added("m", 1), added("kg", 1)),
        ("sampling", "y", False, sampled(3.6, **STORE), sampled(2.7, **STORE)),
        ("sampling", "y", False, sampled(2 * np.pi, **CONVERTER), sampled(1, **CONVERTER)),
        ("sampling", "y", False, sampled(20, **RING), sampled(1, **RING)),
        ("sampling", "f", False, patch(wave(50), samples=101), patch(wave(50))),
        ("short_lag", "y", False, lagged(0.02), lagged(0.5)),
        (
            "run",
            "m",
            True,
            *(patch({"m": {"type": "divider", "x": "+1", "y": y}}) for y in ("0", "+1")),
        ),
    ],
)
def test_each_finding_is_made_only_when_it_is_due(kind, block, fault, wrong, right):
    assert (kind, block, fault) in {(f.kind, f.block, f.fault) for f in check(wrong)}
    assert kind not in {finding.kind for finding in check(right)}


@pytest.mark.parametrize(
    ("kind", "wrong", "right"),
    [
        ("capacity", chain(6), chain(5)),
        ("gain", patch(decay(gain=3)), patch(decay(gain=10))),
        ("rate", chain(2).replace(blocks={"x0": {"rate": 3}}), chain(2)),
    ],
)
def test_what_a_machine_lacks(kind, wrong, right):
    assert [(f.kind, f.fault) for f in check(wrong, "that")] == [(kind, True)]
    assert check(right, "that") == check(wrong) == []


def test_a_start_value_counts_as_a_pot():
    pots = {f"q{i}": pot(0.5) for i in range(7)}
    shown = {"show": ["x", *pots]}
    assert check(patch(decay(1) | pots, **shown), "that") == []
    [finding] = check(patch(decay(0.8) | pots, **shown), "that")
    assert "needs 9 pots" in finding.message


def test_an_overload_gives_its_time_its_peak_and_the_cure():
    blocks = {"x": {"type": "integrator", "in": "-1", "scale": 10}}
    [finding] = check(patch(blocks, duration=3, start=1990))
    assert finding.message == (
        "x overloads at t = 1991, and peaks at 3 machine units; "
        "a scale of 40 in place of 10 cures it"
    )


def test_corners_find_what_the_present_setting_hides():
    blocks = {"p": pot("a * b", "-1"), "x": {"type": "integrator", "in": "p"}}
    knob = {"value": 0.8, "min": 0, "max": 1.2}
    raw = patch(blocks, {"a": knob, "b": knob}, duration=1)
    assert check(raw) == []
    found = check(raw, corners=True)
    assert {(f.kind, f.block) for f in found} == {
        *(("overload", name) for name in blocks),
        ("pot_range", "p"),
    }
    assert all(f.message.startswith("with a = 1.2, b = 1.2, ") for f in found)


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_patches_have_no_fault(name):
    kinds = {finding.kind for finding in check(analogsim.load(name))}
    assert kinds <= {"underused", "pot_small"}


@pytest.mark.parametrize(
    ("name", "overloaded"),
    [
        ("lorenz", {}),
        ("rossler", {}),
        ("hunter", {"z": 1.11}),
        ("hindmarsh_rose", {"x": 1.75, "z": 1.01}),
        ("sprott", {}),
    ],
)
def test_published_programs_overload_as_is_known(name, overloaded):
    peaks = {
        finding.block: abs(float(re.search(r"peaks at (\S+)", finding.message)[1]))
        for finding in check(published(name))
        if finding.kind == "overload" and len(finding.block) == 1
    }
    assert peaks == pytest.approx(overloaded, abs=0.01)


def test_the_other_remarks_on_published_programs():
    def peak(name, signal):
        return max(map(abs, Computer(published(name)).run().extremes(signal)))

    assert [peak("rossler", s) for s in "xyz"] == pytest.approx([0.78, 0.92, 0.71], abs=0.03)
    assert peak("sprott", "y") == pytest.approx(1, abs=0.03)
    assert check(published("sprott_as_printed"))[0].block == "y"
    assert peak("sprott_as_printed", "y") > 3
