import pickle
import random
import re
import time
from contextlib import suppress

import numpy as np
import pytest

from analogsim import InputError, Patch, load
from analogsim.patch.block_reader import parse_input, spell_input
from analogsim.patch.netlist import Source
from analogsim.patch.toml_reader import parse_document
from tests.patch.mutation import DOCUMENTS, TEXTS, mutated


def problems(text):
    source = Source(text=text)
    with pytest.raises(InputError) as caught:
        Patch(parse_document(source.text, source.path), source)
    return caught.value.problems


def test_damaged_documents_raise_only_input_errors():
    rng = random.Random(3)
    for _ in range(1500):
        with suppress(InputError):
            Patch(mutated(rng.choice(DOCUMENTS), rng))


def test_damaged_text_raises_only_input_errors():
    rng = random.Random(4)
    for _ in range(500):
        text = rng.choice(TEXTS)
        at = rng.randrange(len(text))
        source = Source(text=text[:at] + rng.choice("[]{}\"'=,.\n#\\ x\xa0") + text[at + 1 :])
        with suppress(InputError):
            Patch(parse_document(source.text, source.path), source)
        with pytest.raises(InputError):  # the panel keeps a broken text as its source
            Patch({"blocks": 1}, source)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('about = """\nk = 1\n[blocks]\n"""\n[blocks]\np = { type = "pot", k = "?" }', 6),
        ('[blocks.p]\ntype = "pot" # k = 1\n\nk = "?"', 4),
        ('blocks.p.type = "pot"\nblocks . "\\u0070" . k = "?"', 2),
        ('[blocks]\np = { type = "summer", in = [\n"+1", # ]\n], min = "?" }', 4),
        ("expect = [\n{ overloads = [] },\n{ overloads = 3 },\n]", 3),
        ("[[expect]]\noverloads = []\n[[expect]]\noverloads = []\n[expect.set]\nq = 1", 5),
    ],
)
def test_a_mistake_has_its_line_in_any_layout(text, line):
    assert [problem.line for problem in problems(text)] == [line]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\n|a = 2\nb = ?", "used twice"),
        ("[a]\nx = 1\n[|a]\ny = 1\n", "used twice"),
        ("p = { k = 1, |k = 2, m = 3 }", "used twice"),
        ("p = { k = 1, |}", "no comma after its last"),
        ("p = { k = 1|\nq = 2", "a comma or } is missing"),
        ("p = [\n1 |2]", "a comma or ] is missing"),
        ("k = 0|,5", "more after the value"),
        ("k = |.5", "written like 0.5"),
        ("my |key = 1", "needs = after it"),
        ("[[expect|]\n", "needs ]]"),
        ('a = |"""x\nb = 1', "closing quote"),
        ('a = "x|\\y"', "paths with /"),
        ("a = 1 # |\x1b", "control character"),
    ],
)
def test_broken_toml_is_explained_at_its_place(text, words):
    lines = text.partition("|")[0].split("\n")
    with pytest.raises(InputError, match=re.escape(words)) as caught:
        parse_document(text.replace("|", ""))
    [problem] = caught.value.problems
    assert problem.line == len(lines)
    assert problem.message.endswith("\n    " + " " * len(lines[-1]) + "^")


def test_every_unknown_name_in_a_value_is_told():
    found = problems('[blocks]\np = { type = "pot", in = ["u", "v"], k = "m * n" }')
    assert [p.message.split("unknown ")[1].split(";")[0] for p in found] == [
        *("input 'u'", "input 'v'", "parameter 'm'", "parameter 'n'")
    ]


def test_one_mistake_is_not_blamed_on_what_uses_the_block():
    found = problems("""
        [blocks]
        c = { type = "clok" }
        f = { type = "formula", value = "t >" }
        g = { type = "and", in = ["c", "f"] }
        [[expect]]
        signal = "c"
        switches = [1]
        set = { c.period = 2 }
        [[expect]]
        overloads = ["c"]
    """)
    assert [problem.block for problem in found] == ["c", "f"]


def test_thousands_of_mistakes_are_told_quickly():
    blocks = {f"b{i}": {"type": "inverter", "in": f"c{i}"} for i in range(1000)}
    began = time.process_time()
    with pytest.raises(InputError) as caught:
        Patch({"blocks": blocks, "run": {"show": [f"c{i}" for i in range(1000)]}})
    assert len(caught.value.problems) == 2000
    assert time.process_time() - began < 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a" + ".a" * 200 + " = 1", "limit of 100"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "9" * 5000, "thousands of digits"),
        ("[blocks]\np = { type = 'pot', k = 0x" + "f" * 5000 + " }", "finite"),
        ("[blocks]\np = { type = 'pot', k = 1, in = '" + "1" * 50_000 + "' }", "an input is"),
        ("title\xa0= 'x'", "no-break space"),
        ("title = “x”", "quotation mark"),
        ("title = 'x\n", "broken TOML"),
        ('title = "x\n', "closing quote"),
        ('title = "a\\data"', "paths with /"),
        ("[blocks]\np = { type = 'pot', k = 1/2 }", 'needs "quotes"'),
        ("[blocks]\np = { type = 'pot',\nk = 1 }", "one line"),
        ("[params]\na = 1\n[[expect]]\nsignal = 'a'\nmin = 2\nmax = 1", "swap them"),
    ],
    ids=range(13),
)
def test_the_cause_is_named(text, words):
    assert words in str(problems(text)[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_read_the_same(tmp_path, encoding, newline):
    text = 'title = "„Fuß“ à 20 °C, 5 €"\nabout = """a\nb"""\n'
    (tmp_path / "p").write_bytes(text.replace("\n", newline).encode(encoding))
    assert load(tmp_path / "p") == Patch({"title": "„Fuß“ à 20 °C, 5 €", "about": "a\nb"})


def test_a_stray_byte_does_not_garble_utf8(tmp_path):
    (tmp_path / "p").write_bytes('title = "Rössler" # 20 '.encode() + b"\xb0C")
    assert load(tmp_path / "p").title == "Rössler"


def test_another_code_page_is_not_called_binary(tmp_path):
    (tmp_path / "p").write_bytes('title = "、。"'.encode("cp932"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        load(tmp_path / "p")


@pytest.mark.parametrize("text", ["x", "10*x", "-0.5*x", "+1", "2*-1", "1e-07*x"])
def test_inputs_are_spelled_as_they_are_parsed(text):
    assert spell_input(parse_input(text)) == text


def test_a_patch_is_a_value():
    patch = Patch({"params": {"a": np.float32(2)}, "blocks": {"p": {"type": "pot", "k": "a"}}})
    patch.to_dict()["params"]["a"] = 3
    assert patch.with_params({"a": 5}).params["a"].value == 5
    assert patch.params["a"].value == 2
    assert pickle.loads(pickle.dumps(patch)) == patch
    with pytest.raises(InputError, match="use load"):
        Patch("decay.patch.toml")
