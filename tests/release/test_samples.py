"""Files of earlier releases open whole, and mean what they meant. See docs/compatibility.md."""

import csv
import hashlib
import shutil
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogsim
from analogsim.estimation import setup
from analogsim.hardware import wiring as hardware
from analogsim.hardware.machines.profile import load_machine
from analogsim.hardware.repatching import wiring_of
from analogsim.model.fields import Fields
from analogsim.model.settings import METHODS, OVERLOAD_ACTIONS
from analogsim.patch.blocks import BLOCK_TYPES
from tests.conftest import NO_QT
from tests.release.commands import carry_out

SAMPLES = Path(__file__).with_name("samples")
FIRST = SAMPLES / "0.1"
PATCHES = sorted(SAMPLES.rglob("*.patch.toml"))
needs_qt = pytest.mark.skipif(bool(NO_QT), reason=NO_QT or "")


def name_of(path):
    return path.relative_to(SAMPLES).as_posix()


def tables_of(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Work in a copy of the files that the first release wrote."""
    monkeypatch.chdir(shutil.copytree(FIRST / "saved", tmp_path / "saved"))


def test_no_sample_is_edited_or_lost():
    files = (path for path in SAMPLES.glob("*/**/*") if path.is_file() and path.name[0] != ".")
    present = {
        f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {name_of(file)}" for file in files
    }
    frozen = set((SAMPLES / "digests.txt").read_text(encoding="utf-8").splitlines())
    assert not frozen - present, "users have files like these: restore them, and mend the reader"
    assert not present - frozen, "add to digests.txt:\n" + "\n".join(sorted(present - frozen))


@pytest.mark.parametrize("path", PATCHES, ids=name_of)
def test_a_patch_meets_its_expectations_and_loses_nothing(path, tmp_path):
    tables, patch = tables_of(path), analogsim.load(path)
    assert patch.to_dict() == {"format": 1} | tables
    verdicts = analogsim.verify(patch)
    assert [str(verdict.failure) for verdict in verdicts if not verdict.passed] == []
    assert len(verdicts) >= len(tables.get("expect", []))

    copy = shutil.copytree(path.parent, tmp_path / "copy") / path.name
    analogsim.save(analogsim.load(copy).replace(title="Edited"), copy)
    assert {"format": 1} | tables_of(copy) == {"format": 1} | tables | {"title": "Edited"}
    comments = {line for line in path.read_bytes().splitlines() if line.startswith(b"#")}
    assert comments <= set(copy.read_bytes().splitlines())


def test_every_block_type_key_and_choice_is_in_a_sample():
    used = set()
    for block in (block for path in PATCHES for block in tables_of(path)["blocks"].values()):
        kind = block["type"]
        used |= {(kind,), *((kind, key) for key in block)}
        used |= {(kind, key, str(value)) for key, value in block.items()}
    known = {(name,) for name in BLOCK_TYPES}
    for name, kind in BLOCK_TYPES.items():
        known |= {(name, key) for key in kind.keys}
        known |= {(name, key.name, choice) for key in kind.keys.values() for choice in key.choices}
    assert known - used == set(), "add a sample that has these"


def test_every_key_of_every_other_table_is_in_a_sample(monkeypatch):
    allowed, used, allow = defaultdict(set), defaultdict(set), Fields.allow

    def note(fields, keys, *others, **options):
        # One name for all the parameters, say. An element's keys are those of its kind.
        table = fields.place if fields.place[:1] == ("elements",) else fields.place[:1]
        allowed[table] |= set(keys)
        used[table] |= set(fields.table)
        return allow(fields, keys, *others, **options)

    monkeypatch.setattr(Fields, "allow", note)
    patches = [analogsim.load(path) for path in PATCHES]
    for path in SAMPLES.rglob("*.machine.toml"):
        load_machine(path)
    assert {(), ("params",), ("run",), ("expect",), ("errors",)} <= allowed.keys()

    for name, keys in {"estimation": setup._KEYS, "hardware": hardware._KEYS}.items():
        allowed[name] = set(keys)
        used[name] = {key for patch in patches for key in patch.to_dict().get(name, {})}
    allowed["choices"] = {*METHODS, *OVERLOAD_ACTIONS}
    used["choices"] = {word for p in patches for word in (p.run.method, p.run.on_overload)}
    missing = {table: keys - used[table] for table, keys in allowed.items() if keys - used[table]}
    assert missing == {}, "add a sample that has these"


def test_the_estimation_table():
    read = setup.read_setup(analogsim.read(FIRST / "tables.patch.toml"))
    assert (read.time, read.observe) == ("year", {"N": "counts"})
    assert (read.measurement, read.start_variance) == ({"N": 4}, {"N": np.inf})
    assert np.isnan(read.process["N"])


def test_the_hardware_table():
    tables = tables_of(FIRST / "faceplate.patch.toml")
    wiring = wiring_of(tables)
    assert wiring.elements == {"x": "INT 4", "loss": "POT 7"}
    assert {(start, end) for end, start in tables["hardware"]["cords"].items()} <= set(wiring.cords)
    assert set(wiring.refused) == {("INV 2 out", "INV 1 out"), ("INV 3 out", "INV 1 out")}


def test_a_profile():
    tables, machine = (read(FIRST / "lab.machine.toml") for read in (tables_of, load_machine))
    assert (machine.title, machine.volts, machine.lamp) == ("the lab's pair", 100, 1.05)
    assert machine.outputs == ("A", "B")
    assert {key: getattr(machine.errors, key) for key in tables["errors"]} == tables["errors"]
    for kind, entry in {**tables["elements"], "formula": 1, "multiplier": 2}.items():
        keys = entry if isinstance(entry, dict) else {"count": entry}
        for key, value in (keys | {"count": 2 * keys["count"]}).items():
            assert np.array_equal(getattr(machine.stock(kind), key), value), (kind, key)


EQUATIONS = {
    "statements.eq": lambda t: {
        "x": (x := 0.8 * np.exp(-(t - 1) / 2)),
        "y": np.cos(2 * (t - 1)),
        "v": -2 * np.sin(2 * (t - 1)),
        "gap": x - 0.4,
        "aid": 2.0 * (t < 1.75),
        "z": np.where(t < 2, 1 - 2 * (t - 1), -1 - (t - 2) + (t - 2) ** 2),
    },
    "spellings.eq": lambda t: {
        "p": (p := np.exp(-t)),
        "x": 1 / (1 + np.exp(-2 * t)),
        "q": np.exp(t / 2),
        "r": np.cos(2 * t),
        "s": t**2,
        "w1": 2 * p**2 - np.exp(t) + p + t / 2 + np.pi + (t <= 0.55),
    },
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_equation_file(name):
    trace = analogsim.Computer(analogsim.load(FIRST / name)).run(samples=11)
    assert [trace.t[0], trace.t[-1]] == {"statements.eq": [1, 3], "spellings.eq": [0, 1]}[name]
    for signal, values in EQUATIONS[name](trace.t).items():
        assert_allclose(trace[signal], values, atol=1e-6, err_msg=signal)


def columns_of(path):
    if path.endswith(".npz"):
        with np.load(path) as archive:
            return dict(archive)
    with open(path, encoding="utf-8", newline="") as file:
        return {heading: np.array(cells) for heading, *cells in zip(*csv.reader(file), strict=True)}


@pytest.mark.usefixtures("saved")
@pytest.mark.parametrize("name", ["run.csv", "run.npz", "sweep.csv", "sweep.npz"])
def test_results_are_laid_out_as_they_were(name):
    """Users' scripts read these, so a later release may add columns but take none away."""
    line = "run ring" if name.startswith("run") else "sweep ring --vary w=0.25:1:4"
    assert carry_out(f"{line} -o new-{name}")[0] == 0
    old, new = columns_of(name), columns_of(f"new-{name}")
    assert [heading for heading in new if heading in old] == list(old)
    for heading, column in old.items():
        assert (new[heading].shape, new[heading].dtype.kind) == (column.shape, column.dtype.kind)
        if heading != "error":
            assert_allclose(new[heading].astype(float), column.astype(float), atol=1e-7)
    if "w" in old:
        assert_allclose(old["final(x)"].astype(float), 0.8 * np.cos([1, 2, 3, 4]), atol=1e-7)


@pytest.mark.parametrize("name", ["run.csv", "ring.golden.csv", "sector.replay.csv"])
def test_a_saved_run_is_read_as_data(name):
    table = analogsim.read_table(FIRST / "saved" / name)
    assert_allclose(table.columns["x"], 0.8 * np.cos(np.linspace(0, 4, 9) / 2), atol=1e-7)


@pytest.mark.usefixtures("saved")
def test_a_recording_and_a_sector_are_renewed_in_their_own_files():
    before = set(Path().iterdir())
    analogsim.record("ring.patch.toml")
    assert carry_out("sector ring --keep x --cut minus_v:x -o sector.patch.toml")[0] == 0
    assert set(Path().iterdir()) == before


@needs_qt
def test_the_panel_table():
    from analogsim.gui.editing.blocks import positions
    from analogsim.gui.scope.settings import ScopeSettings

    tables = tables_of(FIRST / "tables.patch.toml")
    assert positions(tables) == {"N": (340, 0), "loss": (170, 40), "±1": (0, 0)}
    scope = ScopeSettings.read(tables["panel"]["scope"])
    assert scope.table() == tables["panel"]["scope"] and not scope.others


@needs_qt
def test_every_key_of_the_scope_is_in_a_sample():
    from analogsim.gui.scope import settings

    scopes = [tables_of(path).get("panel", {}).get("scope", {}) for path in PATCHES]
    assert set(settings._KEYS) <= {key for scope in scopes for key in scope}


@needs_qt
@pytest.mark.usefixtures("saved")
def test_what_the_panel_remembers(monkeypatch):
    from analogsim.gui import files as memory

    monkeypatch.setenv("ANALOGSIM_STATE", str(Path("state").absolute()))
    ring = Path("ring.patch.toml")
    assert memory.recent_files() == [ring]
    [unsaved] = memory.left_by_crashes()
    assert unsaved.document == tables_of(ring) | {"params": {"w": 0.75}}
    assert (unsaved.source.path, unsaved.source.text) == (ring, ring.read_text(encoding="utf-8"))
