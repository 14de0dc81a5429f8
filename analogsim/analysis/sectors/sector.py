"""Cutting a sector out of a model, after Eberlein."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from analogsim.analysis.names import texts_of
from analogsim.analysis.sectors.document import listed, text_of
from analogsim.analysis.sectors.files import companions, table_text
from analogsim.analysis.sectors.measurements import Measurements
from analogsim.analysis.sectors.model import FullModel
from analogsim.analysis.sectors.outline import Outline, Role, outline
from analogsim.analysis.sectors.recording import Recorder
from analogsim.analysis.sectors.sampling import Series
from analogsim.analysis.sectors.trials import Trials, expectation
from analogsim.model.errors import InputError, out_of_range, shorten
from analogsim.patch.netlist import Patch
from analogsim.patch.reading import read_patch
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath, write_all


class SectorInput(NamedTuple):
    signal: str
    """Its name in the full model."""
    measured: bool
    rows: int
    dependent: bool
    """Whether the sector drives it in the full model."""


@dataclass(frozen=True)
class Sector:
    """A sector that has been written. `files` are its patch and the tables beside it."""

    patch: Patch
    files: tuple[Path, ...]
    inputs: Mapping[str, SectorInput]
    constants: tuple[str, ...]
    """The blocks that served only initial values, and now stand still."""
    replay_errors: Mapping[str, float]
    """How far each kept signal gets from the full model's, as a part of its peak.

    It is empty if the full model does not run, which measured inputs allow.
    """
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        inputs = f"the inputs {listed(self.inputs)}" if self.inputs else "no inputs"
        return f"<Sector in {self.files[0].name}, with {inputs}>"


def sector(
    model: Patch | StrPath,
    keep: Iterable[str],
    path: StrPath,
    *,
    cut: Iterable[tuple[str, str]] = (),
    isolate: bool = False,
    params: Mapping[str, float] | None = None,
    data: object = None,
    observe: Mapping[str, str] | None = None,
    replay_error: float = 1e-5,
    progress: Progress | None = None,
) -> Sector:
    """Write the signals in `keep` and the feedback among them as a patch, with CSVs beside it.

    model: a patch, or the path of a patch or of equations, or the name of an example.
    cut: the links to cut first, each as (from, to).
    isolate: also cut all feedback through integrators that are not in `keep`.
    data: measurements, as a path, a Table, a mapping of headings to arrays or a DataFrame.
        Its columns give the inputs that they are named like.
    observe: the heading in `data` for an input, where its name is another.
    replay_error: the replay error to aim for, as a part of each kept signal's peak.
    """
    if not (isinstance(replay_error, Real) and 1e-9 <= replay_error < 1):
        raise InputError(out_of_range("replay_error", replay_error, "at least 1e-9, and below 1"))
    if not isinstance(observe, Mapping | None):
        raise TypeError(
            f"observe must be a dictionary of columns by signal, not {shorten(observe)}"
        )
    if observe and data is None:
        raise InputError("a column is mapped, but there is no data file; give one")
    full, out = FullModel.of(model, params), Path(path)
    table = None if data is None else Measurements(full, data, observe or {})
    tables = companions(out, [*full.original.files, *([table.table.path] if table else [])])
    wanted = [full.meant(name) for name in texts_of("keep", keep)]
    cuts = list(dict.fromkeys((full.meant(a), full.meant(b)) for a, b in _pairs(cut)))
    shape = outline(full, wanted, cuts, table.headings if table else (), isolate)
    measured = table.series(shape) if table else {}

    notes = _notes(shape, cuts, measured)
    with TemporaryDirectory(prefix="analogsim-") as folder:
        scratch = Path(folder, "inputs.csv")
        trial = Trials(Recorder(full, progress), shape, measured, notes, out, scratch).best(
            replay_error
        )
    document = trial.document
    for block in document["blocks"].values():
        if block.get("file") == str(scratch):
            block["file"] = tables[0].name
    texts = {tables[0]: table_text(trial.columns)} if trial.columns else {}
    warnings = [*_cautions(shape, measured), *(table.warnings(shape, measured) if table else ())]
    if not measured:
        replay = trial.replay
        keys, misses = expectation(replay, replay_error, full.flat.run.method)
        document["expect"] = [{"file": tables[1].name, **keys}]
        texts[tables[1]] = table_text(
            {n: Series(replay.times, v) for n, v in replay.wanted.items()}
        )
        warnings += misses
    write_all({out: text_of(document, full.original.source), **texts})
    inputs = {
        name: SectorInput(
            origin, name in measured, len(trial.columns[name].times), name in shape.dependent
        )
        for name, origin in shape.having(Role.INPUT).items()
    }
    constants = tuple(shape.having(Role.FROZEN))
    return Sector(
        read_patch(out), (out, *texts), inputs, constants, trial.replay.errors, tuple(warnings)
    )


def _pairs(cuts: Iterable[Any]) -> list[tuple[str, str]]:
    pairs = []
    for cut in cuts if isinstance(cuts, Iterable) and not isinstance(cuts, str) else [cuts]:
        match cut:
            case (str(source), str(target)):
                pairs.append((source, target))
            case _:
                raise InputError(f"cut {shorten(cut)}: give each cut as a pair, (from, to)")
    return pairs


def _notes(shape: Outline, cuts: list[tuple[str, str]], measured: Mapping[str, Series]) -> str:
    facts = {
        "Cut": [f"{a}:{b}" for a, b in cuts],
        "Recorded from the full run": [n for n in shape.having(Role.INPUT) if n not in measured],
        "Measured": [*measured],
        "Held at the start": [*shape.having(Role.FROZEN)],
    }
    return " ".join(f"{fact}: {listed(names)}." for fact, names in facts.items() if names)


def _cautions(shape: Outline, measured: Mapping[str, Series]) -> Iterator[str]:
    if driven := [name for name in shape.dependent if name not in measured]:
        depend, they = ("depend", "they") if driven[1:] else ("depends", "it")
        yield (
            f"{listed(driven)} {depend} on the sector itself; being recorded, {they} will not "
            "answer when the sector changes, so a fit may mislead. Measurements are safer"
        )
    yield from (
        f"the cut {cut} is outside the sector, and changes nothing" for cut in shape.idle_cuts
    )
