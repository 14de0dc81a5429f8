"""A patch as a block of another. `patch/macros.py` writes it out before anything is lowered."""

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.primitive import Key, Kind, primitive
from analogsim.patch.blocks.definition import SUM, block


@block(
    Key("file", Kind.FILE, "a patch file, or the name of a shipped one", example="sine"),
    Key("inputs", Kind.PORTS, "what goes to each of its `input` blocks"),
    Key("set", Kind.ASSIGNMENTS, "its parameters, or its settings as BLOCK.KEY"),
)
def macro(e: Element) -> Node:
    """Another patch, whose blocks appear as NAME.block. NAME alone is the first that it shows."""
    raise AssertionError("macros are written out when a patch is read")


@block(name="input")
def macro_input(e: Element) -> Node:
    """A jack of this patch when it is used as a macro, for analog or logic signals; 0 when the
    patch runs alone."""
    return e.graph.lift(0)


def _wire(e: Element) -> Node:
    """Σ."""
    return e.input()


# What a macro's jacks and its own name become. No file can ask for one.
WIRE = primitive(SUM, name="wire", linear=True, overloads=False)(_wire)
LOGIC_WIRE = primitive(SUM, name="wire", linear=True, logic=True, overloads=False)(_wire)
