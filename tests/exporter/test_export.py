"""Exported equations are tidy, and give the run of the model that they came from."""

from pathlib import Path

import numpy as np
import pytest

import analogsim
from analogsim import Computer, InputError, Patch
from analogsim.io.exporter import blocks
from analogsim.io.exporter.export import export
from analogsim.io.exporter.simplification import Simplifier
from analogsim.model.expression import Expression
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.textfiles import shipped_folder
from tests.exporter.random_patches import random_patch

TESTS = Path(__file__).parents[1]
SHIPPED = sorted(shipped_folder().rglob("*.patch.toml"))
OTHERS = [
    *sorted(TESTS.glob("cases/*.patch.toml")),
    TESTS / "release/samples/0.2/events.patch.toml",
]
# Rounding grows without end in these, so only their beginnings can agree.
CHAOTIC = {"lorenz": 0.2, "rossler": 0.2, "neuron-bursting": 0.2}
WAVE = {"type": "formula", "value": "0.8 * sin(1.7 * t + 0.3)"}


def read_back(model, folder):
    exported = export(model, folder)
    (folder / "out.eq").write_text(exported.text, encoding="utf-8")
    return exported, analogsim.read(folder / "out.eq", notify=lambda note: None)


def assert_same_run(model, folder, params=None, share=1.0):
    """At other times than the exporter's own check, and also at other values of the parameters."""
    exported, equations = read_back(model, folder)
    names, run = exported.names, model.run
    assert set(model.shown) <= names.keys()
    assert equations.shown == tuple(names[name] for name in model.shown)
    times = run.start + share * run.duration * (np.arange(97) + 0.5**0.5) / 97
    wanted = Computer(model).run(params, signals=list(names), times=times)
    turned = {names[name]: value for name, value in (params or {}).items()}
    found = Computer(equations).run(turned, signals=list(names.values()), times=times)
    for name, spelled in names.items():
        size = max(np.abs(wanted[name]).max(), abs(model.scales.get(name, 0)))
        np.testing.assert_allclose(found[spelled], wanted[name], 0, 1e-5 * size, err_msg=name)
    return exported.text


def model_of(blocks, params=None, **run):
    run = {"duration": 9, "show": list(blocks)[-1:]} | run
    return Patch({"params": params or {}, "run": run, "blocks": blocks}).model


def lines_of(text):
    return [line.partition("#")[0].strip() for line in text.splitlines()]


@pytest.mark.parametrize("path", SHIPPED + OTHERS, ids=lambda p: f"{p.parent.name}/{p.name}")
def test_a_patch_reads_back_to_the_same_run_and_passes_its_tests(path, tmp_path):
    model, share = analogsim.read(path), CHAOTIC.get(path.name.partition(".")[0], 1)
    text = assert_same_run(model, tmp_path, share=share)
    equations = analogsim.read(tmp_path / "out.eq", notify=lambda note: None)
    assert [str(v.failure) for v in analogsim.verify(equations) if v.failure] == []
    assert equations.title == (model.title or path.name.partition(".")[0])
    for untidy in ("--", "+ -", "- -", " 1*", "(1*", "-1*", "*1 ", "/1 ", "0000000", "9999999"):
        assert not [line for line in lines_of(text) if untidy in line and "expect" not in line]
    knobs = {name: p for name, p in model.params.items() if None not in (p.min, p.max)}
    assert all(equations.params[n].max == p.max for n, p in knobs.items() if n in equations.params)
    if knobs:
        turned = {name: p.value + 0.0137 * (p.max - p.value) for name, p in knobs.items()}
        assert_same_run(model, tmp_path, turned, share)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("spring", ["x'' = -stiffness*x - damping*x'", "v = x'", "x(0) = 9", "t = 0 to 12"]),
        ("lorenz", ["x' = sigma*(y - x)", "y' = x*(rho - z) - y", "beta = 8/3 in [0.5, 3.5]"]),
        ("van-der-pol", ["x'' = mu*x'*(1 - x^2) - x"]),
        ("trend", ["PCPI' = (CPI - PCPI)/TPCPI", "FINF(0) = FINF0"]),
        ("samuelson", ["Y'' = (d - (1 - a)*Y)/(a*b) - (1/b - 1)*Y'", "C' = (Y - C - d)/b"]),
        ("lunar-landing", ["low = h < ignition", "when v < -3: too_fast := 1"]),
        ("irreversibility", ["production = 80*clip(u, 0, 1)", "support' = effort*(60 - M)"]),
        ("continuous-lag", ["late = f(t - lag)", "stored = delay(f, lag, 8)"]),
    ],
)
def test_the_equations_are_those_of_the_textbook(name, lines, tmp_path):
    assert set(lines) <= set(lines_of(export(analogsim.read(name), tmp_path).text))


