import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QApplication

from analogsim import Computer
from analogsim.gui.scope.scene import Layer
from analogsim.gui.tools.sweeps import SweepTool

DECAY = """
[params]
rate = { value = 0.5, min = 0.2, max = 1.0 }
start = { value = 0.4, min = 0.0, max = 1.0 }
[run]
duration = 4
[blocks]
x = { type = "integrator", in = "loss", initial = "start", scale = 50 }
loss = { type = "pot", in = "x", k = "rate" }
"""


@pytest.fixture
def tool(user):
    user.open(DECAY)
    return user.window.findChild(SweepTool)


def menu_of(widget):
    at = widget.rect().center()
    event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, widget.mapToGlobal(at))
    QApplication.sendEvent(widget, event)
    return QApplication.activePopupWidget()


def sweep(user, name):
    user.choose(menu_of(user.window.rack.knob(name)), "Sweep this knob")


def type_in(user, field, text):
    user.click(user.on(field))
    user.keys("Ctrl+A")
    user.enter(text)


def wait_for(user, tool, starts, rates):
    def is_there():
        runs = tool.layer.family and tool.layer.family.runs
        if not runs or len(runs) != max(np.size(starts), np.size(rates)):
            return False
        wanted = 50 * np.c_[starts] * np.exp(-np.c_[rates] * runs.t)
        return np.allclose(runs["x"], wanted, atol=1e-5) and tool.layer.progress is None

    user.until(is_there)


def is_drawn(user, t, value):
    """Whether there is ink of the family's, which is less green than the trace, near a point."""
    display = user.window.scope.display
    view, image = display.view(), display.grab().toImage()
    at = QPoint(int(view.x(t)), int(view.y("x", value)))
    colours = [image.pixelColor(at + QPoint(0, shift)) for shift in (-1, 0, 1)]
    return any(max(c.red(), c.blue()) > max(c.green(), 60) for c in colours)


@pytest.mark.parametrize("machine_units", [False, True])
def test_a_knobs_menu_puts_its_family_on_the_scope(user, tool, machine_units):
    if machine_units:
        user.choose(menu_of(user.window.scope.display), "Machine units")
    document = user.editor.document
    sweep(user, "start")
    wait_for(user, tool, np.linspace(0, 1, 9), 0.5)
    for t in (0.1, 1.1):  # the top curve is far above the live one, so the gain has followed
        assert is_drawn(user, t, 50 * np.exp(-t / 2))
        assert not is_drawn(user, t, 50 * 15 / 16 * np.exp(-t / 2))
    assert user.editor.document is document
    user.choose(menu_of(user.window.scope.display), "Clear the sweep")
    assert tool.bar.isHidden() and not is_drawn(user, 1.1, 50 * 2 / 8 * np.exp(-0.55))


def test_it_follows_other_edits_off_the_windows_thread(user, tool, monkeypatch):
    threads, real = [], Computer.sweep

    def spy(*arguments, **options):
        threads.append(threading.current_thread())
        return real(*arguments, **options)

    monkeypatch.setattr(Computer, "sweep", spy)
    user.choose(user.window.menus.tools, "Sweep a knob")
    rates = np.linspace(0.2, 1, 9)
    wait_for(user, tool, 0.4, rates)
    user.set_knob("rate", 0.7)
    user.outcome()
    user.set_knob("start", 0.9)
    wait_for(user, tool, 0.9, rates)
    assert len(threads) == 2 and threading.main_thread() not in threads

    for source, works in (("nothing", False), ("2*x", True)):
        loss = user.blocks["loss"] | {"in": source}
        user.editor.apply("edit", user.editor.document | {"blocks": user.blocks | {"loss": loss}})
        user.until(lambda works=works: bool(tool.layer.family.runs) == works)
    wait_for(user, tool, 0.9, 2 * rates)


def test_the_bar_sets_the_values_and_refuses_nonsense(user, tool):
    sweep(user, "start")
    fields = tool.bar.fields
    type_in(user, fields["curves"], "3")
    user.click(user.on(tool.bar.log))
    wait_for(user, tool, [0.01, 0.1, 1], 0.5)
    span = tool.bar.span
    for key, text, message in [
        ("curves", "1000", "from 2 to 100"),
        ("first", "-1", "cross 0"),
        ("last", "lots", "must be a number"),
    ]:
        type_in(user, fields[key], text)
        assert message in user.notices[-1] and tool.bar.span == span
    user.click(user.on(tool.bar.closer))
    assert tool.layer.family is None and tool.bar.isHidden()


def test_a_blow_up_does_not_flatten_the_rest(user, tool):
    sweep(user, "rate")
    type_in(user, tool.bar.fields["first"], "-7")
    user.until(lambda: tool.layer.family and tool.layer.family.span.first == -7)
    assert tool.layer.family.runs.overloaded.sum() == 7
    assert user.window.scope.display.scene.gains["x"].per_division <= 20


def test_it_goes_with_its_knob_its_patch_or_its_window(user, tool):
    sweep(user, "rate")
    user.editor.apply("edit", user.editor.document | {"params": {"start": 0.4}})
    user.until(tool.bar.isHidden)
    assert "rate is no longer a knob" in user.notices[-1]
    sweep(user, "start")
    user.open(DECAY, "other.patch.toml")
    assert tool.bar.isHidden() and tool.layer.family is None
    sweep(user, "start")
    user.window.hide()
    assert tool.bar.span is None


def test_a_patch_without_knobs(user):
    user.choose(user.window.menus.tools, "Sweep a knob")
    assert "no knob to sweep" in user.notices[-1]


def test_a_layer_can_claim_a_drag(user, tool):
    scope, values = user.window.scope, []

    class Handle(Layer):
        def press(self, place, modifiers, view):
            return view.time_at(place.x()) < 2

        def drag(self, place, view):
            values.append(view.value_at("x", place.y()))

    scope.add_layer(Handle())
    view = scope.display.view()
    spots = [user.on(scope.display, QPoint(int(view.x(t)), int(view.y("x", 15.0)))) for t in (1, 3)]
    user.drag(*spots)
    assert values[-1] == pytest.approx(15, abs=0.3) and scope.display.scene.window == (0, 4)
    user.drag(*reversed(spots))
    assert scope.display.scene.window == pytest.approx((1, 3), abs=0.05)
