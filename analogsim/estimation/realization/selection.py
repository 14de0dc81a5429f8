"""Choosing the lags and the order of the model, with vector autoregressions as a guide."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analogsim import limits
from analogsim.estimation.realization.hankel import (
    Aoki,
    Candidate,
    Hankel,
    Mittnik,
    canonical_correlations,
    polished,
)
from analogsim.estimation.realization.series import complete
from analogsim.estimation.realization.state_space import (
    InnovationModel,
    covariances,
    errors,
    positive,
)
from analogsim.io.tables.table import Floats
from analogsim.model.errors import InputError

_VALUES_AT_ONCE = 500_000
_RIDGE = 1e-13  # a series with no noise has lags that follow exactly from one another
_MOST_LAGS, _MOST_REGRESSORS = 26, 160


def stretches(rows: Floats, lags: int) -> int:
    """How many rows have no gap, and none in the `lags` rows before them."""
    gaps = np.append(0, np.isnan(rows).any(1).cumsum())
    return int((gaps[lags + 1 :] == gaps[: -lags - 1]).sum())


def longest_lag(rows: Floats) -> int:
    """The most lags worth trying: 26 at most, and few enough to leave 4 rows for each weight."""
    series = rows.shape[1]
    most = min(_MOST_LAGS, _MOST_REGRESSORS // series)
    return next((k for k in range(most, 1, -1) if stretches(rows, k) >= 4 * k * series), 1)


@dataclass(frozen=True)
class Regressions:
    """Vector autoregressions of every length up to some number of lags, on the same rows."""

    moments: Floats
    """Of y[t], y[t−1] and so on, side by side."""
    series: int
    count: int

    @classmethod
    def of(cls, rows: Floats, lags: int) -> Regressions:
        series = rows.shape[1]
        width = series * (lags + 1)
        windows = sliding_window_view(rows[::-1].ravel(), width)[::series]
        moments, count, stride = np.zeros((width, width)), 0, _VALUES_AT_ONCE // width
        gappy = np.isnan(rows).any()
        for first in range(0, len(windows), stride):
            part = windows[first : first + stride]
            part = part[~np.isnan(part).any(1)] if gappy else part.copy()
            moments, count = moments + part.T @ part, count + len(part)
        return cls(moments / count, series, count)

    def fit(self, lags: int) -> tuple[Floats, Floats]:
        """The weights [M₁ M₂ …], and the covariance of what they leave."""
        now, past = slice(self.series), slice(self.series, self.series * (lags + 1))
        sizes = np.diag(self.moments).reshape(-1, self.series).max(0)
        sizes = np.where(sizes > 0, sizes, 1)
        gram = self.moments[past, past] + _RIDGE * np.diag(np.tile(sizes, lags))
        weights = np.linalg.solve(gram, self.moments[past, now]).T
        left = self.moments[now, now] - weights @ self.moments[past, now]
        return weights, positive(left, sizes)

    def misfit(self, lags: int) -> float:
        return float(np.linalg.slogdet(self.fit(lags)[1])[1])

    def best_lags(self) -> int:
        """By Akaike's criterion, as Hurvich and Tsai correct it for short series."""

        def criterion(lags: int) -> float:
            spare = max(self.count - self.series * (lags + 1) - 1, 1)
            return self.misfit(lags) + self.series * (self.count + self.series * lags) / spare

        return min(range(1, len(self.moments) // self.series), key=criterion)


def as_model(weights: Floats, noise: Floats) -> InnovationModel:
    """An autoregression in innovation form, whose state is the last rows."""
    series, size = weights.shape
    latest = np.eye(size, series)
    return InnovationModel(np.eye(size, k=-series) + latest @ weights, latest, weights, noise)


_MOST_CHOSEN_ORDER = 30
# Candidates are compared on the latest rows. Gaps call for the filter, which is slower.
_JUDGED_ROWS, _JUDGED_WITH_GAPS = 10_000, 2_000
# To overrule the canonical correlations, a state must be worth 1% of each series' RMSE.
_WORTH = 0.02


class OrderSelection:
    """Chooses a model for `rows`, which are centred, with nan for a gap. Its errors do not yet name
    the file."""

    def __init__(self, rows: Floats) -> None:
        self._rows, self._series = rows, int(rows.shape[1])
        recent = rows[-_JUDGED_ROWS:]
        recent = rows[-_JUDGED_WITH_GAPS:] if np.isnan(recent).any() else recent
        judged = recent if 2 * stretches(recent, 1) > len(recent) else rows
        if stretches(judged, 1) < 2 * self._series + 3:
            raise InputError(
                "too few rows in succession have no gap; fill the gaps, "
                "or leave out the series that has most with --columns"
            )
        self._judged, self._longest = judged, longest_lag(judged)
        self.has_gaps = bool(np.isnan(judged).any())
        self._variances = np.nanmean(rows**2, axis=0)
        self._count = len(complete(judged[self._longest :]))
        self._d = np.empty(0)

    @cached_property
    def _regressions(self) -> Regressions:
        return Regressions.of(self._judged, self._longest)

    @cached_property
    def var_lags(self) -> int:
        """The lags of the best autoregression."""
        return self._regressions.best_lags()

    def best(
        self,
        method: str,
        past: int | None,
        future: int | None,
        order: int | None,
        progress: Callable[[float], None],
    ) -> tuple[Hankel, Candidate]:
        """What is None is chosen: by canonical correlations, and then by the one-step errors."""
        needed = -(-(order or 1) // self._series)
        if order and (given := min(past or needed, future or needed)) < needed:
            raise InputError(
                f"the order can be at most {given * self._series}, which is the lags times the "
                f"series; lower --order, or raise the lags to {needed}"
            )
        if method == "mittnik":
            hankels: list[Hankel] = [*map(self._mittnik, [past] if past else self._depths(needed))]
        else:
            hankels = [*self._aoki(past, future, needed)]
        if (rank := max(hankel.rank for hankel in hankels)) < (order or 1):
            advice = f"set --order to {rank} or less" if rank else "try more --lags"
            raise InputError(f"the Hankel matrix has only {rank} singular values above 0; {advice}")
        most = min(_MOST_CHOSEN_ORDER, max(self._count // 6, 1), rank)
        likely = order or self._likely_order(most)
        found: list[tuple[float, int, int]] = []

        def consider(size: int) -> None:
            for index, hankel in enumerate(hankels):
                progress(1 - 0.5 ** (len(found) / len(hankels)))
                if size <= hankel.rank:
                    score = self.criterion(hankel.realize(size).model)
                    found.append((score + handicap(size), size, index))

        def handicap(size: int) -> float:
            return _WORTH * self._series * abs(size - likely)

        consider(likely)
        for sizes in () if order else (range(likely - 1, 0, -1), range(likely + 1, most + 1)):
            for size in sizes:
                # No model is expected to predict better than the longest autoregression.
                least = self._regressions.misfit(self._longest)
                if least + self._penalty(size) + handicap(size) < min(found)[0]:
                    consider(size)
        score, size, index = min(found)
        if not order and self.criterion(None) < score - handicap(size):
            # The winner has only fitted chance, and the least model will do that least.
            size, index = 1, next(i for i, hankel in enumerate(hankels) if hankel.rank)
        return hankels[index], self._finished(hankels[index], size)

    def _likely_order(self, most: int) -> int:
        """The canonical correlation that is the first to be cut, against Schwarz's penalty."""
        lags, count = max(self.var_lags, 2), len(complete(self._rows))
        d = np.nan_to_num(self._covariances(2 * lags))
        cut = np.append(canonical_correlations(d, lags)[1:], 0)[:most]
        penalty = 2 * self._series * math.log(count) / count
        return int(np.argmin(cut**2 + penalty * np.arange(len(cut)))) + 1

    def criterion(self, model: InnovationModel | None) -> float:
        """Schwarz's: lower is better. None stands for white noise."""
        missed = self._judged if model is None else errors(model, self._judged)
        misfit = np.linalg.slogdet(self._spread(missed[self._longest :]))[1]
        return float(misfit) + self._penalty(0 if model is None else len(model.a))

    def _penalty(self, order: int) -> float:
        return 2 * order * self._series * math.log(self._count) / self._count

    def _spread(self, missed: Floats) -> Floats:
        return positive(covariances(complete(missed), 0)[0], self._variances)

    def _covariances(self, lags: int) -> Floats:
        if len(self._d) <= lags:
            self._d = covariances(self._rows, lags)
            self._d[0] = positive(self._d[0], self._variances)  # gaps can make it indefinite
        return self._d[: lags + 1]

    def _depths(self, needed: int) -> list[int]:
        """An autoregression with lags to spare is often closer to a model of low order."""
        p = self.var_lags
        return sorted({max(lags, needed) for lags in (p, min(2 * p, self._longest))})

    def _aoki(self, past: int | None, future: int | None, needed: int) -> Iterator[Hankel]:
        p, most = 1 if past and future else self.var_lags, max(self._longest, 2)
        sizes = {max(min(size, most), needed, 2) for size in (2, 4, p, p + 1, 2 * p)}
        pairs = sorted(
            {
                (past or size, future or max(ahead, needed, 2))
                for size in sizes
                for ahead in (size, -(-size // 2))
            }
        )
        self._check_width(max(map(max, pairs)))
        if not (fitting := [pair for pair in pairs if sum(pair) < len(self._rows) - 1]):
            raise InputError(
                f"{len(self._rows):,} rows are too few for {pairs[0][0]} past and {pairs[0][1]} "
                "future lags; set fewer --lags, or a lower --order"
            )
        d = self._covariances(max(map(sum, fitting)))
        if not (covered := [pair for pair in fitting if np.isfinite(d[: sum(pair) + 1]).all()]):
            lag = int(np.isnan(d).any((1, 2)).argmax())
            raise InputError(f"the gaps leave no two values {lag} steps apart; fill them")
        return (Aoki(d, *pair) for pair in covered)

    def _mittnik(self, lags: int) -> Hankel:
        self._check_width(lags)
        if (count := stretches(self._rows, lags)) <= (least := (lags + 1) * self._series):
            raise InputError(
                f"an autoregression on {lags} lags needs over {least} stretches of {lags + 1} rows "
                f"with no gap, and there are {count}; set fewer --lags, or use --method aoki"
            )
        return Mittnik(*Regressions.of(self._rows, lags).fit(lags), self._covariances(lags))

    def _check_width(self, lags: int) -> None:
        if lags * self._series > (most := limits.HANKEL_COLUMNS):
            raise InputError(
                f"{lags:,} lags of {self._series} series pass the limit of {most:,} "
                "columns in the Hankel matrix; set fewer --lags, or a lower --order"
            )

    def _finished(self, hankel: Hankel, order: int) -> Candidate:
        """Where the Riccati equation has not given the innovations' covariance, the errors do."""
        candidate = hankel.realize(order)
        if isinstance(hankel, Aoki) and not candidate.repaired:
            return candidate
        model, skip = candidate.model, min(hankel.lags[0], len(self._rows) // 2)
        if candidate.repaired and not self.has_gaps:
            model = polished(model, self._judged, min(skip, len(self._judged) // 2))
        missed = errors(model, self._rows)
        # The error that follows a gap is of more than one step.
        single = ~np.isnan(self._rows[skip - 1 : -1]).any(1) & ~np.isnan(missed[skip:]).any(1)
        missed = missed[skip:][single] if single.sum() > self._series else missed
        return replace(candidate, model=replace(model, noise=self._spread(missed)))
