"""A market's population of traders, inferred from its prices, after Gupta, Hauser and Johnson."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Unpack

import numpy as np

from analogsim import limits
from analogsim.estimation.market.games import (
    CustomGame,
    Game,
    MinorityGame,
    TraderTypes,
    read_pairs,
)
from analogsim.estimation.market.prices import Prices, read_prices
from analogsim.estimation.market.result import CHEBYSHEV, Market
from analogsim.estimation.market.tracking import WeightFilter, average
from analogsim.io.tables.table import ReadOptions
from analogsim.model.errors import InputError, check_all, check_whole, out_of_range, shorten
from analogsim.solver.session import Progress

_MEMORY, _HORIZON, _TYPES = 4, 50, 5
_MOST_LISTED = 6


def market(
    prices: object,
    *,
    column: str | None = None,
    memory: int | None = None,
    horizon: int | None = None,
    pairs: Sequence[str] | None = None,
    game: Game | None = None,
    types: int | None = None,
    runs: int = 100,
    seed: int = 0,
    window: int = 50,
    wander: float = 0.02,
    noise: float | None = None,
    bias: bool = True,
    time: str | None = None,
    progress: Progress | None = None,
    **reading: Unpack[ReadOptions],
) -> Market:
    """Explain each change of a price as the sum of what some types of trader decided, each type
    with a weight that is not negative, and forecast it from the earlier prices alone.

    prices: a sequence of numbers, a file, a mapping of arrays, a Series or a DataFrame.
    memory, horizon: how many moves a strategy of the Minority Game looks at (4), and over how
        many it is scored (50).
    pairs: the types to choose from, such as "bssb/sbsb", in place of all pairs of strategies.
    game: in place of the Minority Game, a function of the prices so far that gives each type's
        decision by name: 1 to buy, −1 to sell, or any number between.
    types, runs, seed: each run draws this many types: 5, or all of `pairs` or of `game`.
    window: the number of steps from which the noise is estimated.
    wander: how far the weights change in a step, as a part of the typical move.
    noise: the deviation of what the traders do not explain, if it is known. The window then
        estimates how far the weights wander instead.
    bias: whether to estimate a constant change as well.
    time, and the other keywords of `read_table`, say how to read the prices.
    """
    optional = (
        ("memory", memory, limits.TRADER_MEMORY),
        ("horizon", horizon, limits.DATA_ROWS),
        ("types", types, limits.TRADER_TYPES),
    )
    check_all(
        *(partial(check_whole, name, n, 1, most) for name, n, most in optional if n is not None),
        partial(check_whole, "runs", runs, 1, limits.RUNS),
        partial(check_whole, "seed", seed, 0, 2**32 - 1),
        partial(check_whole, "window", window, 2, limits.DATA_ROWS),
        partial(_check_filter, wander, noise, bias),
    )
    series = read_prices(prices, column, window, time, **reading)
    pool = _pool(series, memory, horizon, pairs, game, window)
    if types is None:
        types = _TYPES if pairs is None and game is None else pool.size
    if types > pool.size:
        raise InputError(f"there are only {pool.size} types, so a run cannot draw {types}")
    if types > limits.TRADER_TYPES:
        raise InputError(
            f"a run can weigh at most {limits.TRADER_TYPES} types, not all {types:,}; "
            f"let each draw some, as with --types {_TYPES}"
        )
    runs = 1 if types == pool.size else int(runs)
    _check_size(series, min(pool.size, runs * int(types)), "take fewer --runs or --types")
    tracking = WeightFilter(series, int(window), float(wander), noise and float(noise), bool(bias))
    found = average(tracking, pool, int(types), runs, int(seed), progress)
    return replace(found, warnings=(*found.warnings, *_warnings(found, pool, tracking)))


def _warnings(found: Market, pool: TraderTypes, tracking: WeightFilter) -> Iterator[str]:
    if found.runs == 1 and (alike := _confounded(list(found.composition), pool, tracking.bias)):
        listed = ", ".join(alike[:_MOST_LISTED]) + ", …" * (len(alike) > _MOST_LISTED)
        yield (
            f"the prices cannot tell apart the weights of {listed}, since some mixture of their "
            "decisions always cancels; the forecasts stand, but leave one out to weigh the rest"
        )
    if (share := found.outside.mean()) > CHEBYSHEV:
        yield (
            f"{share:.0%} of the residuals lie outside 3σ, where at most 1/9 may, so the variances "
            f"are too small; {'leave out --noise' if tracking.noise else 'try a longer --window'}"
        )


def _confounded(names: list[str], pool: TraderTypes, bias: bool) -> list[str]:
    active = [name for name in names if pool.decisions(name).any()]
    rows = [*map(pool.decisions, active)]
    if not rows:
        return []
    votes = np.array(rows + [np.ones(len(rows[0]))] * bias)
    votes /= np.linalg.norm(votes, axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(votes @ votes.T)
    involved = np.flatnonzero(np.linalg.norm(vectors[:, values < 1e-10], axis=1) > 1e-4)
    return [shorten(active[i]) if i < len(active) else "the bias" for i in involved]


def _check_filter(wander: object, noise: object, bias: object) -> None:
    problems = [*_real("wander", wander, 1e-6, 1)]
    if noise is not None:
        problems += _real("noise", noise, 1e-60, 1e60)
    if bias not in (True, False):
        problems.append(out_of_range("bias", bias, "True or False"))
    if problems:
        raise InputError(*problems)


def _real(name: str, value: object, least: float, most: float) -> Iterator[str]:
    if not (isinstance(value, Real) and least <= float(value) <= most):
        yield out_of_range(name, value, f"a number from {least:g} to {most:g}")


def _pool(
    series: Prices,
    memory: int | None,
    horizon: int | None,
    pairs: Sequence[str] | None,
    game: Game | None,
    window: int,
) -> TraderTypes:
    if game is not None:
        if not callable(game):
            raise InputError(f"game must be a function of the prices so far, not {shorten(game)}")
        if any(setting is not None for setting in (memory, horizon, pairs)):
            raise InputError("memory, horizon and pairs set the Minority Game; omit them with game")
        return CustomGame(series, game, lambda size: _check_size(series, size, "give fewer types"))
    names, memory = ([], int(memory or _MEMORY)) if pairs is None else read_pairs(pairs, memory)
    if window < memory:
        raise InputError(f"the window, {window}, must be at least the memory, {memory}")
    return MinorityGame(series, int(memory), int(horizon or _HORIZON), names)


def _check_size(series: Prices, types: int, advice: str) -> None:
    steps, most = len(series.sizes), limits.TRADER_WEIGHTS
    if steps * types > most:
        raise InputError(
            f"{types:,} types at {steps:,} times pass the limit of {most:,} weights; "
            f"{advice}, for at most {most // steps:,} types in all"
        )
