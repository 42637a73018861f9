"""An installed plugin with its own model and likelihood, through every door."""

import shutil
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import block_means, planted_counts, run, run_r

import mwcluster as mw

X, LABELS = planted_counts((12, 9, 6))


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder in which the plugin is installed, for other processes only."""
    shutil.copy(Path(__file__).with_name("laplace_plugin.py"), tmp_path)
    (info := tmp_path / "laplace_plugin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: laplace_plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[mwcluster]\nlaplace = laplace_plugin\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    np.save(tmp_path / "x.npy", X)
    return tmp_path


def python(site, code):
    prelude = "import numpy as np, mwcluster as mw\nx = np.load('x.npy')\n"
    return run(sys.executable, "-c", prelude + textwrap.dedent(code), cwd=site)


def test_it_tunes_under_every_criterion_and_passes_the_suite(site):
    printed = python(
        site,
        """
        for criterion in mw.criteria()["name"]:
            result = mw.tune(x, "medians", criterion, random_state=0, n_jobs=2)
            print(type(result.model).__name__, result.n_clusters)
        mw.testing.check_method("medians")
        """,
    )
    assert printed.splitlines() == ["BlockMedians (3, 3, 3)"] * len(mw.criteria())


def test_its_file_opens_with_the_plugin_and_without(site):
    python(site, "r = mw.fit(x, 'medians'); r.save('fit.mwc'); r.export('frames')")
    without = mw.load(site / "fit.mwc")
    for kind in "clusters", "blocks", "modes":
        saved = pd.read_csv(
            site / "frames" / f"{kind}.csv", dtype=without.frame(kind).dtypes.to_dict()
        )
        pd.testing.assert_frame_equal(without.frame(kind), saved)
    np.testing.assert_allclose(without.core, block_means(X, LABELS), atol=1.5)
    without.report(site / "fit.html", X)
    with pytest.raises(mw.InputError, match="'BlockMedians'.*Install"):
        without.predict(X)
    without.save(site / "again.mwc")
    code = "r = mw.load('again.mwc'); print(*r.predict(x)[:4], type(r.model.spread).__name__)"
    assert python(site, code) == "0 1 2 0 Spread\n"


def test_it_resumes_from_a_checkpoint(site):
    fit = "print(mw.fit(x, 'medians', checkpoint='kept').fitted().sum())"
    first = python(site, fit)
    unable = "import laplace_plugin; laplace_plugin.Medians.solve = None\n"
    assert python(site, unable + fit) == first


def test_it_runs_from_the_command_line_and_r(site, r_library):
    arguments = ["fit", "x.npy", "--method", "medians", "--out", "out", "--report"]
    assert "3 x 3 x 3" in run(sys.executable, "-m", "mwcluster", *arguments, cwd=site)
    code = """library(mwcluster); x <- mw_read("x.npy"); fit <- mw_fit(x, "medians")
        cat(fit$n_clusters, identical(predict(fit), fit$clusters[[1]]), dim(fitted(fit)))"""
    assert run_r(code, site, r_library) == "3 3 3 TRUE 12 9 6"
