"""Recovering known populations, and the filter against one written from the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear

from analogsim import market
from analogsim.estimation.market import tracking
from tests.traders.crowds import PAIRS, chartists, decide, simulate, walk

BEFORE, AFTER = [0.6, 0, 0.3, 0.2], [0, 0.6, 0.3, 0.2]


def weights_of(found, part="mean"):
    return np.transpose([getattr(found.composition[pair], part) for pair in PAIRS])


@pytest.mark.parametrize("seed", range(3))
def test_a_population_its_bias_and_its_noise_are_recovered(seed):
    prices = simulate([BEFORE] * 2000, bias=-0.1, seed=seed)
    found = market(prices, pairs=PAIRS, horizon=10, wander=0.005)
    assert_allclose(weights_of(found)[500:].mean(0), BEFORE, atol=0.04)
    assert found.bias.mean[-1] == pytest.approx(-0.1, abs=0.03)
    assert found.noise[500:].mean() == pytest.approx(0.09, rel=0.1)
    assert np.std((found.changes - found.forecast) / found.variance**0.5) == pytest.approx(1, 0.1)
    assert (found.runs, found.stderr.max(), found.warnings) == (1, 0, ())
    assert found.score.p_value < 1e-6


def test_the_bands_of_the_weights_hold_the_truth():
    """Over many seeds, since the errors of one run are nearly the same at every step."""
    held = []
    for seed in range(20):
        found = market(simulate([BEFORE] * 500, seed=seed), pairs=PAIRS, horizon=10)
        held.append(abs(weights_of(found) - BEFORE) < 2 * weights_of(found, "std"))
    assert np.mean([each.mean() for each in held]) > 0.9


@pytest.mark.parametrize("noise", [None, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_regime_is_followed(seed, noise):
    truth = np.repeat([BEFORE, AFTER], 1000, axis=0)
    found = market(simulate(truth, seed=seed), pairs=PAIRS, horizon=10, noise=noise)
    weights, truth = weights_of(found), truth[-len(found.t) :]
    assert weights.min() >= 0
    assert (weights[:900, 1] == 0).any(), "the type that is absent at first meets its bound"
    for settled in np.s_[300:900, -600:]:
        assert_allclose(weights[settled].mean(0), truth[settled][0], atol=0.1)
    assert weights[-600:, 1].min() > 0.2


def test_random_subsets_find_the_one_type_that_trades():
    prices = simulate([[0.6, 0, 0, 0]] * 1000)
    found = market(prices, memory=2, horizon=10, runs=200)
    assert next(iter(found.composition)) == PAIRS[0]
    assert sum(found.draws.values()) == 1000
    assert found.score.p_value < 1e-6


def by_the_paper(prices, pairs, window, wander):
    """Equations 8 to 15 and 29, with scipy's bounded least squares for the constraints."""
    z, n = np.diff(prices), len(pairs)
    first = np.flatnonzero(z)[window - 1] + 1
    x, p, past, rows = np.zeros(n + 1), None, [], []
    for k in range(first, len(z)):
        moves = z[:k][z[:k] != 0]
        size = np.mean(moves[-window:] ** 2)
        if p is None:
            p = np.eye(n + 1) * size / (n + 1)
        process = np.diag([wander**2 * size / n] * n + [0])
        h = np.array([*(decide(pair, [int(m > 0) for m in moves], 10) for pair in pairs), 1])
        if len(past) >= window:
            squares, explained = np.mean(past[-window:], axis=0)
            size = max(squares - explained, squares / 100)
        error, variance = z[k] - h @ x, h @ p @ h + size
        past.append((error**2, h @ p @ h))
        gain, forecast = p @ h / variance, h @ x
        p = p - np.outer(gain, gain) * variance
        root = np.linalg.cholesky(np.linalg.inv(p)).T
        x = lsq_linear(root, root @ (x + gain * error), ([0] * n + [-np.inf], np.inf), "bvls").x
        rows.append([forecast, variance, *x])
        p = p + process
    return np.transpose(rows)


def test_it_agrees_with_a_filter_written_from_the_paper(monkeypatch):
    monkeypatch.setattr(tracking, "_ENTRIES_AT_ONCE", 25 * 7)  # so that it has many seams
    found = market(walk(200), pairs=PAIRS, horizon=10, window=20, wander=0.1)
    ours = [found.forecast, found.variance, *weights_of(found).T, found.bias.mean]
    assert_allclose(ours, by_the_paper(walk(200), PAIRS, 20, 0.1), atol=1e-8)


def test_the_average_has_the_runs_mean_variance_and_their_spread():
    found = market(walk(), pairs=PAIRS, types=1, runs=9)
    each = [market(walk(), pairs=name) for name, n in found.draws.items() for _ in range(n)]
    forecasts = np.array([run.forecast for run in each])
    assert_allclose(found.forecast, forecasts.mean(0), atol=1e-12)
    assert_allclose(found.stderr, forecasts.std(0, ddof=1) / 3, atol=1e-9)
    assert_allclose(found.variance, np.mean([run.variance for run in each], 0) + forecasts.var(0))
    for run in each:
        [(name, band)] = run.composition.items()
        assert_allclose(found.composition[name].mean, band.mean)
    assert np.isnan(market(walk(), runs=1).stderr).all()


def test_the_seed_alone_decides_the_draws(monkeypatch):
    found = market(walk(), runs=8, seed=1)
    monkeypatch.setattr(tracking, "cores", lambda: 5)
    assert_array_equal(market(walk(), runs=8, seed=1).forecast, found.forecast)
    assert not market(walk(), runs=8, seed=2).draws.keys() & found.draws.keys()


@pytest.mark.parametrize("unit", [1e-40, 1e-4, 1e4, 1e40])
def test_the_units_do_not_matter(unit):
    plain, scaled = (market(walk() * u, runs=4) for u in (1, unit))
    assert_allclose(scaled.forecast / unit, plain.forecast, atol=1e-8)
    assert_allclose(scaled.residual_std, plain.residual_std)
    assert scaled.score == pytest.approx(plain.score)


@pytest.mark.parametrize(
    "settings",
    [{}, {"noise": 0.2}, {"memory": 1, "bias": False, "window": 9}, {"game": chartists}],
)
@pytest.mark.parametrize("cut", [60, 120, 399])
def test_changing_the_future_changes_no_earlier_forecast(settings, cut):
    prices, settings = walk(), {"runs": 4, **settings}
    other = np.append(prices[:cut], 1e3 * walk(300, seed=1))
    one, two = market(prices, **settings), market(other, **settings)
    known = int(np.searchsorted(one.t, cut))
    assert known > 0
    for name in ("t", "forecast", "variance", "stderr", "noise", "in_pocket", "residual_std"):
        assert_allclose(*(getattr(m, name)[: known + 1] * 1 for m in (one, two)), 1e-12)
    for name in ("forecast", "variance"):
        assert_array_equal(*(getattr(m, name)[: known + 1] for m in (one, two)))
    for name, band in one.composition.items():
        assert_array_equal(band.mean[:known], two.composition[name].mean[:known])
    if cut > 110:
        row = (one.forecast, one.variance, one.stderr, one.in_pocket)
        assert market(prices[:cut], **settings).ahead == tuple(values[known] for values in row)
