"""Painting the graticule and its labels under the traces, and cursors and messages over them."""

from __future__ import annotations

import math

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen, QPolygonF

from analogsim.rounding import round_up

from .. import theme
from ..painting import CENTRE, LEFT, RIGHT, width, write
from .scene import (
    AXIS_HEIGHT,
    GUTTER,
    HEADING,
    PortraitMap,
    ScopeScene,
    ScreenLayout,
    TimeMap,
    TimeWindow,
    value_at,
)
from .settings import ROWS, Gain


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "—"
    mantissa, _, power = theme.figure(value, digits).partition("e")
    return f"{mantissa}e{theme.figure(int(power.replace('−', '-')))}" if power else mantissa


def tick(value: float, step: float) -> str:
    """A number with enough digits to tell it from one a step away."""
    if abs(value) < step * 1e-6:
        return "0"
    steps = min(max(abs(value) / step, 1.0), 1e12)
    return number(value, math.ceil(math.log10(steps)) + 3)


def with_unit(figure: str, unit: str) -> str:
    return f"{figure} {unit}" if unit else figure


_RULING = "#14231d"
_AXIS = "#263d33"
_LABEL = "#8ba398"
_MARKER = 7


def appearance(scene: ScopeScene, layout: ScreenLayout) -> object:
    """All that the graticule depends on. It is painted again only when this changes."""
    units = [channel.unit for channel in scene.live.values()]
    time_base = scene.clock, scene.span, scene.window
    return layout, scene.names, scene.selected, scene.machine_units, time_base, units


def paint_graticule(painter: QPainter, scene: ScopeScene, layout: ScreenLayout) -> None:
    painter.fillRect(0, 0, layout.size.width(), layout.size.height(), QColor(theme.SCREEN))
    if layout.portrait:
        _portrait(painter, scene, layout.portrait)
    step = None
    if layout.time:
        step = _time_axis(painter, scene, layout.time)
        _value_axis(painter, scene, layout.time)
        _zero_markers(painter, scene, layout.time)
    if pane := layout.portrait or layout.time:
        _heading(painter, scene, pane.rect, step)


def marker_places(time: TimeMap) -> dict[str, QPointF]:
    """Each zero marker, side by side where they meet, and at the edge if zero is beyond it."""
    places: dict[str, QPointF] = {}
    for name in time.gains:
        y = min(max(time.y(name, 0.0), time.plot.top() + 4), time.plot.bottom() - 4)
        beside = [place.x() + _MARKER for place in places.values() if abs(place.y() - y) < _MARKER]
        places[name] = QPointF(max(beside, default=time.plot.left() + 4), y)
    return places


def _rule(painter: QPainter, colour: str, *lines: QLineF) -> None:
    # Whole pixels need no antialiasing, which matters when a rolling run rules every frame.
    ink = QColor(colour)
    for line in lines:
        painter.fillRect(QRectF(line.p1(), line.p2()).adjusted(-0.5, -0.5, 0.5, 0.5).toRect(), ink)


def _across(rect: QRectF, y: float) -> QLineF:
    return QLineF(rect.left(), math.floor(y) + 0.5, rect.right(), math.floor(y) + 0.5)


def _down(rect: QRectF, x: float) -> QLineF:
    return QLineF(math.floor(x) + 0.5, rect.top(), math.floor(x) + 0.5, rect.bottom())


def _border(painter: QPainter, rect: QRectF) -> None:
    _rule(painter, _AXIS, _across(rect, rect.top()), _across(rect, rect.bottom()))
    _rule(painter, _AXIS, _down(rect, rect.left()), _down(rect, rect.right()))


def _fine_ticks(painter: QPainter, rect: QRectF, y: float, start: float, division: float) -> None:
    """Fifths of a division along a line, as on a real graticule."""
    if division >= 25:
        fifth, y = division / 5, math.floor(y) + 0.5
        first = rect.left() + (start - rect.left()) % fifth
        xs = (int(first + n * fifth) + 0.5 for n in range(int((rect.right() - first) / fifth) + 1))
        _rule(painter, _AXIS, *(QLineF(x, y - 2, x, y + 2) for x in xs))


def _label_below(
    painter: QPainter, rect: QRectF, x: float, text: str, colour: str | QColor
) -> None:
    room = width(text, 10)
    left = min(x - room / 2, rect.right() + 7 - room)
    write(painter, QRectF(left, rect.bottom(), room, AXIS_HEIGHT), text, colour, CENTRE)


def _labels_beside(painter: QPainter, rect: QRectF, gain: Gain, division: float, ink: str) -> None:
    """Round values, which stay round wherever the trace has been moved."""
    stride = 1 if division >= 22 else 2 if division >= 8 else 4
    for count in _counts(gain, rect.height() / division / 2):
        if count % stride == 0:
            y = rect.center().y() - (count + gain.position) * division
            text = tick(count * gain.per_division, gain.per_division)
            box = QRectF(1, min(max(y, rect.top() + 3), rect.bottom() - 3) - 7, GUTTER - 6, 14)
            write(painter, box, text, theme.tint(ink, 0.75), RIGHT, least=8)


