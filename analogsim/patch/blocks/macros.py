"""Blocks made of others. `patch/macros.py` writes them out before anything is lowered."""

from dataclasses import replace

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.primitive import Key, Kind, primitive
from analogsim.patch.blocks.definition import BLOCK_TYPES, SUM, block


@block(
    Key("file", Kind.FILE, "a patch file, or the name of a shipped one", example="sine"),
    Key("inputs", Kind.PORTS, "what goes to each of its `input` blocks"),
    Key("set", Kind.ASSIGNMENTS, "its parameters, or its settings as BLOCK.KEY"),
)
def macro(e: Element) -> Node:
    """Another patch, whose blocks appear as NAME.block. NAME alone is the first that it shows."""
    raise AssertionError("macros are written out when a patch is read")


@block(
    SUM, Key("function", Kind.RATIO, "a proper one, with s per machine second", example="1/(s + 1)")
)
def transfer(e: Element) -> Node:
    """A transfer function applied to Σ, from rest. Like a macro, it is written out: its
    integrators appear as NAME.x1, NAME.x2, …, and its pots as NAME.a1, NAME.b1, …"""
    raise AssertionError("transfer functions are written out when a patch is read")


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

# A transfer function's own parts, whose settings and sizes are not of the user's choosing.
GAIN = replace(BLOCK_TYPES["pot"], caution=None, overloads=False)
INNER_INTEGRATOR = replace(BLOCK_TYPES["integrator"], overloads=False)
