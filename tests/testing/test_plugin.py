import subprocess
import sys

RAMP = """
[blocks]
x = { type = "time" }
[[expect]]
signal = "x"
equals = "t"
[[expect]]
signal = "x"
at = 1
value = 2
"""


def pytest_in(folder):
    command = [sys.executable, "-m", "pytest", "-q"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_each_expectation_is_a_test(tmp_path):
    (tmp_path / "ramp.patch.toml").write_text(RAMP)
    (tmp_path / "broken.patch.toml").write_text("[blocks")
    out = pytest_in(tmp_path)
    assert "2 failed, 1 passed" in out
    assert "ramp.patch.toml:7: expectation 2: x at t = 1: wanted 2, got 1" in out
    assert "broken.patch.toml:1: broken TOML" in out


def test_nothing_heavy_is_imported_where_there_are_no_patches(tmp_path):
    (tmp_path / "test_light.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'analogsim.cli.plugin' in sys.modules\n"
        "    assert not {'numpy', 'llvmlite', 'rich', 'analogsim.patch'} & set(sys.modules)\n"
    )
    assert "1 passed" in pytest_in(tmp_path)
