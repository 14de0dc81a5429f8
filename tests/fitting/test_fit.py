"""Fits of data whose truth is known."""

import json
import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import t as student

import analogsim
from analogsim.cli.main import main
from analogsim.estimation.fitting import executor
from analogsim.estimation.fitting.fit import fit
from analogsim.estimation.fitting.multistart import FitError
from analogsim.model.errors import InputError
from benchmarks.fitting import OSCILLATOR, TRUTH, noisy_oscillation
from tests.fitting.models import decay, equations

DECAY = "k = 1; x' = -k*x; x(0) = 3"


def test_a_straight_line_has_the_errors_and_intervals_of_regression(tmp_path):
    t = np.arange(1.0, 13)
    x = 5 + 2 * t + np.random.default_rng(0).normal(size=12)
    patch = equations(tmp_path, "v = 1; x' = v")
    found = fit(patch, {"t": t, "x": x}, "v,x(0)", method="simulation", starts=1)
    best, covariance = np.polyfit(t, x, 1, cov=True)
    for each, value, stderr in zip(
        found.params.values(), best, np.diag(covariance) ** 0.5, strict=True
    ):
        assert each[:2] == pytest.approx((value, stderr), rel=1e-6)
        assert each.interval == pytest.approx(student.interval(0.95, 10, value, stderr), rel=1e-4)


@pytest.mark.parametrize("method", ["simulation", "feedback", "free-gain", "likelihood"])
def test_exact_data_of_any_magnitude(tmp_path, method):
    data = decay(noise=0, first=3e9)
    data["t"] *= 1e6
    patch = equations(tmp_path, "k = 1e-5; x' = -k*x; x(0) = 1e7")
    found = fit(patch, data, "k,x(0)", method=method, starts=4, profile=False)
    assert [each.value for each in found.params.values()] == pytest.approx([7e-7, 3e9], rel=1e-6)


def test_the_loglik_of_statsmodels(tmp_path):
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    patch = equations(tmp_path, "x' = -0.5*x + y; y' = -x - 0.2*y; z = x + 2*y; x(0) = 1")
    data = np.random.default_rng(1).normal(size=(40, 2))
    data[[3, 7, 7, 20], [0, 0, 1, 1]] = np.nan
    a = np.array([[-0.5, 1], [-1, -0.2]])
    whole = expm(np.block([[-a, np.diag([0.3, 0.1])], [0 * a, a.T]]))
    step = whole[2:, 2:].T
    matrices = {"design": [[1, 0], [1, 2]], "obs_cov": np.diag([0.2, 0.5]), "selection": np.eye(2)}
    theirs = KalmanFilter(
        2, 2, transition=step, state_cov=step @ whole[:2, 2:], tolerance=0, **matrices
    )
    theirs.bind(data)
    theirs.initialize_known(step[:, 0].copy(), step @ whole[:2, 2:])
    columns = {"t": np.arange(1, 41), "x": data[:, 0], "z": data[:, 1]}
    found = fit(patch, columns, process={"x": 0.3, "y": 0.1}, measurement={"x": 0.2, "z": 0.5})
    assert found.loglik == pytest.approx(theirs.loglike(), abs=1e-6)


def test_filtering_helps_on_the_noisy_oscillator():
    def misses(method, seed):
        data = noisy_oscillation(seed)
        found = fit(OSCILLATOR, data, list(TRUTH), method=method, starts=2, profile=False)
        return [abs(found.params[name].value - truth) for name, truth in TRUTH.items()]

    errors = {
        method: np.median([misses(method, seed) for seed in range(3)], axis=0).sum()
        for method in ("simulation", "free-gain", "likelihood")
    }
    assert max(errors["free-gain"], errors["likelihood"]) < min(errors["simulation"], 0.1)


@pytest.mark.parametrize("method", ["simulation", None])
def test_what_cannot_be_determined_has_no_small_error(tmp_path, method):
    patch = equations(tmp_path, "a = 1; b = 2; c = 1; x' = -a*b*x; x(0) = 2; y' = c")
    found = fit(patch, decay(), "a,b,c,x(0)", method=method, starts=2)
    assert [math.isinf(each.stderr) for each in found.params.values()] == [True, True, True, False]
    assert "cannot tell a and b apart" in " ".join(found.warnings)
    assert "c has no effect" in " ".join(found.warnings)


def test_an_alias_is_not_preferred():
    found = fit(OSCILLATOR, noisy_oscillation(2), "omega,zeta", method="free-gain", profile=False)
    assert found.params["omega"].value == pytest.approx(1, abs=0.15)


