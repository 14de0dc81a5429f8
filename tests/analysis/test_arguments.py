"""Wrong types of argument, texts at random, and trials that are too much work."""

import random
from contextlib import nullcontext, suppress

import pytest

import analogsim
from analogsim import InputError
from analogsim.analysis.goals.conditions import ConditionReader, with_meters
from analogsim.analysis.trial_runs import Runner
from analogsim.solver import session
from analogsim.solver.session import TrialError

SPRING = analogsim.load("spring")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: analogsim.goal("spring", "damping", "x(2)=1"), "read"),
        (lambda: analogsim.optimize_path("spring", "v", "x(2)=1"), "read"),
        (lambda: analogsim.stress("spring", overload=True), "read"),
        (lambda: analogsim.goal(SPRING, 3, "x(2)=1"), "free must be"),
        (lambda: analogsim.goal(SPRING, {"damping": 2}, "x(2)=1"), "limits of damping"),
        (lambda: analogsim.goal(SPRING, "damping", [1]), "reach must be"),
        (lambda: analogsim.optimize_path(SPRING, "v", cost=len), "cost must be"),
        (lambda: analogsim.stress(SPRING, throw=True), "throw must be"),
        (lambda: analogsim.stress(SPRING, overload=True, inject=[2]), "list of strings"),
        (lambda: analogsim.loops(3), "model must be"),
        (lambda: analogsim.sector(None, "x", "s.toml"), "model must be"),
        (lambda: analogsim.sector(SPRING, 1, "s.toml"), "keep must be"),
        (lambda: analogsim.design(["damping"]), "vary must be"),
        (lambda: analogsim.design({1: [1, 2]}), "vary must be"),
    ],
)
def test_a_wrong_type_of_argument_is_named(call, words):
    with pytest.raises(TypeError, match=words):
        call()


def texts(seed, samples, pieces, count):
    """Sound texts with a few pieces put in, taken out or changed."""
    rng = random.Random(seed)
    for _ in range(count):
        words = rng.choice(samples).split(" ")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(words) + 1)
            words[at : at + rng.randint(0, 1)] = rng.choices(pieces.split(), k=rng.randint(0, 1))
        yield rng.choice(["", " "]).join(words)


def test_any_condition_or_cost_is_read_or_refused(count=600):
    samples = ["x ( 2 ) = 1", "0 < max ( x - v ) <= damping", "integral ( x ^ 2 * t )", "x > 1"]
    pieces = "x v t ( ) , = < ≥ - / ^ ' \" # . 0 1e999 end max min sqrt if else and not"
    pieces += " integral energy damping pi x.rate 9**9**9 \0 ² #0 !="
    for text in texts(1, samples, pieces, count):
        notation = ConditionReader(SPRING.model)
        with suppress(InputError):
            notation.predicate(text)
        with suppress(InputError):
            notation.cost(text, ["energy"])
        with suppress(InputError):
            notation.conditions([text])
            with_meters(SPRING.model, notation.readings)


def test_any_values_to_vary_are_finite_or_refused(count=600):
    samples = ["0 : 1 : 5", "log : 1 : 9 : 3", "1 , 2", "uniform : 0 : 1", "normal : 1 : 2"]
    pieces = ": , - 0 2 .5 1e308 -1e308 1e-320 nan inf pi log normal ( ) * / ² x \0"
    for text in texts(2, samples, pieces, count):
        with suppress(InputError):
            assert (abs(analogsim.design({"a": text})["a"]) < float("inf")).all(), text


@pytest.mark.parametrize("seconds", [1e-7, 1e3])
def test_a_trial_is_dropped_by_its_steps_and_not_by_the_clock(seconds, monkeypatch):
    monkeypatch.setattr(session, "_STRETCH_SECONDS", seconds)
    monkeypatch.setattr("analogsim.analysis.trial_runs._ALWAYS_ALLOWED", 0)
    runner = Runner(SPRING.model, lambda: None)

    def cost(trace):
        return trace.effort.steps + trace.effort.instants

    most, verdicts = 30 * cost(runner.run({}, signals=[])[0]), set()
    for stiffness in (1e2, 1e3, 3e3, 1e4, 3e4, 1e5):
        is_cheap = cost(runner.computer.run({"stiffness": stiffness}, signals=[])) <= most
        verdicts.add(is_cheap)
        with nullcontext() if is_cheap else pytest.raises(TrialError, match="far more steps"):
            runner.run({"stiffness": stiffness}, signals=[])
    assert verdicts == {True, False}
