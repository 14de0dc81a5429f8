"""Filtering a patch, from Python and from the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import analogsim
from analogsim.estimation.filtering.states import filter_states
from analogsim.io.plots.estimation import plot_states

from .test_matrices import by_statsmodels

# x' = v, v' = -x - 0.2 v, in awkward units, with the signal y = x + v.
SPRING = {
    "format": 1,
    "run": {"duration": 10, "time_scale": 2, "start": 5},
    "blocks": {
        "x": {"type": "integrator", "in": "2.5*v", "scale": 10},
        "v": {"type": "integrator", "in": ["0.1*minus_x", "0.1*v"], "scale": -50},
        "minus_x": {"type": "inverter", "in": "x", "scale": -10},
        "y": {"type": "summer", "in": ["0.2*minus_x", "v"], "scale": 50},
        "unseen": {"type": "integrator"},
    },
}
NOISE = {"process": {"v": 0.4}, "measurement": {"x": 0.01, "y": 0.04}}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    t = 5 + np.append(0, rng.uniform(0.1, 0.6, 39).cumsum())
    values = np.transpose([np.sin(t), np.sin(t) + np.cos(t)]) + 0.1 * rng.normal(size=(40, 2))
    values[1:][rng.random((39, 2)) < 0.2] = np.nan
    return {"t": t, "x": values[:, 0], "y": values[:, 1]}


@pytest.fixture
def nile(cli):
    assert "nile.csv" in cli("examples nile -o .").out
    return lambda options="": cli(f"filter nile.patch.toml nile.csv {options}")


@pytest.mark.parametrize("width", [2.0, np.inf])
def test_a_linear_patch_with_gaps_agrees_with_statsmodels(data, width):
    start = {"x": width, "v": width}
    found = filter_states(analogsim.Patch(SPRING), data, start_variance=start, forecast=2, **NOISE)
    times, a = np.append(found.t, found.forecast_t), np.array([[0, 1], [-1, -0.2]])
    van_loan = np.block([[-a, np.diag([0, 0.4])], [0 * a, a.T]])
    blocks = np.array([expm(van_loan * step) for step in np.diff(times, append=times[-1])])
    f, y = blocks[:, 2:, 2:].mT, np.full((len(times), 2), np.nan)
    y[:40] = np.transpose([data["x"], data["y"]])
    h, r = (np.tile(m, (len(y), 1, 1)) for m in ([[1.0, 0], [1, 1]], np.diag([0.01, 0.04])))
    theirs = by_statsmodels(y, f, h, f @ blocks[:, :2, 2:], r, np.zeros(y.shape), [width] * 2)
    assert found.loglik == pytest.approx(theirs.llf_obs.sum(), abs=1e-6)
    for name, c in {"x": [1, 0], "v": [0, 1], "y": [1, 1]}.items():
        for band, means, spreads, rows in [
            (found.smoothed, theirs.smoothed_state, theirs.smoothed_state_cov, np.s_[:40]),
            (found.filtered, theirs.filtered_state, theirs.filtered_state_cov, np.s_[:40]),
            (found.forecast, theirs.filtered_state, theirs.filtered_state_cov, np.s_[40:]),
        ]:
            assert_allclose(band[name].mean, (c @ means)[rows], atol=1e-6)
            assert_allclose(band[name].std ** 2, (c @ spreads.T @ c)[rows], atol=1e-6)


def test_more_samples_change_nothing_at_the_data(data):
    few, many = (filter_states(analogsim.Patch(SPRING), data, samples=n, **NOISE) for n in (0, 50))
    assert len(many.t) == 88
    assert_allclose(
        many.smoothed["v"].mean[np.isin(many.t, few.t)], few.smoothed["v"].mean, atol=1e-6
    )


def test_a_state_that_the_data_cannot_tell_is_unknown(data):
    found = filter_states(
        analogsim.Patch(SPRING), data, start_variance="diffuse", forecast=1, **NOISE
    )
    assert np.isnan(found.smoothed["unseen"].mean).all()
    assert np.isfinite(found.smoothed["y"].std).all()
    assert any("do not determine unseen;" in warning for warning in found.warnings)
    assert len(plot_states(found).axes) == 4


def test_the_nile(nile):
    result = nile("--json --forecast 10 -o out.csv --plot out.svg")
    found = json.loads(result.out)
    assert_allclose(found["smoothed"]["level"]["mean"][::99], [1111.668, 798.370], atol=5e-4)
    last, future = found["filtered"]["level"]["std"][-1], found["forecast"]["level"]["std"]
    assert_allclose(np.square(future), last**2 + 1469.1 * np.arange(1, 11))
    assert found["warnings"] == []
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert_allclose(table["t"], np.arange(1871, 1981))
    assert_allclose(table["level_smoothed_std"][100:], future)
    assert "<svg" in Path("out.svg").read_text(encoding="utf-8")


def test_noise_that_is_not_given_is_fitted(nile, cli):
    text = Path("nile.patch.toml").read_text(encoding="utf-8")
    bare = text[: text.rindex("[estimation]")]
    result = cli("filter p.patch.toml nile.csv --observe level=volume --json", bare)
    found = json.loads(result.out)
    assert "since it was not given" in result.err
    noises = [found[kind]["level"] for kind in ("process", "measurement")]
    assert_allclose(noises, [1469.1, 15099], rtol=1e-3)


def test_it_goes_on_from_a_fit(nile, cli):
    fitted = cli(
        "fit nile nile.csv --free level0 --process level=500 --measurement fit -o f.toml --json"
    )
    found = json.loads(cli("filter f.toml nile.csv --json").out)
    assert found["process"] == {"level": 500}
    assert found["loglik"] == pytest.approx(json.loads(fitted.out)["loglik"], abs=1e-6)


def test_bounds_hold_the_estimates_and_their_bands(nile):
    found = json.loads(nile("--bound level=850:1100 --forecast 5 --json").out)
    for kind in ("filtered", "smoothed", "forecast"):
        band = found[kind]["level"]
        assert 850 <= min(band["low"]) <= min(band["mean"]) <= max(band["high"]) <= 1100
    assert found["filtered"]["level"]["mean"][0] == pytest.approx(1100)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--measurement level=100", "too narrow"),
        ("--measurement level=1e6", "too wide"),
        ("--process level=0 --start-variance level=0", "no width"),
        ("--process level=0 --measurement level=0", "contradict"),
    ],
)
def test_noise_that_belies_the_data_brings_a_warning(nile, options, warning):
    assert warning in nile(options).err


def test_a_forecast_beyond_a_measured_input_brings_a_warning():
    data = {"t": [600, 603], "FINF": [0.01, 0.01]}
    noise = {"process": {"FINF": 1e-4}, "measurement": {"FINF": 1e-4}}
    found = filter_states(analogsim.load("trend"), data, forecast=12, **noise)
    assert any("CPI has data only" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--bound levl=0:", "level"),
        ("--bound level=2:1", "lowest value"),
        ("--bound level=3", "STATE=LOW:HIGH"),
        ("--bound level=0:1 --start-variance level=0", "at t = 1871 the constraints"),
        ("--forecast -1", "0 or more"),
        ("--forecast nan", "0 or more"),
        ("--samples 1000000000000", "limit"),
        ("--level 95", "as in 0.95"),
        ("--process level=-1", "variance"),
        ("-o nile.csv", "is an input"),
    ],
)
def test_bad_input(nile, options, message):
    result = nile(options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_patch_that_cannot_be_followed_gets_the_reason(cli):
    Path("d.csv").write_text("t,x\n0,1\n1,2\n")
    lagged = 'format = 1\n[run]\nduration = 1\n[blocks]\nx = { type = "integrator", in = "old" }\n'
    result = cli(
        "filter p.patch.toml d.csv", lagged + 'old = { type = "delay", in = "x", time = 1 }'
    )
    assert result.status == 2
    assert "old remembers a past value" in result.err


def test_copying_an_example_overwrites_no_data(cli):
    Path("nile.csv").write_text("mine")
    assert cli("examples nile -o .").status == 2
    assert Path("nile.csv").read_text() == "mine"
    assert not Path("nile.patch.toml").exists()
