"""The faceplate of THE ANALOG THING, used with real events."""

import tomllib

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF
from PySide6.QtGui import QImage, QPainter
from PySide6.QtWidgets import QApplication

from analogsim.gui.faceplate import geometry
from analogsim.gui.faceplate.items import _paint_component, name_lines
from analogsim.gui.faceplate.page import Faceplate
from analogsim.gui.painting import width
from analogsim.hardware.faceplate.that import elements_of

from .user import LEFT, RIGHT, SHIFT

DECAY = """
[params]
loss = { value = 0.5, min = 0, max = 1 }

[run]
duration = 4
show = ["N"]

[blocks]
N = { type = "integrator", in = "leak", initial = 0.8, scale = 10 }  # a comment to keep
leak = { type = "pot", in = "N", k = "loss" }
"""
TIMES = np.linspace(0.2, 3.8, 12)


class Owner:
    def __init__(self, user):
        self.user, self.plate = user, user.window.findChild(Faceplate)
        self.view, self.model = self.plate.view, self.plate.model

    def at(self, point):
        return self.user.on(self.view.viewport(), self.view.mapFromScene(point))

    def jack(self, name):
        return self.at(geometry.AT[name])

    def knob(self, pot):
        return self.at(geometry.knob(pot).center())

    def patch(self, *cords):
        for cord in cords:
            self.user.drag(*map(self.jack, cord.split(" > ")))

    def new(self):
        self.user.choose(self.user.window.menus.file, "New on THE ANALOG THING")

    def fit(self, text):
        path = self.user.open(text)
        self.user.keys("Ctrl+J")
        self.user.until(self.plate.fit_prompt.accept.isEnabled)
        self.user.click(self.user.on(self.plate.fit_prompt.accept))
        return path

    @property
    def cords(self):
        """As they are drawn."""
        return {" > ".join(cord) for cord in self.view.board.leads}


@pytest.fixture
def owner(user):
    return Owner(user)


def test_a_decay_patched_from_nothing_is_on_the_scope_and_undoes_to_nothing(user, owner):
    owner.new()
    empty = user.editor.document
    owner.patch("INT 2 out > POT 3 in", "INT 2 in 1b > POT 3 out", "INT 2 -1 > INT 2 IC")
    owner.patch("INT 2 out b > OUT X")
    assert user.sees("int2", lambda t: np.exp(-0.5 * t), TIMES)
    user.drag(owner.knob("POT 3"), owner.knob("POT 3") + QPoint(0, 60))
    assert user.blocks["pot3"]["k"] == pytest.approx(0.2)
    assert user.sees("int2", lambda t: np.exp(-0.2 * t), TIMES)
    assert user.editor.history.count() == 5
    for _ in range(5):
        user.keys("Ctrl+Z")
    assert user.editor.document == empty
    assert not owner.cords


def test_plugs_move_stack_and_come_out(user, owner):
    owner.new()
    owner.patch("INT 1 out > SUM 1 in 1a", "SUM 1 in 1a > SUM 1 in 10a")
    assert user.blocks["sum1"]["in"] == "10*int1"
    user.press(owner.jack("SUM 1 in 10a"), LEFT, SHIFT)
    user.point(owner.jack("INV 2 in"))
    user.release(owner.jack("INV 2 in"))
    assert owner.cords == {"INT 1 out > SUM 1 in 10a", "SUM 1 in 10a > INV 2 in"}
    assert user.blocks["inv2"]["in"] == "int1"
    user.drag(owner.jack("INV 2 in"), owner.at(QPointF(60, 350)))
    assert "inv2" not in user.blocks
    user.press(owner.jack("SUM 1 in 10a"))
    user.point(owner.jack("INT 4 IC"))
    user.keys("Escape")
    user.release(owner.jack("INT 4 IC"))
    assert owner.cords == {"INT 1 out > SUM 1 in 10a"}


def test_the_right_button_patches_the_nearest_reference(user, owner):
    owner.new()
    user.click(owner.jack("INT 4 IC"), RIGHT)
    user.choose(QApplication.activePopupWidget(), "Patch +1")
    assert owner.cords == {"INT 4 +1 > INT 4 IC"}


def test_an_unpatched_pot_keeps_its_setting_in_one_step(user, owner):
    owner.new()
    user.drag(owner.knob("POT 8"), owner.knob("POT 8") - QPoint(0, 50))
    assert user.editor.history.count() == 1
    owner.patch("REF 1 +1 > POT 8 in")
    assert user.blocks["pot8"] == {"type": "pot", "k": 0.75, "in": "+1"}


def test_a_refused_cord_stays_in_place_with_its_reason_and_is_saved(user, owner):
    owner.new()
    owner.patch("INT 1 out > INV 1 in", "INT 2 out > INV 1 in")
    assert owner.view.board.leads["INT 2 out", "INV 1 in"].refused
    assert "two outputs joined" in owner.plate.footer.text()
    with user.answering("half.patch.toml"):
        user.keys("Ctrl+S")
    owner.new()
    user.window.file_manager.open("half.patch.toml")
    assert owner.cords == {"INT 1 out > INV 1 in", "INT 2 out > INV 1 in"}
    assert user.blocks["inv1"]["in"] == "int1"


