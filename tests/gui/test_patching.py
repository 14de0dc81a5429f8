"""Building and rewiring with the mouse and keys."""

import tomllib

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtWidgets import QApplication

import analogsim
from analogsim.gui.editing.tables import blank

from .test_scope_support import lit
from .user import RIGHT, SHIFT

BENCH = """\
format = 1
[run]
duration = 2
[blocks]
a = { type = "pot", in = "+1", k = 0.25 }
b = { type = "pot", in = "+1", k = 0.05 }
total = { type = "summer", in = ["a"] }
x = { type = "integrator" }
high = { type = "comparator", in = "a" }
[panel.positions]
"±1" = [0, 300]
a = [0, 0]
b = [0, 150]
total = [400, 0]
x = [400, 150]
high = [200, 300]
"""
NOWHERE = 260, 200


@pytest.fixture
def bench(user):
    user.open(BENCH)
    return user


def final(user, name):
    return user.outcome().trace.final(name)


def test_an_oscillator_from_nothing(user, tmp_path):
    first, second = user.add("int", 240, 60), user.add("int", 460, 60)
    inverter, pot = user.add("inv", 680, 60), user.add("pot", 460, 330)
    user.drag(user.output(first), user.jack(second))
    user.drag(user.jack(inverter), user.output(second))
    user.drag(user.output(inverter), user.jack(pot))
    user.drag(user.output(pot), user.jack(first))
    user.drag(user.output("+1"), user.jack(second, "ic"))
    user.click(user.output(first))  # its probe comes off
    times = np.linspace(0.5, 19.5, 80)
    assert user.sees(second, lambda t: -np.cos(0.5**0.5 * t), times)

    user.drag(user.knob(pot), user.knob(pot) + QPoint(0, 50))
    assert user.blocks[pot]["k"] == 0.25
    assert user.sees(second, lambda t: -np.cos(0.5 * t), times)
    assert not user.sees(second, lambda t: -np.cos(0.5**0.5 * t), times)

    built, places, steps = user.editor.document, user.board.places(), user.editor.history.count()
    assert steps == 11
    user.undo_all()
    user.outcome()
    assert user.editor.document == blank()
    assert not user.board.cords
    assert not lit(user.window.scope).any()

    user.keys(*["Ctrl+Shift+Z"] * steps)
    with user.answering("ring"):
        user.keys("Ctrl+S")
    user.keys("Ctrl+N")
    assert not user.blocks
    with user.answering("ring.patch.toml"):
        user.keys("Ctrl+O")
    assert (user.editor.document, user.board.places()) == (built, places)
    assert user.sees(second, lambda t: -np.cos(0.5 * t), times)
    trace = analogsim.Computer(analogsim.load(tmp_path / "ring")).run()
    assert trace[second] == pytest.approx(-np.cos(0.5 * trace.t), abs=1e-5)


def test_cords_stack_on_an_output_and_take_the_gain_of_their_jack(bench):
    bench.drag(bench.output("b"), bench.jack("total", gain=10))
    bench.drag(bench.jack("x"), bench.output("b"))
    assert bench.blocks["total"]["in"] == ["a", "10*b"]
    assert (final(bench, "total"), final(bench, "x")) == pytest.approx((-0.75, -0.1))


def test_a_plug_is_moved_and_removed(bench):
    bench.drag(bench.jack("total", source="a"), bench.jack("x"))
    assert (final(bench, "total"), final(bench, "x")) == pytest.approx((0, -0.5))
    bench.drag(bench.jack("x", source="a"), bench.jack("x", gain=10))
    assert bench.blocks["x"]["in"] == "10*a"
    bench.drag(bench.jack("x", source="a"), bench.at(*NOWHERE))
    assert final(bench, "x") == 0
    assert [jack.block for jack in bench.board.cords] == ["high"]
    assert bench.editor.history.count() == 3


def test_a_cord_held_near_its_output_moves_that_end(bench):
    [cord] = (cord for jack, cord in bench.board.cords.items() if jack.block == "total")
    x = cord.ends[0].x() + 70
    y = np.mean([y for y in range(200) if cord.contains(QPointF(x, y))])
    bench.drag(bench.at(x, y), bench.output("b"))
    assert final(bench, "total") == pytest.approx(-0.05)


def test_a_plug_put_back_or_dropped_amiss_changes_nothing(bench):
    plug = bench.jack("total", source="a")
    bench.press(plug)
    bench.point(bench.at(*NOWHERE))
    bench.point(plug)
    bench.release(plug)
    bench.drag(plug, bench.output("b"))
    assert "joins an output" in bench.notices[-1]
    bench.press(plug)
    bench.point(bench.at(*NOWHERE))
    bench.keys("Esc")
    bench.release(bench.at(*NOWHERE))
    assert bench.editor.history.count() == 0
    assert all(item.isVisible() for item in bench.board.items())


def test_a_logic_jack_refuses_an_analog_cord(bench):
    ends = bench.output("a"), bench.jack("x", "hold")
    for start, end in (ends, ends[::-1], (bench.jack("total", source="a"), ends[1])):
        bench.drag(start, end)
        assert "hold is a logic input, and a is analog" in bench.window.statusBar().currentMessage()
    assert bench.editor.history.count() == 0
    bench.drag(bench.output("high"), ends[1])
    assert bench.blocks["x"]["hold"] == "high"


def test_a_reference_is_patched_from_the_menu(bench):
    bench.click(bench.jack("x"), RIGHT)
    bench.choose(QApplication.activePopupWidget(), "−1")
    assert final(bench, "x") == pytest.approx(2)


