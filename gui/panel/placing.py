"""Where modules go, so that none covers another."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from PySide6.QtCore import QRectF

from analogsim.patch.diagram.layout import arrange
from analogsim.patch.diagram.rows import GRID, ROW_GAP, Box

from ..editing.blocks import Point
from .faces import REFERENCE, WIDTH, Face


def arranged(faces: Sequence[Face], stored: Mapping[str, Point]) -> dict[str, Point]:
    """A place for every face. The reference takes a gap, so that it costs the layout no room."""
    boxes = {
        face.name: Box(WIDTH, face.height, face.type)
        for face in faces
        if face.name != REFERENCE or face.name in stored
    }
    links = [(jack.module, jack.block) for face in faces for jack in face.inputs]
    places = arrange(boxes, links, stored)
    taken = [QRectF(*places[n], WIDTH, boxes[n].height).adjusted(-20, -20, 20, 20) for n in places]
    left, top = (min((place[axis] for place in places.values()), default=0) for axis in (0, 1))
    right, bottom = (max((place[axis] for place in places.values()), default=0) for axis in (0, 1))
    corners = [(left, top), (right, top), (left, bottom), (right, bottom)]
    free = (c for c in corners if not any(r.intersects(QRectF(*c, WIDTH, 70)) for r in taken))
    return {REFERENCE: next(free, (left, top - 100)), **places}


def free_corner(box: QRectF, plates: Collection[QRectF]) -> Point:
    """The nearest place, rightwards or downwards, where the box covers no plate."""
    taken = [plate.adjusted(-30, -15, 30, 15) for plate in plates]
    shifts = sorted(((x, y) for x in range(40) for y in range(40)), key=lambda s: s[0] + 1.9 * s[1])
    spots = (box.translated(20 * x, 20 * y) for x, y in shifts)
    below_all = box.translated(0, max(plate.bottom() for plate in taken) + ROW_GAP - box.top())
    spot = next((s for s in spots if not any(map(s.intersects, taken))), below_all)
    return GRID * round(spot.x() / GRID), GRID * round(spot.y() / GRID)


def pushed_down(plates: Mapping[str, QRectF], heights: Mapping[str, int]) -> dict[str, Point]:
    """New places for the plates that others, grown to these heights, would come to cover."""
    bottoms = {name: plates[name].top() + height for name, height in heights.items()}
    moved: dict[str, Point] = {}
    for name, plate in sorted(plates.items(), key=lambda item: item[1].top()):
        above = (
            bottom
            for other, bottom in bottoms.items()
            if abs(plates[other].left() - plate.left()) < WIDTH
            and plates[other].bottom() <= plate.top()
        )
        if (floor := max(above, default=-math.inf)) > plate.top():
            moved[name] = plate.left(), (top := GRID * math.ceil(floor / GRID + 1))
            bottoms[name] = top + heights.get(name, plate.height())
    return moved
