import math

import pytest

from analogsim import InputError, Patch, verify
from analogsim.patch.netlist import Source

BLOCKS = {
    "x": {"type": "integrator", "in": "-1", "rate": "a", "scale": 10},  # 10·a·t
    "c": {"type": "clock", "period": 2, "delay": 0.5},
}


def failure(folder=None, **expected):
    document = {"params": {"a": 0.25}, "run": {"duration": math.pi}, "blocks": BLOCKS}
    [verdict] = verify(Patch({**document, "expect": [expected]}, Source(folder and folder / "p")))
    return verdict.failure and verdict.failure.message


@pytest.mark.parametrize(
    ("right", "change", "words"),
    [
        ({"at": [2, 0.123], "value": [5, 0.3075]}, {"value": 5}, "t = 0.123: wanted 5, got 0.3075"),
        ({"at": 3.141592654, "value": 7.853982}, {"value": 1}, "wanted 1, got 7.85"),
        ({"at": 1, "value": 2.500009}, {"value": 2.500011}, "tolerance 1e-05"),
        ({"at": 1, "value": 2.6, "tol": 0.11}, {"tol": 0.09}, "off by 0.1"),
        ({"at": 1, "value": 2.57, "rtol": 0.01}, {"value": 2.58}, "tolerance 0.079"),
        ({"equals": "10*a*t", "set": {"a": 0.1}}, {"equals": "t/2"}, "with a = 0.1, x at t = "),
        ({"equals": "min(2.5*t, 5)", "between": [0, 2]}, {"between": [0, 3]}, "wanted 5, got 5.0"),
        ({"equals": "2.5*t"}, {"equals": "sqrt(-1)"}, "wanted nan"),
        ({"min": 0, "max": 8}, {"max": 7}, "x rises to 7.85"),
        ({"min": 2.5, "max": 5, "between": [1, 2]}, {"min": 3}, "x falls to 2.5 near t = 1"),
    ],
)
def test_an_analog_signal(right, change, words):
    assert failure(signal="x", **right) is None
    assert words in failure(signal="x", **right | change)


def test_switches():
    assert failure(signal="c", switches=[0.5, 1.5, 2.5]) is None
    assert failure(signal="c", switches=[1.5], between=[1, 2]) is None
    assert "t = 2.5; wanted no more" in failure(signal="c", switches=[0.5, 1.5])
    assert "t = 1.5; wanted its next switch at 1.6" in failure(signal="c", switches=[0.5, 1.6])
    assert "wanted one at t = 3" in failure(signal="c", switches=[0.5, 1.5, 2.5, 3])


def test_overloads():
    assert failure(overloads=[]) is None
    assert failure(overloads=["x"], set={"a": 1}) is None
    assert failure(overloads=[], set={"a": 1}, between=[0, 0.9]) is None
    assert "x overloads at t = 1" in failure(overloads=[], set={"a": 1})
    assert failure(overloads=["x"]) == "x does not overload"


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,2.5,1\n2,,0\n3.141592654,7.853982,1", None),
        ("1,2.5,0", "c at t = 1: wanted 0, got 1"),
        ("1,2.5,1\n4,10,0", "set between"),
        ("1,,", "no values"),
    ],
)
def test_a_file(tmp_path, rows, words):
    (tmp_path / "g.csv").write_text(f"t,x,c\n{rows}\n")
    found = failure(tmp_path, file="g.csv")
    assert words in found if words else found is None


def test_a_missing_file_names_its_expectation(tmp_path):
    with pytest.raises(InputError, match=r"expectation 1: .*g\.csv: there is no such file"):
        failure(tmp_path, file="g.csv")


def test_a_patch_without_expectations_must_still_run():
    [verdict] = verify(Patch({"blocks": {"d": {"type": "divider", "x": "+1"}}}))
    assert "division by zero" in verdict.failure.message
