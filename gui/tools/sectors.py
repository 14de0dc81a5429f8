"""Tools → Cut out a sector: the selected blocks and their feedback, as a patch of their own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analogsim import InputError, Patch
from analogsim.patch.shipped import SUFFIX

from .. import dialogs
from ..dialogs import Button
from ..window import MainWindow

if TYPE_CHECKING:
    from analogsim.analysis.sectors.sector import Sector


def install(window: MainWindow) -> None:
    window.menus.add(window.menus.tools, "Cut out a sec&tor…", lambda: _cut_out(window))


def _cut_out(window: MainWindow) -> None:
    from analogsim.analysis.sectors.sector import sector

    window.inspector.commit()
    editor = window.editor
    keep = [name for name in editor.document.get("blocks", ()) if name in editor.selection]
    if not keep:
        return dialogs.tell(window, "Select the blocks to keep, and then cut out their sector.")
    try:
        patch = Patch(editor.document, editor.source)
        answer = _ask_about_feedback(window, patch, keep)
    except InputError as error:
        return dialogs.tell(window, str(error))
    suggestion = window.file_manager.folder / f"{window.file_manager.name}-sector{SUFFIX}"
    if answer == Button.Cancel or (path := dialogs.file_to_save(window, suggestion)) is None:
        return None
    return window.tasks.start(
        "Cutting out the sector",
        lambda progress: sector(patch, keep, path, isolate=answer == Button.No, progress=progress),
        lambda made: _offer(window, made),
    )


def _ask_about_feedback(window: MainWindow, patch: Patch, keep: list[str]) -> Button:
    """Feedback can bring most of a model along, which a selection may not have meant."""
    from analogsim.analysis.sectors.document import listed
    from analogsim.analysis.sectors.links import SignalFlow
    from analogsim.analysis.sectors.partition import MemberRole, partition

    links = SignalFlow(patch.model)
    whole, alone = (
        partition(links, keep, isolate=how).having(MemberRole.KEPT) for how in (False, True)
    )
    others = [n for n in whole if n not in alone and n in links.flat.states]
    if not others:
        return Button.Yes
    question = (
        f"Feedback among the selected blocks also runs through {listed(others)}.\n\n"
        "Keep that feedback in the sector? If not, it is cut, and what it gave is recorded."
    )
    return dialogs.ask(window, question, Button.Yes | Button.No | Button.Cancel, Button.Yes)


def _offer(window: MainWindow, made: Sector) -> None:
    from analogsim.analysis.sectors.document import listed

    path, error = made.files[0], max(made.replay_errors.values())
    inputs = f"Its recorded inputs: {listed(made.inputs)}." if made.inputs else "It has no inputs."
    replay = "exactly" if error < 1e-13 else f"to {error:.2g} of each signal's peak"
    paragraphs = [
        f"Saved {path.name}. {inputs} It replays the full model {replay}.",
        *(f"Warning: {warning}." for warning in made.warnings),
        "Open it?",
    ]
    window.editor.notice.emit(f"Saved {path}")
    choices = Button.Open | Button.Close
    if dialogs.ask(window, "\n\n".join(paragraphs), choices, Button.Open) == Button.Open:
        window.file_manager.open(path)
