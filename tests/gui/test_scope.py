"""What the tube shows."""

import os
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtGui import QImage

from analogsim.gui.operating.requests import Channel
from analogsim.gui.scope import display
from analogsim.gui.scope.settings import Gain
from analogsim.gui.scope.traces import simplified
from analogsim.model.errors import InputError

from .test_scope_support import LEFT, T, frame, gate, heard, lit, near, opened, pixels, place


def test_a_sine_is_drawn_where_its_gain_and_position_put_it(qtbot):
    scope = opened(qtbot, frame(x=np.sin(T)), {"gains": {"x": [0.5, 1]}})
    plot, mask = scope.display.maps().time.plot, lit(scope)
    mask[: int(plot.top())] = False  # the axis is named there, in the same colour
    for column in range(int(plot.left()) + 15, int(plot.right()) - 15, 7):
        t = 10 * (column + 0.5 - plot.left()) / plot.width()
        wanted = plot.center().y() - (np.sin(t) / 0.5 + 1) * plot.height() / 8
        assert np.flatnonzero(mask[:, column]).mean() + 0.5 == pytest.approx(wanted, abs=1.2)


def test_a_trace_glows_evenly_on_both_sides(qtbot):
    scope = opened(qtbot, frame(x=0 * T + 0.55), {"gains": {"x": [1, 0]}})
    x, y = map(int, place(scope, "x", 4.5, 0.55))
    green = pixels(scope)[:, x, 1]
    assert green[y - 2] + green[y + 2] > 2 * green[y - 15] + 10
    assert green[y - 9] == green[y + 9] == green[y - 15]


def test_a_circle_is_round(qtbot):
    scope = opened(qtbot, frame(x=np.cos(T), y=np.sin(T)), {"xy": ["x", "y"], "view": "xy"})
    portrait = scope.display.maps().portrait
    rows, columns = np.nonzero(lit(scope, 1))
    radii = np.hypot(columns + 0.5 - portrait.x(0.0), rows + 0.5 - portrait.y(0.0))
    radius = portrait.division[0] / portrait.gains[0].per_division
    assert radius > 150
    assert (abs(radii - radius) < 1.5).sum() > max(5 * radius, 0.7 * len(radii))


