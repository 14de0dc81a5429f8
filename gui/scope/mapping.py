"""Between signals, times and values on one side and the tube's pixels on the other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np
from PySide6.QtCore import QRectF, QSize

from analogsim.model.system import Floats

from .gains import COLUMNS, ROWS, Axis, Gain
from .scene import Scene
from .signals import Window

Numbers = TypeVar("Numbers", float, Floats)

GUTTER = 55
AXIS_HEIGHT = 19
_MARGIN = 10
HEADING = 17
"""The height of the line of small print at the top."""
_LANE_HEIGHT = 17


def _divisions(gain: Gain, values: Numbers) -> Numbers:
    # Qt draws in fixed point, so a point must not be too far off the screen.
    with np.errstate(over="ignore"):
        divisions = np.divide(values, gain.per_division) + gain.position
    return cast(Numbers, np.minimum(np.maximum(divisions, -200.0), 200.0))


@dataclass(frozen=True)
class TimeMap:
    """The time view: analog signals over `plot`, and under it a lane for each logic one."""

    rect: QRectF
    plot: QRectF
    window: Window
    gains: Mapping[str, Gain]
    lanes: Mapping[str, QRectF]

    @property
    def division(self) -> float:
        return self.plot.height() / ROWS

    def __contains__(self, name: str) -> bool:
        return name in self.gains or name in self.lanes

    def x(self, time: Numbers) -> Numbers:
        share = (time - self.window[0]) / (self.window[1] - self.window[0])
        return self.rect.left() + share * self.rect.width()

    def time(self, x: float) -> float:
        share = (x - self.rect.left()) / self.rect.width()
        return self.window[0] + share * (self.window[1] - self.window[0])

    def y(self, name: str, value: Numbers) -> Numbers:
        if name in self.lanes:
            lane = self.lanes[name]
            return lane.bottom() - value * lane.height()
        return self.plot.center().y() - _divisions(self.gains[name], value) * self.division

    def value(self, name: str, y: float) -> float:
        return self.gains[name].value_at((self.plot.center().y() - y) / self.division)

    def area(self, name: str) -> QRectF:
        """Where a signal may be drawn."""
        return (self.rect if name in self.lanes else self.plot).adjusted(-0.5, -0.5, 0.5, 0.5)


@dataclass(frozen=True)
class PortraitMap:
    """The XY view."""

    rect: QRectF
    pair: tuple[str, str]
    axes: tuple[Axis, Axis]

    @property
    def gains(self) -> tuple[Gain, Gain]:
        return self.axes[0].gain, self.axes[1].gain

    @property
    def division(self) -> tuple[float, float]:
        """Its width and height in pixels: square for like axes, and for gains set by hand."""
        across, up = self.axes
        width, height = self.rect.width() / across.divisions, self.rect.height() / up.divisions
        is_square = across == up or (across.divisions, up.divisions) == (COLUMNS, ROWS)
        return (min(width, height),) * 2 if is_square else (width, height)

    def x(self, value: Numbers) -> Numbers:
        return self.rect.center().x() + _divisions(self.gains[0], value) * self.division[0]

    def y(self, value: Numbers) -> Numbers:
        return self.rect.center().y() - _divisions(self.gains[1], value) * self.division[1]


@dataclass(frozen=True)
class Layout:
    size: QSize
    time: TimeMap | None
    portrait: PortraitMap | None


def lay_out(scene: Scene, size: QSize) -> Layout:
    # Edges go through the middles of pixels, which keeps thin lines sharp.
    width = max(size.width() - GUTTER - _MARGIN - 1, 20)
    height = max(size.height() - HEADING - AXIS_HEIGHT - 1, 70)
    rect = QRectF(GUTTER + 0.5, HEADING + 0.5, width, height)
    portrait = None
    if scene.pair and scene.view == "xy":
        return Layout(size, None, PortraitMap(rect, scene.pair, scene.axes))
    if scene.pair:
        gap = AXIS_HEIGHT + HEADING - 4
        upper = round((height - gap) * (0.5 if scene.lanes else 0.64))
        top = QRectF(rect.left(), rect.top(), width, upper)
        portrait = PortraitMap(top, scene.pair, scene.axes)
        rect = rect.adjusted(0, upper + gap, 0, 0)
    return Layout(size, _time_map(scene, rect), portrait)


def _time_map(scene: Scene, rect: QRectF) -> TimeMap:
    names = scene.lanes
    if not names:
        return TimeMap(rect, rect, scene.window, scene.gains, {})
    tallest, share = (_LANE_HEIGHT, 0.5) if scene.gains else (3 * _LANE_HEIGHT, 0.95)
    pitch = max(min(tallest, int(rect.height() * share / len(names))), 2)
    padding = max(pitch // 5, 1)
    plot = rect.adjusted(0, 0, 0, -pitch * len(names) - padding)
    lanes = {
        name: QRectF(rect.left(), plot.bottom() + row * pitch, rect.width(), pitch).adjusted(
            0, 2 * padding, 0, 0
        )
        for row, name in enumerate(names)
    }
    return TimeMap(rect, plot, scene.window, scene.gains, lanes)
