import random
from pathlib import Path

import numpy as np
import pytest

import analogsim
from analogsim import Computer, InputError, Patch, RunError, scale
from analogsim.hardware.check import check
from analogsim.hardware.coefficients import times, with_weights
from analogsim.hardware.scaling import rescale
from analogsim.hardware.scaling.rules import RULES, jacks
from analogsim.model.expression import Expression
from analogsim.patch.blocks import BLOCK_TYPES
from tests.bench import patch

from .programs import PUBLISHED, polynomial, published, random_hybrid, random_system, solved

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.patch.toml"))
SHIPPED = [path for path in analogsim.examples().values() if path.suffix == ".toml"]
GROWING = {"type": "integrator", "in": "-1", "rate": 4}
"""It carries 4t."""


def faults(patch, **options):
    return [finding.message for finding in check(patch, **options) if finding.fault]


def failures(patch):
    return [str(verdict.failure) for verdict in analogsim.verify(patch) if verdict.failure]


def gains(patch):
    return {c.gain for block in patch.blocks.values() for _, cords in jacks(block) for c in cords}


def follows(patch, name, curve, params=None):
    trace = Computer(patch).run(params)
    np.testing.assert_allclose(trace[name], curve(trace.t), atol=1e-6 * abs(trace[name]).max())


@pytest.mark.parametrize("path", CASES + SHIPPED, ids=lambda p: f"{p.parent.name}/{p.name}")
def test_a_patch_still_passes_its_tests(path):
    scaled = scale(analogsim.load(path))
    assert failures(scaled) == faults(scaled) == []
    assert scale(scaled) is scaled


@pytest.mark.parametrize("seed", range(8))
def test_polynomial_systems_of_any_size_match_scipy(seed):
    equations, starts, duration, params, sizes = random_system(seed, 4)
    raw = polynomial(equations, starts, duration, params)
    scaled = scale(raw)
    assert scaled.blocks.keys() == raw.blocks.keys()
    assert gains(scaled) <= {1, 10}
    assert not {f.kind for f in check(scaled)} & {"overload", "pot_range", "time_scale"}

    trace = Computer(scaled).run()
    for name in equations:
        unit = scaled.blocks[name].scale
        assert 0.2 <= abs(trace[name]).max() / unit <= 0.95
        assert f"{unit:.3e}"[:5] in ("1.000", "2.000", "2.500", "4.000", "5.000", "8.000")
    draw = random.Random(seed)
    turned = {name: value * draw.uniform(0.5, 1.5) for name, value in params.items()}
    trace = Computer(scaled).run(turned)
    for name, row in zip(equations, solved(equations, starts, trace.t, turned, sizes), strict=True):
        np.testing.assert_allclose(trace[name], row, atol=1e-5 * abs(row).max())


@pytest.mark.parametrize("seed", [*range(14), 24])
def test_every_signal_of_a_random_hybrid_is_kept_at_other_settings(seed):
    raw, corners = random_hybrid(seed), seed % 4 == 1
    scaled = scale(raw, corners=corners)
    assert faults(scaled, corners=corners) == []
    assert min(gains(scaled)) >= 1
    assert scale(scaled, corners=corners) is scaled

    draw = np.random.default_rng(seed)
    knobs = {name: draw.uniform(0.7, 1.6) for name in raw.params}
    when = raw.run.start + raw.run.duration * np.sort(draw.random(50))
    old, new = (Computer(p).run(knobs, signals=raw.blocks, times=when) for p in (raw, scaled))
    for name in raw.blocks:
        atol = 1e-5 * abs(old[name]).max() + 1e-12
        np.testing.assert_allclose(new[name], old[name], atol=atol, err_msg=name)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_programs_are_cured(name):
    scaled = scale(published(name))
    assert faults(scaled) == []
    assert scaled.blocks.keys() == published(name).blocks.keys()
    trace = Computer(scaled).run(duration=15)
    for state, row in zip(PUBLISHED[name][0], solved(*PUBLISHED[name], trace.t), strict=True):
        np.testing.assert_allclose(trace[state], row, atol=1e-6)


