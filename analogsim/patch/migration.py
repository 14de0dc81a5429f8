"""What files of earlier releases leave unsaid."""

from __future__ import annotations

from dataclasses import replace

from analogsim.model.primitive import Role
from analogsim.model.variables import Variable


def with_owners_of_old_imports(blocks: dict[str, Variable]) -> dict[str, Variable]:
    """Release 0.1 wrote system dynamics models with no `part_of` and no `stage`.

    It ignored overloads, labelled each variable's own block, and named the others after that, as
    in NAME_change and NAME_stage_1. A patch that has either key is taken as it is written.
    """
    if any(block.owner or block.stage for block in blocks.values()):
        return blocks

    def is_state(name: str) -> bool:
        return name in blocks and blocks[name].role is Role.STATE

    def completed(name: str, block: Variable) -> Variable:
        owner = name
        while owner and not (owner in blocks and blocks[owner].label):
            owner = owner.rpartition("_")[0]
        stem, _, number = name.rpartition("_stage_")
        is_stage = number.isdecimal() and is_state(name)
        followed = is_stage and (is_state(stem) or is_state(f"{stem}_stage_{int(number) + 1}"))
        return block if block.label else replace(block, owner=owner, stage=followed)

    return {name: completed(name, block) for name, block in blocks.items()}
