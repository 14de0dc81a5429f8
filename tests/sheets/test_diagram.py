import random
import re
from collections import Counter
from xml.etree import ElementTree

import pytest

import analogsim
from analogsim import Patch
from analogsim.model.primitive import Kind
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.diagram import figures, routing
from analogsim.patch.diagram.drawing import draw, side_by_side

from .reading import SVG, cords_drawn, of_class

JACKS = ("in", "ic", "x", "y", "on", "off", "control", "track", "set", "reset", "hold", "clock")
JACKS += ("jump", "to", "after")


def svg_of(patch):
    return side_by_side(draw(patch)).svg("a title")


def cords_written(patch):
    """From the text of the tables, without the reader that the diagram uses."""
    tables, cords = patch.to_dict()["blocks"], Counter()
    for name, table in tables.items():
        for key, value in table.items():
            if key == "value":
                plugs = set(re.findall(r"\w+", value)) & set(tables)
            elif key in (*JACKS, "drive"):
                plugs = value if isinstance(value, list) else [value]
            else:
                is_level = key in ("low", "high", "time", "exponent")
                plugs = [value] if is_level and value in tables else []
            for plug in plugs:
                gain, _, source = plug.rpartition("*")
                logic = source in tables and patch.blocks[source].is_logic
                cords[source, name, key, float(gain or 1), logic] += 1
    return cords


@pytest.mark.parametrize(
    "name",
    [
        "lorenz",
        "two-phase-policy",
        "bouncing-ball",
        "stepped-lag",
        "computed-lag",
        "national-economy",
    ],
)
def test_the_wires_drawn_are_the_cords(name):
    patch = analogsim.load(name).flattened()
    assert cords_drawn(svg_of(patch)) == cords_written(patch)


def tangle(seed, size):
    """Blocks of every type, patched at random."""
    rng = random.Random(seed)
    types = [name for name in BLOCK_TYPES if name not in ("macro", "transfer")]
    kinds = {f"b{'_long' * rng.randrange(3)}{n}": rng.choice(types) for n in range(size)}
    logic = [name for name, kind in kinds.items() if BLOCK_TYPES[kind].logic] or ["+1"]

    def plug():
        return rng.choice(["", "", "10*", "0.25*"]) + rng.choice([*kinds, "+1", "-1"])

    blocks = {}
    for name, kind in kinds.items():
        blocks[name] = table = {"type": kind}
        for key in BLOCK_TYPES[kind].keys.values():
            if key.kind is Kind.ANALOG:
                table[key.name] = [plug() for _ in range(rng.choice([0, 1, 1, 1, 2, 3, 6]))]
            elif key.kind in (Kind.LOGIC, Kind.LOGICS):
                table[key.name] = rng.choices(logic, k=1 if key.kind is Kind.LOGIC else 3)
            elif key.kind is Kind.LEVEL and not key.only_with:
                table[key.name] = rng.choice(list(kinds))
            elif key.kind is Kind.FORMULA and key.required:
                table[key.name] = " + ".join(rng.choices(list(kinds), k=2))
            elif key.required:
                table[key.name] = key.example
    return Patch({"blocks": blocks})


@pytest.mark.parametrize(("seed", "size"), list(enumerate([1, 2, 3, 5, 6, 8, 10, 12, 38])))
def test_any_tangle_is_drawn_truly(seed, size):
    patch = tangle(seed, size)
    assert cords_drawn(svg_of(patch)) == cords_written(patch)


def test_a_wire_with_no_way_through_becomes_a_tag(monkeypatch):
    monkeypatch.setattr(routing, "_CROSSING", routing._BARRED)
    # Three sources to three summers cannot be drawn without a crossing.
    sources = {name: {"type": "time"} for name in "abc"}
    patch = Patch({"blocks": sources | {n: {"type": "summer", "in": list("abc")} for n in "xyz"}})
    [drawing] = draw(patch)
    assert drawing.has_flags
    assert cords_drawn(drawing.svg("")) == cords_written(patch)


def test_each_block_says_how_it_is_set_and_what_it_carries():
    [drawing] = draw(analogsim.load("lorenz"), {"y": "INT 2"})
    blocks = of_class(ElementTree.fromstring(drawing.svg("")), "block")
    words = {b.get("data-name"): {text.text for text in b.iter(f"{SVG}text")} for b in blocks}
    assert words["y"] == {"10", "1", "IC", "−0.025", "y/40", "INT 2"}
    assert words["heating"] == {"−1", "0.350", "heating", "rho / 80"}
    assert words["gap"] == {"1", "−(y − x)/40", "gap"}
    assert not drawing.has_flags


@pytest.mark.parametrize(
    ("name", "table", "expected"),
    [
        ("v", {"type": "integrator", "scale": -8}, "−v/8"),
        ("v", {"type": "integrator", "scale": 0.2}, "5 v"),
        ("v", {"type": "integrator", "scale": 0.3}, "v/0.3"),
        ("minus_v", {"type": "integrator", "scale": -1}, "−v"),
        ("minus_x", {"type": "inverter", "in": "x"}, "−x/40"),
        ("minus_x", {"type": "summer", "in": "10*x", "scale": -4}, "−x/4"),
        ("x_rate", {"type": "summer", "in": "x", "scale": -400}, "−x_rate/400"),
        ("minus_x", {"type": "summer", "in": "x", "min": 0, "scale": 40}, "minus_x/40"),
        ("g", {"type": "summer", "scale": -2, "label": "1 - x"}, "−(1 − x)/2"),
        ("g", {"type": "summer", "scale": -1, "label": "1 - x"}, "−(1 − x)"),
        ("g", {"type": "summer", "scale": 0.1, "label": "2*x"}, "10·2·x"),
        ("g", {"type": "summer", "scale": 2e6, "label": "x(t - 1)"}, "x(t − 1)/2e6"),
        ("g", {"type": "summer", "scale": 2, "label": "the gap"}, "g/2"),
    ],
)
def test_what_an_amplifier_carries(name, table, expected):
    patch = Patch({"blocks": {"x": {"type": "integrator", "scale": 40}, name: table}})
    assert figures.carries(patch, name) == expected
