import os
import random
import re
import tomllib

import numpy as np
import pytest

from analogsim import InputError, load, save
from analogsim.patch.documents import same
from analogsim.patch.editing import edited
from analogsim.patch.netlist import Source
from analogsim.patch.toml_reader import parse_document
from analogsim.patch.writing import document_text, write_document
from tests.patch.mutation import TEXTS, mutated

INLINE = """\
# A patch.

title = 'Decay'  # short

[params]
rate = 5e-1  # a knob

[blocks]
# The store.
N    = { type = "integrator", in = "loss", scale = 1_000 }  # amount
loss = { type = "pot",        in = "N",    k = "rate" }  # leak
sum  = { type = "summer", in = [
    "N",  # first
    "loss",  # second
] }

# Tests.
[[expect]]
signal = "N"
max = 1

# Second test.
[[expect]]
signal = "loss"  # the leak
min = 0
"""
HEADED = """\
# The store.
[blocks.N]  # amount
type = "integrator"
in = "loss"

# The leak.
[blocks.loss]
type = "pot"
k = 0.5  # half

# Layout.
[panel.positions]
N = [0, 0]  # origin
"""
ODD = """\
run.duration = 1 # dotted
params = { a.value = 1, "b" = 2 }
# one
[blocks.x]
type = '''pot'''
[[expect]]
at = 1979-05-27 07:32:00
# two
[blocks]
y.type = "pot"
  y . 'k' = 1
[expect.set]
x.k = 1
[[panel.scopes]]
[[panel.scopes.traces]]
name = \"\"\"a "" ] # \"\"\"\"
[[panel.scopes]]
# three
[[expect]]
"""


def after(text, change):
    document = tomllib.loads(text)
    change(document)
    return document_text(document, Source(text=text))


def renamed(table, old, new):
    return {new if key == old else key: value for key, value in table.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_unchanged_patch_saves_byte_for_byte(tmp_path, encoding):
    content = (INLINE + "# é").replace("\n", "\r\n").encode(encoding)
    (tmp_path / "a").write_bytes(content)
    save(load(tmp_path / "a"), tmp_path / "b")
    assert (tmp_path / "b").read_bytes() == content


@pytest.mark.parametrize(
    ("text", "change", "old", "new"),
    [
        (INLINE, lambda d: d["params"].update(rate=2.0), "5e-1", "2.0"),
        (INLINE, lambda d: d["blocks"]["loss"].update(k=1), '"rate" }', "1 }"),
        (INLINE, lambda d: d["blocks"]["N"].update(unit="g"), "1_000", '1_000, unit = "g"'),
        (INLINE, lambda d: d["blocks"]["sum"]["in"].append("0"), "second\n", 'second\n    "0",\n'),
        (INLINE, lambda d: d["blocks"].update(z={"k": 1}), "] }\n", "] }\nz = { k = 1 }\n"),
        (INLINE, lambda d: d["blocks"].update(M=d["blocks"].pop("N")), "N    =", "M    ="),
        (INLINE, lambda d: d["params"].clear(), "rate = 5e-1  # a knob\n", ""),
        (INLINE, lambda d: d.update(run={"tol": 0.1}), "knob\n", "knob\n\n[run]\ntol = 0.1\n"),
        (INLINE, lambda d: d.update(about="x"), "# short\n", '# short\nabout = "x"\n'),
        (INLINE, lambda d: d["expect"].pop(0), '[[expect]]\nsignal = "N"\nmax = 1\n', ""),
        (
            INLINE,
            lambda d: d["expect"].insert(1, {"a": 1}),
            "x = 1\n",
            "x = 1\n\n[[expect]]\na = 1\n",
        ),
        (HEADED, lambda d: d.update(blocks=renamed(d["blocks"], "N", "M")), "s.N]", "s.M]"),
        (HEADED, lambda d: d["blocks"]["N"].update(rate=2), '"loss"\n', '"loss"\nrate = 2\n'),
        (HEADED, lambda d: d["blocks"].update(z={"k": 1}), "half\n", "half\n\n[blocks.z]\nk = 1\n"),
        (HEADED, lambda d: d["panel"]["positions"].update(N=[0, 7]), "[0, 0]", "[0, 7]"),
        (HEADED, lambda d: d["panel"].update(zoom=2), "origin\n", "origin\n\n[panel]\nzoom = 2\n"),
        ("[blocks.p]\nk = true\n", lambda d: d["blocks"]["p"].update(k=1), "true", "1"),
    ],
    ids=range(17),
)
def test_an_edit_touches_nothing_else(text, change, old, new):
    assert after(text, change) == text.replace(old, new)


def test_removing_a_block_spares_the_comment_on_the_next():
    assert "# The leak.\n[blocks.loss]" in after(HEADED, lambda d: d["blocks"].pop("N"))


def test_an_edited_expectation_keeps_its_comment_when_another_goes():
    text = after(INLINE, lambda d: d.update(expect=[{"signal": "loss", "min": -1}]))
    assert text.endswith('# Second test.\n[[expect]]\nsignal = "loss"  # the leak\nmin = -1\n')


def test_windows_line_ends_survive_an_edit():
    text = INLINE.replace("\n", "\r\n")
    assert after(text, lambda d: d["params"].update(rate=2)) == text.replace("5e-1", "2")


@pytest.mark.parametrize("texts", [[INLINE], [HEADED], [ODD], TEXTS], ids=range(4))
def test_any_edit_reads_back_equal_and_keeps_comment_lines(texts):
    rng = random.Random(5)
    for _ in range(300):
        text = rng.choice(texts)
        old = tomllib.loads(text)
        new = mutated(old, rng)
        result = edited(text, old, new)
        assert same(tomllib.loads(result), new), result
        assert re.findall("(?m)^#.*", result) == re.findall("(?m)^#.*", text)
        assert same(tomllib.loads(document_text(new, Source())), new)


def test_relative_paths_move_along(tmp_path):
    (tmp_path / "d.csv").write_text("t,x\n0,1\n")
    (tmp_path / "inner").mkdir()
    document = {"blocks": {"x": {"file": "d.csv"}, "y": 1}, "expect": [{"file": "d.csv"}]}
    moved = parse_document(
        write_document(document, Source(tmp_path / "a"), tmp_path / "inner/b").text
    )
    assert moved["blocks"]["x"]["file"] == moved["expect"][0]["file"] == "../d.csv"


def test_a_broken_document_is_saved_as_it_is(tmp_path):
    document = {"blocks": 3, "expect": [1], "panel": {"at": (np.float64(1), 2), "gone": None}}
    source = write_document(document, Source(text="[not toml"), tmp_path / "a")
    assert parse_document(source.text, source.path) == {
        "blocks": 3,
        "expect": [1],
        "panel": {"at": [1, 2]},
    }


@pytest.mark.parametrize("value", [[None], object(), "\ud800"], ids=range(3))
def test_what_toml_cannot_say_is_refused_and_the_file_kept(tmp_path, value):
    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="cannot be written"):
        write_document({"panel": {"x": value}}, Source(), tmp_path / "a")
    assert (tmp_path / "a").read_text() == "old"


def test_a_failed_save_leaves_the_old_file_and_no_scraps(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_document({"title": "new"}, Source(), tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
