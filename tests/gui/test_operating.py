"""The modes, and the engine's thread."""

import threading
import time

import numpy as np
import pytest
from PySide6.QtCore import QPoint

from analogsim.gui.operating import engine
from analogsim.gui.operating.requests import OperatingMode

# x = 0.5 + 0.01 a t, until the switch holds it.
RAMP = """\
format = 1
params = { a = { value = 0.5, min = -1, max = 1 } }
run = { duration = 2, show = ["x", "stop"] }
[blocks]
slope = { type = "pot", in = "-1", k = "0.5 + a / 2" }
level = { type = "pot", in = "+1", k = 0.5 }
x = { type = "integrator", in = ["slope", "level"], rate = 0.02, initial = 0.5, hold = "stop" }
stop = { type = "function_switch" }
"""
# It would take hours, unless its rate is turned down.
SLOW = """\
format = 1
params = { w = 1.0 }
run = { duration = 10, show = ["x"] }
[blocks]
x = { type = "integrator", in = "v", rate = "w", initial = 0.5 }
v = { type = "integrator", in = "minus_x", rate = "w" }
minus_x = { type = "inverter", in = "x" }
"""


def switch_to(user, mode):
    user.click(user.on(user.window.console.buttons[mode]))
    return user.outcome()


def run_on(user, stretch=0.05):
    start = user.outcome().time
    user.until(lambda: user.machine.outcome.time > start + stretch)
    return user.machine.outcome


def meter(user):
    user.outcome()
    return user.window.console.voltmeter.reading.machine_units


def test_the_voltmeter_in_each_mode(user):
    user.open(RAMP)
    user.point(user.output("x"))
    assert meter(user) == pytest.approx(0.51)
    assert switch_to(user, OperatingMode.IC).time == 0
    user.point(user.output("x"))
    assert meter(user) == 0.5
    user.point(user.output("slope"))
    assert meter(user) == -0.75
    user.keys("F5")
    assert user.window.console.buttons[OperatingMode.POT_SET].isChecked()
    assert meter(user) == 0.75
    user.keys("F9")
    assert user.sees("x", lambda t: 0.5 + 0.005 * t, np.linspace(0.1, 1.9, 40))


def test_hold_stands_still_and_operate_carries_on(user):
    user.open(RAMP)
    switch_to(user, OperatingMode.OPERATE)
    run_on(user)
    held = switch_to(user, OperatingMode.HOLD).time
    user.click(user.output("level"))  # a new probe asks the engine again
    assert user.outcome().time == held
    user.point(user.output("x"))
    assert meter(user) == pytest.approx(0.5 + 0.005 * held)
    switch_to(user, OperatingMode.OPERATE)
    channels = run_on(user).frame.channels
    assert channels["x"].values == pytest.approx(0.5 + 0.005 * channels["x"].t)
    assert channels["level"].t[0] >= held
    assert switch_to(user, OperatingMode.IC).time == 0


def test_operate_rolls_on_beyond_the_end(user):
    user.open(RAMP)
    for _ in range(4):
        user.click(user.on(user.window.console.faster))
    assert user.machine.speed == 20
    switch_to(user, OperatingMode.OPERATE)
    run_on(user, 5)
    held = switch_to(user, OperatingMode.HOLD)
    assert held.frame.span == pytest.approx((held.time - 2, held.time))
    assert len(held.frame.channels["x"].t) < 5000
    assert user.sees("x", lambda t: 0.5 + 0.005 * t, held.time - np.linspace(0.1, 1.9, 40))


def test_a_knob_and_a_switch_act_in_the_middle_of_a_run(user):
    user.open(RAMP.replace("duration = 2", "duration = 60"))
    switch_to(user, OperatingMode.OPERATE)
    run_on(user)
    user.set_knob("a", -1)
    run_on(user)
    user.click(user.dial("stop"))
    run_on(user)
    user.click(user.knob("stop"))
    channels = run_on(user).frame.channels
    t, x, stop = channels["x"].t, channels["x"].values, channels["stop"]
    assert t[0] == 0
    slopes = (np.diff(x) / np.diff(t)).round(5)
    changes = np.flatnonzero(np.diff(slopes)) + 1
    assert list(slopes[[0, *changes]]) == [0.005, -0.01, 0, -0.01]
    assert stop.t[np.flatnonzero(np.diff(stop.values)) + 1] == pytest.approx(t[changes[1:]])


