"""Equations as people write them, and their mistakes."""

import pickle
import random

import pytest

from analogsim import InputError, RunError
from analogsim.hardware.mechanize import mechanize
from analogsim.hardware.synthesis.patching import unscaled_patch
from analogsim.language.reader import parse_model, read_equations
from analogsim.model.expression import Expression
from analogsim.patch.conversion import as_patch

from .test_results import EXAMPLE, FORMULAS


def meaning(model):
    return {name: each.values for name, each in model.variables.items()}, model.params, model.run


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("x′ = −2·x × a ÷ 3", "x' = -2*x*a/3"),
        ("x″ = –x’", "x'' = -x'"),
        ('x" = -x', "x'' = -x"),
        ("ẍ₁ = -ẋ₁", "x1'' = -x1'"),
        ("Höhe' = -Höhe", "Höhe'(t) = -Höhe(t)"),
        ("dx/dt = -x", "x' = -x"),
        ("d/dt(x) = -x", "x' = -x"),
        ("d/dt x = -x", "x' = -x"),
        ("d²x/dt² = -dx/dt", "x'' = -x'"),
        ("d^2x/dt^2 = -x; dx/dt(0) = 1", "x'' = -x; x'(0) = 1"),
        ("d2x/dt2 = -x", "x'' = -x"),
        ("dx = 1; dt = 2; x' = dx/dt", "dx = 1; dt = 2; x' = (dx)/dt"),
        ("x' = 2x - 3a x² + 2(x + 1)(x - 1)", "x' = 2*x - 3*a*x^2 + 2*(x + 1)*(x - 1)"),
        ("x' = a(1 - x) + x(1 - x/a)", "x' = a*(1 - x) + x*(1 - x/a)"),
        ("x' = x^2 a + x⁻¹a - x**2", "x' = x^2*a + x^-1*a - x^2"),
        ("x' = e^(-a t) + ln(x) + sin(2π t)", "x' = exp(-a*t) + log(x) + sin(2*pi*t)"),
        ("x' = 1 if x ≤ a else 0", "x' = 1 if x <= a else 0"),
        ("x' = -x  # one\n   + a  # two", "x' = -x + a"),
        ("x' = max(x,\n a) *\n 2", "x' = max(x, a)*2"),
        ("x' := -x, x(0) = 2;", "x' = -x\nx(0) = 2"),
        ("x'\xa0=\t-x\u200b", "x' = -x"),
        ("x' + x = a", "x' = -(x - a)"),
        ("x' = -x(t - 0)", "x' = -x\nt = 0 to 10"),
    ],
)
def test_other_ways_to_write_the_same(written, plain):
    assert meaning(parse_model(f"a = 1\n{written}")) == meaning(parse_model(f"a = 1\n{plain}"))


def test_a_variable_may_have_the_name_of_a_function_or_of_e():
    model = parse_model("exp = 2\ne = 3\nfloor' = exp*exp(floor) + e^2")
    assert model.variables["floor"].values["derivative"].text == "exp*exp(floor) + e^2"


def test_comments_give_the_title_and_labels():
    patch = as_patch(parse_model("# Decay\nk = 1  # rate\nN' = -k*N  # atoms"))
    labels = patch.params["k"].label, patch.blocks["N"].label
    assert (patch.title, *labels) == ("Decay", "k, rate", "N, atoms")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = EXAMPLE.replace("v = Y'", "v = Y’")
    (tmp_path / "a.eq").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert meaning(read_equations(tmp_path / "a.eq")) == meaning(parse_model(EXAMPLE))


