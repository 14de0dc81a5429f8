"""What a fit gives noise to, and that `filter` goes on from it as the fit left it."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import analogsim
from analogsim.estimation.fitting import reporting
from analogsim.estimation.fitting.result import diagnose
from analogsim.estimation.setup import roles_of
from tests.fitting.models import decay, equations

QUICK = {"starts": 1, "profile": False}
STOCKS = "k = 0.4; u' = 900 - k*u; w' = 0.1*u - 0.7*w; total = u + w; u(0) = 1707; w(0) = 287"


def stocks(seed, miss, error):
    """The true states and their measurements. They start `miss` away from the patch's start."""
    random, states = np.random.default_rng(seed), [np.array([1707 + miss, 287, 1])]
    step = expm(0.25 * np.array([[-0.5, 0, 900], [0.1, -0.7, 0], [0, 0, 0]]))
    for _ in range(59):
        states.append(step @ states[-1] + [30, 10, 0] * random.normal(size=3))
    u, w, _ = np.transpose(states)
    truth = {"u": u, "w": w, "total": u + w}
    errors = error * random.normal(size=(3, 60)) * (np.arange(60) > 0)
    return truth, dict(zip(truth, np.array([*truth.values()]) + errors, strict=True))


@pytest.mark.parametrize("miss", [0, 0.4, 300])
@pytest.mark.parametrize(
    ("seed", "error", "signals", "free"),
    [(0, 0, "u w", "k"), (1, 20, "total w", "k"), (2, 0, "u", "k,u(0)")],
)
def test_filter_goes_on_from_a_saved_fit(tmp_path, miss, seed, error, signals, free):
    truth, measured = stocks(seed, miss, error)
    data = {"t": np.arange(60) / 4} | {name: measured[name] for name in signals.split()}
    found = analogsim.fit(equations(tmp_path, STOCKS), data, free, **QUICK)
    analogsim.save(found.patch, tmp_path / "fitted.patch.toml")
    followed = analogsim.filter_states(analogsim.load(tmp_path / "fitted.patch.toml"), data)
    assert followed.loglik == pytest.approx(found.loglik, abs=1e-5)
    assert followed.warnings == ()
    assert found.params["k"].value == pytest.approx(0.5, abs=0.06)
    for name in signals.split():
        low, high = followed.smoothed[name].interval(0.99)
        held = (low - 1e-3 <= truth[name]) & (truth[name] <= high + 1e-3)
        assert held[0] and held.mean() > 0.85
    assert any('free "u(0)"' in note for note in found.notes) == (miss > 1 and free == "k")


@pytest.mark.parametrize("noise", [0, 0.02])
def test_they_agree_without_process_noise(tmp_path, noise):
    data = {
        name: np.append(first, decay(noise=noise)[name]) for name, first in [("t", 0), ("x", 3)]
    }
    found = analogsim.fit(equations(tmp_path, "k = 1; x' = -k*x; x(0) = 3"), data, "k", **QUICK)
    assert found.process["x"].value == 0
    assert analogsim.filter_states(found.patch, data).loglik == pytest.approx(
        found.loglik, abs=1e-3
    )


@pytest.mark.parametrize("start", [None, "diffuse", {"x": 0}])
def test_a_variance_that_is_not_there_is_zero_and_makes_no_start_certain(tmp_path, start):
    walk = np.cumsum(np.convolve(np.random.default_rng(0).normal(size=61), [1, 1], "valid"))
    patch, data = equations(tmp_path, "x' = -0.01*x"), {"t": np.arange(60), "x": walk}
    found = analogsim.fit(patch, data, "x(0)", start_variance=start, starts=1)
    assert found.measurement["x"].value == 0
    assert 0.05 < found.params["x(0)"].stderr < 3


