"""The Minority Game against a slow one, the draws of its types, and games of the user's own."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare

from analogsim import InputError, market
from analogsim.estimation.market.games import MinorityGame
from analogsim.estimation.market.prices import read_prices
from tests.traders.crowds import PAIRS, chartists, decide, simulate, walk


def game_of(memory, horizon=50):
    return MinorityGame(read_prices(walk(150), None, 12), memory, horizon, [])


@pytest.mark.parametrize(("memory", "horizon"), [(1, 1), (2, 4), (4, 30), (7, 1000)])
def test_decisions_are_those_of_the_slow_game(memory, horizon):
    game, changes = game_of(memory, horizon), np.diff(walk(150))
    assert (changes == 0).any()
    for pair in game.draw(3, np.random.default_rng(memory)):
        found = game.decisions(pair)
        steps = range(len(changes) + 1 - len(found), len(changes) + 1)
        slow = [decide(pair, [int(z > 0) for z in changes[:k] if z], horizon) for k in steps]
        assert_array_equal(found, slow)


def test_the_numbers_of_types_are_the_papers():
    assert [game_of(m).size for m in (1, 2, 3, 4)] == [6, 120, 32640, 2147450880]


def test_every_subset_is_as_likely_as_any_other():
    game, rng = game_of(1), np.random.default_rng(0)
    counts = Counter(frozenset(game.draw(2, rng)) for _ in range(3000))
    assert [len(subset) for subset in counts] == [2] * 15
    assert chisquare(list(counts.values())).pvalue > 0.01


def test_types_are_drawn_from_more_than_could_be_listed():
    found = market(walk(), memory=10, runs=3)
    assert [len(name) for name in found.composition] == [2049] * 15


def test_the_minority_game_written_by_a_user_gives_the_same():
    def own(prices):
        moves = [int(change > 0) for change in np.diff(prices)]
        return {pair: decide(pair, moves, 10) for pair in PAIRS}

    prices, settings = simulate([[0.5, 0, 0.3, 0.2]] * 200), {"types": 2, "runs": 4}
    theirs = market(prices, game=own, **settings)
    assert_allclose(theirs.forecast, market(prices, pairs=PAIRS, horizon=10, **settings).forecast)


def test_a_game_sees_each_price_once_and_in_its_time():
    prices, seen = walk(), []

    def game(past):
        assert_array_equal(past, prices[: len(past)])
        assert not past.flags.writeable
        seen.append(len(past))
        return chartists(past)

    found = market(prices, game=game, types=1, runs=3)
    assert seen == list(range(len(prices) - len(found.t), len(prices) + 1))


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (3, "must be a function"),
        (lambda p: [1, -1], "must give decisions by name"),
        (lambda p: {}, "must give decisions by name"),
        (lambda p: {"a": np.nan}, "gave nan for 'a'"),
        (lambda p: {"a": "buy"}, "gave 'buy' for 'a'"),
        (lambda p: {"a" if len(p) <= 99 else "b": 1}, "at 99, the game added or dropped the type"),
        (lambda p: dict.fromkeys(map(str, range(121)), 1), "at most 120 types"),
    ],
)
def test_a_faulty_game_is_refused(game, message):
    with pytest.raises(InputError, match=message):
        market(walk(), game=game)


def test_decisions_of_an_odd_size_bring_a_warning():
    found = market(walk(), game=lambda p: {"idle": 0, "huge": p[-1], "fine": -1}, bias=False)
    assert [warning.split("'")[1] for warning in found.warnings] == ["idle", "huge"]
