"""The Run tab's `machine` field."""

from pathlib import Path

import analogsim


def run_tab(user, example, top=""):
    user.open(top + analogsim.examples()[example].read_text(encoding="utf-8"))
    user.window.inspector.reveal(("machine",))
    return user.window.inspector.run


def test_a_patch_is_fitted_to_the_chosen_machine_in_one_step(user):
    page = run_tab(user, "spring")
    assert not page.machine.isVisible()
    user.keys("Down", "Down")
    assert user.editor.document["machine"] == "tr20"
    assert page.machine.standing.text().startswith("Not fitted yet")
    user.outcome()
    user.click(user.on(page.machine.fit))
    user.until(lambda: "x_start" in user.editor.document["blocks"])
    assert page.machine.standing.text().startswith("It fits the TR-20, and takes 3/20 amplifiers")
    user.editor.history.undo()
    assert "x_start" not in user.editor.document["blocks"]


def test_what_is_short_is_told(user):
    page = run_tab(user, "continuous-lag", 'machine = "tr20"\n')
    user.click(user.on(page.machine.fit))
    user.until(page.machine.errors.text)
    assert page.machine.errors.text() == "needs 2 delays (late, stored); the TR-20 has none"


def test_an_unknown_machine_is_told_and_a_profile_can_be_chosen(user):
    page = run_tab(user, "spring", 'machine = "thta"\n')
    row = page.form.rows["machine"]
    assert row.errors.text() == "unknown machine 'thta'; did you mean 'that'?"
    Path("two.toml").write_text('extends = "tr20"\nunits = 2')
    with user.answering("two.toml"):
        user.click(user.on(row.browse))
    assert user.editor.document["machine"] == "two.toml" and not row.errors.text()
