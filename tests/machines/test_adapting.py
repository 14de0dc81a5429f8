import pickle
from itertools import pairwise

import numpy as np
import pytest

import analogsim
from analogsim import Computer, Patch
from analogsim.hardware.coefficients import Coefficient
from analogsim.hardware.machines.capacity import shortages, usage
from analogsim.hardware.machines.profile import load_machine
from analogsim.hardware.mapping import adapt as fitting
from analogsim.hardware.mapping.adapt import DoesNotFitError, adapt
from analogsim.model.expression import Expression
from analogsim.model.variables import Param

from .programs import PUBLISHED, TEXTBOOK_LORENZ, polynomial_patch, random_patch, solved

THAT = load_machine("that")
TIMES = np.linspace(0, 3, 31)


def fitted(patch, machine=THAT):
    result = adapt(patch, machine)
    assert shortages(result, machine) == []
    pots = [name for name, block in result.blocks.items() if block.type == "pot"]
    assert all(0 <= result.knobs.value(f"{name}.k", {}) <= 1 for name in pots)
    return result


def assert_solves(patch, equations, starts, params=None):
    trace = Computer(patch).run(params, times=TIMES)
    for name, expected in solved(equations, starts, TIMES, params).items():
        assert trace[name] == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def driven(**blocks):
    """`u` falls from 0.9 to −0.9, and `y` is shown."""
    ramp = {"type": "integrator", "in": "0.6*+1", "initial": 0.9}
    return Patch({"run": {"duration": 3, "show": ["y"]}, "blocks": {"u": ramp, **blocks}})


U = 0.9 - 0.6 * TIMES


@pytest.mark.parametrize("machine", ["that", "tr20"])
@pytest.mark.parametrize(
    "name",
    ["spring", "van-der-pol", "lorenz", "rossler", "predator-prey", "bouncing-ball", "ceiling"],
)
def test_the_examples_fit_and_pass_their_own_tests(name, machine):
    patch = fitted(analogsim.load(name), load_machine(machine))
    assert patch.machine == machine
    assert [str(v.failure) for v in analogsim.verify(patch) if v.failure] == []
    assert adapt(patch) is patch


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_programs_fit_that(name):
    equations, starts = PUBLISHED[name]
    assert_solves(fitted(polynomial_patch(equations, starts, 200)), equations, starts)


def test_textbook_lorenz_fits_that():
    by_hand = polynomial_patch(TEXTBOOK_LORENZ, {"x": 1}, 50, {"x": 25, "y": 40, "z": 60})
    text = "x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z\nx(0) = 1\nt = 0 to 50"
    for patch in (fitted(by_hand), fitted(analogsim.mechanize(text))):
        assert_solves(patch, TEXTBOOK_LORENZ, {"x": 1})
        assert Computer(patch).run().overloads == ()


@pytest.mark.parametrize("pots", [7, 6, 5])
def test_scales_are_chosen_again_to_save_pots(profile, pots):
    patch = polynomial_patch(TEXTBOOK_LORENZ, {"x": 1}, 20, {"x": 25, "y": 40, "z": 60})
    result = fitted(patch, profile(f'extends = "that"\n[elements]\npot = {pots}'))
    assert_solves(result, TEXTBOOK_LORENZ, {"x": 1})
    assert Computer(result).run().overloads == ()


def test_a_knob_keeps_its_pot_and_a_jack_for_its_whole_travel():
    equations, starts = {"x": [("a", "y")], "y": [(-30, "x"), ("a", "")]}, {"x": 0.1}
    params = {"a": {"value": 0.5, "min": 0.1, "max": 5}}
    patch = fitted(polynomial_patch(equations, starts, 3, {"x": 2, "y": 4}, params))
    assert_solves(patch, equations, starts, {"a": 1.7})
    assert Computer(patch).run({"a": 5}, duration=1e-3).warnings == ()


def test_pots_in_series_merge_and_double_inversions_cancel():
    blocks, source = {}, "u"
    for n in range(10):
        blocks[f"p{n}"] = {"type": "pot", "in": source, "k": 1 if n % 2 else 0.9}
        blocks[f"i{n}"] = {"type": "inverter", "in": f"p{n}"}
        source = f"i{n}"
    patch = fitted(driven(**blocks, y={"type": "inverter", "in": source}))
    assert usage(patch, THAT) == {"integrator": 1, "inverter": 1, "pot": 3}
    assert Computer(patch).run(times=TIMES)["y"] == pytest.approx(-(0.9**5) * U)


def test_equal_start_values_share_a_pot():
    blocks = {n: {"type": "integrator", "in": n, "initial": 0.4} for n in "abc"}
    assert usage(fitted(Patch({"blocks": blocks})), THAT) == {"integrator": 3, "pot": 1}


