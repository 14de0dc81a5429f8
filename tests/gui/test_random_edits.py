"""Seeded edits by mouse and key, to sound patches and to rubbish."""

import copy
import random

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from analogsim import Computer, InputError, Patch, RunError
from analogsim.gui import files
from analogsim.gui.editing.editor import Editor
from analogsim.gui.editing.tables import put
from analogsim.gui.operating.engine import CompiledDocument
from analogsim.gui.operating.requests import OperatingMode
from analogsim.gui.panel.scene import PanelScene
from analogsim.model.primitive import Kind
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.documents import same
from analogsim.patch.toml_writer import spell_document
from tests.patch.mutation import DOCUMENTS, mutated


class Monkey:
    def __init__(self, user, seed):
        self.user, self.rng = user, random.Random(seed)
        # The same seed must make the same edits, whenever the messages happen to appear.
        user.window.messages.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        QApplication.clipboard().clear()

    def act(self):
        acts = {self.patch: 8, self.add: 3, self.turn: 4, self.command: 5, self.fumble: 2}
        self.user.panel.setFocus()
        # Painting after every event would take most of the time.
        self.user.window.setUpdatesEnabled(self.rng.random() < 0.15)
        self.rng.choices(list(acts), list(acts.values()))[0]()
        self.user.panel.fit()

    def patch(self):
        ends = [self._output(), self._jack()]
        self.user.drag(*self.rng.choice([ends, ends[::-1], [ends[1], self._jack()]]))

    def add(self):
        self.user.point(self._anywhere())
        self.user.enter(self.rng.choice([name for name in BLOCK_TYPES if name != "data"]))

    def turn(self):
        user, rack = self.user, self.user.window.rack
        if names := rack.names():
            rack.ensureWidgetVisible(rack.knob(name := self.rng.choice(names)))
            user.drag(user.knob(name), user.knob(name) + self._shift())

    def command(self):
        self.user.click(self.user.title(self._module()))
        keys = ["Delete", "Ctrl+D", "Ctrl+X", "Ctrl+V", "Ctrl+Z", "Ctrl+Y", "Ctrl+L", "Left", "F2"]
        self.user.keys(key := self.rng.choice(keys))
        if key == "F2" and self.user.editor.selection:
            self.user.enter(self.rng.choice(["u", "v", "w", "t", "2"]))

    def fumble(self):
        """Press on anything, and use a key before letting go."""
        user, name = self.user, self._module()
        start = self.rng.choice([user.title(name), user.dial(name), self._jack(), self._anywhere()])
        user.press(start)
        for _ in range(2):
            user.point(start + self._shift())
            user.keys(self.rng.choice(["Delete", "Ctrl+Z", "Ctrl+Y", "Esc", "F6", "F7", "F9"]))
        user.release(start + self._shift())
        user.click(self._output())

    def _module(self):
        return self.rng.choice(sorted(self.user.board.modules))

    def _output(self):
        return self.user.output(
            self.rng.choice([*self.user.board.modules[self._module()].face.outputs])
        )

    def _jack(self):
        board = self.user.board
        jacks = list(board.modules[self._module()].face.inputs)
        return (
            self.user.at(*board.jack_at(self.rng.choice(jacks)).toTuple())
            if jacks
            else self._anywhere()
        )

    def _anywhere(self):
        view = self.user.panel
        x, y = self.rng.randrange(view.width()), self.rng.randrange(view.height() // 2)
        return self.user.on(view, QPoint(x, y))

    def _shift(self):
        return QPoint(self.rng.randint(-60, 60), self.rng.randint(-60, 60))


def assert_the_board_is_that_of_the_document(user):
    editor = Editor()
    editor.open(user.editor.document, user.editor.source)
    fresh = PanelScene(editor, editor)
    faces = [{n: repr(m.face) for n, m in b.modules.items()} for b in (user.board, fresh)]
    assert faces[0] == faces[1]
    assert user.board.cords.keys() == fresh.cords.keys()
    assert len(user.board.items()) == len(fresh.items())
    editor.deleteLater()


def trace_is_checked(user):
    """The scope has what a new Computer gives. False if the patch does not run to its end."""
    user.machine.set_mode(OperatingMode.REP_OP)
    outcome, document = user.outcome(), user.editor.document
    try:
        computer = Computer(Patch({k: v for k, v in document.items() if k != "expect"}))
        times = outcome.trace.t if outcome.trace and not outcome.stopped else None
        fresh = computer.run(signals=outcome.request.signals, times=times)
    except (InputError, RunError):
        assert outcome.problems or not user.blocks
        return False
    assert not outcome.stopped
    for name, channel in user.window.scope.display.scene.live.items():
        if not channel.logic:
            np.testing.assert_allclose(channel.values, fresh[name], rtol=1e-6, atol=1e-9)
    assert user.window.scope.display.scene.live.keys() >= set(user.window.scope.display.scene.names)
    return True


@pytest.mark.parametrize("seed, example", [(0, "spring"), (1, "bouncing-ball")])
def test_hundreds_of_edits_and_back(user, seed, example):
    user.window.file_manager.open(example)
    start, places = copy.deepcopy(user.editor.document), user.board.places()
    monkey, checked = Monkey(user, seed), 0
    for step in range(130):
        monkey.act()
        assert not user.editor.is_dragging
        if step % 10 == 0:
            assert_the_board_is_that_of_the_document(user)
            checked += trace_is_checked(user)
    assert checked >= 3
    assert user.editor.history.count() > 50
    user.undo_all()
    assert same(user.editor.document, start)
    assert user.board.places() == places
    assert trace_is_checked(user)


def test_rubbish_opens_takes_edits_and_saves(user, tmp_path):
    rng, path = random.Random(1), tmp_path / "rubbish.patch.toml"
    monkey = Monkey(user, 1)
    small = [document for document in DOCUMENTS if len(document["blocks"]) < 15]
    odd = {name: {"type": "pot", "in": name, "k": 1} for name in ("±1", "+1", "", "a.k", "<b>")}
    documents = [{"blocks": odd}, {"blocks": 1, "panel": 1, "params": 1, "run": 1, "expect": 1}]
    for _ in range(24):
        panel = {"positions": {"x": [0, 0]}, "scope": {"channels": ["x"], "gains": {"x": [1, 0]}}}
        documents.append(mutated(rng.choice(small) | {"panel": panel}, rng))
    for document in documents:
        path.write_text(text := spell_document(document), "utf-8")
        try:
            user.window.file_manager.take(*files.read(path))
        except InputError:
            continue
        start = user.editor.document
        user.outcome()
        user.window.grab()
        user.keys("Ctrl+A", "Ctrl+D")
        for _ in range(3):
            monkey.act()
        user.keys("Ctrl+A", "Delete")
        user.undo_all()
        assert user.editor.document is start
        assert user.window.file_manager.save()
        assert path.read_text("utf-8") == text


def _numbers(definition):
    numeric = (Kind.SETTING, Kind.LEVEL, Kind.HISTORY)
    return [key.name for key in definition.keys.values() if key.kind in numeric]


@pytest.mark.parametrize("kind", [kind for kind, it in BLOCK_TYPES.items() if _numbers(it)])
def test_a_number_changed_without_compiling_is_as_if_compiled(kind):
    def result(run):
        try:
            return run().tolist()
        except (InputError, RunError) as error:
            return type(error)

    def followed():
        if compiled.computer is None:
            raise InputError(*compiled.problems)
        return compiled.computer.run(compiled.knobs)["it"]

    keys, rng = BLOCK_TYPES[kind].keys.values(), random.Random(kind)
    feeds = {Kind.ANALOG: "wave", Kind.LOGIC: "tick", Kind.LOGICS: "tick"}
    block = {key.name: feeds.get(key.kind, key.example) for key in keys if key.name != "ic"}
    sound = {
        "params": {"a": {"value": 0.5, "min": 0, "max": 1}},
        "run": {"duration": 3, "samples": 11},
        "blocks": {
            "wave": {"type": "formula", "value": "a * sin(t)"},
            "tick": {"type": "clock", "period": 0.7},
            "it": {"type": kind} | {k: v for k, v in block.items() if v is not None},
        },
    }
    places = [("blocks", "it", key) for key in _numbers(BLOCK_TYPES[kind])]
    for place in places + [("params", "a", "value")] * (kind == "pot"):
        compiled = CompiledDocument()
        for value in (1, *rng.sample([0, -0.25, 0.25, 3, True], 5)):
            compiled.follow(document := put(sound, place, value), None)
            fresh = result(lambda document=document: Computer(Patch(document)).run()["it"])
            assert result(followed) == pytest.approx(fresh, abs=1e-6), (place, value)
