"""The words that messages share."""

import numpy as np
import pytest

from analogsim.model.errors import InputError, check_whole
from analogsim.wording import count, first_lines, listed


def test_counts_and_lists():
    assert [count(n, "run") for n in (0, 1, 2000)] == ["0 runs", "1 run", "2,000 runs"]
    assert [listed("abc"[:n]) for n in range(4)] == ["", "a", "a and b", "a, b and c"]
    assert listed("abcde", 3) == "a, b and 3 more"
    assert first_lines("ab", 2) == ["a", "b"]
    assert first_lines("abcd", 2) == ["a", "b", "and 2 more"]


@pytest.mark.parametrize(
    ("value", "quoted"),
    [(-1, "-1"), (np.int64(1001), "1001"), (True, "true"), (1.0, "1.0"), ("1", "'1'")],
)
def test_a_whole_number_is_refused_in_one_style(value, quoted):
    with pytest.raises(InputError) as caught:
        check_whole("seed", value, 0, 1000)
    assert str(caught.value) == f"seed = {quoted}: it must be a whole number from 0 to 1,000"


def test_a_range_holds_its_ends_and_may_be_open():
    for value in (0, np.int32(1000)):
        check_whole("seed", value, 0, 1000)
    with pytest.raises(InputError, match="it must be a whole number, 0 or more"):
        check_whole("seed", -1, 0)