def test_summers_and_inverters_stand_in_for_one_another():
    def chain(count, table):
        names = ["u", *(f"a{n}" for n in range(count))]
        blocks = {name: table(before) for before, name in pairwise(names)}
        return driven(**blocks, y={"type": "pot", "in": "u", "k": 0.5}).replace(run={"show": names})

    inverters = fitted(chain(7, lambda before: {"type": "inverter", "in": before}))
    assert usage(inverters, THAT).items() >= {"summer": 3, "inverter": 4}.items()
    summers = fitted(chain(6, lambda before: {"type": "summer", "in": [before, "y"]}))
    assert usage(summers, THAT).items() >= {"summer": 4, "inverter": 2, "xir": 2}.items()


@pytest.mark.parametrize(
    "lacking",
    ["", "zener = 0\ndiode = 0", "zener = 0\ncomparator = 0"],
    ids=["all", "relays", "diodes"],
)
@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ({"type": "limiter", "in": "u", "low": 0}, np.maximum(U, 0)),
        ({"type": "limiter", "in": "u", "low": -0.3, "high": 0.3}, U.clip(-0.3, 0.3)),
        ({"type": "summer", "in": "2*u", "min": -0.2, "max": 0.5}, (-2 * U).clip(-0.2, 0.5)),
        ({"type": "limiter", "in": "0.3*+1", "high": "u"}, np.minimum(U, 0.3)),
        ({"type": "dead_zone", "in": "u", "low": -0.2, "high": 0.2}, U - U.clip(-0.2, 0.2)),
        ({"type": "servo_pot", "in": "u", "drive": "2*u"}, U * (2 * U).clip(0, 1)),
    ],
)
def test_limits_are_made_from_what_there_is(profile, lacking, block, expected):
    patch = fitted(driven(y=block), profile(f'extends = "that"\n[elements]\n{lacking}'))
    trace = Computer(patch).run(times=TIMES)
    assert trace["y"] == pytest.approx(expected, abs=1e-8)
    assert trace.overloads == ()


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ({"type": "divider", "x": "0.4*u", "y": ["0.2*u", "0.7*+1"]}, 0.4 * U / (0.2 * U + 0.7)),
        ({"type": "divider", "x": "0.4*u", "y": ["0.2*u", "0.7*-1"]}, 0.4 * U / (0.2 * U - 0.7)),
        ({"type": "function", "f": "sqrt", "in": ["0.4*u", "0.5*+1"]}, np.sqrt(0.4 * U + 0.5)),
        ({"type": "function", "f": "abs", "in": "u"}, np.abs(U)),
        ({"type": "function", "f": "sign", "in": ["u", "0.1*+1"]}, np.sign(U + 0.1)),
        ({"type": "time", "scale": 2}, 2 * TIMES),
        ({"type": "pot", "in": ["u", "-1"], "k": -0.4}, 0.4 * (1 - U)),
        ({"type": "multiplier", "x": ["u", "-1"], "y": "-0.5*u"}, (1 - U) * U / 2),
        ({"type": "summer", "in": ["25*u", "-24.5*u", "0.1*-1"]}, 0.1 - U / 2),
    ],
)
def test_other_blocks_are_made_from_what_there_is(block, expected):
    trace = Computer(fitted(driven(y=block))).run(times=TIMES)
    assert trace["y"] == pytest.approx(expected, abs=1e-7)
    assert trace.overloads == ()


def test_gates_become_relays_in_series():
    patch = driven(
        low={"type": "comparator", "in": ["u", "0.4*+1"]},
        high={"type": "comparator", "in": ["u", "0.4*-1"]},
        under={"type": "not", "in": "high"},
        within={"type": "and", "in": ["low", "under"]},
        y={"type": "relay", "control": "within", "on": "u", "off": "+1"},
    )
    trace = Computer(fitted(patch)).run(times=TIMES)
    assert trace["y"] == pytest.approx(np.where(abs(U) < 0.4, U, 1), abs=1e-9)


@pytest.mark.parametrize("name", ["continuous-lag", "computed-lag", "sequence-model"])
def test_lags_and_clocks_follow_the_time_scale(profile, name):
    extras = "delay = 2\nclock = 1\ntrack_store = 4\nnot = 1"
    machine = profile(f'extends = "that"\nunits = 2\n[elements]\n{extras}')
    patch = analogsim.load(name).replace(blocks={"idle": {"type": "integrator"}})
    assert [str(v.failure) for v in analogsim.verify(fitted(patch, machine)) if v.failure] == []


