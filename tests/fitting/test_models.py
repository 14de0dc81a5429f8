"""Fits and filters of equations and imported models, which are never mechanized."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import analogsim
from analogsim.estimation.setup import roles_of
from analogsim.hardware.synthesis import patching
from tests.fitting.models import decay

QUICK = {"starts": 1, "profile": False}
DECAY = "k = 1\nx' = -k*x\nx(0) = 2\n"
VENSIM = """x = INTEG(-k*x, 2) ~~|
k = 1 ~~|
late = DELAY3(x, 3) ~~|
INITIAL TIME = 0 ~~|
FINAL TIME = 5 ~~|
TIME STEP = 0.1 ~~|
SAVEPER = TIME STEP ~~|
"""


def by_scipy(curve, data, guess):
    values, covariance = curve_fit(curve, data["t"], data["x"], guess, xtol=1e-13, ftol=1e-13)
    return values, np.sqrt(np.diag(covariance))


def falling(t, k, first):
    return first * np.exp(-k * t)


@pytest.fixture
def mechanized(monkeypatch):
    calls, original = [], patching.unscaled_patch
    monkeypatch.setattr(patching, "unscaled_patch", lambda m: calls.append(m) or original(m))
    return calls


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("method", "guess"), [("simulation", 0), ("likelihood", 2)])
def test_equations_of_any_size_agree_with_scipy(mechanized, size, method, guess):
    data, model = decay(), analogsim.read(f"k = 1\nx' = -k*x\nx(0) = {guess * size}\n")
    values, errors = by_scipy(falling, data, [1, 2])
    found = analogsim.fit(model, data | {"x": size * data["x"]}, "k,x(0)", method=method, **QUICK)
    assert_allclose([p.value for p in found.params.values()], values * [1, size], rtol=1e-6)
    assert_allclose([p.stderr for p in found.params.values()], errors * [1, size], rtol=1e-3)
    for fitted in (found.model, found.patch):
        trace = analogsim.Computer(fitted).run(duration=1)
        assert_allclose(trace.final("x"), size * falling(1, *values), rtol=1e-5)
    assert not mechanized


@pytest.mark.parametrize("method", ["likelihood", "feedback", "free-gain"])
def test_corrections_do_not_depend_on_the_units(method):
    t, random = np.arange(1, 61) / 4, np.random.default_rng(0)
    x = np.cos(t) * np.exp(-0.1 * t) + 0.03 * random.normal(size=60).cumsum()

    def fitted(size):
        model = analogsim.read(f"w = 1.1\nx'' = -w*x - 0.2*x'\nx(0) = {size}\n")
        return analogsim.fit(model, {"t": t, "x": size * x}, "w", method=method, **QUICK)

    usual, *others = map(fitted, (1, 1e-12, 1e12))
    assert usual.corrects
    assert_allclose([o.params["w"].value for o in others], usual.params["w"].value, rtol=1e-3)


def test_the_start_of_a_derivative_is_freed_as_it_is_written():
    t = np.arange(1, 20) / 3
    data = {"t": t, "x": np.cos(2 * t) + 1.5 * np.sin(2 * t)}
    found = analogsim.fit(analogsim.read("x'' = -4*x\nx(0) = 1\n"), data, "x'(0)", **QUICK)
    assert found.params["x'(0)"].value == pytest.approx(3)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_filtered_equations_follow_the_scalar_recursion(size):
    data, q, r = decay(), 0.01, 4e-4
    mean, variance, expected, a = 2.0, 0.0, [], np.exp(-0.2)
    for value in data["x"]:
        mean, variance = a * mean, a * a * variance + q * (1 - a * a) / 2
        gain = variance / (variance + r)
        mean, variance = mean + gain * (value - mean), variance * (1 - gain)
        expected.append((mean, np.sqrt(variance)))
    found = analogsim.filter_states(
        analogsim.read(f"x' = -x\nx(0) = {2 * size}\n"),
        data | {"x": size * data["x"]},
        process={"x": q * size**2},
        measurement={"x": r * size**2},
    )
    band = found.filtered["x"]
    assert_allclose(np.transpose([band.mean, band.std]) / size, expected, rtol=1e-8)
    assert found.patch.to_dict()["estimation"]["process"] == {"x": q * size**2}


def test_a_vensim_model_is_fitted_by_its_own_steps(tmp_path):
    (path := tmp_path / "decay.mdl").write_text(VENSIM)
    model, data = analogsim.read(path), decay()
    values, _ = by_scipy(lambda t, k, first: first * (1 - 0.1 * k) ** (10 * t), data, [1, 2])
    found = analogsim.fit(model, data, "k,x(0)", method="simulation", **QUICK)
    assert_allclose([p.value for p in found.params.values()], values, rtol=1e-6)
    assert len(roles_of(model, ["x"]).stages) == 2
    followed = analogsim.filter_states(found.model, data, process={}, measurement={"x": 1})
    assert_allclose(followed.smoothed["x"].mean, found.simulated["x"], rtol=1e-9)


def test_equations_are_fitted_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    arguments, options = (analogsim.read(DECAY), decay(), "k,x(0)"), {"starts": 4}
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        found = analogsim.fit(*arguments, client=client, **options)
    assert found.params == analogsim.fit(*arguments, workers=1, **options).params


@pytest.fixture
def command(cli):
    Path("x.eq").write_text(DECAY)
    rows = np.column_stack([*decay().values()])
    np.savetxt("d.csv", rows, delimiter=",", header="t,x", comments="")
    return lambda name, options: json.loads(cli(f"{name} x.eq d.csv --json {options}").out)


def test_the_commands_mechanize_only_to_save(command, mechanized):
    values, _ = by_scipy(falling, decay(), [1, 2])
    options = "--free k,x(0) --starts 1 --no-profile --weights equal --measurement fit"
    found = command("fit", options)
    assert_allclose([p["value"] for p in found["params"].values()], values, rtol=1e-6)
    assert command("filter", "--process x=0.1 --measurement x=0.1 --bound x=0:")["smoothed"]
    assert not mechanized
    command("fit", f"{options} -o out.patch.toml")
    saved = analogsim.load("out.patch.toml")
    trace = analogsim.Computer(saved).run()
    assert saved.blocks["x"].scale != 1 and not trace.overloads
    assert_allclose(trace["x"], falling(trace.t, *values), atol=1e-5)
    assert saved.model.estimation["observe"] == {"x": "x"}


def test_a_setting_of_the_circuit_is_still_freed_in_machine_units(command, mechanized):
    found = command("fit", "--free k,x.initial --starts 1 --no-profile --method simulation")
    assert mechanized
    first = found["params"]["x.initial"]["value"] * analogsim.load("x.eq").blocks["x"].scale
    assert first == pytest.approx(by_scipy(falling, decay(), [1, 2])[0][1])