def test_chaos_does_not_hinder_it_and_the_pots_stay_tidy():
    lorenz = {
        "x": [(1, "sigma", "y"), (-1, "sigma", "x")],
        "y": [(1, "rho", "x"), (-1, 1, "x", "z"), (-1, 1, "y")],
        "z": [(1, 1, "x", "y"), (-1, "beta", "z")],
    }
    scaled = scale(polynomial(lorenz, {"x": 1}, 100, {"sigma": 10, "rho": 28, "beta": 8 / 3}))
    assert check(scaled) == []
    assert scaled.blocks["x_term1"].values["k"].text == f"sigma / {scaled.run.time_scale:g}"
    assert {scaled.knobs.value(f"{name}.rate", {}) for name in lorenz} == {1}


def test_every_type_of_block_has_a_rule():
    assert BLOCK_TYPES.keys() - RULES.keys() == {"macro", "transfer", "input"}


@pytest.mark.parametrize(
    ("setting", "factor", "product"),
    [
        ("sigma", 0.05, "sigma / 20"),
        ("sigma / 20", 20, "sigma"),
        ("2 * a / (a*b) / 25", 2.5, "1 / b / 5"),
        ("1/b - 1", 0.3, "0.3 * (1/b - 1)"),
        ("(1/b - 1) / 12", 12, "1/b - 1"),
        ("-a ** -2", -2 / 3, "2 * a^(-2) / 3"),
        ("1 / b", 0.1, "1 / b / 10"),
        ("pi", 2, "2 * pi"),
        ("8 / 3", 0.1, "4 / 15"),
        ("1e-3 * a", 1000, "a"),
        ("a if a > b else b", 2, "2 * (a if a > b else b)"),
        ("a / 2 ** b", 4, "4 * a / 2^b"),
        (0.1, 3, 0.3),
    ],
)
def test_factors_are_folded_in(setting, factor, product):
    assert times(setting, factor) == product
    before, after = (
        Expression.parse(str(each)).evaluate({"a": 0.7, "b": 1.3, "sigma": 9.0})
        for each in (setting, product)
    )
    assert after == pytest.approx(before * factor)


def test_weights_in_a_formula_do_not_pile_up():
    once = with_weights("sin(t) * x ** 2 + xt", {"x": 4, "t": 0.5})
    assert once == "sin(t/2)*(4*x)^2 + xt"
    assert with_weights(once, {"x": 5, "t": 2}) == "sin(t)*(20*x)^2 + xt"


@pytest.mark.parametrize("f", ["exp", "log", "sqrt", "sinh", "atan", "sin", "abs", "floor"])
def test_functions_of_a_large_argument(f):
    blocks = {"x": GROWING | {"initial": 0.3}, "y": {"type": "function", "f": f, "in": "x"}}
    scaled = scale(patch(blocks, duration=4.1))
    assert faults(scaled) == []
    assert scaled.blocks["y"].type == "function"
    assert scale(scaled) is scaled
    follows(scaled, "y", lambda t: getattr(np, f.replace("atan", "arctan"))(0.3 + 4 * t))


@pytest.mark.parametrize("gain", [-40, 1e-4, "20 * p"])
@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"f": "abs"}, lambda x, p: x),
        ({"f": "sign"}, lambda x, p: x**0),
        ({"f": "sqrt"}, lambda x, p: x**0.5),
        ({"f": "pow", "exponent": 2.7}, lambda x, p: x**2.7),
        ({"f": "pow", "exponent": "1 - p"}, lambda x, p: x ** (1 - p)),
        ({"f": "pow", "exponent": "0.1*x"}, lambda x, p: x ** (0.1 * x)),
    ],
)
def test_functions_with_a_gain_keep_their_values_at_any_setting(keys, exact, gain):
    y = {"type": "function", "in": "x", "gain": gain, **keys}
    document = {"params": {"p": 0.3}, "run": {"duration": 4.1}}
    scaled = scale(Patch(document | {"blocks": {"x": GROWING | {"initial": 0.3}, "y": y}}))
    assert faults(scaled) == []
    for p in (0.3, 0.6):
        trace = Computer(scaled).run({"p": p}, signals=["y"])
        factor = 20 * p if isinstance(gain, str) else gain
        np.testing.assert_allclose(trace["y"], factor * exact(0.3 + 4 * trace.t, p), rtol=1e-7)


