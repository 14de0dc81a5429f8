import math
import random
import re

import numpy as np
import pytest

from analogsim.model.expression import Expression
from analogsim.model.syntax import ExpressionError, rename_in

VALUES = {"a": 1.5, "b": -2.0, "c": 0.0}
OPERATORS = ["+", "-", "*", "/", "**", "<", "<=", ">", ">=", "==", "!="]
REALS = {name: np.float64(value) for name, value in VALUES.items()}


def arithmetic(rng, depth):
    def part():
        return arithmetic(rng, depth - 1)

    if depth <= 0:
        return rng.choice(["a", "b", "c", "2.", ".5", "3e0", "1_0.0"])
    return rng.choice(
        [
            lambda: f"{part()} {rng.choice(OPERATORS)} {part()}",
            lambda: f"{part()} {rng.choice(OPERATORS[:5])} {part()}",
            lambda: f"{rng.choice('+-')}{part()}",
            lambda: f"({part()} if {condition(rng, depth - 1)} else {part()})",
            lambda: f"max({part()}, {part()}, atan({part()}))",
        ]
    )()


def condition(rng, depth):
    terms = [rng.choice(["", "not "]) + arithmetic(rng, depth - 1) for _ in range(3)]
    return (
        f" {rng.choice(['and', 'or'])} ".join(terms[:2]) + rng.choice([" and ", " or "]) + terms[2]
    )


def test_precedence_is_pythons():
    rng, compared = random.Random(1), 0
    for _ in range(1500):
        text = arithmetic(rng, 3)
        try:
            with np.errstate(all="raise"):  # or the root of a negative would be complex
                wanted = float(eval(text, {"atan": math.atan}, REALS))
        except (ArithmeticError, TypeError):
            continue
        assert Expression.parse(text).evaluate(VALUES) == pytest.approx(wanted), text
        compared += 1
    assert compared > 1000


def test_a_jumble_parses_only_if_python_would_parse_it():
    rng, words = random.Random(2), [*OPERATORS, *"()a1a1a1", "not", "and", "or", "if", "else"]
    for _ in range(6000):
        text = " ".join(rng.choices(words, k=rng.randint(1, 6)))
        if re.search(r"[a1)] \(|\( \)", text):
            continue  # Python takes these for calls and tuples
        try:
            compile(text, "", "eval")
        except SyntaxError:
            with pytest.raises(ExpressionError):
                Expression.parse(text)
        else:
            Expression.parse(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(" * 5000 + "1" + ")" * 5000, "limit of 100"),
        ("-" * 5000 + "1", "limit of 100"),
        ("(1<" * 40 + "1" + "<1)" * 40, "terms"),
        ("2 − 1", "write -"),
        ("atan2(1)", "takes 2 arguments"),
        ("sine(1)", "did you mean 'sin'"),
        ("1e999", "too large"),
    ],
    ids=range(7),
)
def test_refusals(text, words):
    with pytest.raises(ExpressionError, match=words):
        Expression.parse(text)


def test_renaming_spares_functions_keywords_and_longer_names():
    names = {"sin": "s", "a": "b", "not": "gate", "e3": "no"}
    assert rename_in("sin (sin)+aa*a.k if not a else 1e3", names) == (
        "sin (s)+aa*b.k if not b else 1e3"
    )
    assert rename_in("2*not", names) == "2*gate"
