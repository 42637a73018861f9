"""Settings for the whole suite."""

import gc
import os

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The modules and the tests stay to the end, so the garbage collector need not visit them."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything is installed, a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("MWCLUSTER_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def r_library(tmp_path_factory):
    """An R library that holds the R package."""
    from helpers import ROOT, require_r, run

    require_r()
    library = tmp_path_factory.mktemp("r-library")
    run("R", "CMD", "INSTALL", f"--library={library}", ROOT / "r_bridge" / "package")
    return library