@pytest.mark.parametrize(
    ("written", "tidy"),
    [
        ("-(-1*x)*1", "x"),
        ("0.1*x + 0.2*x", "0.3*x"),
        ("x - (x - y)", "y"),
        ("100*k*(0.6 - x/100)", "k*(60 - x)"),
        ("x/3/k - y/3/k", "(x - y)/(3*k)"),
        ("-10*max(x/10, -0.2)", "min(-x, 2)"),
        ("-x/50 + 0.1 > 0", "x < 5"),
        ("x if not y > 0 else 2*x - x", "x"),
        ("0*x + k/k", "1"),
    ],
)
def test_simplification(written, tidy):
    assert Simplifier({"k"}, ())(Expression.parse(written)).text == tidy


@pytest.mark.parametrize("seed", range(30))
def test_random_patches(seed, tmp_path):
    model = random_patch(seed).model
    assert_same_run(model, tmp_path)
    assert_same_run(model, tmp_path, {"k": 0.61})


INPUTS = {"x": "wave", "y": ["3*+1", "wave"], "on": "wave", "drive": "wave", "to": "wave"}
INPUTS |= {"control": "clk", "track": "clk", "clock": "clk", "set": "clk", "jump": "clk"}
SPECIAL = {
    "amplifier": {"in": ["wave", "2*it"]},
    "constraint": {"in": ["wave", "-2*it", "square"]},
    "function_switch": {"throws": [1, 5, 2.5]},
    "limiter": {"in": "wave", "low": 0},
    "dead_zone": {"in": "wave", "low": -0.1, "high": 0.3},
    "macro": {"file": "stepped-lag", "inputs": {"x": "wave"}},
    "data": {"file": str(shipped_folder() / "nile.csv"), "column": "volume"},
}


@pytest.mark.parametrize("kind", BLOCK_TYPES)
def test_every_type_of_block(kind, tmp_path):
    definition = BLOCK_TYPES[kind]
    keys = definition.keys
    block = {"type": kind} | {name: key.example for name, key in keys.items() if key.required}
    if kind not in SPECIAL:
        block |= {name: source for name, source in INPUTS.items() if name in keys}
        if "in" in keys:
            block["in"] = "wave" if keys["in"].kind.name == "ANALOG" else "clk"
    block |= SPECIAL.get(kind, {}) | ({} if definition.logic or kind == "macro" else {"scale": -20})
    parts = {"wave": WAVE | {"scale": 3}, "clk": {"type": "clock", "period": 1.3, "delay": 0.2}}
    if kind == "constraint":
        parts["square"] = {"type": "formula", "value": "-it^3"}
    use = (
        {"type": "counter", "in": "it", "preset": 2}
        if definition.logic
        else {"type": "integrator", "in": "it"}
    )
    run = {"start": 1900, "time_scale": 0.25, "duration": 40, "show": ["it", "use", "wave"]}
    assert_same_run(model_of(parts | {"it": block, "use": use}, **run), tmp_path)


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_fixed_steps(method, tmp_path):
    parts = {"wave": WAVE, "late": {"type": "delay", "in": "wave", "time": 1, "history": 0.2}}
    parts["x"] = {"type": "integrator", "in": ["late", "x"], "scale": 5}
    text = assert_same_run(model_of(parts, method=method, step=0.125, time_scale=2), tmp_path)
    assert f"method {method} step 0.125" in text


def test_two_lags_of_one_signal_keep_their_own_pasts(tmp_path):
    lags = {n: {"type": "delay", "in": "wave", "time": 2, "history": h} for n, h in ("a0", "b1")}
    lags["c"] = {"type": "delay", "in": "+1", "time": 2, "history": "0.1*t"}
    assert_same_run(model_of({"wave": WAVE} | lags, show=["a", "b", "c"]), tmp_path)


def test_a_latch_whose_inputs_read_it(tmp_path):
    parts = {
        "wave": WAVE,
        "high": {"type": "comparator", "in": "wave"},
        "idle": {"type": "not", "in": "q"},
        "go": {"type": "and", "in": ["high", "idle"]},
        "q": {"type": "flipflop", "set": "go"},
    }
    assert_same_run(model_of(parts), tmp_path)


def test_a_latch_that_nothing_changes(tmp_path):
    parts = {"q": {"type": "flipflop", "set": "+1"}, "held": {"type": "track_store", "initial": 1}}
    assert_same_run(model_of(parts, show=list(parts)), tmp_path)


