"""Everything that the tube shows, apart from where it goes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from analogsim.model.parts import RunSettings

from .. import theme
from ..operating.frame import Channel, Frame
from .gains import COLUMNS, Autoscale, Axis, Extent, Gain, PortraitAutoscale
from .settings import Settings
from .signals import Window, extent, prepared

Offer = Callable[[Window], Mapping[str, tuple[float, float]]]
"""More to keep on screen between two times: each signal's range, in problem units."""


@dataclass(frozen=True)
class Clock:
    """Problem time as it is shown: as it is, or in machine seconds."""

    origin: float = 0.0
    rate: float = 1.0
    unit: str = ""

    @classmethod
    def of(cls, run: RunSettings, machine_units: bool) -> Clock:
        return cls(run.start, run.time_scale, "s") if machine_units else cls(unit=run.time_unit)

    def shown(self, time: float) -> float:
        return (time - self.origin) * self.rate

    def problem(self, shown: float) -> float:
        return self.origin + shown / self.rate


@dataclass(frozen=True, eq=False)
class Scene:
    names: tuple[str, ...] = ()
    selected: str = ""
    """The channel whose values label the graticule."""
    view: str = "time"
    pair: tuple[str, str] | None = None
    span: Window = (0.0, 10.0)
    window: Window = (0.0, 10.0)
    clock: Clock = field(default_factory=Clock)
    machine_units: bool = False
    repeating: bool = False
    live: Mapping[str, Channel] = field(default_factory=dict)
    stored: Mapping[str, Channel] = field(default_factory=dict)
    gains: Mapping[str, Gain] = field(default_factory=dict)
    axes: tuple[Axis, Axis] = (Axis(), Axis())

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


class Composer:
    """Makes a scene of each frame, and remembers the gains from one to the next."""

    def __init__(self) -> None:
        self.zoom: Window | None = None
        self.stored: Frame | None = None
        self.selected = ""
        self.held = False
        self.forget_gains()

    def forget_gains(self) -> None:
        self._autoscale, self._portrait = Autoscale(), PortraitAutoscale()

    def scene(
        self,
        frame: Frame | None,
        settings: Settings,
        names: tuple[str, ...],
        offers: Iterable[Offer] = (),
    ) -> Scene:
        span = frame.span if frame else Scene.span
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
        axes = Scene.axes
        if pair and pair[0] in extents and pair[1] in extents:
            across, up = self._portrait.axes(pair, extents[pair[0]], extents[pair[1]], self.held)
            by_hand = [settings.gains.get(name) for name in pair]
            axes = (
                Axis(by_hand[0], COLUMNS) if by_hand[0] else across,
                Axis(by_hand[1]) if by_hand[1] else up,
            )
        return Scene(
            names=names,
            selected=self.selected if self.selected in analog else next(iter(analog), ""),
            view=settings.view if pair else "time",
            pair=pair,
            span=span,
            window=window,
            clock=Clock.of(frame.run, settings.machine_units) if frame else Clock(),
            machine_units=settings.machine_units,
            repeating=bool(frame and frame.repeating),
            live=live,
            stored=stored,
            gains={name: gains[name] for name in analog},
            axes=axes,
        )
