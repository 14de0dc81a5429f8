"""Whole files that test themselves, the functions of the language, and its mistakes."""

import math
import random
import re
from pathlib import Path

import numpy as np
import pytest

import analogsim

pytestmark = pytest.mark.filterwarnings("ignore:equations")

CASES = sorted((Path(__file__).parent / "cases").glob("*.eq"))


def last(text, name="x"):
    return analogsim.Computer(analogsim.read(text)).run(signals=[name])[name][-1]


@pytest.mark.parametrize(
    ("integrand", "area"),
    [
        ("mod(t, 0.75)", 5 * 0.75**2 / 2 + 0.25**2 / 2),
        ("round(t/2)", 2 * 1 + 1 * 2),
        ("ceil(t)", 1 + 2 + 3 + 4),
        ("clip(t, 1, 3)", 1 + 4 + 3),
        ("step(t - 1.5)", 2.5),
        ("1000pulse(t - 2, 0.001)", 1),
        ("erf(t)", 4 * math.erf(4) + (math.exp(-16) - 1) / math.sqrt(math.pi)),
        ("hypot(t, 3)", 10 + 4.5 * math.log(3)),
        ("ramp(t)\nramp = table((1, 2), (2, 4), (3, 0))", 2 + 3 + 2),
        ("g(t, 2)\ng(a, b) = h(a)^b\nh(a) = k*a\nk = 3", 3 * 64),
        ("transfer(1, 1/(s + 1))", 3 + math.exp(-4)),
        ("transfer(t, s/(2s + 1))", 2 + 2 * math.exp(-2)),
        ("e'\ne = sin(t)^2", math.sin(4) ** 2),
        ("y\n0 = y^3 - t - 1", 0.75 * (5 ** (4 / 3) - 1)),
        ("a\na + b = 3t\na - 2b = 0", 16),
        ("step(1 - x)\nstep = 2", 1 - math.exp(-8)),
    ],
)
def test_an_integral(integrand, area):
    assert last(f"t = 0 to 4\nx' = {integrand}") == pytest.approx(area, rel=1e-7)


def test_noise_has_its_size_and_follows_its_seed():
    texts = (f"a = noise(2, 0.001, {seed})\nt = 0 to 10" for seed in (1, 1, 2))
    a, b, c = (analogsim.Computer(analogsim.read(text)).run(samples=4001)["a"] for text in texts)
    assert np.std(a) == pytest.approx(2, rel=0.05)
    assert np.array_equal(a, b)
    assert abs(np.corrcoef(a, c)[0, 1]) < 0.06


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("f(a) = g(a)\ng(a) = f(a)\nx' = f(x)", "f(a)\n", "f → g → f"),
        ("x' = 1; e = 2x\nwhen x > 1: e := 0", "e := 0", "e is an auxiliary"),
        ("x' = k; k = 1\nat 1: k := 0", "k := 0", "k(0) ="),
        ("x" + "' = " + 'data("none.csv", "rain")', "data(", "none.csv"),
        ("x' = transfer(1, s^2/(s + 1))", "", "higher degree"),
        ("x' = 1\nevery 0: x := 0", "", "above 0"),
        ("x' = 1\nscenario a: k = 2", "k = 2", "k"),
        ("x' = 1\nexpect y(1) = 2", "y(1)", "y is not defined"),
    ],
)
def test_a_mistake_has_its_place(text, place, words):
    with pytest.raises(analogsim.InputError) as caught:
        analogsim.read(text + "\n")
    told = [str(problem).splitlines()[-2:] for problem in caught.value.problems]
    assert words in str(caught.value)
    assert any((line + "\n")[caret.index("^") :].startswith(place) for line, caret in told)


def test_a_constant_is_expected_between_the_samples_too():
    [verdict] = analogsim.verify(
        analogsim.read("y = pulse(t - 3.333, 0.001); x' = y\nexpect y = 0")
    )
    assert "y rises to 1 between two samples" in str(verdict.failure)


def test_mistakes_are_told_together():
    text = "u[i]' = u[i+1] for i in 1..3\nr[1..2] = [1]\nf(a) = f(a)\ne = 2u[1]\nat 1: e := 0"
    with pytest.raises(analogsim.InputError) as caught:
        analogsim.read(text)
    assert [problem.line for problem in caught.value.problems] == [1, 2, 3, 5]


def test_a_step_through_a_lag_and_an_idle_parameter_get_notes():
    text = (CASES[0].parent / "pid.eq").read_text(encoding="utf-8")
    assert not analogsim.read(text).notes
    [past, idle] = analogsim.read(re.sub(r"u\(t < 0\).*", "", text) + "\nspare = 1").notes
    assert "write u(t < 0) = 0" in past
    assert "nothing uses the parameter spare" in idle


SIGNS = """( ) [ ] { } , : ; = := ' '' .. ^ * / " # ## 0 1 -1 1e12 1e308 n i s t x u"""
WORDS = "for in if else when every at from to stop expect within sum min next table data"
PIECES = [*f"{SIGNS} {WORDS} transfer delay noise scenario show".split(), "\n", "\n    "]


def garbled(rng):
    parts = re.findall(r"\w+|\s+|.", rng.choice(CASES).read_text(encoding="utf-8"), re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at, source = rng.randrange(len(parts)), rng.randrange(len(parts))
        parts[at : at + rng.choice([0, 1, 1, 3])] = rng.choice(
            [[], [rng.choice(PIECES)], [f" {rng.choice(PIECES)} "], parts[source : source + 5]]
        )
    return "".join(parts).replace("n = 100", "n = 4") + "\n"


@pytest.mark.parametrize("seed", range(4))
def test_garbled_files_are_read_or_refused(seed, monkeypatch):
    monkeypatch.chdir(CASES[0].parent)
    rng, refused = random.Random(seed), 0
    for _ in range(150):
        try:
            analogsim.read(text := garbled(rng))
        except analogsim.InputError as error:
            refused += 1
            assert all(problem.line for problem in error.problems), text
    assert 40 < refused < 140
