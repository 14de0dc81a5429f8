"""Forecasts, against conditioning a Gaussian directly; and scores on rows held out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import analogsim
from analogsim import identify
from analogsim.estimation.realization.state_space import recur
from analogsim.hardware.check import mismatched_scales

from .systems import ar2, exact_covariances, growing, sample, stacked, system

Z = 1.959963984540054


def joint_covariance(found, rows):
    d = exact_covariances(found.A, found.G, found.C, found.innovation_covariance, rows)
    return np.block(
        [[d[i - j] if i >= j else d[j - i].T for j in range(rows)] for i in range(rows)]
    )


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("difference", [0, 1, 2])
def test_forecasts_and_intervals_are_those_of_the_joint_gaussian(difference, gaps):
    levels = sample(*system(4), 120) * [1, 50] + [0.2, 3]
    for _ in range(difference):
        levels = levels.cumsum(0)
    if gaps:
        levels[[30, 31, 117], 0] = levels[[31, 80, 119], 1] = np.nan
    found = identify(
        levels, lags=3, order=2, difference=difference, standardize=True, forecast_steps=5
    )
    rows = 125 - difference
    summing = np.linalg.matrix_power(np.tri(rows), difference)
    mixing = np.kron(summing, np.diag(found.scale))
    spread = mixing @ joint_covariance(found, rows) @ mixing.T
    slope = (levels[1] - levels[0]) * np.arange(2, 125)[:, None] if difference == 2 else 0
    mean = (summing @ np.tile(found.mean, (rows, 1)) + levels[0] * bool(difference) + slope).ravel()
    values = np.append(levels[difference:], np.full(10, np.nan))
    seen = ~np.isnan(values)
    gain = np.linalg.solve(spread[seen][:, seen], spread[seen][:, -10:]).T
    expected = (mean[-10:] + gain @ (values - mean)[seen]).reshape(5, 2)
    std = np.sqrt(np.diag(spread[-10:, -10:] - gain @ spread[seen][:, -10:])).reshape(5, 2)
    assert abs((stacked(found.forecast) - expected) / std).max() < 1e-5
    low, high = np.transpose([*found.interval().values()], (1, 2, 0))
    assert_allclose((high - low) / (2 * Z), std, rtol=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_backcast_is_the_first_states_mean_given_all_the_data(gaps):
    y = sample(*system(5), 80)
    if gaps:
        y[[1, 2, 40], 0] = np.nan
    found = identify(y, lags=3, order=3)
    powers = [np.linalg.matrix_power(found.A, t) for t in range(80)]
    links = np.vstack([found.C @ power @ found.state_covariance for power in powers])
    seen = ~np.isnan(values := (y - found.mean).ravel())
    weights = np.linalg.solve(joint_covariance(found, 80)[seen][:, seen], values[seen])
    assert_allclose(found.initial_state, links[seen].T @ weights, rtol=1e-7)


def test_the_filter_goes_on_across_its_stretches():
    y = sample(*system(6), 10_010)
    y[[4999, 9999], 0] = np.nan
    found = identify(y, lags=3, order=3)
    a, g, c, noise = found.A, found.G, found.C, found.innovation_covariance
    x, p = found.initial_state, 0 * a
    for t, row in enumerate(y - found.mean):
        seen = ~np.isnan(row)
        spread = (c @ p @ c.T + noise)[seen][:, seen]
        gain = (a @ p @ c.T + g @ noise)[:, seen] @ np.linalg.inv(spread)
        if t % 5000 < 3:
            assert_allclose(stacked(found.fitted)[t], c @ x + found.mean)
        x = a @ x + gain @ (row - c @ x)[seen]
        p = a @ p @ a.T + g @ noise @ g.T - gain @ spread @ gain.T


@pytest.mark.parametrize(("size", "rows", "radius"), [(1, 0, 0.5), (3, 64, 1), (30, 700, 0.999)])
def test_the_recursion_is_the_plain_loop(size, rows, radius):
    rng = np.random.default_rng(rows)
    transition = radius * np.linalg.qr(rng.normal(size=(size, size)))[0]
    states, pushes = [rng.normal(size=size)], rng.normal(size=(rows, size))
    for push in pushes:
        states.append(transition @ states[-1] + push)
    assert_allclose(recur(transition, states[0], pushes), states, atol=1e-10)


def test_logs_and_differences_are_undone():
    y = growing()
    whole = identify(y, log=True, difference=1, lags=3, order=2)
    by_hand = identify(np.diff(np.log(y), axis=0), lags=3, order=2)
    assert_allclose(stacked(whole.forecast), y[-1] * np.exp(stacked(by_hand.forecast).cumsum(0)))
    assert_allclose(stacked(whole.fitted)[1:], y[:-1] * np.exp(stacked(by_hand.fitted)))
    low, high = whole.interval()["y2"]
    assert_allclose(low * high, whole.forecast["y2"] ** 2)
    assert high[0] == pytest.approx(y[-1, 1] * np.exp(by_hand.interval()["y2"][1][0]))


@pytest.mark.parametrize("method", ["aoki", "mittnik"])
@pytest.mark.parametrize("units", [[1e-12, 1e-12], [1e12, 1e12], [1e-9, 1e9]], ids=str)
def test_units_do_not_matter(method, units):
    options = {"method": method, "standardize": units[0] != units[1]}
    for y in (sample(*system(7), 200), np.column_stack([ar2(0), ar2(1)])):
        plain, scaled = identify(y, **options), identify(y * units, **options)
        assert_allclose(stacked(scaled.forecast) / units, stacked(plain.forecast), atol=1e-4)


def test_the_intervals_cover_what_they_promise():
    hits = []
    for seed in range(150):
        y = sample(*system(8), 303, seed)
        low, high = identify(y[:300], lags=3, order=3, forecast_steps=3).interval(0.8)["y1"]
        hits.append((low < y[300:, 0]) & (y[300:, 0] < high))
    assert_allclose(np.mean(hits, axis=0), 0.8, atol=0.1)  # three standard errors


@pytest.mark.parametrize("method", ["aoki", "mittnik"])
@pytest.mark.parametrize("gaps", [False, True])
def test_changing_the_future_changes_no_earlier_forecast(method, gaps):
    y = growing(1)
    if gaps:
        y[[20, 118], 0] = np.nan
    other = y.copy()
    other[130:] *= np.random.default_rng(0).uniform(1, 3, (20, 2))
    options = {"method": method, "log": True, "difference": 1, "standardize": True}
    one, two = (identify(rows, holdout=40, **options) for rows in (y, other))
    assert_array_equal(stacked(one.fitted)[:131], stacked(two.fitted)[:131])
    assert (stacked(one.fitted)[131] != stacked(two.fitted)[131]).all()
    alone = identify(y[:110], **options)
    assert_array_equal(one.A, alone.A)
    assert_allclose(stacked(one.fitted)[110], stacked(alone.forecast)[0])
    assert one.statistics["y1"]["rmse"] == pytest.approx(alone.statistics["y1"]["rmse"])


def test_the_scores_of_the_rivals():
    from statsmodels.tsa.api import VAR

    y = growing(2)
    found = identify(y, log=True, difference=1, holdout=30)
    lags, changes = found.holdout["var_lags"], np.diff(np.log(y), axis=0)
    mean = changes[:-30].mean(0)
    rival = VAR(changes[:-30] - mean).fit(lags, trend="n")
    steps = [rival.forecast(changes[:t] - mean, 1)[0] + mean for t in range(119, 149)]
    forecasts = {
        "model": stacked(found.fitted)[-30:],
        "no_change": y[-31:-1],
        "var": y[-31:-1] * np.exp(steps),
    }
    missed = {who: (y[-30:] - values)[:, 1] for who, values in forecasts.items()}
    rmse = {who: np.mean(e**2) ** 0.5 for who, e in missed.items()}
    assert found.holdout["rmse"]["y2"] == pytest.approx(rmse)
    assert found.holdout["mad"]["y2"] == pytest.approx(
        {w: abs(e).mean() for w, e in missed.items()}
    )


@pytest.mark.parametrize(
    "options",
    [
        {"difference": 1, "log": True, "standardize": True, "order": 3},
        {"difference": 2, "method": "mittnik", "standardize": True, "forecast_steps": 150},
        {"log": True, "forecast_steps": 1},
        {"centre": False, "lags": 2},
    ],
    ids=str,
)
def test_the_patch_reproduces_the_forecasts(options, tmp_path):
    y = growing(3)
    y[-1, 0] = np.nan
    found = identify({"t": 1959.25 + np.arange(150) / 12, "x1": y[:, 0], "a b": y[:, 1]}, **options)
    analogsim.save(found.patch, path := tmp_path / "model.patch.toml")
    patch = analogsim.load(path)
    assert "# Each pair" in path.read_text(encoding="utf-8") and patch == found.patch
    assert [verdict.failure for verdict in analogsim.verify(patch)] == [None] * 3
    trace, kinds = analogsim.Computer(patch).run(), [block.type for block in patch.blocks.values()]
    for name, heading in (("x1", "x1"), ("a_b", "a b")):
        ran, forecast = np.interp(found.forecast_t, trace.t, trace[name]), found.forecast[heading]
        assert_allclose(ran, forecast, atol=1e-8 * abs(forecast).max())
    assert kinds.count("track_store") == 2 * (found.order + 2 * options.get("difference", 0))


def test_the_patchs_shocks_have_the_models_spread():
    found = identify(sample(*system(9), 500).cumsum(0), difference=1, order=3, forecast_steps=4)
    computer = analogsim.Computer(found.patch)
    runs = [computer.run(params={"shocks": 1, "draw": draw}) for draw in range(600)]
    for name, (low, high) in found.interval().items():
        futures = np.array([np.interp(found.forecast_t, run.t, run[name]) for run in runs])
        assert_allclose(futures.std(0), (high - low) / (2 * Z), rtol=0.1)


@pytest.mark.parametrize("options", [{}, {"log": True, "difference": 1}, {"difference": 2}])
def test_check_finds_no_unlike_scales_in_the_patch(options):
    rows = 50 + np.random.default_rng(0).normal(size=(80, 2)).cumsum(0)
    patch = identify(rows, lags=2, order=2, **options).patch
    assert list(mismatched_scales(patch)) == []


@pytest.mark.parametrize("steps", [1, 3])
def test_the_patch_has_room_for_the_state_after_the_last_forecast(steps):
    for rows in range(120, 126):
        seasons = 9 * (np.arange(rows) % 6 == 0) + np.random.default_rng(0).normal(size=rows) / 9
        patch = identify(seasons, lags=8, order=5, forecast_steps=steps).patch
        assert [verdict.failure for verdict in analogsim.verify(patch)] == [None] * 2


def test_the_patch_of_quick_samples_in_unix_time():
    found = identify({"timestamp": 1.7e9 + np.arange(150) / 100, "y": growing(3)[:, 0]})
    assert [verdict.failure for verdict in analogsim.verify(found.patch)] == [None] * 2
