from xml.etree import ElementTree

import pytest

from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.diagram.symbols import symbol

NAMES = [*BLOCK_TYPES, "no such type"]


def test_every_type_has_its_own_symbol():
    assert len({symbol(name, "red") for name in NAMES}) == len(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_symbol_is_a_group_of_plain_shapes_in_one_colour(name):
    group = ElementTree.fromstring(symbol(name, "#123456"))
    assert group.tag == "g"
    assert {shape.tag for shape in group} <= {"path", "circle", "rect"}
    paints = {shape.get(paint, "none") for shape in group.iter() for paint in ("fill", "stroke")}
    assert paints == {"none", "#123456"}
