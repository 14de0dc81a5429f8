from pathlib import Path

import pytest

from tests.conftest import NO_QT

if NO_QT:
    pytest.skip(NO_QT, allow_module_level=True)

from analogsim.gui.dialogs import Button
from tests.gui.conftest import dressed as dressed
from tests.gui.conftest import own_state as own_state
from tests.gui.conftest import user as user
from tests.sectors.test_command import PATCH


def cut_out(user, *answers):
    with user.answering(*answers):
        user.choose(user.window.menus.tools, "Cut out a sector")


@pytest.mark.parametrize(("feedback", "kind"), [(Button.Yes, "integrator"), (Button.No, "data")])
def test_the_selection_is_saved_as_a_sector_and_opened(user, feedback, kind):
    user.open(PATCH)
    user.click(user.title("x"))
    cut_out(user, feedback, "part", Button.Open)
    assert "also runs through u" in user.questions[0]
    assert ("depends on the sector itself" in user.questions[-1]) == (kind == "data")
    user.until(lambda: user.editor.source.path.name == "part.patch.toml")
    assert user.editor.document["blocks"]["u"]["type"] == kind
    assert not user.outcome().problems


def test_with_nothing_selected_it_says_what_to_do(user):
    user.open(PATCH)
    cut_out(user, Button.Ok)
    assert "Select the blocks" in user.questions[-1]
    assert not list(Path().glob("*.csv"))