def test_an_expectation_may_still_set_a_pot():
    blocks = {
        "x": {"type": "integrator", "in": "3*loss", "initial": 0.5},
        "loss": {"type": "pot", "in": "x", "k": "a / 2"},
    }
    expect = [
        {"signal": "x", "equals": "0.5 * exp(-0.6 * t)", "set": {"loss.k": 0.2, "a": 0.1}},
        {"signal": "x", "equals": "0.3 * exp(-1.5 * t)", "set": {"x.initial": 0.3}},
    ]
    patch = fitted(Patch({"params": {"a": 1}, "blocks": blocks, "expect": expect}))
    assert [v.passed for v in analogsim.verify(patch)] == [True, True]


def test_saving_keeps_the_comments(tmp_path):
    analogsim.save(fitted(analogsim.load("spring")), tmp_path / "s.toml")
    assert "# The two forces" in (tmp_path / "s.toml").read_text()


def test_what_cannot_be_saved_is_named_alone():
    products = {
        n: {"type": "multiplier", "x": "u", "y": f"0.{i + 1}*u"} for i, n in enumerate("aby")
    }
    with pytest.raises(DoesNotFitError) as error:
        adapt(driven(**products).replace(run={"show": [*"aby"]}), "that")
    assert str(error.value) == (
        "needs 3 multipliers (a, b, y); THAT has 2. "
        'For 2 chained, give a profile with extends = "that" and units = 2'
    )
    copy = pickle.loads(pickle.dumps(error.value))
    assert [f.kind for f in copy.findings] == ["capacity"] and copy.patch.machine == "that"


def test_a_wrong_rewriting_is_not_handed_back(monkeypatch):
    right = fitting.patch_of
    monkeypatch.setattr(fitting, "patch_of", lambda p, b, t, m: right(p, b, 1.01 * t, m))
    for name in ("spring", "lorenz"):
        with pytest.raises(DoesNotFitError, match="without changing its result"):
            adapt(analogsim.load(name), "that")


@pytest.mark.parametrize("seed", range(30))
def test_every_surviving_signal_of_a_random_patch_is_unchanged(profile, seed):
    base = ["that", "tr20"][seed % 2]
    patch = random_patch(np.random.default_rng(seed))
    result = fitted(patch, profile(f'extends = "{base}"\nunits = 10'))
    names = [name for name in patch.blocks if name in result.blocks]
    assert set(names) >= set(patch.shown)
    computers = Computer(patch), Computer(result)
    for params in ({}, {"a": 0.3, "b": 1.5}):
        before, after = (computer.run(params, signals=names) for computer in computers)
        for name in names:
            assert after[name] == pytest.approx(
                before[name], abs=1e-6 * (1 + abs(before[name]).max())
            )


@pytest.mark.parametrize(
    "text",
    [
        "a / 20",
        "-3 * a * b / (2 * a)",
        "1 / (a - b)",
        "(-a) ** 2",
        "2 ** -a / b",
        "a - (b - 1) * 2",
        "sqrt(4) * max(a, -b)",
        "1 / (1 / a) / b / b",
        "a if a > b and not b < 0 else 2 * b",
    ],
)
def test_a_coefficient_is_spelled_as_what_it_was(text):
    params = {"a": Param(0.7), "b": Param(1.9)}
    spelled = Coefficient.measured(Expression.parse(text), params).by(3).setting
    for values in ({"a": 0.7, "b": 1.9}, {"a": 2.5, "b": 0.4}):
        expected = 3 * Expression.parse(text).evaluate(values)
        assert Expression.parse(spelled).evaluate(values) == pytest.approx(expected)


@pytest.mark.parametrize("gain", [0.3, -0.7, "g"])
@pytest.mark.parametrize("f", ["abs", "sign", "sqrt"])
def test_a_function_keeps_its_gain_on_a_machine_that_lacks_it(f, gain):
    blocks = {
        "x": {"type": "integrator", "in": "x", "initial": 0.8},
        "y": {"type": "function", "f": f, "in": "x", "gain": gain},
    }
    run = {"duration": 2, "show": ["y"]}
    trace = Computer(
        adapt(Patch({"params": {"g": 0.5}, "run": run, "blocks": blocks}), "that")
    ).run()
    exact = (0.5 if gain == "g" else gain) * getattr(np, f)(0.8 * np.exp(-trace.t))
    np.testing.assert_allclose(trace["y"], exact, atol=1e-6)


def test_a_missing_element_is_told_without_the_troubles_that_follow_from_it():
    with pytest.raises(DoesNotFitError) as raised:
        analogsim.mechanize("x'' = -20sin(x) - 0.05x'\nx'(0) = 12\nt = 0 to 20", "that")
    assert [finding.kind for finding in raised.value.findings] == ["capacity"]