@pytest.mark.parametrize("run", [{}, {"method": "euler", "step": 0.125}])
def test_backlash_on_an_input_that_jumps(run, tmp_path):
    parts = {
        "wave": WAVE,
        "switch": {"type": "function_switch", "throws": [0.5, 2.25, 4, 6.5]},
        "kick": {"type": "relay", "control": "switch", "on": "0.5*-1"},
        "gear": {"type": "backlash", "in": ["wave", "kick"], "width": 0.3, "scale": -4},
    }
    assert_same_run(model_of(parts, **run), tmp_path)


def test_a_start_value_that_depends_on_itself_becomes_a_number(tmp_path):
    parts = {
        "level": {"type": "pot", "in": "+1", "k": "k"},
        "half": {"type": "constraint", "in": ["level", "-1*half", "cube"]},
        "cube": {"type": "formula", "value": "-half^3"},
        "x": {"type": "integrator", "in": "x", "ic": "half"},
    }
    text = assert_same_run(model_of(parts, {"k": 0.625}), tmp_path)
    assert "x(0) = -0.5" in lines_of(text)
    assert "follow no knob" in text


def test_a_jump_is_an_assignment_to_the_derivative(tmp_path):
    ball = "y'' = -9.81\ny(0) = 10\nwhen y < 0: y' := -0.8 y'\nshow y\n"
    text = assert_same_run(analogsim.mechanize(ball).model, tmp_path)
    assert {"y'' = -9.81", "when y < 0: y' := -0.8*y'"} <= set(lines_of(text))


def test_names_that_equations_cannot_have_are_respelled(tmp_path):
    parts = {
        "lag": {"type": "macro", "file": "stepped-lag", "inputs": {"x": "sin"}},
        "lag_held": WAVE,
        "sin": {"type": "integrator", "in": ["lag_held", "sin"], "rate": "to / dt"},
        "ẋ": {"type": "integrator", "in": "sin", "rate": "delay"},
        "depth": {"type": "delay", "in": "ẋ", "time": 1, "samples": 4},
        "u[1]": {"type": "integrator", "in": "depth"},
        "K[farm]": {"type": "integrator", "in": "u[1]", "scale": 100},
    }
    model = model_of(parts, {"to": 2, "dt": 3, "delay": 0.1}, show=[*parts, "lag.held"])
    assert_same_run(model, tmp_path)
    names = export(model, tmp_path).names
    wanted = {"lag_held": "lag_held", "lag.held": "lag_held_2", "sin": "sin_", "delay": "delay_"}
    assert (wanted | {"u[1]": "u[1]", "K[farm]": "K_farm"}).items() <= names.items()


def test_headings_hold_only_their_own(tmp_path):
    model = analogsim.read(OTHERS[-1])
    _, equations = read_back(model, tmp_path)
    groups = {name: equations.signal(name).group for name in ("slope", "saw", "half", "teeth")}
    assert groups == {"slope": "Sawtooth", "saw": "Sawtooth", "half": "", "teeth": ""}
    assert equations.scenarios == model.scenarios


def test_a_long_chain_of_inverters_folds_away(tmp_path):
    chain = {f"n{i + 1}": {"type": "inverter", "in": f"n{i}"} for i in range(2000)}
    model = model_of(chain | {"n0": {"type": "integrator", "in": "n2000", "initial": 1}})
    assert "n0' = -n0" in lines_of(export(model, tmp_path).text)


@pytest.mark.parametrize("action", ["saturate", "halt"])
def test_overloads_that_change_the_run_are_refused(action, tmp_path):
    def ramp(rate):
        return model_of({"x": {"type": "integrator", "in": "-1", "rate": rate}}, on_overload=action)

    with pytest.raises(InputError, match=f"block x: it overloads at t = 2.*never {action}"):
        export(ramp(0.5), tmp_path)
    exported = export(ramp(0.1), tmp_path)
    assert action in exported.warnings[0]
    assert f'on_overload = "{action}"' in exported.text


def test_equations_that_would_run_otherwise_are_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(blocks.RULES, "flipflop", blocks.RULES["register"])
    parts = {"clk": {"type": "clock", "period": 1, "delay": 4}}
    model = model_of(parts | {"q": {"type": "flipflop", "set": "clk"}})
    with pytest.raises(InputError, match=r"block q: .* at t = 4\.0\d* they would be off by 1"):
        export(model, tmp_path)


def test_a_new_block_with_a_memory_and_no_rule_is_refused(tmp_path, monkeypatch):
    monkeypatch.delitem(blocks.RULES, "track_store")
    with pytest.raises(InputError, match="block ts_1: equations have no way to say"):
        export(analogsim.read("stepped-lag"), tmp_path)
