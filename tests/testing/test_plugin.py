import subprocess
import sys

from analogsim.cli.main import main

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


def test_equations_are_collected_only_if_they_expect_something(tmp_path, capsys):
    files = {
        "decay": "idle = 1\nx' = -x; x(0) = 1\nexpect x = exp(-t)\nexpect x(1) = 0",
        "draft": "x' = (  # expect x > 0",
        "untested": "expect = 2\nx' = expect*x^2; x(0) = 1",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.eq").write_text(text)
    (tmp_path / "binary.eq").write_bytes(bytes(range(256)))
    (tmp_path / "pytest.ini").write_text("[pytest]\nfilterwarnings = error")
    out = pytest_in(tmp_path)
    assert "1 failed, 1 passed" in out
    assert "decay.eq:4" in out
    assert main(["test", str(tmp_path)]) == 1
    assert "1 passed, 1 failed" in capsys.readouterr().out