# The caret belongs under what follows the §.
MISTAKES = {
    "x' = -§rat*x\nrate = 1": "rat is not defined; did you mean 'rate'?",
    "x' = -§xy\ny' = 1": "for the product, write x*y",
    "x' = §sinn(x)": "did you mean 'sin'?",
    "x' = §sin x": "put its argument in brackets",
    "x' = §e": "exp(1)",
    "x' = (1 + x§": "expected ')'",
    "x' = §": "found the end",
    "x' = 0§,5*x": "write a number like 0.5",
    "x' = 1 §000": "no spaces",
    "x' = 1/2§x": "two readings",
    "x' = e^-2§t": "two readings",
    "x' = §if x > 0 then 1 else 0": "as in 2 if x > 0 else 1",
    "x' = 1 if x §= 0 else 2": "compare with ==",
    "x' = 1 /§/ rate": "a comment begins with #",
    "x' = (x + 1)§'": "only a name takes a prime",
    "x' = 1\n§x' = 2": "defined twice, here and on line 1",
    "x' = 1\n§x = 2": "write x(0) = …",
    "x' = 1\nx(0) = 1\n§x(0) = 2": "defined twice",
    "x' = 1\n§y(0) = 1": "y is not defined",
    "x' = 1\n§x'(0) = 1": "takes no start value",
    "x' = 1\ny = 2x\n§y(0) = 1": "takes no start value, since line 2",
    "x' = 1\na = 2\n§a(0) = 1": "a is a parameter",
    "x' = 1\n§x(3) = 1": "the run starts at t = 0",
    "x' = 1\n§x(0) = 1\nt = -5 to 5": "write x(-5)",
    "x' = 1\ny' = 1\nx(0) = 2*§y": "write y(0)",
    "x' = 1\nx(0) = §t": "t varies",
    "x' = 1\ny' = 1\n§x(0) = y(0)\ny(0) = x(0)": "depends on itself",
    "x' = 1\nx(0) = 1 §in [0, 2]": "only a parameter takes a range",
    "x' = §x''": "beyond x'",
    "x' = §a'\na = 2": "a has no differential equation",
    "x' = §x(t + 1)": "into the future",
    "d = -2\nx' = §x(t - d)": "looks 2 into the future",
    "d = 0\nx' = §x(t - d)\nmethod euler step 1": "comes to 0",
    "x' = §x(2t)": "a lag is written x(t - 1)",
    "x' = §x(5)": "a lag is written x(t - 1)",
    "a = 1\nx' = §a(t - 1)": "for a product, write a*(…)",
    "x = §x(t - 1) + 1": "x(t < 0) = 0",
    "x(§t + 1) = 2x": "must be at time t",
    "f(x) = §f(x)\ny' = 1": "calls itself",
    "§birth rate = 2\nx' = 1": "write birth_rate",
    "x' = 1\n§2x = 3": "the left side must be",
    "§x'^2 + x = 1": "cannot be solved for x'",
    "§pi = 3\nx' = pi": "the name pi is taken",
    "§t' = 1": "the name t is taken",
    "x' + §t' = 1": "the name t is taken",
    "§Decay model\nx' = 1": "begin a comment with #",
    "x' = 1\n§t = 10": "t = 0 to 20",
    "x' = 1\nt = 5 to §1": "after the start",
    "x' = 1\nT = 5\nt = 0 to §T": "must be a number",
    "x' = a\na = §3 in [0, 1]": "outside its range",
    "x' = a\na = 1 in [§2, 0]": "lower number to a higher",
    "x' = a\na = 1 §in (0, 2)": "write a range as in",
    "x' = a\na = §1/0": "finite",
    "x' = a\na = §9**9**9": "finite",
    "x' = §1e999": "too large",
    "a = 0\n§x' = x/a": "1/a comes to inf",
    "§x' = x + log(-1)": "comes to nan",
    "x' = §__import__(x)": "unknown function",
    "§a = 1": "nothing here varies",
    "§# only a comment": "nothing here varies",
}


@pytest.mark.parametrize(("marked", "words"), MISTAKES.items())
def test_a_mistake_is_told_once_with_its_line_and_a_caret(marked, words):
    before, after = marked.split("§")
    with pytest.raises(InputError) as caught:
        mechanize(before + after + "\n")
    [problem] = caught.value.problems
    message, shown, caret = str(problem).split("\n")
    line = before.count("\n") + 1
    assert message.startswith(f"equations:{line}: ")
    assert words in message
    assert shown[len(caret) - 1 :] == after.split("\n")[0]


def test_all_mistakes_come_together_in_order():
    with pytest.raises(InputError) as caught:
        parse_model("x' = k*x + m\ny' = (\nx' = 2\nz(0) = 1\nw = x(t + 1) + k\n")
    assert [problem.line for problem in caught.value.problems] == [1, 1, 2, 3, 4, 5]


def test_equations_that_fail_are_blamed_in_their_own_terms():
    with pytest.raises(RunError, match=r"equations:2: y: .*\n +y = sqrt") as caught:
        mechanize("x' = -1\ny = sqrt(x + 2) + 3x")
    assert caught.value.time == pytest.approx(2, rel=1e-3)


def test_a_fractional_power_of_a_negative_number_is_refused():
    with pytest.raises(RunError, match="equations:2: y: "):
        mechanize("x' = -1\ny = (x + 2)^0.7")


def test_what_grows_too_long_when_written_out_is_refused(monkeypatch):
    doubling = "".join(f"a{i + 1} = a{i} + a{i}\n" for i in range(40))
    monkeypatch.setattr("analogsim.limits.EXPRESSION_TERMS", 1000)
    with pytest.raises(InputError, match="limit"):
        parse_model(f"a0 = 1\n{doubling}x' = a40")


@pytest.mark.parametrize("text", [*FORMULAS, "(a^b)^c - (a - b) - -a^-b", "(a < b) < (not c)"])
def test_an_expression_is_spelled_so_as_to_read_the_same(text):
    tree = Expression.parse(text)
    assert Expression.parse(tree.written_as(None).text) == tree


def test_a_very_deep_expression_needs_no_recursion():
    deep = Expression.parse("+".join(["a"] * 20_000))
    copy = pickle.loads(pickle.dumps(deep))
    assert (copy, hash(copy), repr(copy)) == (deep, hash(deep), repr(deep))
    assert (2 * copy - 1).substituted({"a": Expression.of(1)}).evaluate({}) == 39_999
    assert (copy.size, copy.args[1].offset) == (39_999, 39_998)


def mangled(seed):
    dice, text = random.Random(seed), EXAMPLE + "x(t < 0) = a*t\nm*z'' + z = Y'(t - b)\nm = 2a\n"
    scraps = [*"()[]=',;^*/+-<#\n0txYab²ẋ", " if ", " in ", " to ", "(0)", "(t - 1)", "dx/dt", "e^"]
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(text))
        text = text[:at] + dice.choice([*scraps, ""]) + text[at + dice.randrange(4) :]
    return text


def test_mangled_files_give_a_patch_or_mistakes_with_their_lines():
    sound = 0
    for seed in range(250):
        try:
            model = parse_model(mangled(seed))
            as_patch(model)
            unscaled_patch(model)
            sound += 1
        except InputError as error:
            assert all(p.line and p.message.endswith("^") for p in error.problems), seed
    assert 10 < sound < 240