def test_searches_that_agree_stop_early_unless_they_were_counted(tmp_path):
    patch, options = equations(tmp_path, DECAY), {"method": "simulation", "profile": False}
    few, all_18 = (fit(patch, decay(), "k,x(0)", starts=n, **options) for n in (None, 18))
    assert few.trials < 0.6 * all_18.trials
    assert few.params["k"].value == pytest.approx(all_18.params["k"].value)


def test_a_bound_holds_and_is_told(tmp_path):
    found = fit(equations(tmp_path, DECAY), decay(), {"k": (0.8, 2)}, method="simulation")
    assert found.params["k"][:2] == (0.8, math.inf)
    assert "on its lower bound" in found.warnings[0]


def test_a_lag_takes_the_next_best_method(tmp_path):
    # By the method of steps.
    t = np.linspace(0.05, 2, 40)
    x = 1 - 0.8 * t + 0.32 * np.maximum(t - 1, 0) ** 2
    patch = equations(tmp_path, "k = 0.5; T = 0.7; x' = -k*x(t - T); x(0) = 1")
    found = fit(patch, {"t": t, "x": x}, "k,T", starts=2, profile=False)
    assert found.method == "free-gain" and "not likelihood" in found.warnings[0]
    assert [each.value for each in found.params.values()] == pytest.approx([0.8, 1], rel=1e-6)


def test_trials_that_blow_up(tmp_path):
    patch, t = equations(tmp_path, "k = 1; x' = k*x^2; x(0) = 1; t = 0 to 0.5"), np.arange(1.0, 9)
    data = {"t": t, "x": 1 / (1 - 0.1 * t)}
    assert fit(patch, data, "k", method="simulation").params["k"].value == pytest.approx(0.1)
    with pytest.raises(FitError, match="no trial ran"):
        fit(patch, data, {"k": (1, 2)}, starts=2)


def test_threads_and_a_cluster_give_the_same_answer(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    patch, options = equations(tmp_path, DECAY), {"method": "simulation", "starts": 5}
    alone = fit(patch, decay(), "k,x(0)", workers=1, **options)
    monkeypatch.setattr(executor, "_THREADED_TRIAL_SECONDS", 0)
    assert fit(patch, decay(), "k,x(0)", workers=2, **options).params == alone.params
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert fit(patch, decay(), "k,x(0)", client=client, **options).params == alone.params


def test_it_can_be_watched_and_cancelled(tmp_path):
    patch, shown = equations(tmp_path, DECAY), []
    found = fit(patch, decay(), "k", method="simulation", on_improvement=shown.append)
    assert len(shown) > 2 and shown[-1] == {"k": found.params["k"].value}
    with pytest.raises(ZeroDivisionError):
        fit(patch, decay(), "k", progress=lambda _: 1 / 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "kk"}, "did you mean 'k'"),
        ({"free": {"k": (2, 1)}}, "no room"),
        ({"method": "feedbak"}, "did you mean 'feedback'"),
        ({"weights": {"x": -1}}, "above 0"),
        ({"observe": {"y": "x"}}, "unknown signal"),
        ({"process": {"x": -1}}, "0 or more"),
        ({"gain": {"x": 1}, "method": "simulation"}, "for the method feedback"),
        ({"between": (9, 10)}, "no rows between"),
        ({"between": 3}, "a first and a last"),
        ({"free": 3}, "give names"),
        ({"observe": "x"}, "write it as"),
        ({"starts": 0}, "whole number"),
    ],
)
def test_bad_requests(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        fit(equations(tmp_path, DECAY), decay(), **{"free": "k"} | options)


def test_the_command(tmp_path, monkeypatch, capsys):
    equations(tmp_path, DECAY)
    monkeypatch.chdir(tmp_path)
    np.savetxt(
        "d.csv", np.transpose([*decay().values()]), delimiter=",", header="t,left", comments=""
    )
    command = ["fit", "model.eq", "d.csv", "--free", "k", "--observe", "x=left", "--starts", "2"]
    assert main([*command, "--json", "-o", "out.patch.toml", "--plot", "fit.svg"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert told.keys() >= {"params", "sse", "loglik", "warnings"}
    low, high = told["params"]["k"]["interval"]
    assert low < 0.7 < high
    saved = analogsim.load("out.patch.toml")
    assert saved.params["k"].value == told["params"]["k"]["value"]
    assert saved.to_dict()["estimation"]["observe"] == {"x": "left"}
    assert "fitted by likelihood" in (tmp_path / "fit.svg").read_text()
    assert main([*command, "--method", "feedback"]) == 0
    assert "gain on" in capsys.readouterr().out