def test_pointing_lights_the_net_and_reads_it(bench):
    bubble = bench.window.hints.bubble
    bench.point(bench.jack("total", source="a"))
    assert {jack.block for jack, cord in bench.board.cords.items() if cord.lit} == {"total", "high"}
    assert bubble.isVisible()
    assert bubble.text().startswith("a  +0.2500")
    bench.point(bench.at(*NOWHERE))
    assert not bubble.isVisible()
    assert not any(cord.lit for cord in bench.board.cords.values())


def test_selecting_and_moving(bench):
    before = bench.board.places()
    bench.drag(bench.at(200, 240), bench.at(60, 40))
    assert set(bench.editor.selection) == {"a", "b"}
    bench.click(bench.title("x"), keys=SHIFT)
    bench.click(bench.title("b"), keys=SHIFT)
    bench.drag(bench.title("a"), bench.title("a") + bench.at(60, 30) - bench.at(0, 0))
    assert bench.board.places() == before | {"a": (60, 30), "x": (460, 180)}
    for jack, cord in bench.board.cords.items():
        assert cord.ends == (bench.board.output_at(jack.source), bench.board.jack_at(jack))
    bench.keys("Ctrl+Z")
    assert bench.board.places() == before
    bench.keys("Right", "Down")
    assert bench.board.places()["a"] == (10, 10)
    bench.click(bench.at(*NOWHERE))
    assert not bench.editor.selection


def test_a_move_that_comes_home_leaves_the_file_alone(user):
    user.open(BENCH.partition("[panel")[0])
    start = user.title("a")
    user.press(start)
    user.point(start + QPoint(60, 0))
    user.point(start)
    user.release(start)
    assert user.editor.history.isClean()
    assert "panel" not in user.editor.document


@pytest.mark.parametrize("keys", [["Delete"], ["Ctrl+Z"] * 3, ["Ctrl+X"]])
def test_a_block_may_vanish_from_under_the_hand(bench, keys):
    name = bench.add("pot", *NOWHERE)
    start = bench.title(name)
    bench.press(start)
    bench.point(start + QPoint(30, 0))
    bench.keys(*keys)
    bench.point(start + QPoint(60, 0))
    bench.release(start + QPoint(60, 0))
    assert bench.editor.document == tomllib.loads(BENCH)
    assert not bench.editor.is_dragging


def test_copies_keep_their_own_cords_and_cover_nothing(bench):
    bench.click(bench.title("a"))
    bench.click(bench.title("total"), keys=SHIFT)
    bench.keys("Ctrl+D")
    assert bench.editor.selection == ("a2", "total2")
    assert bench.blocks["total2"]["in"] == ["a2"]
    for _ in range(4):
        bench.keys("Ctrl+A", "Ctrl+D")
    plates = [module.plate.translated(module.pos()) for module in bench.board.modules.values()]
    assert len(plates) == 7 * 16 + 1
    assert not any(one.intersects(other) for i, one in enumerate(plates) for other in plates[:i])


def test_pasting_in_another_patch_brings_parameters_and_drops_loose_cords(user):
    user.window.file_manager.open("spring")
    user.click(user.title("damper"))
    user.keys("Ctrl+C", "Ctrl+N", "Ctrl+V")
    assert list(user.editor.document["params"]) == ["damping"]
    assert list(user.blocks) == ["damper"]
    assert "in" not in user.blocks["damper"]
    assert not user.outcome().problems
    QApplication.clipboard().setText("dear diary")
    user.keys("Ctrl+V")
    assert user.notices[-1] == "The clipboard holds no blocks."


def test_renaming_and_deleting(user):
    user.window.file_manager.open("spring")
    places = user.board.places()
    user.click(user.title("x"))
    user.keys("F2")
    user.enter("height")
    assert user.blocks["minus_x"]["in"] == "height"
    assert user.board.places() == {"height" if n == "x" else n: p for n, p in places.items()}
    assert not user.messages
    user.click(user.title("damper"))
    user.keys("Delete")
    assert user.sees("height", lambda t: 9 * np.cos(3 * t), np.linspace(0.2, 11.8, 80))
    assert not user.messages


def test_zooming_panning_and_fitting(bench):
    whole, held = bench.panel.zoom, bench.title("x")
    bench.wheel(held, 4)
    assert bench.panel.zoom > 1.5 * whole
    assert (bench.title("x") - held).manhattanLength() <= 4
    held = bench.title("x")
    bench.drag(held, held - QPoint(80, 40), RIGHT)
    assert bench.title("x") == held - QPoint(80, 40)
    bench.keys("Ctrl+0")
    assert bench.panel.zoom == whole
    assert bench.editor.history.count() == 0


def test_a_dial_on_the_panel_is_a_knob(bench):
    bench.drag(bench.dial("a"), bench.dial("a") - QPoint(0, 50))
    bench.wheel(bench.dial("a"), 2)
    assert final(bench, "total") == pytest.approx(-0.52)
    bench.double_click(bench.dial("a"))
    assert final(bench, "total") == pytest.approx(-0.25)


def test_a_problem_is_on_its_block_and_its_message_leads_there(user):
    user.open(BENCH.replace('in = ["a"]', 'in = ["gone"]').replace("[400, 0]", "[9000, 0]"))
    assert [name for name, m in user.board.modules.items() if m.lights.problem] == ["total"]
    assert "cannot run" in user.window.scope.display.message
    assert "gone" in user.messages[0]
    messages = user.window.messages
    user.click(user.on(messages.viewport(), messages.visualItemRect(messages.item(0)).center()))
    assert user.editor.selection == ("total",)
    assert user.panel.zoom > 0.6
    assert user.window.childAt(user.title("total")) is user.panel.viewport()
    user.drag(user.jack("total", source="gone"), user.title("total") - QPoint(150, 0))
    assert not user.messages
    assert not user.board.modules["total"].lights.problem
    assert not user.window.scope.display.message
