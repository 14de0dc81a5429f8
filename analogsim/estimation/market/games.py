"""What the types of trader decide: in the Minority Game, or in a game of the user's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from analogsim import limits
from analogsim.estimation.market.prices import Prices, moves_before
from analogsim.model.errors import InputError, shorten
from analogsim.model.system import Floats

Game: TypeAlias = Callable[[Floats], Mapping[str, float]]

_BUY, _SELL = b"bs"


class TraderTypes(Protocol):
    """The types of trader that runs draw from, by name."""

    size: int
    warnings: tuple[str, ...]

    def draw(self, count: int, rng: np.random.Generator) -> list[str]:
        """Different types, every set of them as likely as any other."""

    def decisions(self, name: str) -> Floats:
        """Before each change that is forecast, and after the last."""


class MinorityGame:
    """A type is a pair of strategies, such as bssb/sbsb. Each has a letter, buy or sell, for every
    history of moves. A history is a binary number: 1 for a rise, the latest move last."""

    warnings: tuple[str, ...] = ()

    def __init__(self, prices: Prices, memory: int, horizon: int, pairs: Sequence[str]) -> None:
        self._length, self._horizon, self._pairs = 2**memory, horizon, pairs
        self.size = len(pairs) or math.comb(2**self._length, 2)
        # A step without a move has no minority, so it is no round of the game.
        rises = prices.changes[prices.changes != 0] > 0
        self._histories = np.convolve(rises, 2 ** np.arange(memory))[memory - 1 : len(rises)]
        self._winners = np.where(rises[memory:], -1, 1)
        self._rounds = moves_before(prices.changes)[prices.first :] - memory

    def draw(self, count: int, rng: np.random.Generator) -> list[str]:
        if self._pairs:
            return _some(self._pairs, count, rng)
        names: dict[str, None] = {}
        while len(names) < count:
            letters = rng.choice(np.array([_BUY, _SELL], np.uint8), (2, self._length))
            one, other = sorted(row.tobytes().decode() for row in letters)
            if one != other:
                names[f"{one}/{other}"] = None
        return sorted(names)

    def decisions(self, name: str) -> Floats:
        one, other = (
            np.where(np.frombuffer(strategy.encode(), np.uint8) == _BUY, 1, -1)[self._histories]
            for strategy in name.split("/")
        )
        total = np.append(0, np.cumsum((one - other)[:-1] * self._winners))
        lead = total.copy()
        lead[self._horizon :] -= total[: -self._horizon]
        # In a tie each trader of the type tosses a coin, so half of them play each strategy.
        played = (one + other + np.sign(lead) * (one - other)) / 2
        return np.asarray(played[self._rounds])


def read_pairs(pairs: Sequence[str], memory: int | None) -> tuple[list[str], int]:
    """The names, checked, and the memory that their length shows."""
    several = isinstance(pairs, Iterable) and not isinstance(pairs, str)
    names = [str(pair).strip().lower() for pair in (pairs if several else [pairs])]
    if not names:
        raise InputError('pairs is empty; give at least one, as in ["bssb/sbsb"]')
    lengths = [2**m for m in range(1, limits.TRADER_MEMORY + 1)]
    seen: set[frozenset[str]] = set()
    for name in names:
        strategies = name.split("/")
        if len(strategies) != 2 or set(name) - set("bs/"):
            message = "write two strategies in the letters b (buy) and s (sell), as in bssb/sbsb"
            raise InputError(f"the pair {shorten(name)}: {message}")
        if memory is None and len(strategies[0]) in lengths:
            memory = lengths.index(len(strategies[0])) + 1
        if memory is None or {*map(len, strategies)} != {2**memory}:
            wanted = f"{2**memory} for a memory of {memory}" if memory else "2, 4, 8, 16 and so on"
            message = f"each strategy needs a letter for every history, which is {wanted}"
            raise InputError(f"the pair {shorten(name)}: {message}")
        if frozenset(strategies) in seen:
            raise InputError(f"the pair {shorten(name)} is given twice; give each once")
        seen.add(frozenset(strategies))
    assert memory is not None
    return names, memory


class CustomGame:
    """A game that is played once through, and is never shown a price before its time."""

    def __init__(self, prices: Prices, game: Game, check_size: Callable[[int], None]) -> None:
        known = np.full(len(prices.values), np.nan)
        known[: prices.first] = prices.values[: prices.first]
        self._names: list[str] = []
        for step, now in enumerate(range(prices.first, len(known))):
            known[now] = prices.values[now]
            past = known[: now + 1]
            past.flags.writeable = False
            decided = game(past)
            if not step and isinstance(decided, Mapping):
                check_size(len(decided))
                self._names = list(decided)
                self._table = np.empty((len(decided), len(prices.sizes)))
            if fault := self._take(decided, step):
                time = prices.table.show_time(prices.times[now])
                raise InputError(f"after the price at {time}, the game {fault}")
        self.size = len(self._names)
        self._rows: dict[str, Floats] = dict(zip(self._names, self._table, strict=True))
        self.warnings = tuple(
            f"the largest decision of {shorten(name)} is {most:.3g} in size, so its weight is in "
            "doubt; scale the decisions to run from about −1 to 1"
            for name, most in zip(self._names, abs(self._table).max(axis=1), strict=True)
            if not 0.1 <= most <= 10
        )

    def _take(self, decided: object, step: int) -> str | None:
        if not (isinstance(decided, Mapping) and decided and all(map(_is_text, decided))):
            return f'gave {shorten(decided)}; it must give decisions by name, as in {{"bull": 1}}'
        if odd := decided.keys() ^ set(self._names):
            return f"added or dropped the type {shorten(min(odd))}; give the same types every time"
        for row, name in enumerate(self._names):
            value = decided[name]
            if not isinstance(value, int | float | np.integer | np.floating | np.bool_) or not (
                math.isfinite(value)
            ):
                return f"gave {shorten(value)} for {shorten(name)}; it must be a finite number"
            self._table[row, step] = value
        return None

    def draw(self, count: int, rng: np.random.Generator) -> list[str]:
        return _some(self._names, count, rng)

    def decisions(self, name: str) -> Floats:
        return self._rows[name]


def _is_text(name: object) -> bool:
    return isinstance(name, str)


def _some(names: Sequence[str], count: int, rng: np.random.Generator) -> list[str]:
    return [names[i] for i in sorted(rng.choice(len(names), count, replace=False))]