@pytest.mark.parametrize("seed", range(6))
def test_a_portrait_fills_its_pane(qtbot, seed):
    wide, right, up = 10 ** np.random.default_rng(seed).uniform(-3, 3, 3)
    tall = wide * (3 if seed % 2 else 0.01)
    ellipse = frame(x=right + wide * np.cos(T), y=up + tall * np.sin(T))
    scope = opened(qtbot, ellipse, {"xy": ["x", "y"], "view": "xy"})
    pane = scope.display.maps().portrait.rect
    inside = lit(scope, 1)[
        int(pane.top()) : int(pane.bottom()), int(pane.left()) : int(pane.right())
    ]
    for line in (inside[len(inside) // 2], inside[:, inside.shape[1] // 2]):
        assert 0.85 < np.ptp(np.flatnonzero(line)) / len(line) < 0.99


def test_logic_has_a_lane_under_the_analog_signals(qtbot):
    scope = opened(qtbot, frame(gate(), x=np.sin(T)))
    mask = lit(scope, 1)
    for t, level in ((1.5, 0), (4.5, 1), (8, 0)):
        assert near(mask, *place(scope, "gate", t, level))
        assert not near(mask, *place(scope, "gate", t, 1 - level))
    assert place(scope, "gate", 0, 1)[1] > scope.display.maps().time.plot.bottom()


def test_a_fast_square_wave_is_a_band(qtbot):
    t = np.linspace(0, 10, 100_001)
    fast = Channel("x", t, np.where(np.arange(len(t)) % 20 < 10, 1.0, -1.0))
    scope = opened(qtbot, frame(fast))
    (left, top), (right, bottom) = place(scope, "x", 1, 0.9), place(scope, "x", 9, -0.9)
    assert (pixels(scope)[int(top) : int(bottom), int(left) : int(right), 1] > 150).all()


def test_simplifying_keeps_the_shape_and_a_spike():
    x = np.linspace(0, 700, 50_001)
    y = 100 * np.sin(x / 20)
    y[31_234] += 40
    fewer = simplified(x, y)
    assert len(fewer[0]) < 1000
    assert abs(np.interp(x, *fewer) - y).max() < 0.3


def test_autoscale_shares_a_gain_between_signals_of_like_size(qtbot):
    scope = opened(qtbot, frame(a=np.sin(T), b=0.4 * np.cos(T), c=300 * np.sin(T)))
    assert scope.display.scene.gains == {"a": Gain(0.25), "b": Gain(0.25), "c": Gain(100)}


def test_autoscale_does_not_flicker_and_can_be_held(qtbot):
    scope = opened(qtbot, frame(x=4.1 * np.sin(T)))

    def gain_for(amplitude):
        scope.show_frame(frame(x=amplitude * np.sin(T)))
        return scope.display.scene.gains["x"].per_division

    assert [gain_for(size) for size in (3.8, 4.1, 3.7, 3.0, 3.8)] == [2, 2, 2, 1, 1]
    scope.hold_scale(True)
    assert gain_for(30) == 1
    scope.hold_scale(False)
    assert scope.display.scene.gains["x"].per_division == 10


def test_machine_units_divide_by_the_scale(qtbot):
    scope = opened(qtbot, frame(x=0 * T + 2), {"units": "machine", "gains": {"x": [0.2, 0]}})
    assert near(lit(scope), *place(scope, "x", 5, 0.5))
    assert scope.display.scene.clock.shown(10) == 20


def test_persistence_leaves_ghosts_that_fade(qtbot, monkeypatch):
    monkeypatch.setattr(display, "monotonic", lambda: now)
    now = 0.0
    scope = opened(qtbot, frame(x=0 * T + 1.5), {"persistence": True, "gains": {"x": [1, 0]}})
    x, y = map(int, place(scope, "x", 4.5, 1.5))
    seen = [pixels(scope)[y - 1 : y + 2, x, 1].max()]
    scope.show_frame(frame(x=0 * T - 1.5))
    for _ in range(3):
        seen.append(pixels(scope)[y - 1 : y + 2, x, 1].max())
        now += 4
    assert seen[0] > seen[1] > seen[2] > seen[3] == pixels(scope)[y + 10, x, 1]


def test_a_stored_trace_stays_until_the_scope_is_reset(qtbot):
    scope = opened(qtbot, frame(x=0 * T + 1.5), {"gains": {"x": [1, 0]}})
    qtbot.mouseClick(scope.toolbar.store, LEFT)
    scope.show_frame(frame(x=0 * T - 1.5))
    assert near(pixels(scope)[..., 1] > 60, *place(scope, "x", 4.5, 1.5))
    scope.reset()
    scope.show_frame(frame(x=0 * T - 1.5))
    assert not near(pixels(scope)[..., 1] > 60, *place(scope, "x", 4.5, 1.5))


@pytest.mark.parametrize(("repeating", "times"), [(True, (3, 6)), (False, (10, 10))])
def test_the_beam_sweeps_or_sits_at_the_newest_point(qtbot, monkeypatch, repeating, times):
    monkeypatch.setattr(display, "monotonic", lambda: now)
    now = 0.0
    scope = opened(qtbot, frame(x=np.sin(T), repeating=repeating))
    pixels(scope)
    for t in times:
        now += 2.1
        rows, columns = np.nonzero(pixels(scope).min(axis=2) > 245)
        spot = (np.median(columns), np.median(rows))
        assert spot == pytest.approx(place(scope, "x", t, np.sin(t)), abs=4)


def test_a_message_dims_the_trace(qtbot):
    scope = opened(qtbot, frame(x=np.sin(T)))
    bright = lit(scope, least=150).sum()
    scope.set_message("<b>compiling…</b> " * 200)
    assert lit(scope, least=150).sum() < bright / 10
    scope.set_message("")
    assert lit(scope, least=150).sum() == bright


RUBBISH = [None, 3, "xy", [], ["x"], ["x", 1], ["no", "x"], {"x": 1}, {"x": [0, 0]}, [[1], [2]]]
RUBBISH += [{"x": [np.nan, 0]}, {"x": [10**400, 0]}, {"x": [1e-300, 1e12]}, {"x": [1e301, -1e12]}]


def test_no_table_raises_or_counts_as_an_edit(qtbot):
    scope = opened(qtbot, frame(x=np.sin(T), y=T), size=(420, 320))
    edits = heard(scope.settings_changed)
    for value in RUBBISH:
        table = dict.fromkeys(("channels", "xy", "view", "units", "persistence", "gains"), value)
        for each in (value, table, table | {"xy": ["x", "y"]}):
            scope.set_settings(each, ["x", "y"])
            scope.grab()
    assert not edits


@pytest.mark.parametrize("units", ["problem", "machine"])
def test_no_frame_raises(qtbot, units):
    scope = opened(qtbot, frame(x=T, y=T), {"xy": ["x", "y"], "units": units}, (420, 320))
    qtbot.mouseClick(scope.toolbar.cursors, LEFT)
    blown = np.where(T < 5, T, np.where(T < 7, np.inf, np.nan))
    odd = [1e300 * np.sin(T), 0 * T + 1e300, 1e-320 * T, 0 * T, 1e8 + 1e-7 * T, blown, T * np.nan]
    frames = [frame(x=values, y=T) for values in odd] + [frame(y=T), frame(), None]
    frames += [frame(Channel("x", T[:n], T[:n], logic), y=T) for n in (0, 1) for logic in (0, 1)]
    frames += [frame(Channel("x", T[900:], T[900:]), y=T), replace(frame(x=T), span=(0.0, 0.0))]
    for held in (False, True):
        scope.hold_scale(held)
        for each in frames:
            scope.show_frame(each)
            scope.grab()


def test_twelve_channels_fit_the_smallest_size(qtbot):
    scope = opened(qtbot, frame(**{f"x{n}": np.sin(T + n) for n in range(12)}), size=(420, 320))
    qtbot.mouseClick(scope.toolbar.cursors, LEFT)
    qtbot.wait(1)
    assert scope.size().toTuple() == (420, 320)
    assert all(scope.strip.rect().contains(chip.geometry()) for chip in scope.strip.chips)
    assert scope.display.geometry().bottom() < scope.strip.y()


def test_a_dense_display_gets_every_pixel():
    script = (
        "from PySide6.QtWidgets import QApplication; application = QApplication([])\n"
        "from tests.gui.test_scope_support import *\n"
        "scope = Oscilloscope(); scope.set_settings({}, ['x'])\n"
        "scope.show_frame(frame(x=np.sin(T)))\n"
        "scope.show(); x, y = place(scope, 'x', 4.0, np.sin(4))\n"
        "assert near(lit(scope), 2 * x, 2 * y)"
    )
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    environment = os.environ | {"QT_SCALE_FACTOR": "2"}
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=root, check=True)


def test_exports(qtbot, tmp_path):
    shown = frame(gate(), Channel("x", T, np.sin(T), unit="<b>&\x01"))
    scope = opened(qtbot, shown)
    for suffix in ("csv", "png", "svg"):
        scope.export(tmp_path / f"trace.{suffix}")
    table = np.genfromtxt(tmp_path / "trace.csv", delimiter=",", names=True)
    assert (table["x"] == np.sin(T)).all()
    assert (table["gate"] == ((T >= 3) & (T < 6))).all()
    x, y = map(int, place(scope, "gate", 4.5, 1))
    assert QImage(str(tmp_path / "trace.png")).pixelColor(x, y).green() > 150
    drawing = ElementTree.parse(tmp_path / "trace.svg")
    assert not drawing.findall(".//{*}image")
    lines = [line.get("points").split() for line in drawing.findall(".//{*}polyline")]
    x, y = np.array([point.split(",") for point in max(lines, key=len)], float).T
    time = scope.display.maps().time
    assert time.value("x", y) == pytest.approx(np.sin(time.time(x)), abs=1e-3)
    assert any("<b>&" in text for text in drawing.getroot().itertext())


def test_a_failed_export_says_why(qtbot, tmp_path):
    scope = opened(qtbot, frame(x=T))
    with pytest.raises(InputError, match="must end in"):
        scope.export(tmp_path / "trace.bmp")
    with pytest.raises(InputError, match="folder does not exist"):
        scope.export(tmp_path / "missing" / "trace.png")
    scope.show_frame(None)
    with pytest.raises(InputError, match="no trace"):
        scope.export(tmp_path / "trace.csv")
    assert not list(tmp_path.iterdir())