@pytest.mark.parametrize(
    ("text", "observed", "generators"),
    [
        ("x' = exp(0.1*t) - x", "x", {"elapsed"}),
        ("w = 2; x' = sin(w*t) - x", "x", {"sin_t", "cos_t"}),
        ("y = 2 + 3*t", "y", {"elapsed"}),
        ("e' = -e; e(0) = 1; r' = 1; s' = r; x' = e + s - x", "x", {"e", "r", "s"}),
        ("x' = 2", "x", set()),
        ("k = 2; c = 3*k; e' = -e/c; e(0) = 1; x' = e - x", "x", {"e"}),
        ("u'' = -4*u; u(0) = 1; x' = u - x", "x", {"u", "u_dot"}),
        ("u' = 2*t; x' = u - x", "x", {"u", "elapsed"}),
        ("u' = 1/u; u(0) = 1; x' = u - x", "x", set()),
        ("x'' = -x; x(0) = 1; y = 3*x", "y", set()),
        ("u' = -u; v' = -2*v; u(0) = 1; v(0) = 1; y = u + v", "y", set()),
        ("u' = 9 - u; x' = u - x", "x", set()),
        ("v' = 0; x' = v", "x", set()),
        ("u' = u*(1 - u); u(0) = 0.1; x' = u - x", "x", set()),
    ],
)
def test_what_only_generates_time(tmp_path, text, observed, generators):
    assert roles_of(equations(tmp_path, text).model, [observed]).generators == generators
    model = analogsim.read(tmp_path / "model.eq")
    assert roles_of(model, [observed]).generators == generators & set(model.states)


def test_the_inner_stages_of_an_imported_delay():
    names = ["d_stage_1", "d_stage_2", "s_stage_1", "s"]
    blocks = {name: {"type": "integrator"} for name in names}
    blocks["s"]["label"] = "S"
    patch = analogsim.Patch({"run": {"show": ["s"], "on_overload": "ignore"}, "blocks": blocks})
    assert roles_of(patch.model, ["s"]).exact == {"d_stage_1", "s_stage_1"}


def test_time_is_not_a_random_walk(tmp_path):
    patch, t = equations(tmp_path, "k = 1; x' = t - k*x"), np.arange(1, 41) / 4
    data = {
        "t": t,
        "x": t - 1 + np.exp(-t) + 0.1 * np.random.default_rng(0).normal(size=40).cumsum(),
    }
    for options in ({}, {"process": "fit", "start_variance": "diffuse"}):
        found = analogsim.fit(patch, data, "k", **options, **QUICK)
        assert list(found.process) == ["x"] and found.process["x"].value > 0
        assert "elapsed" not in str(found.patch.to_dict()["estimation"])
    assert list(analogsim.filter_states(found.patch, data).smoothed) == ["x"]
    for method in ("feedback", "free-gain"):
        assert list(analogsim.fit(patch, data, "k", method=method, **QUICK).gain) == ["x"]
    asked = analogsim.filter_states(found.patch, data, process={"elapsed": 0.1, "x": 0.1})
    assert asked.smoothed["elapsed"].std[-1] > 0


def test_labels_serve_as_names():
    stock = {"type": "integrator", "in": "loss", "initial": 0.3, "scale": 10, "label": "My Stock"}
    patch = analogsim.Patch(
        {
            "params": {"k": {"value": 0.5, "label": "Loss Rate", "bounds": [0, 0.6]}},
            "blocks": {"x": stock, "loss": {"type": "pot", "in": "x", "k": "k"}},
        }
    )
    data = dict(zip(("t", "my stock"), decay().values(), strict=True))
    noise = {"process": {"My Stock": 1e-4}, "measurement": {"My Stock": 4e-4}}
    assert analogsim.fit(patch, data, "Loss Rate", **noise, **QUICK).params["k"].value == 0.6
    by_label = {"gain": {"My Stock": 0.5}, "weights": {"My Stock": 2}}
    assert analogsim.fit(patch, data, "k", **by_label, **QUICK).gain == {"x": {"x": 0.5}}
    held = analogsim.filter_states(patch, data, bounds={"My Stock": (1, None)}, **noise)
    assert held.filtered["x"].mean.min() == 1


@pytest.mark.parametrize(
    ("lag", "share", "told"), [(1, 0.03, ""), (1, 1, "+0.50)"), (4, 1, "at lag 4")]
)
def test_only_a_pattern_that_matters_is_told(lag, share, told):
    white = np.random.default_rng(0).normal(size=100_000)
    errors = white[lag:] + share * white[:-lag]
    errors -= errors.mean()
    series = diagnose(errors, errors)
    assert series.autocorrelation_p < 0.01 and math.isfinite(series.bias)
    warnings = " ".join(reporting.residual_warnings({"x": series}, {"x": errors}, "simulation"))
    assert told in warnings and bool(told) == bool(warnings)