def test_a_faint_product_is_raised_by_amplifiers():
    blocks = {
        "early": {"type": "integrator", "in": "early", "initial": 0.8},
        "late": {"type": "integrator", "in": "late", "rate": -1, "initial": 1e-4},
        "both": {"type": "multiplier", "x": "early", "y": "late"},
        "s": {"type": "converter", "in": "5000*both", "bits": 40},
    }
    scaled = scale(patch(blocks, duration=9))
    assert gains(scaled) == {1, 10}
    assert faults(scaled) == []
    follows(scaled, "s", lambda t: 0.4 + 0 * t)


def test_a_common_gain_goes_into_the_time_scale():
    blocks = {
        "x": {"type": "integrator", "in": "500*v", "initial": 0.8},
        "v": {"type": "integrator", "in": "500*minus_x"},
        "minus_x": {"type": "inverter", "in": "x"},
    }
    scaled = scale(patch(blocks, duration=0.05))
    assert (len(scaled.blocks), gains(scaled), scaled.run.time_scale) == (3, {1}, 500)
    follows(scaled, "x", lambda t: 0.8 * np.cos(500 * t))


def test_signals_that_are_added_directly_are_rescaled_together():
    blocks = {
        "x": {"type": "integrator", "in": "x", "initial": 7},
        "y": {"type": "integrator", "in": "y", "initial": -3},
        "total": {"type": "summer", "in": ["x", "y"]},
    }
    assert {b.scale for b in scale(patch(blocks)).blocks.values()} == {10}


def test_a_state_that_stays_at_zero_does_not_set_the_pace():
    system = {"x": [(-1, 1, "x"), (1, 1, "y")], "y": [(-1, 1, "y")]}
    scaled = scale(polynomial(system, {"x": 1e-6}, 5))
    assert scaled.run.time_scale <= 2
    assert [finding.block for finding in check(scaled)] == ["minus_y", "y"]


def test_corners_cover_a_pot_that_changes_sign():
    blocks = {
        "p": {"type": "pot", "in": "-1", "k": "a", "scale": -1},
        "x": {"type": "integrator", "in": "p"},
    }
    raw = patch(blocks, {"a": {"value": 0.5, "min": -30, "max": 2}}, duration=1)
    assert faults(scale(raw), corners=True)
    scaled = scale(raw, corners=True)
    assert faults(scaled, corners=True) == []
    follows(scaled, "x", lambda t: -17 * t, {"a": -17})
    follows(scaled, "p", lambda t: 1.5 + 0 * t, {"a": 1.5})


def test_tests_keep_their_meaning():
    blocks = {
        "p": {"type": "pot", "in": "-1", "k": 0.001},
        "x": {"type": "integrator", "in": "p", "initial": 0.002},
        "big": GROWING,
    }
    expect = [
        {"signal": "x", "at": 5, "value": 0.0070005},
        {
            "signal": "x",
            "equals": "0.001 + 0.003 * t",
            "set": {"p": {"k": 0.003}, "x.initial": 1e-3},
        },
        {"overloads": ["big"]},
        {"overloads": ["big"], "set": {"p.k": 0.004}},
    ]
    raw = Patch({"blocks": blocks, "expect": expect})
    assert failures(raw) == failures(scale(raw)) == []
    assert failures(scale(raw.replace(expect=[{"signal": "x", "at": 5, "value": 0.007002}])))


def test_data_follows_both_scales(tmp_path):
    (tmp_path / "d.csv").write_text("t,u\n0,0\n0.01,3000\n")
    blocks = {
        "u": {"type": "data", "file": tmp_path / "d.csv", "column": "u"},
        "p": {"type": "pot", "in": "u", "k": 1},
        "x": {"type": "integrator", "in": "p", "scale": -1},
    }
    scaled = scale(patch(blocks, duration=0.01))
    assert faults(scaled) == []
    follows(scaled, "x", lambda t: 1.5e5 * t**2)


