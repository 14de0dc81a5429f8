"""Residuals, Chebyshev's check, pockets and the score; and awkward prices."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from analogsim import InputError, limits, market
from analogsim.estimation.market.result import score
from analogsim.io.plots.estimation import plot_market
from tests.traders.crowds import PAIRS, chartists, simulate, walk


def test_residuals_are_the_papers():
    prices = walk()
    found = market(prices, runs=3)
    before, after = prices[-len(found.t) - 1 : -1], prices[-len(found.t) :]
    residuals = np.log(after / before) - np.log((before + found.forecast) / before)
    assert_allclose(found.residuals, residuals, atol=1e-14)
    assert_allclose(found.residual_std**2, found.variance / before**2)
    assert_array_equal(found.outside, abs(residuals) > 3 * found.variance**0.5 / before)


def test_a_score_worked_by_hand():
    found = score(np.array([1.0, -2, 0, 1]), np.array([1.0, 1, 1, 0]))
    # The gains are 1, −5, −1 and 0, so the lead is −5/√27 deviations.
    assert found == pytest.approx((4, 11 / 6, 0.5, 0.83204), abs=1e-5)
    assert np.isnan(score(np.zeros(0), np.zeros(0))[1:]).all()


def test_random_walks_show_no_skill_even_in_pockets():
    found = [market(100 + walk(2000, seed), runs=5) for seed in range(20)]
    assert all(0.99 < each.score.error_ratio < 1.05 for each in found)
    assert min(each.score.p_value for each in found) > 0.05
    assert max(each.outside.mean() for each in found) < 0.015
    inside = [(each.changes[each.in_pocket], each.forecast[each.in_pocket]) for each in found]
    pooled = score(*np.concatenate(inside, axis=1))
    assert 0 < pooled.forecasts < 0.025 * 40_000
    assert pooled.p_value > 0.05


def test_a_pocket_is_found_where_the_traders_are():
    weights = np.repeat([[0] * 4, [0.6, 0, 0.3, 0.2], [0] * 4], 600, axis=0)
    found = market(simulate(weights), pairs=PAIRS, horizon=10)
    first, last = max(found.pockets, key=lambda ends: ends[1] - ends[0])
    assert 600 < first < 700 and 1200 < last < 1260
    assert found.pocket_score.error_ratio < min(0.6, found.score.error_ratio)


def test_variances_that_are_too_small_fail_chebyshevs_check():
    found = market(walk(), game=lambda p: {"idle": 0}, bias=False, noise=0.05)
    assert found.outside.mean() > 1 / 9
    assert "outside 3σ" in found.warnings[-1]


def test_types_that_cannot_be_told_apart_are_named():
    [opposites] = market(walk(), pairs=["sbsb/sbsb", "bsbs/bsbs", "bssb/sbbs"]).warnings
    assert "'sbsb/sbsb'" in opposites and "'bsbs/bsbs'" in opposites and "bssb" not in opposites
    assert "of 'bb/bb', the bias," in market(walk(), pairs=["bb/bb", "sb/sb"]).warnings[0]
    assert not market(walk(), pairs=["bb/bb", "sb/sb"], bias=False).warnings


STEPS, MOVES = np.arange(900), np.random.default_rng(0).normal(size=900)


@pytest.mark.parametrize("settings", [{}, {"memory": 1, "types": 1}, {"memory": 2, "noise": 1e-9}])
@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (np.ones(900), ""),
        (np.resize([1, 2, -3], 900), ""),
        (MOVES * 1.01**STEPS, "has no log return"),
        (MOVES * (abs(STEPS - 450) > 350), "stands still for 701 steps from 99"),
        (np.where(STEPS == 400, 1e4, MOVES), "jumps by +10000 from 399 to 400"),
    ],
)
def test_awkward_prices_give_sound_numbers(changes, warning, settings):
    found = market(100 + changes.cumsum(), runs=3, **settings)
    assert np.isfinite(found.forecast).all() and (found.variance > 0).all()
    assert min(band.mean.min() for band in found.composition.values()) >= 0
    assert warning in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("prices", "settings", "message"),
    [
        (np.full(200, 7), {}, "is always 7"),
        ([1.0], {}, "too few prices"),
        (np.arange(100), {}, "use --window 49 or less"),
        ("none.csv", {}, "none.csv"),
        (np.ones((200, 2)), {}, "one row of values"),
        ([1, np.inf], {}, "inf"),
        (walk() * 1e80, {}, "other units"),
        ({"t": range(400), "a": walk(), "b": walk()}, {}, "name the prices with --column"),
        (np.where(STEPS == 400, 1e12, MOVES).cumsum(), {"memory": 2, "noise": 1}, "to rounding"),
        (walk(), {"memory": 11, "runs": None}, "memory = 11.*\nruns = None"),
        (walk(), {"wander": 0, "noise": np.nan}, "wander = 0.*\nnoise = nan"),
        (walk(), {"window": 2.5}, "window = 2.5: it must be a whole number"),
        (walk(), {"window": 3}, "at least the memory"),
        (walk(), {"memory": 1, "types": 7}, "only 6 types"),
        (walk(), {"runs": limits.RUNS}, "pass the limit"),
        (walk(), {"pairs": []}, "pairs is empty"),
        (walk(), {"pairs": ["bs"]}, "write two strategies"),
        (walk(), {"pairs": ["bsb/bbb"]}, "2, 4, 8, 16"),
        (walk(), {"pairs": ["bs/sb"], "memory": 2}, "4 for a memory of 2"),
        (walk(), {"pairs": ["bs/sb", "SB/BS"]}, "given twice"),
        (walk(), {"game": chartists, "memory": 2}, "omit them with game"),
    ],
)
def test_bad_input(prices, settings, message):
    with pytest.raises(InputError, match=message):
        market(prices, **settings)


def test_the_advised_window_is_the_longest_that_fits():
    assert len(market(np.arange(1, 101), window=49, runs=1).t) == 50


def test_a_gap_is_as_if_the_row_were_not_there():
    gaps = np.insert(walk(), [0, 70, 70, 300, 400], np.nan)
    found = market({"day": range(405), "Open": gaps + 1, "Close": gaps}, runs=3)
    assert_array_equal(found.forecast, market(walk(), runs=3).forecast)
    assert_array_equal(found.prices, gaps[found.t.astype(int)])
    assert "the column 'Close'" in found.warnings[0]


def test_progress_is_told_and_an_interruption_leaves_no_thread():
    shares, threads = [], threading.active_count()
    market(walk(), runs=4, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        market(walk(), runs=10_000, progress=interrupt)
    assert threading.active_count() == threads


def test_the_plot_has_the_residuals_and_leaves_names_as_text(tmp_path):
    found = market(walk(), game=lambda p: {"_$a^$": 1, "<b>": -1}, types=1, runs=4)
    drawing = plot_market(found, tmp_path / "market.svg")
    assert_array_equal(drawing.axes[1].lines[0].get_ydata(), found.residuals)
    assert_allclose(drawing.axes[1].lines[-1].get_ydata()[9], found.stderr[9] / found.prices[8])
    labels = {text.get_text() for text in drawing.axes[3].get_legend().get_texts()}
    assert labels == {"_$a^$", "<b>", "bias"}
    assert plot_market(market(walk() - 100, runs=1)).axes[1].get_ylabel() == "residual change"
