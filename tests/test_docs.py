"""The manual's examples run, and what it copies from the code is current.

Each page is followed from top to bottom in an empty folder, as a reader would follow it:

    toml       a whole patch is saved, as its first comment names it, and must pass its tests
    text NAME  is saved under that name
    python     is run, with the names that the page's earlier examples made
    sh         each `analogsim` line must succeed
"""

import re
import runpy
import shlex
import tomllib
from pathlib import Path
from unittest import mock

import pytest

import analogsim
from analogsim import limits
from analogsim.cli.main import main
from analogsim.model.settings import RUN
from analogsim.patch.blocks import BLOCK_TYPES
from tests.cli.lines import COMMANDS

DOCS = Path(__file__).parents[1] / "docs"
PAGES = ["../README.md", *sorted(page.name for page in DOCS.glob("*.md"))]
FENCE = re.compile(r"^```([\w .-]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def check_patch(code):
    if "blocks" not in tomllib.loads(code):
        return
    named = re.match(r"# (\S+\.patch\.toml)\n", code)
    path = Path(named[1] if named else "unnamed.patch.toml")
    path.write_text(code, encoding="utf-8")
    assert [str(v.failure) for v in analogsim.verify(analogsim.load(path)) if v.failure] == []


def run_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        if not line.startswith("analogsim "):
            continue
        _, *arguments = shlex.split(line, comments=True)
        if arguments[0] == "gui" and "--screenshot" not in arguments:
            continue  # it would wait for someone to close its window
        try:
            status = main(arguments)
        except SystemExit as stop:  # --help and --version leave this way
            status = stop.code
        assert status == 0, line


@pytest.fixture
def own_block_types():
    """Forget the block types that an example defines."""
    with mock.patch.dict(BLOCK_TYPES):
        yield


@pytest.mark.usefixtures("own_block_types")
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = read(page), {"__name__": "__docs__"}
    for fence in FENCE.finditer(text):
        language, code = fence.groups()
        if language == "toml":
            check_patch(code)
        elif language.startswith("text "):
            Path(language.removeprefix("text ")).write_text(code, encoding="utf-8")
        elif language == "sh":
            run_commands(code)
        elif language == "python":
            lines_above = "\n" * text.count("\n", 0, fence.start(2))  # for true tracebacks
            exec(compile(lines_above + code, DOCS / page, "exec"), names)


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]+))?\)", FENCE.sub("", read(page))):
        target = (DOCS / page).parent / file if file else DOCS / page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(target)), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_block_reference_is_current():
    made = runpy.run_path(str(DOCS / "make_blocks.py"))["page"]()
    assert read("blocks.md") == made, "run python docs/make_blocks.py"


def test_the_limits_are_current():
    rows = re.findall(r"\| ([\d,]+)( [MG]iB)? \| `(\w+)` \|", read("limits.md"))
    units = {"": 1, " MiB": 2**20, " GiB": 2**30}
    listed = {name: int(number.replace(",", "")) * units[unit] for number, unit, name in rows}
    assert listed == {name: value for name, value in vars(limits).items() if name.isupper()}


def test_every_command_and_option_is_described():
    text = "".join(map(read, PAGES))
    for name, command in COMMANDS.items():
        assert f"analogsim {name}" in text
        for option in command.options:
            assert any(re.search(rf"`{s}[ `]", text) for s in option.opts), option.opts


def test_every_public_name_is_described():
    text = "".join(map(read, PAGES))
    assert [name for name in analogsim.__all__ if not re.search(rf"[`.]{name}\b", text)] == []


def test_every_run_key_is_described():
    assert [key for key in RUN if f"| `{key}` |" not in read("patch-format.md")] == []


def test_every_shipped_patch_is_listed():
    listed = re.findall(r"^\| `([\w-]+)` \|", read("examples.md"), re.MULTILINE)
    assert set(listed) == set(analogsim.examples())
