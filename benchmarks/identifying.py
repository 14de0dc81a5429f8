"""The speed of `identify`: `python -m benchmarks.identifying`."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import dlsim

from analogsim import identify
from analogsim.io.tables.table import write_csv
from benchmarks.measure import Floats, at_most, heading, median_seconds

ROWS, SERIES, ORDER = 100_000, 5, 6


def sample(seed: int = 0) -> dict[str, Floats]:
    rng = np.random.default_rng(seed)
    a = 0.9 * np.linalg.qr(rng.normal(size=(ORDER, ORDER)))[0]
    g, c = 0.3 * rng.normal(size=(ORDER, SERIES)), rng.normal(size=(SERIES, ORDER))
    rows = dlsim((a, g, c, np.eye(SERIES), 1), rng.normal(size=(ROWS, SERIES)))[1]
    return {"t": np.arange(float(ROWS))} | {f"y{i + 1}": rows[:, i] for i in range(SERIES)}


def main() -> None:
    heading(f"Identifying {ROWS:,} rows of {SERIES} series, from a system of order {ORDER}")
    data = sample()
    holed = data | {"y1": np.where(data["t"] % 100 == 50, np.nan, data["y1"])}
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder) / "series.csv", "w") as file:
            write_csv(data, file)
        works = {
            "Aoki, lags and order chosen": partial(identify, data),
            "Mittnik, lags and order chosen": partial(identify, data, method="mittnik"),
            "Aoki, 4 lags, order 6": partial(identify, data, lags=4, order=ORDER),
            "Aoki, 4 lags, order 3": partial(identify, data, lags=4, order=3),
            "Aoki, chosen, 10,000 rows held out": partial(identify, data, holdout=10_000),
            "Aoki, chosen, read from a CSV file": partial(identify, path),
        }
        times = median_seconds(*works.values(), rounds=5)
        for (name, work), taken in zip(works.items(), times, strict=True):
            found = work()
            outcome = f"order {found.order}" + ", repaired" * bool(found.repairs)
            at_most(f"{name} ({outcome})", taken, 1, "s")
    [taken] = median_seconds(partial(identify, holed), rounds=1)
    print(f"\nWith 1,000 gaps, which the Kalman filter must bridge: {taken:.2g} s")


if __name__ == "__main__":
    main()
