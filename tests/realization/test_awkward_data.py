"""Series that are short, constant, trending, uneven or full of holes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

import analogsim
from analogsim import InputError, identify
from analogsim.io.tables.table import as_table
from tests.fitting.models import OUTSIDE, needs_outside

from .systems import ar2, responses, sample, stacked, system, warned

Y, OTHER, STEPS = ar2(0), ar2(1), np.arange(100.0)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (Y[:6], {}, "at least 10 rows, and there are 6"),
        (Y[:1], {"difference": 2}, "too short"),
        (Y, {"holdout": 500}, "hold out fewer"),
        (np.full(50, 0.1), {}, "'y' is constant"),
        (np.zeros(50), {}, "'y' is constant"),
        (0.1 * STEPS, {"difference": 1}, "constant after differencing"),
        (np.column_stack([Y, OTHER, STEPS, Y + 2 * OTHER]), {}, "'y1', 'y2', 'y4' follow exactly"),
        (Y, {"log": True}, "has no logarithm"),
        (Y * 1e200, {}, "larger units"),
        (Y * 1e-200, {}, "smaller units"),
        (np.where(STEPS % 2, np.nan, Y), {}, "too few rows in succession"),
        ({"t": STEPS**1.5, "y": Y}, {}, "not evenly spaced"),
        ({"t": STEPS, "y": Y}, {"columns": ["yy"]}, "did you mean 'y'"),
        (Y, {"lags": 60}, "too few for 60 past"),
        (Y, {"lags": 60, "method": "mittnik"}, "set fewer --lags"),
        (Y, {"lags": 10**9}, "pass the limit"),
        (Y, {"lags": 2, "order": 3}, "at most 2"),
        (Y, {"lags": (2, 3), "method": "mittnik"}, "as many future lags as past"),
        (Y, {"lags": 0}, "lags = 0: it must be a whole number"),
        (Y, {"order": 1.5}, "order = 1.5: it must be a whole number"),
        (Y, {"forecast_steps": -1}, "forecast_steps = -1"),
        (Y, {"difference": 3}, "from 0 to 2"),
        (Y, {"method": "mitnik"}, "did you mean 'mittnik'"),
        (np.array([Y, OTHER]), {}, "a row for each step"),
        ([1, "two"], {}, "must be real numbers"),
    ],
)
def test_what_is_refused(data, options, words):
    with pytest.raises(InputError) as refusal:
        identify(data, **options)
    assert words in str(refusal.value) and len(refusal.value.problems) == 1


@pytest.mark.parametrize("method", ["aoki", "mittnik"])
@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (STEPS / 5 + Y, {}, "use --difference"),
        (np.random.default_rng(0).normal(size=300).cumsum(), {}, "use --difference"),
        (STEPS**2 / 5 + Y, {"difference": 1}, "use --difference twice"),
        (Y[:15], {}, "15 rows are few"),
        (np.random.default_rng(0).normal(size=300), {}, "no clear dynamics"),
        (np.random.default_rng(0).normal(size=300), {"order": 3}, "do not bear out 3 states"),
        (np.column_stack([Y, 1e4 * OTHER]), {}, "all but ignore y1"),
        (Y + 50, {"centre": False}, "fall towards 0"),
        (ar2(0, 1000), {"order": 1}, "are autocorrelated"),
    ],
)
def test_what_brings_advice(data, options, words, method):
    assert warned(identify(data, method=method, **options), words)


def test_the_advice_cures_a_trend():
    found = identify(5 * STEPS + Y, difference=1)
    assert not warned(found, "trend")
    assert found.forecast["y"][-1] == pytest.approx(5 * 111, abs=12)


def test_a_series_with_no_noise_is_continued():
    found = identify(np.sin(np.pi * np.arange(96) / 6), method="mittnik")
    assert_allclose(found.forecast["y"], np.sin(np.pi * np.arange(96, 108) / 6), atol=0.01)


@pytest.mark.parametrize("seed", range(120))
def test_any_data_give_a_sound_model_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    rows, series = rng.choice([11, 16, 30, 90]), rng.integers(1, 4)
    t = np.arange(rows)

    def one():
        noise = rng.normal(size=rows)
        shapes = [
            noise,
            noise.cumsum(),
            t,
            1.2**t,
            (-1.0) ** t,
            np.sin(t),
            t == 5,
            noise > 1,
            t % 4,
        ]
        return shapes[rng.integers(9)] + rng.choice([0, 1e-7, 0.1]) * rng.normal(size=rows)

    y = np.column_stack([one() * 10.0 ** rng.integers(-4, 5) for _ in range(series)])
    y[rng.random(y.shape) < rng.choice([0, 0, 0.05, 0.25])] = np.nan
    choices = {
        "method": ["aoki", "mittnik"],
        "lags": [None, None, 1, 4],
        "order": [None, None, 1, 3],
        "difference": [0, 0, 1, 2],
        "standardize": [False, True],
        "centre": [True, True, False],
        "holdout": [0, 0, 3],
    }
    try:
        found = identify(y, **{key: own[rng.integers(len(own))] for key, own in choices.items()})
    except InputError as refusal:
        assert all(problem.file and "; " in problem.message for problem in refusal.problems)
        assert "covariance" not in str(refusal) and "measurement" not in str(refusal)
        return
    assert abs(found.poles[0]) < 1 and (found.innovation_covariance.diagonal() > 0).all()
    for name, (low, high) in found.interval().items():
        assert np.isfinite([low, high]).all() and (low <= found.forecast[name]).all()
    assert found.patch.expectations


@pytest.mark.parametrize("method", ["aoki", "mittnik"])
def test_gaps_leave_the_estimates_unbiased(method):
    a, g, c, noise = system(1, order=2)
    y = sample(a, g, c, noise, 8000)
    y[np.random.default_rng(0).random(y.shape) < 0.05] = np.nan
    found = identify(y, method=method)
    assert warned(found, "values are missing") and np.isfinite(stacked(found.fitted)).all()
    assert_allclose(responses(found.A, found.G, found.C), responses(a, g, c), atol=0.1)
    assert_allclose(found.innovation_covariance, noise, atol=0.1)


def test_a_missing_row_is_a_gap():
    kept = ~np.isin(STEPS, [10, 11, 60])
    dropped = identify({"t": STEPS[kept] / 10, "y": Y[kept]})
    assert_allclose(dropped.forecast["y"], identify(np.where(kept, Y, np.nan)).forecast["y"])
    assert_allclose(dropped.forecast_t[:2], [10, 10.1])


def test_a_series_that_begins_late_sets_the_start():
    found = identify({"year": 1900 + STEPS, "a": Y, "b": np.where(STEPS < 20, np.nan, OTHER)})
    assert warned(found, "the rows before 1920 are left out")
    assert (found.data.times[0], found.forecast_t[0]) == (1920, 2000)


MONTH_STARTS = (np.datetime64("2016-08") + np.arange(100)).astype("M8[D]")
ACROSS_SUMMER_TIME = [
    f"{day} 00:00:00-0{4 if day < np.datetime64('2023-11-05') else 5}:00"
    for day in np.busday_offset("2023-10-06", np.arange(100))
]


@pytest.mark.parametrize(
    ("dates", "following"),
    [
        (np.datetime64("2023-11-20") + np.arange(100), ["2024-02-28", "2024-02-29"]),
        (np.datetime64("2023-01-02") + 7 * np.arange(100), ["2024-12-02", "2024-12-09"]),
        (np.busday_offset("2023-10-06", np.arange(100)), ["2024-02-23", "2024-02-26"]),
        (np.datetime64("2016-08") + np.arange(100), ["2024-12", "2025-01"]),
        (np.busday_offset(MONTH_STARTS, 0, "forward"), ["2024-12", "2025-01"]),
        (np.busday_offset(MONTH_STARTS, -1, "forward"), ["2024-11", "2024-12"]),
        (np.array(ACROSS_SUMMER_TIME), ["2024-02-23", "2024-02-26"]),
        (
            np.datetime64("2023-12-30T00:30") + 60 * np.arange(100),
            ["2024-01-03 04:30", "2024-01-03 05:30"],
        ),
    ],
)
def test_the_calendar_goes_on(dates, following):
    found = identify({"date": dates.astype(str), "y": Y})
    assert [found.data.show_time(time) for time in found.forecast_t[:2]] == following
    assert_allclose(found.forecast["y"], identify(Y).forecast["y"])
    assert all(verdict.passed for verdict in analogsim.verify(found.patch))


@pytest.mark.parametrize("first", [Y, np.exp(Y / 5).cumsum(), Y.round()])
def test_a_series_is_never_taken_for_the_time(first):
    for data in ({"a": first}, {"a": first, "b": OTHER}):
        found = identify(data)
        assert_allclose(stacked(found.data.columns), stacked(data))
        assert warned(found, "each row is taken for one step")


def test_counting_the_rows_does_not_make_the_time_a_series():
    assert [*identify({"t": STEPS**1.5, "y": Y}, time="rows").forecast] == ["y"]


@needs_outside
def test_daily_prices_with_blank_days():
    found = identify(OUTSIDE / "usdjpy_daily_1993_1994.csv", difference=1, holdout=100)
    scores = found.holdout["rmse"]["jpy_per_usd"]
    assert scores["model"] == pytest.approx(scores["no_change"], rel=0.05)
    assert warned(found, "no clear dynamics")


def test_a_column_with_no_values_is_named():
    assert warned(identify({"t": STEPS, "y": Y, "z": Y * np.nan}), "'z' is left out")
    with pytest.raises(InputError, match="'z' has no values"):
        identify({"t": STEPS, "z": Y * np.nan})


def test_a_table_can_have_its_rows_counted():
    table = as_table({"t": STEPS**1.5, "y": Y})
    assert_allclose(identify(table, time="rows").A, identify(Y).A)


def test_blas_has_one_thread_until_the_last_caller_leaves():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    before, during = threads(), set()
    identify(Y, progress=lambda _: during or (identify(OTHER), during.update(threads())))
    assert during <= {1} and threads() == before


def test_a_switch_must_be_true_or_false():
    with pytest.raises(InputError, match=r"log = .*: it must be True or False"):
        identify(Y, log="no")
