"""The scope's settings in `[panel.scope]`, and its vertical gains, set by hand or autoscaled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from analogsim.rounding import round_down, round_up

ROWS, COLUMNS = 8, 12
LEAST, MOST = 1e-300, 1e301
"""The ends of the gain switch."""
FARTHEST = 1e12
"""The ends of the position control, in divisions."""
_AUTOMATIC_STEPS = (1, 2, 2.5, 5)  # at 0.25, the machine's range just fills the screen
_OVERHANG = 1e-3  # divisions: a peak of 1 may be a rounding error more


@dataclass(frozen=True)
class Gain:
    per_division: float = 1.0
    position: float = 0.0
    """Where zero is, in divisions from the centre."""

    def value_at(self, divisions: float) -> float:
        return (divisions - self.position) * self.per_division

    def stepped(self, steps: int) -> Gain:
        """With the switch turned towards more units a division, or for negative steps fewer."""
        size = self.per_division
        for _ in range(abs(steps)):
            size = round_up(size * 1.01) if steps > 0 else round_down(size / 1.01)
            size = min(max(size, LEAST), MOST)
        if abs(self.position) <= ROWS / 2:
            return replace(self, per_division=size)
        # Magnifying about a zero that is off the screen would throw the trace off it too.
        position = self.position * (self.per_division / size)
        return Gain(size, float(round(min(max(position, -FARTHEST), FARTHEST))))


@dataclass(frozen=True)
class Extent:
    low: float
    high: float
    unit: str = ""

    @property
    def size(self) -> float:
        return max(-self.low, self.high)

    def __or__(self, other: Extent) -> Extent:
        return Extent(min(self.low, other.low), max(self.high, other.high), self.unit)

    def widened(self, share: float) -> Extent:
        margin = (self.high - self.low) * share / 2
        return Extent(self.low - margin, self.high + margin, self.unit)

    def fits(self, gain: Gain, divisions: float) -> bool:
        reach = divisions / 2 + _OVERHANG
        return gain.value_at(-reach) <= self.low and self.high <= gain.value_at(reach)


def fitted(extent: Extent, divisions: int) -> Gain:
    """The highest gain that shows all of an extent, with zero on a line of the graticule."""
    if extent.size < LEAST:
        return Gain()
    if extent.high - extent.low <= 1e-9 * extent.size:
        extent |= Extent(0.0, 0.0)  # a constant, give or take rounding
    least = (extent.high - extent.low) / (divisions + 2 * _OVERHANG)
    size = round_up(max(least, LEAST), _AUTOMATIC_STEPS)
    middle = (extent.low + extent.high) / 2
    while not extent.fits(gain := Gain(size, float(round(-middle / size))), divisions):
        size = round_up(size * 1.01, _AUTOMATIC_STEPS)
    return gain


def with_zero(extent: Extent) -> Extent:
    """Reaching to zero, unless that would flatten a ripple on a large level."""
    near = extent.high - extent.low > extent.size / 3
    return extent | Extent(0.0, 0.0) if near else extent


def settled(old: Gain | None, extent: Extent, divisions: int) -> Gain:
    """The old gain while it still serves, so that a signal near a step does not flicker."""
    if old and extent.fits(old, divisions):
        roomy = fitted(extent.widened(0.2), divisions)
        if roomy.per_division >= old.per_division or extent.size < LEAST:
            return old
    return fitted(extent, divisions)


class Autoscale:
    """Gains for the time view. Signals of one unit and like size share theirs."""

    def __init__(self) -> None:
        self._gains: dict[str, Gain] = {}

    def gains(self, extents: Mapping[str, Extent], held: bool) -> dict[str, Gain]:
        found: dict[str, Gain] = {}
        for family in self._families(extents):
            whole = extents[family[0]]
            for name in family:
                whole |= extents[name]
            gain = settled(self._gains.get(family[0]), with_zero(whole), ROWS)
            found |= {name: self._gains.get(name, gain) if held else gain for name in family}
        self._gains |= found
        return found

    def _families(self, extents: Mapping[str, Extent]) -> list[list[str]]:
        families: list[list[str]] = []
        for name in sorted(extents, key=lambda name: -extents[name].size):
            own = extents[name]
            for family in families:
                head = extents[family[0]]
                together = name in self._gains and self._gains[name] == self._gains.get(family[0])
                if own.unit == head.unit and own.size * (6 if together else 4) >= head.size:
                    family.append(name)
                    break
            else:
                families.append([name])
        return families


@dataclass(frozen=True)
class XYAxis:
    """One side of the XY view. Its divisions need not be whole, so that a curve can fill it."""

    gain: Gain = Gain()
    divisions: float = ROWS


class PortraitAutoscale:
    """Axes for the XY view. Two that are equal are drawn to one scale, to keep a circle round."""

    def __init__(self) -> None:
        self._pair: tuple[str, str] | None = None
        self._axes: tuple[XYAxis, XYAxis] | None = None

    def axes(
        self, pair: tuple[str, str], x: Extent, y: Extent, held: bool
    ) -> tuple[XYAxis, XYAxis]:
        old = self._axes if pair == self._pair else None
        if old and held:
            return old
        across, up = old or (None, None)
        leeway = (0.3 if across and across == up else 0.12) * (y.high - y.low)
        if x.unit == y.unit and max(abs(x.low - y.low), abs(x.high - y.high)) <= leeway:
            across = up = _filled(up, x | y, ROWS)
        else:
            across, up = _filled(across, x, COLUMNS), _filled(up, y, ROWS)
        self._pair, self._axes = pair, (across, up)
        return across, up


def _filled(old: XYAxis | None, extent: Extent, most: int) -> XYAxis:
    """An axis that the extent nearly fills: the old one while it serves, so as not to flicker."""
    length = extent.high - extent.low
    if length <= max(1e-9 * extent.size, most * LEAST):
        return XYAxis(fitted(extent, most), most)
    if old and extent.fits(old.gain, old.divisions):
        if length > 0.6 * old.divisions * old.gain.per_division:
            return old
    elif old:
        length *= 1.1  # it is growing, so leave it room
    length *= 1.1
    size = round_up(length / most)
    return XYAxis(Gain(size, -(extent.low + extent.high) / 2 / size), length / size)


VIEWS = ("time", "xy", "both")
_KEYS = ("channels", "xy", "view", "units", "persistence", "gains")


@dataclass(frozen=True)
class ScopeSettings:
    """The `[panel.scope]` table. A value that makes no sense gives way to its default."""

    channels: tuple[str, ...] | None = None
    xy: tuple[str, str] | None = None
    view: str = "time"
    machine_units: bool = False
    persistence: bool = False
    gains: Mapping[str, Gain] = field(default_factory=dict)
    """Those set by hand, in the units on show."""
    others: Mapping[str, Any] = field(default_factory=dict)
    """Keys that mean nothing here, which an edit must not lose."""

    @classmethod
    def read(cls, table: object) -> ScopeSettings:
        if not isinstance(table, Mapping):
            return cls()
        pair = _names(table.get("xy"))
        xy = (pair[0], pair[1]) if pair and len(pair) == 2 else None
        view, gains = table.get("view"), table.get("gains")
        entries = gains.items() if isinstance(gains, Mapping) else ()
        return cls(
            channels=_names(table.get("channels")),
            xy=xy,
            view=str(view) if view in VIEWS else _default_view(xy),
            machine_units=table.get("units") == "machine",
            persistence=table.get("persistence") is True,
            gains={str(name): gain for name, entry in entries if (gain := _gain(entry))},
            others={key: value for key, value in table.items() if key not in _KEYS},
        )

    def table(self) -> dict[str, Any]:
        gains = {name: [gain.per_division, gain.position] for name, gain in self.gains.items()}
        values = {
            "channels": None if self.channels is None else list(self.channels),
            "xy": list(self.xy) if self.xy else None,
            "view": None if self.view == _default_view(self.xy) else self.view,
            "units": "machine" if self.machine_units else None,
            "persistence": self.persistence or None,
            "gains": gains or None,
        }
        return {key: value for key, value in values.items() if value is not None} | {**self.others}


def _default_view(xy: tuple[str, str] | None) -> str:
    return "both" if xy else "time"


def _names(value: object) -> tuple[str, ...] | None:
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        return tuple(map(str, value))
    return None


def _gain(entry: object) -> Gain | None:
    match entry:
        case [bool(), _] | [_, bool()]:
            return None
        case [int() | float() as size, int() | float() as position]:
            if LEAST <= size <= MOST and abs(position) <= FARTHEST:
                return Gain(float(size), float(position))
    return None
