from pathlib import Path

from analogsim.gui.editing import blocks, cords
from analogsim.gui.inspector import notation
from analogsim.model.primitive import Kind

DOCUMENT = {
    "blocks": {
        "f": {"type": "macro", "file": "sine"},
        "lag": {"type": "macro", "file": "stepped-lag"},
    }
}


def jacks(document):
    return cords.jacks("lag", document["blocks"]["lag"], document["blocks"], Path())


def test_a_macro_has_a_jack_for_each_input():
    [jack] = jacks(DOCUMENT)
    patched = cords.plugged(DOCUMENT, "f.cosine", jack)
    assert patched["blocks"]["lag"]["inputs"] == {"x": "f.cosine"}
    assert [jack.module for jack in jacks(patched)] == ["f"]
    assert jacks(blocks.removed(patched, ["f"])) == [jack]


def test_its_tables_are_typed_as_pairs():
    pairs, table = notation.of_kind(Kind.PORTS), {"x": ["a", "10*b"], "y": "max(c, 2)", "z": 0.5}
    assert pairs.read(pairs.write(table)) == table