def test_a_macro_is_written_out():
    blocks = {
        "wave": {"type": "macro", "file": "sine"},
        "y": {"type": "summer", "in": "10*wave", "scale": -1},
    }
    raw = patch(blocks, show=["y"])
    assert [(finding.kind, finding.block) for finding in check(raw)] == [("overload", "y")]
    assert faults(scale(raw)) == []
    follows(scale(raw), "y", lambda t: 8 * np.sin(t))


@pytest.mark.parametrize("action", ["halt", "saturate"])
def test_a_run_that_would_stop_or_saturate_is_cured(action):
    scaled = scale(patch({"x": GROWING}, on_overload=action))
    assert scaled.run.on_overload == action
    follows(scaled, "x", lambda t: 4 * t)


def test_long_growth_takes_a_finer_tolerance():
    scaled = scale(polynomial({"x": [(1, 1, "x")]}, {"x": 1}, 40))
    assert Computer(scaled).run().final("x") == pytest.approx(np.exp(40), rel=1e-5)


@pytest.mark.parametrize(
    ("raw", "error", "words"),
    [
        (polynomial({"x": [(1, 1, "x", "x")]}, {"x": 1}, 2), RunError, "runs to its end"),
        (polynomial({"x": [(1, 1, "x")]}, {"x": 1}, 120), InputError, "very many decades"),
        (patch({"u": {"type": "input"}}), InputError, "scale the patch that uses it"),
    ],
)
def test_what_cannot_be_scaled_is_refused(raw, error, words):
    with pytest.raises(error, match=words):
        scale(raw)


def test_a_corner_that_cannot_run_is_named():
    blocks = {"p": {"type": "pot", "in": "+1", "k": "1 / b"}}
    with pytest.raises(InputError, match=r"with b = 0, .*narrow the knobs' travel"):
        scale(patch(blocks, {"b": {"value": 2, "min": 0, "max": 3}}), corners=True)


@pytest.mark.parametrize("slip", [{"k": "a / 3"}, {"in": "x"}])
def test_a_slip_is_caught_even_in_chaos(slip, monkeypatch):
    raw = published("hindmarsh_rose") if "in" in slip else published("lorenz")
    raw, rewritten = raw.replace(params={"a": 0.8}), rescale.rewritten

    def slipping(patch, *rest):
        better = rewritten(patch, *rest)
        return better.replace(blocks={"z_term1": slip}) if patch is raw else better

    monkeypatch.setattr(rescale, "rewritten", slipping)
    with pytest.raises(InputError, match="nothing was scaled"):
        scale(raw)


def test_a_sliding_switch_does_not_hinder_it():
    assert faults(scale(random_hybrid(195))) == []


def test_progress_can_stop_it():
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scale(published("hunter"), progress=stop)


@pytest.mark.parametrize("cords", [["x", "0.3*x"], ["10*x", "-1*x"], ["x", "10*x", "2*x"]])
def test_parallel_cords_stay_one_loop(cords):
    blocks = {"x": {"type": "integrator", "in": [*cords, "-1"], "initial": 30}}
    scaled = scale(Patch({"blocks": blocks, "run": {"duration": 2}}))
    assert len(analogsim.loops(scaled).loops) == 1


def test_scaling_fits_the_patch_to_a_machine():
    decay = patch({"x": {"type": "integrator", "in": "x", "initial": 30, "rate": 0.5}})
    fitted = scale(decay, "that")
    assert fitted.machine == "that"
    assert not [finding for finding in check(fitted) if finding.fault]
    trace = Computer(fitted).run()
    assert trace["x"] == pytest.approx(30 * np.exp(-0.5 * trace.t), abs=1e-6)
    assert scale(decay.replace(machine="that")).to_dict() == fitted.to_dict()
    with pytest.raises(TypeError, match="Patch"):
        scale("decay")
