import itertools

import numpy as np
import pytest
from scipy import stats

from analogsim import InputError
from analogsim.analysis.design import design


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0:1:11", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        (" 1 : -1 : 3 ", [1, 0, -1]),
        ("pi:2*pi:2", [np.pi, 2 * np.pi]),
        ("log:0.01:100:5", [0.01, 0.1, 1, 10, 100]),
        ("log:-1:-100:3", [-1, -10, -100]),
        ("5, 1/4,-2", [5, 0.25, -2]),
        ("7", [7]),
        (range(3), [0, 1, 2]),
        (2.5, [2.5]),
    ],
)
def test_grids_and_lists(given, values):
    assert design({"a": given})["a"] == pytest.approx(values, rel=1e-15, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_grids_multiply_and_each_point_gets_the_same_draws(seed):
    random = np.random.default_rng(seed)
    grids = {name: random.normal(size=random.integers(1, 5)) for name in "abc"}
    draws = design({"d": "normal:0:1"}, runs=3, seed=seed)["d"]
    made = design({"d": "normal:0:1", **grids}, runs=3, seed=seed)
    rows = zip(*(made[name] for name in "abcd"), strict=True)
    assert list(rows) == list(itertools.product(*grids.values(), draws))


def test_draws_have_their_distributions_and_are_independent():
    vary = {"u": "uniform:2:5", "n": "normal:1:0.5", "m": "normal:1:0.5", "e": stats.expon()}
    made = design(vary, tolerances={"r": 0.05}, runs=20_000)
    laws = [stats.uniform(2, 3), *[stats.norm(1, 0.5)] * 2, stats.expon(), stats.uniform(0.95, 0.1)]
    for name, law in zip("unmer", laws, strict=True):
        assert stats.kstest(made[name], law.cdf).pvalue > 1e-3
    assert np.corrcoef(list(made.values())) == pytest.approx(np.eye(5), abs=0.03)


def test_draws_depend_on_the_seed_and_the_name_alone():
    few = design({"a": "normal:0:1"}, runs=5, seed=3)["a"]
    more = design({"b": "uniform:0:1", "a": "normal:0:1"}, runs=50, seed=3)["a"]
    assert few.tolist() == more[:5].tolist()
    assert not np.isin(design({"a": "normal:0:1"}, runs=5, seed=4)["a"], few).any()


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"a": "0:1"}, {}, "FIRST:LAST:COUNT"),
        ({"a": "0:1:0.1"}, {}, "how many values, not a step"),
        ({"a": "0:10:1"}, {}, "how many values, not a step"),
        ({"a": "0:1:1e12"}, {}, "limit of 10,000,000"),
        ({"a": "log:0:1:5"}, {}, "cross 0"),
        ({"a": "nromal:0:1"}, {}, "did you mean 'normal'"),
        ({"a": "normal:0:-1"}, {}, "negative"),
        ({"a": "normal(0,1)"}, {}, "normal:MEAN:SD"),
        ({"a": "uniform:1:0"}, {}, "lower end first"),
        ({"a": "uniform:-1e308:1e308"}, {}, "too far apart"),
        ({"a": "1,,2"}, {}, "not a finite number"),
        ({"a": "nan:1:3"}, {}, "not a finite number"),
        ({"a": []}, {}, "one or more"),
        ({"a": {}}, {}, "give numbers"),
        ({"a": "0:1:9000", "b": "0:1:9000"}, {}, "9,000 × 9,000 runs"),
        ({"a": "0:1:5"}, {"runs": 9}, "for random draws"),
        ({"a": "normal:0:1"}, {"runs": 0, "seed": -1}, "(?s)runs = 0.*seed = -1"),
    ],
)
def test_mistakes(vary, options, message):
    with pytest.raises(InputError, match=message):
        design(vary, **options)
