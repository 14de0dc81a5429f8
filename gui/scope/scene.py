"""What the scope shows, how that maps to pixels, and the layers that tools add to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QMenu

from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats

from .. import theme
from ..operating.requests import Channel, Frame
from .settings import (
    COLUMNS,
    ROWS,
    Autoscale,
    Extent,
    Gain,
    PortraitAutoscale,
    ScopeSettings,
    XYAxis,
)

TimeWindow = tuple[float, float]


def prepared(channel: Channel, window: TimeWindow, machine_units: bool) -> Channel:
    """The finite points in a window and the one beyond each edge, in the units on show."""
    first = max(int(np.searchsorted(channel.t, window[0], "right")) - 1, 0)
    last = int(np.searchsorted(channel.t, window[1], "right")) + 1
    t, values = channel.t[first:last], channel.values[first:last]
    if machine_units and not channel.logic:
        with np.errstate(all="ignore"):
            values = values / channel.scale
        channel = replace(channel, unit="")
    if not (finite := np.abs(values) <= 1e300).all():
        t, values = t[finite], values[finite]
    return replace(channel, t=t, values=values)


def extent(*versions: Channel | None) -> Extent | None:
    """What the live and stored versions of a signal cover between them."""
    whole = None
    for channel in versions:
        if channel is not None and len(channel.t):
            own = Extent(float(channel.values.min()), float(channel.values.max()), channel.unit)
            whole = whole | own if whole else own
    return whole


def sampled(channel: Channel, times: Floats) -> Floats:
    """The values at any times, with NaN where the channel has no record."""
    if not len(channel.t):
        return np.full(len(times), np.nan)
    if not channel.logic:
        return np.asarray(np.interp(times, channel.t, channel.values, np.nan, np.nan))
    held = channel.values[np.searchsorted(channel.t, times, "right") - 1]
    return np.where((times >= channel.t[0]) & (times <= channel.t[-1]), held, np.nan)


def value_at(channel: Channel | None, time: float) -> float:
    return math.nan if channel is None else float(sampled(channel, np.array([time]))[0])


def paired(x: Channel, y: Channel) -> tuple[Floats, Floats]:
    """The values of two channels at the times when both have a record."""
    if np.array_equal(x.t, y.t):
        return x.values, y.values
    times = np.union1d(x.t, y.t)
    across, up = sampled(x, times), sampled(y, times)
    known = np.isfinite(across) & np.isfinite(up)
    return across[known], up[known]


def window_within(wanted: TimeWindow, span: TimeWindow) -> TimeWindow | None:
    """A zoom slid back inside the run, or None if it takes in all of it."""
    # Any narrower, and neighbouring pixels would round to the same time.
    narrowest = 1e-9 * max(abs(span[0]), abs(span[1]))
    length = max(wanted[1] - wanted[0], narrowest)
    if length >= (span[1] - span[0]) * (1 - 1e-9):
        return None
    first = max(min(wanted[0], span[1] - length), span[0])
    return first, min(first + length, span[1])


ExtentSource = Callable[[TimeWindow], Mapping[str, tuple[float, float]]]
"""More to keep on screen between two times: each signal's range, in problem units."""


@dataclass(frozen=True)
class TimeBase:
    """Problem time as it is shown: as it is, or in machine seconds."""

    origin: float = 0.0
    rate: float = 1.0
    unit: str = ""

    @classmethod
    def of(cls, run: RunSettings, machine_units: bool) -> TimeBase:
        return cls(run.start, run.time_scale, "s") if machine_units else cls(unit=run.time_unit)

    def shown(self, time: float) -> float:
        return (time - self.origin) * self.rate

    def problem(self, shown: float) -> float:
        return self.origin + shown / self.rate


@dataclass(frozen=True, eq=False)
class ScopeScene:
    """Everything that the display shows, apart from where it goes."""

    names: tuple[str, ...] = ()
    selected: str = ""
    """The channel whose values label the graticule."""
    view: str = "time"
    pair: tuple[str, str] | None = None
    span: TimeWindow = (0.0, 10.0)
    window: TimeWindow = (0.0, 10.0)
    clock: TimeBase = field(default_factory=TimeBase)
    machine_units: bool = False
    repeating: bool = False
    live: Mapping[str, Channel] = field(default_factory=dict)
    stored: Mapping[str, Channel] = field(default_factory=dict)
    gains: Mapping[str, Gain] = field(default_factory=dict)
    axes: tuple[XYAxis, XYAxis] = (XYAxis(), XYAxis())

    @property
    def lanes(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name in self.live and self.live[name].logic)

    def colour(self, name: str) -> str:
        index = self.names.index(name) if name in self.names else 0
        return theme.CHANNELS[index % len(theme.CHANNELS)]

    def shown_gain(self, name: str) -> Gain | None:
        if self.view == "xy" and self.pair and name in self.pair:
            return self.axes[self.pair.index(name)].gain
        return self.gains.get(name)


