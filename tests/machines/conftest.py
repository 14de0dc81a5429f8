import pytest

from analogsim.hardware.machines.profile import load_machine

from ..cli.conftest import cli  # noqa: F401


@pytest.fixture
def profile(tmp_path):
    """Makes a machine from the text of its profile."""

    def load(text):
        (tmp_path / "mine.toml").write_text(text)
        return load_machine(tmp_path / "mine.toml")

    return load
