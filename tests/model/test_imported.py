"""Other tools' files, run with no import step."""

from pathlib import Path

import pytest

import analogsim

from ..cli.conftest import cli as cli
from ..importers.system_dynamics.models import mdl, needs_pysd

pytestmark = needs_pysd


def test_a_vensim_file_runs(cli):
    Path("tank.mdl").write_text(mdl("Water Level = INTEG(-Water Level*leak, 100)", "leak = 0.1"))
    assert cli("run tank.mdl --set leak=0.5 -o out.csv").status == 0
    table = analogsim.read_table("out.csv")
    assert table.columns["Water_Level"] == pytest.approx(100 * 0.5**table.times)


def test_a_failure_names_the_files_own_line_and_variable(cli):
    Path("bad.mdl").write_text(mdl("a = 1", "Cash Held = INTEG(a + a/(Time - 3), 0)"))
    done = cli("run bad.mdl")
    assert done.status == 1
    assert 'bad.mdl:3: variable "Cash Held": at t = 3' in done.err


def test_a_patch_that_the_first_release_imported_means_the_same(tmp_path):
    equations = ["a = DELAY3(Time, 4)", "b = SMOOTH3(a*2, 5)", "c = INTEG(a*b - c/2, 0)"]
    (tmp_path / "m.mdl").write_text(mdl(*equations))
    new = analogsim.import_model(tmp_path / "m.mdl", notify=print)
    document = new.to_dict()
    for block in document["blocks"].values():
        block.pop("part_of", None), block.pop("stage", None)
    assert analogsim.Patch(document).blocks == new.blocks
    stages = {name for name, block in new.blocks.items() if block.stage}
    assert stages == {"a_stage_1", "a_stage_2", "b_stage_1", "b_stage_2"}
    assert new.blocks["c_change"].owner == "c"
