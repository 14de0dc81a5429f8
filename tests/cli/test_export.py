import json
import shutil
from pathlib import Path

import pytest

import analogsim

VENSIM = """{UTF-8}
Tea Heat = INTEG(-Heat Loss, 180) ~ Degrees ~ |
Heat Loss = (Tea Heat - Room) / 10 ~ Degrees/Minute ~ |
Room = 70 ~ Degrees ~ |
INITIAL TIME = 0 ~ Minute ~ |
FINAL TIME = 30 ~ Minute ~ |
TIME STEP = 0.125 ~ Minute ~ |
SAVEPER = TIME STEP ~ Minute ~ |
"""


def test_it_prints_what_it_would_write(cli):
    printed = cli("export spring --set damping=2")
    assert printed.status == 0
    assert printed.out.startswith("# A mass on a spring\n")
    assert "damping = 2 in [0, 8]" in printed.out
    assert "2 expectations are left out" in printed.err
    assert "wrote s.eq" in cli("export spring --set damping=2 -o s.eq").out
    assert Path("s.eq").read_text(encoding="utf-8") == printed.out
    content = json.loads(cli("export spring --set damping=2 --json").out)
    assert (content["text"], content["names"]["v"]) == (printed.out, "v")


def test_data_is_found_from_where_the_file_is_written(cli, tmp_path):
    Path("one/two").mkdir(parents=True)
    assert cli("examples trend -o .").status == 0
    assert cli("export trend -o one/a.eq").status == 0
    assert cli("export one/a.eq -o one/two/b.eq").status == 0
    first, second = (Path(p).read_text(encoding="utf-8") for p in ("one/a.eq", "one/two/b.eq"))
    assert 'data("../us-cpi.csv", "cpi")' in first
    assert second == first.replace("../", "../../")
    assert cli("test one/two/b.eq").status == 0


def test_equations_are_given_back_with_their_comments(cli):
    text = "# Mine\nk = 2  # rate\n\nx' = -k x   # as I like it\nx(0) = 1\n"
    Path("e.eq").write_text(text)
    assert cli("export e.eq").out == text
    assert cli("export e.eq --set k=3").out == text.replace("2", "3")


def test_another_tools_model(cli):
    Path("tea.mdl").write_text(VENSIM)
    assert cli("export tea.mdl -o tea.eq").status == 0
    assert "Heat_Loss = 0.1*(Tea_Heat - Room)" in Path("tea.eq").read_text(encoding="utf-8")
    final = analogsim.Computer(analogsim.read("tea.eq")).run().final("Tea_Heat")
    assert final == pytest.approx(70 + 110 * (1 - 0.0125) ** 240)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("e.eq -o e.eq", "is an input"),
        ("decay.patch.toml -o decay.patch.toml", "is an input"),
        ("decay -o out.txt", "must end in .eq"),
        ("p.patch.toml -o e.eq", "block x: it overloads"),
    ],
)
def test_a_refusal_leaves_the_files_alone(cli, line, words):
    shutil.copy(analogsim.examples()["decay"].with_name("duffing.eq"), "e.eq")
    patch = '[run]\non_overload = "saturate"\n[blocks]\nx = { type = "integrator", in = "-1" }\n'
    Path("p.patch.toml").write_text(patch)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(f"export {line}")
    assert (result.status, words in result.err) == (2, True), result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
