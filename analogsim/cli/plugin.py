"""The pytest plugin: each expectation of each `*.patch.toml` is a test.

pytest imports this in every project, so nothing heavy is imported until a patch is found.
"""

from __future__ import annotations

from pathlib import Path

import pytest


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not file_path.name.endswith(".patch.toml"):
        return None
    from analogsim.cli.collection import PatchFile

    return PatchFile.from_parent(parent, path=file_path)