def test_edits_that_change_no_equation_do_not_restart_a_run(user):
    user.open(RAMP)
    switch_to(user, OperatingMode.OPERATE)
    run_on(user)
    held = switch_to(user, OperatingMode.HOLD).time
    with user.answering("other"):
        user.keys("Ctrl+Shift+S")
    user.drag(user.title("x"), user.title("x") + QPoint(0, 40))
    assert user.outcome().time == held
    assert not any("start" in notice for notice in user.notices)


def test_repatching_in_the_middle_of_a_run_says_that_it_starts_again(user):
    user.open(RAMP)
    user.keys("Ctrl+3")
    run_on(user)
    switch_to(user, OperatingMode.HOLD)
    user.drag(user.output("level"), user.jack("x", gain=10))
    assert user.outcome().time == 0
    assert "back at its start" in user.notices[-1]
    user.notices.clear()
    for mode in (OperatingMode.IC, OperatingMode.OPERATE, OperatingMode.REP_OP):
        switch_to(user, mode)
    user.keys("Ctrl+Z")
    user.outcome()
    assert not user.notices


def test_a_run_that_fails_says_so_and_ic_starts_again(user):
    user.open(
        'run = { duration = 3 }\n[blocks]\nx = { type = "integrator", in = "up", initial = 1 }\n'
        'up = { type = "formula", value = "-20 * x * x" }\n'
    )
    assert user.outcome().time == pytest.approx(0.05, rel=1e-3)
    assert user.board.modules["x"].lights.overloaded
    switch_to(user, OperatingMode.OPERATE)
    user.until(lambda: user.machine.outcome.stopped)
    assert switch_to(user, OperatingMode.HOLD).problems
    assert not switch_to(user, OperatingMode.IC).problems
    assert meter(user) == 1


def test_a_slow_run_leaves_the_window_alive_and_is_dropped(user):
    user.open(SLOW)
    shown = []
    user.machine.answered.connect(lambda: shown.append(user.machine.outcome.trace.params))
    user.set_knob("w", 2e6)
    user.until(lambda: user.window.scope.display.message.startswith("Running"))
    before = user.board.places()["x"]
    user.drag(user.title("x"), user.title("x") + QPoint(0, 40))
    assert user.board.places()["x"] != before
    assert not user.machine.is_current
    user.set_knob("w", 2)
    assert user.sees("x", lambda t: 0.5 * np.cos(2 * t), np.linspace(0.2, 9.8, 80))
    assert shown == [{"w": 2}]
    assert not user.window.scope.display.message


def test_a_patch_that_cannot_keep_up_still_rolls(user):
    user.open(SLOW)
    user.set_knob("w", 1e5)
    user.machine.set_speed(1e5)  # a sixtieth of a second of this would take many minutes
    switch_to(user, OperatingMode.OPERATE)
    for _ in range(3):
        run_on(user, 0)
    held = switch_to(user, OperatingMode.HOLD)
    assert 0 < held.time < 100
    assert meter(user) == pytest.approx(0.5 * np.cos(1e5 * held.time), abs=0.01)


@pytest.fixture
def gate(monkeypatch):
    """Lets each run go only when told to, and has it report progress as a slow one does."""
    began, may_end, serve = threading.Semaphore(0), threading.Semaphore(0), engine.Driver.serve

    def held(self, request, progress):
        outcome = serve(self, request, lambda done: None)
        progress(0.5)
        began.release()
        may_end.acquire()
        return outcome

    def close():
        monkeypatch.setattr(engine, "_GRACE_SECONDS", -1)
        monkeypatch.setattr(engine.Driver, "serve", held)
        return began, may_end

    yield close
    may_end.release(100)


def test_progress_that_arrives_late_is_not_left_on_the_scope(user, gate):
    user.open(SLOW)
    began, may_end = gate()
    for w in (2, 3):  # all this while, the window is too busy to listen
        user.editor.turn("w", w)
        may_end.release(w - 1)
        began.acquire()
    while user.machine._newest.trace.params != {"w": 3}:
        time.sleep(0.001)
    user.outcome()
    assert not user.window.scope.display.message


def test_the_run_of_a_closed_patch_is_never_shown(user, gate):
    user.open(SLOW)
    began, may_end = gate()
    user.editor.turn("w", 2)
    began.acquire()
    user.editor.history.setClean()
    user.window.file_manager.open("spring")
    may_end.release()
    began.acquire()
    user.until(lambda: True)
    assert user.machine.outcome is None
    assert not user.window.scope.display.scene.live
    may_end.release(100)
    assert list(user.outcome().frame.channels) == ["x", "v"]