class SceneBuilder:
    """Makes a scene of each frame, and remembers the gains from one to the next."""

    def __init__(self) -> None:
        self.zoom: TimeWindow | None = None
        self.stored: Frame | None = None
        self.selected = ""
        self.held = False
        self.forget_gains()

    def forget_gains(self) -> None:
        self._autoscale, self._portrait = Autoscale(), PortraitAutoscale()

    def scene(
        self,
        frame: Frame | None,
        settings: ScopeSettings,
        names: tuple[str, ...],
        offers: Iterable[ExtentSource] = (),
    ) -> ScopeScene:
        span = frame.span if frame else ScopeScene.span
        if not span[1] > span[0]:
            span = (span[0], span[0] + max(1.0, abs(span[0]) * 1e-6))
        window = self.zoom or span
        pair = settings.xy or ((names[0], names[1]) if len(names) > 1 else None)
        pair = None if settings.view == "time" else pair
        live, stored = (
            {
                name: prepared(source.channels[name], window, settings.machine_units)
                for name in dict.fromkeys((*names, *(pair or ())))
                if source and name in source.channels
            }
            for source in (frame, self.stored)
        )
        extents = {name: found for name in live if (found := extent(live[name], stored.get(name)))}
        for name, (low, high) in (item for offer in offers for item in offer(window).items()):
            if name in extents and not live[name].logic:
                unit = live[name].scale if settings.machine_units else 1.0
                if all(abs(end) <= 1e300 for end in (low / unit, high / unit)):
                    extents[name] |= Extent(low / unit, high / unit)
        analog = [name for name in names if name in extents and not live[name].logic]
        automatic = {name: extents[name] for name in analog if name not in settings.gains}
        gains = self._autoscale.gains(automatic, self.held) | {**settings.gains}
        axes = ScopeScene.axes
        if pair and pair[0] in extents and pair[1] in extents:
            across, up = self._portrait.axes(pair, extents[pair[0]], extents[pair[1]], self.held)
            by_hand = [settings.gains.get(name) for name in pair]
            axes = (
                XYAxis(by_hand[0], COLUMNS) if by_hand[0] else across,
                XYAxis(by_hand[1]) if by_hand[1] else up,
            )
        return ScopeScene(
            names=names,
            selected=self.selected if self.selected in analog else next(iter(analog), ""),
            view=settings.view if pair else "time",
            pair=pair,
            span=span,
            window=window,
            clock=TimeBase.of(frame.run, settings.machine_units) if frame else TimeBase(),
            machine_units=settings.machine_units,
            repeating=bool(frame and frame.repeating),
            live=live,
            stored=stored,
            gains={name: gains[name] for name in analog},
            axes=axes,
        )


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
    window: TimeWindow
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
    axes: tuple[XYAxis, XYAxis]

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
class ScreenLayout:
    size: QSize
    time: TimeMap | None
    portrait: PortraitMap | None


def lay_out(scene: ScopeScene, size: QSize) -> ScreenLayout:
    # Edges go through the middles of pixels, which keeps thin lines sharp.
    width = max(size.width() - GUTTER - _MARGIN - 1, 20)
    height = max(size.height() - HEADING - AXIS_HEIGHT - 1, 70)
    rect = QRectF(GUTTER + 0.5, HEADING + 0.5, width, height)
    portrait = None
    if scene.pair and scene.view == "xy":
        return ScreenLayout(size, None, PortraitMap(rect, scene.pair, scene.axes))
    if scene.pair:
        gap = AXIS_HEIGHT + HEADING - 4
        upper = round((height - gap) * (0.5 if scene.lanes else 0.64))
        top = QRectF(rect.left(), rect.top(), width, upper)
        portrait = PortraitMap(top, scene.pair, scene.axes)
        rect = rect.adjusted(0, upper + gap, 0, 0)
    return ScreenLayout(size, _time_map(scene, rect), portrait)


def _time_map(scene: ScopeScene, rect: QRectF) -> TimeMap:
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


@dataclass(frozen=True)
class LayerView:
    """The screen as a layer sees it: in problem units, whichever units are on show.

    `x`, `y`, `time_at` and `value_at` are of the time view, and only for its `signals`.
    """

    scene: ScopeScene
    layout: ScreenLayout

    @property
    def signals(self) -> tuple[str, ...]:
        """The analog signals that are drawn against time. There are none in the XY view."""
        return tuple(self.layout.time.gains) if self.layout.time else ()

    @property
    def time(self) -> TimeMap:
        assert self.layout.time is not None
        return self.layout.time

    def x(self, time: Numbers) -> Numbers:
        return self.time.x(time)

    def y(self, name: str, value: Numbers) -> Numbers:
        return self.time.y(name, value / self.unit(name))

    def time_at(self, x: float) -> float:
        return self.time.time(x)

    def value_at(self, name: str, y: float) -> float:
        return self.time.value(name, y) * self.unit(name)

    def unit(self, name: str) -> float:
        """How many problem units make one of those on show."""
        channel = self.scene.live.get(name)
        return channel.scale if channel and self.scene.machine_units and not channel.logic else 1.0


class Layer(QObject):
    """What a tool adds to the scope, by its `add_layer`. Override what you need. Painters come
    antialiased, and are restored afterwards."""

    changed = Signal()
    """Emit it to be painted again, and asked again for extents."""

    def paint_under(self, painter: QPainter, view: LayerView) -> None:
        """Beneath the traces. The result is kept until something changes, so it may be heavy."""

    def paint_over(self, painter: QPainter, view: LayerView) -> None:
        """Above the traces, forty times a second."""

    def extents(self, window: TimeWindow) -> Mapping[str, tuple[float, float]]:
        """The lowest and highest value of each signal to keep on screen between two times."""
        return {}

    def hover(self, place: QPointF, view: LayerView) -> Qt.CursorShape | None:
        """The pointer's shape, if it is over something of this layer's."""
        return None

    def press(self, place: QPointF, modifiers: Qt.KeyboardModifier, view: LayerView) -> bool:
        """True claims the left button until `release`. The gains hold still meanwhile."""
        return False

    def drag(self, place: QPointF, view: LayerView) -> None:
        """The pointer has moved since a press that was claimed."""

    def release(self) -> None:
        """Follows each claimed press, even one that a menu or a new patch cut short."""

    def fill_menu(self, menu: QMenu, place: QPointF, view: LayerView) -> None:
        """Add entries to the head of the scope's context menu, which opens at `place`."""
