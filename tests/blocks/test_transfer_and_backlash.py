"""Against scipy's step responses, and against play worked out on a fine grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import analogsim
from analogsim import Computer, InputError, Patch
from analogsim.patch.renaming import renamed


def stepped(function, **params):
    block = {"type": "transfer", "in": "+1", "function": function}
    return Patch({"params": params, "blocks": {"y": block}, "run": {"show": ["y"]}})


@pytest.mark.parametrize(
    ("function", "top", "bottom"),
    [
        ("1/(5*s^2 + 6*s + 1)", [1], [5, 6, 1]),
        ("(1 - k*s)/(s + 1)^3", [-3, 1], [1, 3, 3, 1]),
        ("2 + 0.4/s + s/(0.1*s + 1)", [1.2, 2.04, 0.4], [0.1, 1, 0]),
        ("k", [3, 3], [1, 1]),
    ],
)
def test_a_transfer_function_as_it_is_flattened_scaled_and_fitted(function, top, bottom):
    patch = stepped(function, k=3)
    for each in (patch, patch.flattened(), analogsim.scale(patch), analogsim.scale(patch, "that")):
        trace = Computer(each).run()
        assert_allclose(trace["y"], signal.step((top, bottom), T=trace.t)[1], atol=1e-6)


def test_the_parts_of_a_transfer_function_give_no_warnings():
    assert not Computer(stepped("400/(s^2 + 60*s + 500)")).run().warnings


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("s", "higher degree"),
        ("exp(-s)", "ratio of polynomials"),
        ("q/(q*s + 1)", "unknown parameter 'q'"),
        ("s/(s - s)", "denominator is 0"),
        ("1/(k*s + 1)", "finite"),
        ([1], "number"),
    ],
)
def test_a_wrong_function_is_told_at_its_block(function, words):
    with pytest.raises(InputError, match=words) as caught:
        stepped(function, k=0)
    assert {problem.block for problem in caught.value.problems} == {"y"}


def test_s_is_not_renamed_with_a_block_of_that_name():
    document = stepped("k/(s + 1)", k=1).replace(blocks={"s": {"type": "time"}}).to_dict()
    assert renamed(document, {"s": "now", "k": "c"})["blocks"]["y"]["function"] == "c/(s + 1)"


def test_a_part_is_not_set_for_good():
    with pytest.raises(InputError, match="put a parameter in the function of y"):
        stepped("2/(s + 1)").with_params({"y.b1.k": 1})


def played(inputs, width, output=0.0):
    return np.array([output := min(max(output, u - width / 2), u + width / 2) for u in inputs])


def geared(value, width=0.3, **run):
    blocks = {
        "u": {"type": "formula", "value": value},
        "y": {"type": "backlash", "in": "u", "width": width},
        "z": {"type": "backlash", "in": "y", "width": 0.1},
    }
    return Patch({"blocks": blocks, "run": {"show": ["u", "y", "z"], **run}})


@pytest.mark.parametrize("width", [0, 0.3, 3])
@pytest.mark.parametrize(
    "value",
    [
        "0.5*sin(t) + 0.3*sin(4.3*t)",
        "0.9*cos(3*t)*exp(-t)",
        "0.5*sign(sin(1.1*t + 1)) + 0.1*sin(5*t)",
        "clip(sin(2*t), -0.5, 0.6)",
        "0.7",
    ],
)
def test_backlash_is_exact_however_few_the_samples(value, width):
    computer = Computer(geared(value, width))
    fine, coarse = computer.run(samples=200_001), computer.run(samples=21)
    y, allowed = played(fine["u"], width), 3e-5 if "sign" in value else 1e-7
    assert_allclose(coarse["y"], y[::10_000], atol=allowed)
    assert_allclose(coarse["z"], played(y, 0.1)[::10_000], atol=allowed)
    assert not coarse.warnings


def test_backlash_in_fixed_steps_and_scaled():
    trace = Computer(geared("0.8*sin(t)", method="rk4", step=0.01)).run()
    assert_allclose(trace["y"], played(trace["u"], 0.3), atol=1e-12)
    trace = Computer(analogsim.scale(geared("40*sin(t)", 10))).run(times=[0, 2, 5])
    assert_allclose(trace["y"], [0, 35, -35], atol=1e-7)


def test_backlash_in_a_loop_settles():
    blocks = {
        "x": {"type": "integrator", "in": "y", "initial": 0.8},
        "y": {"type": "backlash", "in": "x", "width": 0.2, "initial": 0.9},
    }
    trace = Computer(Patch({"blocks": blocks, "run": {"duration": 200}})).run(signals=["y"])
    assert_allclose(trace["y"], 0.9 * np.exp(-trace.t), atol=1e-7)


def test_backlash_straight_after_a_lag_is_refused():
    late = {"late": {"type": "delay", "in": "u", "time": 1}, "y": {"in": "late"}}
    with pytest.raises(InputError, match="block y: its input comes from a lag"):
        Computer(geared("sin(t)").replace(blocks=late)).run()