def _counts(gain: Gain, reach: float) -> range:
    """The multiples of the gain that lie within so many divisions of the centre."""
    reach += 1e-6
    return range(math.ceil(-reach - gain.position), math.floor(reach - gain.position) + 1)


def _caption(rect: QRectF, top: bool) -> QRectF:
    return QRectF(
        rect.left() + 6, rect.top() + 2 if top else rect.bottom() - 16, rect.width() - 12, 14
    )


def _time_axis(painter: QPainter, scene: ScopeScene, time: TimeMap) -> float | None:
    """Returns the time a division, if the window can be divided."""
    first, last = map(scene.clock.shown, time.window)
    if not 1e-300 < last - first < 1e300:
        return None
    rough = (last - first) / 10
    room = max(
        width(tick(round(end / rough) * round_up(rough), rough), 10) for end in (first, last)
    )
    step = round_up((last - first) / max(min(time.rect.width() / max(room + 18, 42), 12), 1))
    counts = range(math.ceil(first / step - 1e-6), math.floor(last / step + 1e-6) + 1)
    for count in counts:
        x = time.x(scene.clock.problem(count * step))
        _rule(painter, _RULING, _down(time.rect, x))
        _label_below(painter, time.rect, x, tick(count * step, step), _LABEL)
    if time.gains or not time.lanes:
        middle = time.plot.center().y()
        rows = (middle + row * time.division for row in range(1 - ROWS // 2, ROWS // 2))
        _rule(painter, _RULING, *(_across(time.plot, y) for y in rows))
        start = time.x(scene.clock.problem(counts.start * step))
        _fine_ticks(painter, time.plot, middle, start, time.rect.width() * step / (last - first))
        _border(painter, time.plot)
    _border(painter, time.rect)
    return step


def _value_axis(painter: QPainter, scene: ScopeScene, time: TimeMap) -> None:
    if gain := time.gains.get(scene.selected):
        _labels_beside(painter, time.plot, gain, time.division, scene.colour(scene.selected))
        _axis_names(painter, scene, time)
    for name, lane in time.lanes.items():
        if lane.height() >= 5:
            box = QRectF(0, lane.top(), GUTTER - 3, lane.height())
            pixels = 10 if lane.height() > 7 else 8
            write(painter, box, name, scene.colour(name), RIGHT, pixels, least=8)


def _axis_names(painter: QPainter, scene: ScopeScene, time: TimeMap) -> None:
    """Above the figures of the value axis, the channels for which they hold."""
    gain = time.gains[scene.selected]
    sharing = (name for name, own in time.gains.items() if own == gain)
    # The zoom bar has the heading, unless a portrait stands between.
    inside = scene.window != scene.span and not scene.pair
    line = _caption(time.plot, top=True) if inside else _above(time.plot)
    line.setRight(time.plot.center().x())
    for name in dict.fromkeys((scene.selected, *sharing)):
        text = f"↑ {_title(scene, name)}" if name == scene.selected else name
        if name != scene.selected and width(text, 10) > line.width():
            break
        write(painter, line, text, scene.colour(name))
        line.setLeft(line.left() + width(text, 10) + 8)


def _above(rect: QRectF) -> QRectF:
    return QRectF(rect.left(), rect.top() - HEADING + 1, rect.width(), HEADING - 3)


def _zero_markers(painter: QPainter, scene: ScopeScene, time: TimeMap) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    for name, place in marker_places(time).items():
        position = time.gains[name].position
        corners = [(-3.0, -4.0), (3.5, 0.0), (-3.0, 4.0)]
        if abs(position) > ROWS / 2:
            corners = [(y * 0.8, -math.copysign(1, position) * x) for x, y in corners]
        painter.setBrush(QColor(scene.colour(name)))
        painter.drawPolygon(QPolygonF([place + QPointF(x, y) for x, y in corners]))


def _portrait(painter: QPainter, scene: ScopeScene, portrait: PortraitMap) -> None:
    rect, (wide, tall), (across, up) = portrait.rect, portrait.division, portrait.gains
    centre = rect.center()
    inks = [scene.colour(name) if name in scene.names else _LABEL for name in portrait.pair]
    columns = _counts(across, rect.width() / wide / 2)
    texts = {count: tick(count * across.per_division, across.per_division) for count in columns}
    widest = max((width(text, 10) for text in texts.values()), default=0)
    stride = math.ceil((widest + 22) / wide)
    for count, text in texts.items():
        x = centre.x() + (count + across.position) * wide
        _rule(painter, _RULING if count else _AXIS, _down(rect, x))
        if count % stride == 0:
            _label_below(painter, rect, x, text, theme.tint(inks[0], 0.75))
    for count in _counts(up, rect.height() / tall / 2):
        y = centre.y() - (count + up.position) * tall
        _rule(painter, _RULING if count else _AXIS, _across(rect, y))
    _border(painter, rect)
    _labels_beside(painter, rect, up, tall, inks[1])
    titles = [_title(scene, name) for name in portrait.pair]
    write(painter, _caption(rect, top=False), f"{titles[0]} →", inks[0], RIGHT, 11)
    write(painter, _caption(rect, top=True), f"↑ {titles[1]}", inks[1], LEFT, 11)


def _title(scene: ScopeScene, name: str) -> str:
    unit = scene.live[name].unit if name in scene.live else ""
    return f"{name}, {unit}" if unit else name


def _heading(painter: QPainter, scene: ScopeScene, rect: QRectF, step: float | None) -> None:
    """The units, the time base, and a bar that shows which part of the run is in view."""
    line = QRectF(rect.left(), 1, rect.width(), HEADING - 3)
    notes = ["machine units"] if scene.machine_units else []
    notes += [f"time {with_unit(number(step), scene.clock.unit)}/div"] if step else []
    write(painter, line, "  ·  ".join(notes), _LABEL, RIGHT)
    if scene.window != scene.span:
        write(painter, QRectF(2, 1, GUTTER - 7, line.height()), "zoom", theme.ACCENT, RIGHT)
        bar = QRectF(rect.left() - 0.5, 7, rect.width() // 3, 3)
        start, length = scene.span[0], scene.span[1] - scene.span[0]
        left, right = (min(max((t - start) / length, 0), 1) * bar.width() for t in scene.window)
        painter.fillRect(bar, QColor(_AXIS))
        part = QRectF(bar.left() + left, bar.top(), max(right - left, 2), bar.height())
        painter.fillRect(part, QColor(theme.ACCENT))


def cursor_x(time: TimeMap, instant: float) -> float:
    """A cursor outside the window waits at the edge, where it can be fetched."""
    return min(max(time.x(instant), time.rect.left()), time.rect.right())


def paint_cursors(
    painter: QPainter, scene: ScopeScene, layout: ScreenLayout, cursors: TimeWindow
) -> None:
    for letter, instant in zip("AB", cursors, strict=True):
        inside = scene.window[0] <= instant <= scene.window[1]
        values = {name: value_at(channel, instant) for name, channel in scene.live.items()}
        values = {name: value for name, value in values.items() if inside and math.isfinite(value)}
        if time := layout.time:
            x = math.floor(cursor_x(time, instant)) + 0.5
            painter.setPen(QPen(theme.tint(theme.TEXT, 0.6 if inside else 0.2), 1))
            painter.drawLine(QLineF(x, time.rect.top(), x, time.rect.bottom()))
            for name in time.gains:
                if name in values and time.plot.contains(x, y := time.y(name, values[name])):
                    _ring(painter, QPointF(x, y), scene.colour(name))
            _flag(painter, QPointF(x, time.rect.top() + 7), letter, inside)
        if (portrait := layout.portrait) and all(name in values for name in portrait.pair):
            across, up = portrait.pair
            place = QPointF(portrait.x(values[across]), portrait.y(values[up]))
            if portrait.rect.contains(place):
                _ring(painter, place, theme.TEXT)
                _flag(painter, place + QPointF(11, -10), letter, True)


def _ring(painter: QPainter, centre: QPointF, colour: str) -> None:
    painter.setPen(QPen(QColor(colour), 1.4))
    painter.setBrush(QColor(theme.SCREEN))
    painter.drawEllipse(centre, 3, 3)


def _flag(painter: QPainter, centre: QPointF, letter: str, bright: bool) -> None:
    box = QRectF(centre.x() - 7, centre.y() - 6.5, 14, 13)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(theme.TEXT if bright else theme.DIM))
    painter.drawRoundedRect(box, 3, 3)
    write(painter, box, letter, theme.SCREEN, CENTRE, bold=True)


def paint_band(painter: QPainter, time: TimeMap, band: TimeWindow) -> None:
    left, right = (cursor_x(time, end) for end in band)
    painter.setPen(QPen(theme.tint(theme.ACCENT, 0.7), 1))
    painter.setBrush(theme.tint(theme.ACCENT, 0.12))
    painter.drawRect(QRectF(left, time.rect.top(), right - left, time.rect.height()))


def paint_message(painter: QPainter, rect: QRectF, text: str) -> None:
    painter.fillRect(rect, theme.tint(theme.SCREEN, 0.62))
    font, room = theme.font(14), rect.adjusted(36, 16, -36, -16)
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
    metrics = QFontMetricsF(font)
    lines = max(int(room.height() / metrics.height()) - 2, 1)
    text = metrics.elidedText(text[:2000], Qt.TextElideMode.ElideRight, room.width() * lines * 0.7)
    box = metrics.boundingRect(room, flags, text).intersected(room)
    painter.setPen(QPen(QColor(theme.EDGE), 1))
    painter.setBrush(theme.tint(theme.WELL, 0.9))
    painter.drawRoundedRect(box.adjusted(-14, -8, 14, 8), 6, 6)
    painter.setFont(font)
    painter.setPen(QColor(theme.TEXT))
    painter.drawText(room, flags, text)