def test_fitting_is_one_step_and_keeps_results_names_and_comments(user, owner):
    path = owner.fit(DECAY)
    assert user.editor.history.count() == 1
    assert owner.view.board.labels["INT 1"].state.name == "N"
    assert user.sees("N", lambda t: 8 * np.exp(-0.5 * t), TIMES)
    user.keys("Ctrl+S")
    assert "# a comment to keep" in path.read_text()
    assert tomllib.loads(path.read_text())["hardware"]["cords"]["OUT X"].startswith("INT 1 out")
    user.keys("Ctrl+Z")
    assert user.editor.document == tomllib.loads(DECAY)
    assert owner.plate.fit_prompt.isVisible()
    assert not owner.cords


def test_a_patch_that_cannot_fit_is_told_what_is_short(user, owner):
    user.open('[blocks]\nlate = { type = "delay", in = "+1", time = 1 }\n')
    user.keys("Ctrl+J")
    user.until(lambda: "THAT has none" in owner.plate.fit_prompt.text.text())
    user.until(lambda: not owner.plate.fit_prompt.accept.isEnabled())  # and the card is laid out
    user.click(user.on(owner.plate.fit_prompt.decline))
    assert user.panel.isVisible()


def test_pointing_lights_a_net_and_reads_it_and_a_click_probes(user, owner):
    owner.fit(DECAY)
    user.outcome()
    pot = owner.model.wiring.elements["leak"]
    user.point(owner.jack(f"{pot} in"))
    lit = {cord[1] for cord, lead in owner.view.board.leads.items() if lead.lit}
    assert lit == {f"{pot} in", "OUT X"}
    assert user.window.console.voltmeter.reading.machine_units == pytest.approx(0.8 * np.exp(-2))
    user.click(owner.jack(f"{pot} out"))
    assert user.editor.document["panel"]["scope"]["channels"] == ["N", "leak"]


def test_the_lamp_lights_on_the_element_that_overloads(user, owner):
    owner.new()
    owner.patch("INT 3 -1 > INT 3 in 1a", "INT 1 -1 > INT 1 IC")
    user.outcome()
    labels = owner.view.board.labels
    assert {element for element in labels if labels[element].state.overloaded} == {"INT 3"}


def test_edits_on_the_ordinary_panel_leave_the_other_cords_alone(user, owner):
    owner.new()
    owner.patch("INT 4 out b > SUM 3 in 1d", "INT 4 out > CAP 1 top")
    before = owner.cords
    user.keys("Ctrl+J", "Ctrl+0")
    first, second = user.add("pot", 0, 300), user.add("pot", 200, 300)
    user.keys("Ctrl+0")
    user.drag(user.output("sum3"), user.jack(second))
    user.click(user.title(first))
    user.keys("Delete", "Ctrl+J")
    assert owner.cords == before | {"SUM 3 out > POT 2 in"}


def test_an_edit_in_a_text_editor_moves_the_cord(user, owner):
    path = owner.fit(DECAY)
    user.keys("Ctrl+S")
    before, pot = owner.cords, owner.model.wiring.elements["leak"]
    path.write_text(path.read_text().replace('in = "leak"', 'in = "10*leak"'))
    user.until(lambda: owner.cords != before)
    assert owner.cords ^ before == {f"{pot} out > INT 1 in 1a", f"{pot} out > INT 1 in 10a"}


def test_a_pot_that_fitting_moves_has_a_new_home_until_that_is_undone(user, owner):
    owner.fit(DECAY.replace('k = "loss"', "k = 2.5"))
    fitted = user.blocks["leak"]["k"]
    assert fitted != 2.5
    knob = owner.knob(owner.model.wiring.elements["leak"])
    user.drag(knob, knob + QPoint(0, 20))
    assert user.blocks["leak"]["k"] != fitted
    user.double_click(knob)
    assert user.blocks["leak"]["k"] == fitted
    user.undo_all()
    assert user.editor.homes["leak.k"] == 2.5


def test_long_names_stay_whole_or_keep_both_ends():
    room = width("−infectious", 8) + 1
    assert name_lines("x", room) == ["x"]
    assert name_lines("minus_infectious", room) == ["−infectious"]
    assert name_lines("infectious_start", room) == ["infectious_", "start"]
    assert "".join(name_lines("thermoregulation", room)) == "thermoregulation"
    first, second = name_lines("susceptible_share_of_the_population_2", room)
    assert first.startswith("susc")
    assert second.endswith("on_2")
    assert max(width(first, 8), width(second, 8)) <= room


def test_the_diodes_and_outputs_lie_as_on_the_machine():
    x, y, z, u = (geometry.AT[f"OUT {name}"] for name in "XYZU")
    assert x.y() == z.y() < y.y() == u.y() and x.x() == y.x() < z.x() == u.x()
    for diode in elements_of("DIODE", "ZENER"):
        cathode, anode = (geometry.AT[f"{diode} {end}"] for end in ("cathode", "anode"))
        assert cathode.y() < anode.y()
        picture = QImage(80, 80, QImage.Format.Format_ARGB32)
        picture.fill(0)
        with QPainter(picture) as painter:
            painter.scale(4, 4)
            painter.translate(QPointF(10, 10) - (cathode + anode) / 2)
            _paint_component(painter, diode)
        # The triangle is narrow beside the cathode's bar, and wide towards the anode.
        above, below = (picture.pixelColor(50, row).alpha() for row in (32, 52))
        assert below and not above
