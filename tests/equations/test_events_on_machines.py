"""Events, tables, data, noise and implicit equations give the same run as a patch."""

import random
from pathlib import Path

import pytest

import analogsim
from analogsim.hardware.mechanize import mechanize
from analogsim.language.reader import parse_model
from analogsim.patch.conversion import as_patch

from .solving import assert_close, census, run

FILES = sorted(Path(__file__).with_name("cases").glob("*.eq"))
EXAMPLES = [path for path in FILES if path.stem != "growth"]  # which no machine has the range for
BALL = "y'' = -9.81\ny(0) = 10\nwhen y < 0: y' := -0.8 y'\n"
ROOMY = """
extends = "that"
units = 6
[elements]
integrator = { controls = true }
relay = 20
trigger = 9
schedule = 9
register = 9
"""


def assert_same_run(model, patch, of_peak=1e-5):
    before, after = run(model), run(patch)
    assert_close(after.t, before.t, of_peak)
    for name in model.shown:
        assert_close(after[name], before[name], of_peak)
    assert not after.overloads


@pytest.mark.parametrize("convert", [as_patch, mechanize])
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_textbook_model_passes_its_own_tests_as_a_saved_patch(path, convert, tmp_path):
    model = analogsim.read(path)
    analogsim.save(convert(model), tmp_path / "saved.patch.toml")
    patch = analogsim.load(tmp_path / "saved.patch.toml")
    assert_same_run(model, patch)
    assert [verdict.passed for verdict in analogsim.verify(patch)] == [True] * len(
        model.expectations
    )
    assert convert is as_patch or "formula" not in census(patch)


CASES = {
    "a new value that is undefined between events": "x' = 1\nz(0) = 0\nat 2: z := 1/x + log(x)",
    "two events at one instant": "x(0) = 1\ny' = x\nat 1.005: x := x + 1\nat 1.005: x := 3x",
    "a swap": "a(0) = 1; b(0) = 5\nevery 3.001 from 1.005: a := b, b := a",
    "a count that rests on its threshold": "n(0) = 0; z(0) = 0; w(0) = 0\n"
    "every 0.7 from 0.305: n := n + 1\nwhen n >= 3: z := t\nwhen n > 7: w := t",
    "a start on the threshold": "y' = -1\nn(0) = 0\nwhen y <= 0: n := 1\nwhen y < 0: n := n + 2",
    "a condition of two parts": "x'' = -x; x(0) = 1; n(0) = 0\nwhen x > 0.5 and x' < 0: n := n + 1",
    "a condition by its name": "x' = 1\nhigh = x > 2.005\nwhen high: x := 0.3",
    "a late start": "x' = -x\nevery 2 from 101.005 to 106: x := x + t\nt = 100 to 110",
    "a pile-up": BALL + "t = 0 to 20",
    "noise": "x' = noise(2, 0.371, 5) - x\nw = noise(1, 0.503)",
    "a store": "x' = 1 - delay(x, 1.003, 7)\nx(t < 0) = 0.3",
    "a table of a parameter": "k = 3\nf = table((0, 1), (2, k), (4, -k))\nx' = f(t - x)\ny = f(x)",
    "functions": "x' = erf(2 - x) + 0.1 mod(t, 1.503) + clip(x, 0, 1)/9 + 0.1 pulse(t - 1, 2)",
    "a residual that falls": "x' = 2 - y\n0 = x - y^3 - y",
    "two unknowns": "x' = 1 - a\n0 = a + 2b - x\n0 = 3a - b - b^3 - 1",
    "a ring that is unstable": "x' = -y\ny = 3z - x\nz = y + 0.5x\nx(0) = 1",
    "derivatives together": "x' + 2y' = -x\n3x' + y' = -y\nx(0) = 1\nt = 0 to 2",
    "a derivative that is tested": "x'' = -x\nx(0) = 2\nexpect x''(0) = -2 within 1e-6\n"
    "expect x' = -2sin(t) within 1e-6",
}


@pytest.mark.parametrize("convert", [as_patch, mechanize])
@pytest.mark.parametrize("case", CASES)
def test_the_same_run(case, convert):
    patch = convert(model := parse_model(CASES[case]))
    assert_same_run(model, patch)
    assert not patch.expectations or all(verdict.passed for verdict in analogsim.verify(patch))


def random_equations(seed):
    rng = random.Random(seed)

    def number(low=0.3, high=2):
        return f"{rng.uniform(low, high):.4f}"

    def assignments():
        values = (
            f"{number(-0.9, 0.9)}*{rng.choice('xyh')} + {number()}",
            f"sin({rng.choice('xyt')})",
        )
        return ", ".join(f"{name} := {rng.choice(values)}" for name in ["h", *rng.sample("xy", 1)])

    term = rng.choice(["h*cos(y)", "f(y)", "erf(y - h)", "transfer(y, (s + 2)/(s^2 + s + 3))", "q"])
    return f"""
k = {number()}
f = table((-2, {number()}), (0, -k), (3, {number()}))
0 = q + q^3 - x
x' = {number()}*sin({number(1, 3)}*t) - k*x + {term}
y' = x - {number()}*y
h(0) = {number()}
when {rng.choice("xy")} {rng.choice(["<", "<=", ">", ">="])} {number(0, 1)}: h := h/2 + x
every {number(1, 3)} from {number()}: {assignments()}
at {number(1, 9)}: {assignments()}
"""


@pytest.mark.parametrize("seed", range(8))
def test_random_equations(seed):
    model = parse_model(random_equations(seed))
    assert_same_run(model, as_patch(model))
    assert_same_run(model, mechanize(model))


@pytest.mark.parametrize("convert", [as_patch, mechanize])
def test_headings_and_scenarios_are_kept(convert):
    text = """# Title
## Supply
k[1..2] = [1, 2]
x' = k[1] - 7x
## Demand
y' = k[2]*x - y
scenario idle: k = 0
"""
    patch = convert(parse_model(text))
    assert patch.model.scenarios == {"idle": {"k[1]": 0, "k[2]": 0}}
    groups = [patch.model.signal(name).group for name in ("k[1]", "x", "y")]
    assert groups == ["Supply", "Supply", "Demand"]
    assert all(block.group for block in patch.blocks.values())


def test_what_a_machine_lacks_is_told_at_the_line_that_needs_it():
    text = BALL + "z' = y(t - 1)\nstop when z > 30\n"
    with pytest.raises(analogsim.DoesNotFitError) as caught:
        mechanize(text, "that")
    for told in (caught.value.problems, analogsim.check(parse_model(text), "that")):
        lines = {
            w: p.line for p in told for w in ("jumps", "2 triggers", "delay") if w in p.message
        }
        assert lines == {"jumps": 1, "2 triggers": 3, "delay": 4}


def test_a_sound_circuit_of_events_gets_no_advice_on_its_cords():
    found = analogsim.check(parse_model(BALL + "stop when t > 5"))
    assert not {finding.kind for finding in found} & {"unpatched", "unused"}


@pytest.mark.parametrize("case", [BALL + "stop when t > 5.005", *list(CASES.values())[1:4]])
def test_a_machine_that_has_the_elements_takes_events(case, tmp_path):
    (profile := tmp_path / "roomy.machine.toml").write_text(ROOMY)
    assert_same_run(parse_model(case), mechanize(case, profile))
