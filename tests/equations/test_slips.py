"""What people type by habit, and writing a knob's new value back into the text."""

import pytest

import analogsim
from analogsim.language.reader import parse_model
from analogsim.language.values import with_values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' = -x\nx0 = 1", "nothing uses x0; for the start value of x, write x(0)"),
        ("x'' = -x\nx_init = 1", "nothing uses x_init"),
        ("x'' + 0,2 x' + x = 0", "with a point and no commas"),
        ("x' = -x\nx(0) = 0,5; t = 0 to 3", "with a point and no commas"),
        ("x' == -x", "with one ="),
        ("x' = 1\n0 <= t <= 20", "t = 0 to 20"),
        ("dy/dx = -y\ny(0) = 1", "write dy/dt"),
        ("y'' = -9.81\nif (y < 0) y' = -0.8*y'", "write an event"),
        ("v' = -9.81\nv = -0.8*v if v < -1 else v", "write an event"),
    ],
)
def test_each_gets_one_piece_of_advice(text, words):
    with pytest.raises(analogsim.InputError) as caught:
        parse_model(text)
    [problem] = caught.value.problems
    assert words in problem.message


@pytest.mark.parametrize(
    "text", ["x0 = 1\nx' = x0 - x", "x0 = 1\nx' = -x\nx(0) = 2", "when = 2\nwhen*x' = 1"]
)
def test_what_only_looks_like_a_slip(text):
    assert list(parse_model(text).states) == ["x"]


@pytest.mark.parametrize(
    ("before", "value", "after"),
    [
        ("k = 8/3  # drag", 8 / 3, "k = 8/3  # drag"),
        ("k = 8/3  # drag", 2, "k = 2  # drag"),
        ("a = 1, k = max(1, 2) ; b = 3", -1e-7, "a = 1, k = -1e-07 ; b = 3"),
        ("k = 1 in [0, 2]", 3.5, "k = 3.5 in [0, 3.5]"),
        ("k = 1 in [0, 2]", -1, "k = -1 in [-1, 2]"),
        ("k = (\nk' = 1", 2, "k = (\nk' = 1"),
        ("k =", 2, "k ="),
    ],
)
def test_a_new_value_is_written_in(before, value, after):
    assert with_values(before, {"k": value}) == after


def test_the_equations_kept_in_a_patch_have_the_values_that_it_was_made_for():
    assert analogsim.mechanize("k = 1\nx' = k - x", params={"k": 4}).about.startswith("k = 4\n")


def test_a_number_at_the_edge_of_the_floats_is_no_crash():
    with pytest.raises(analogsim.InputError, match="finite"):
        analogsim.mechanize("a = 2e4\nx' = (1 if x > 1e-320*a else 2) - x")
