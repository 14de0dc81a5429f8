"""Where Qt's system libraries are missing, the panel's tests are left out, except in CI."""

import gc
import os

import pytest

from analogsim.cli.commands import gui

# Each worker has one core, which threads in BLAS would only quarrel over.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

NO_QT = gui.missing_libraries("offscreen")
if NO_QT and os.environ.get("CI") == "true":
    raise pytest.UsageError(f"CI must run the panel's tests, but {NO_QT}")

if NO_QT:  # for the tests that start a pytest of their own
    os.environ["PYTEST_ADDOPTS"] = "-p no:pytest-qt"

pytest_plugins = [] if NO_QT else ["pytestqt.plugin"]
collect_ignore = ["gui"] if NO_QT else []


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the tests, which stay to the end."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_terminal_summary(terminalreporter):
    if NO_QT:
        terminalreporter.write_line(f"SKIPPED tests/gui: {NO_QT}", yellow=True)
