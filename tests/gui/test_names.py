import tomllib
from pathlib import Path

import pytest

from analogsim import Patch
from analogsim.gui.editing.blocks import name_refusal, renamed_in, taken_names
from analogsim.model.names import fresh
from analogsim.patch import renaming

PATCHES = Path(__file__).parents[2] / "patches"


def test_a_fresh_name_takes_the_next_free_number():
    assert fresh("x", {"y"}, joint="") == "x"
    assert fresh("x", {"x", "x2"}, joint="") == "x3"
    assert fresh("x2", {"x2"}, joint="") == "x3"


@pytest.mark.parametrize("name", ["x", "rate", "t", "pi", "2x", "a b", ""])
def test_a_name_that_cannot_be_used_is_refused(name):
    assert name_refusal({"blocks": {"x": {}}, "params": {"rate": 1}}, name)


@pytest.mark.parametrize("patch", ["lorenz", "decay", "lunar-landing"])
def test_renaming_everything_leaves_a_sound_patch_and_can_be_reversed(patch):
    document = start = tomllib.loads((PATCHES / f"{patch}.patch.toml").read_text("utf-8"))
    for name in taken_names(start):
        document = renaming.renamed(document, {name: f"{name}_new"})
    assert list(Patch(document).blocks) == [f"{name}_new" for name in start["blocks"]]
    for name in taken_names(start):
        document = renaming.renamed(document, {f"{name}_new": name})
    assert document == start


def test_renaming_leaves_words_and_functions_alone():
    blocks = {
        "sin": {"type": "function", "f": "sin", "label": "sin"},
        "y": {"type": "formula", "value": "sin(sin) + sin2"},
    }
    after = renaming.renamed({"blocks": blocks}, {"sin": "wave"})["blocks"]
    assert after == {"wave": blocks["sin"], "y": {"type": "formula", "value": "sin(wave) + sin2"}}


def test_a_name_used_twice_can_be_mended():
    document = {"params": {"x": 1}, "blocks": {"x": {"type": "pot", "k": "x"}}}
    after = renamed_in(document, "blocks", "x", "y")
    assert after == {"params": {"x": 1}, "blocks": {"y": {"type": "pot", "k": "x"}}}


def test_renaming_passes_over_rubbish():
    document = {"params": 3, "blocks": {"x": 1, "y": {"type": []}}, "run": [], "expect": [1]}
    assert renaming.renamed(document, {"x": "z"}) == {
        **document,
        "blocks": {"z": 1, "y": {"type": []}},
    }
