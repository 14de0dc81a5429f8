"""The block types, a file for each family. Importing a family defines its types."""

# The order of these imports is the order of the palette and the block reference.
from analogsim.patch.blocks import linear, nonlinear, logic, events, memory, sources, macros  # noqa: F401, I001
from analogsim.patch.blocks.definition import BLOCK_TYPES, new_block

__all__ = ["BLOCK_TYPES", "new_block"]
